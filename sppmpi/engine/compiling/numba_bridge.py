"""From a kernel's Python to machine code that runs without numba. Only a cold start imports this.

There is no fastmath here: every kernel must give the same bits on every CPU.
"""

import contextlib
import ctypes
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import config
from numba.core.base import BaseContext
from numba.core.callconv import excinfo_t
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompileResult, Flags, compile_extra
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, Signature, infer_getattr
from numba.extending import lower_builtin, typeof_impl

from .lanes import WORD, builder, writing_with
from .machine_code import new_module, translate
from .marks import Marked
from .numba_types import signature_of_traced, trace

_DATA, _SHAPE, _STRIDES = 0, 2, 3  # the words of an array after Python's header, as numpy's C interface has them
# These would change the code, which other runs then find in the cache, or keep it from being made.
_SETTINGS = {"DISABLE_JIT": 0, "DEBUGINFO_DEFAULT": 0, "DEBUG_JIT": 0}


class _Draft(JITCodeLibrary):
    """A library that numba leaves as it is. Otherwise it would optimise each function again with all that it calls."""

    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        module.data_layout = str(cpu_target.target_context.target_data)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


for _hook in ("_optimize_functions", "_optimize_final_module", "_finalize_final_module"):
    if not hasattr(JITCodeLibrary, _hook):  # an override of nothing would be ignored in silence
        raise ImportError(f"JITCodeLibrary has no {_hook}")


@contextlib.contextmanager
def _with_settings(settings: dict[str, int]) -> Iterator[None]:
    """Set aside what a user has chosen for numba, which holds only for the user's own functions."""
    with global_compiler_lock:
        config.reload_config()  # or numba would do that as it compiles, and undo ours
        theirs = {name: getattr(config, name) for name in settings}
        vars(config).update(settings)
        try:
            yield
        finally:
            vars(config).update(theirs)


@functools.cache
def _compiled(function: Callable[..., object], kinds: tuple[types.Type, ...], is_inlined: bool) -> CompileResult:
    flags, context = Flags(), cpu_target.target_context
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.error_model, flags.nrt, flags.forceinline = "numpy", False, is_inlined
    draft = _Draft(context.codegen(), function.__name__)
    compiled = compile_extra(cpu_target.typing_context, context, function, kinds, None, flags, {}, draft)
    draft.finalize()
    return compiled


@functools.cache
def _typing_of(marked: Marked) -> type[AbstractTemplate]:
    """Tell numba how to type and to write the calls of a function with a decorator from marks.py."""
    function: Any = marked.function
    is_traced, is_inlined = marked.role == "traced", marked.role == "inlined"

    class Typing(AbstractTemplate):
        key, this = function, None  # numba sets `this` for a method

        def generic(self, kinds: Sequence[types.Type], keywords: object) -> Signature:
            kinds = kinds if self.this is None else (self.this, *kinds)
            if is_traced:
                signature = signature_of_traced(function, kinds)
            else:
                signature = _compiled(function, tuple(map(types.unliteral, kinds)), is_inlined).signature
            return signature if self.this is None else Signature(signature.return_type, signature.args[1:], self.this)

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: BaseContext, into: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]) -> ir.Value:
        if is_traced:
            return trace(function, into, signature.args, values)[1]
        compiled = _compiled(function, signature.args, is_inlined)
        context.add_linking_libs([compiled.library])
        return context.call_internal(into, compiled.fndesc, signature, values)

    cpu_target.target_context.refresh()  # numba is in the middle of a kernel
    return Typing


@typeof_impl.register(Marked)
def _type_of_marked(marked: Marked, context: object) -> types.Type:
    return types.Function(_typing_of(marked))


@infer_getattr
class _Methods(AttributeTemplate):
    """Lets numba find the marked methods of a NamedTuple."""

    key = types.BaseNamedTuple

    def generic_resolve(self, kind: types.BaseNamedTuple, name: str) -> types.Type | None:
        marked = getattr(kind.instance_class, name, None)
        return types.BoundFunction(_typing_of(marked), kind) if isinstance(marked, Marked) else None


def _next_type(kinds: Iterator[Any]) -> types.Type:
    kind = next(kinds)
    if kind in (int, float):
        return types.int64 if kind is int else types.float64
    if isinstance(kind[0], np.dtype):
        return types.Array(numba.from_dtype(kind[0]), kind[1], "C" if kind[2] else "A")
    return types.BaseTuple.from_types([_next_type(kinds) for _ in range(kind[1])], kind[0])


def _word_at(address: ir.Value, index: int) -> ir.Value:
    return builder().gep(builder().inttoptr(address, WORD.as_pointer()), [WORD(index)], source_etype=WORD)


def _read_word(address: ir.Value, index: int) -> ir.Value:
    return builder().load(_word_at(address, index), typ=WORD)


def _next_value(kind: types.Type, words: Iterator[ir.Value]) -> ir.Value:
    context, into = cpu_target.target_context, builder()
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(into, kind, [_next_value(part, words) for part in kind])
    if not isinstance(kind, types.Array):
        return into.bitcast(next(words), context.get_value_type(kind))
    fields, array = into.add(next(words), WORD(object.__basicsize__)), context.make_array(kind)(context, into)
    data, shape, strides = (_read_word(fields, field) for field in (_DATA, _SHAPE, _STRIDES))
    return context.populate_array(
        array,
        data=into.inttoptr(data, array.data.type),
        shape=[_read_word(shape, axis) for axis in range(kind.ndim)],
        strides=[_read_word(strides, axis) for axis in range(kind.ndim)],
        itemsize=kind.dtype.bitwidth // 8,
        meminfo=None,
    )._getvalue()


def _entry(compiled: CompileResult, most_results: int) -> ir.Module:
    """Write the function through which Python calls a kernel.

    It takes the address of the arguments' words, writes the results over them, and returns their number. After an
    exception it returns -1, and the words are the address and the length of numba's pickle of that.
    """
    context, module, returned = cpu_target.target_context, new_module(), compiled.signature.return_type
    entry = ir.Function(module, ir.FunctionType(WORD, [WORD]), "entry")
    with writing_with(into := ir.IRBuilder(entry.append_basic_block())):
        words = (_read_word(entry.args[0], index) for index in range(1 << 16))
        values = [_next_value(kind, words) for kind in compiled.signature.args]
        status, result = context.call_internal_no_propagate(into, compiled.fndesc, compiled.signature, values)
        with into.if_then(status.is_error, likely=False):
            pickled = into.load(status.excinfoptr, typ=excinfo_t)
            into.store(into.ptrtoint(into.extract_value(pickled, 0), WORD), _word_at(entry.args[0], 0))
            into.store(into.zext(into.extract_value(pickled, 1), WORD), _word_at(entry.args[0], 1))
            into.ret(WORD(-1))
        if isinstance(returned, types.BaseTuple):
            results = [(into.extract_value(result, index), kind) for index, kind in enumerate(returned)]
        else:
            results = [] if returned == types.none else [(result, returned)]
        assert len(results) <= most_results and not any(isinstance(kind, types.Float) for _, kind in results)
        for index, (value, kind) in enumerate(results):
            into.store(context.cast(into, value, kind, types.int64), _word_at(entry.args[0], index))
        into.ret(WORD(len(results)))
    return module


def object_code(function: Callable[..., object], kinds: Iterable[object], most_results: int, checks: bool) -> bytes:
    """Compile a kernel for the types that `kernel` has listed. `checks` turns numba's bounds checks on."""
    remaining = iter(kinds)
    signature = tuple(_next_type(remaining) for _ in range(function.__code__.co_argcount))
    with _with_settings(_SETTINGS | {"BOUNDSCHECK": int(checks)}):
        compiled = _compiled(function, signature, False)
        module, entry = llvm.parse_assembly(compiled.library.get_llvm_str()), _entry(compiled, most_results)
    for own in (*module.functions, *module.global_variables):
        if own.is_declaration:
            assert own.name.startswith("llvm.") or hasattr(ctypes.CDLL(None), own.name), f"{own.name} needs numba"
    module.link_in(llvm.parse_assembly(str(entry)))
    for own in (*module.functions, *module.global_variables):
        if not own.is_declaration and own.name != "entry" and not own.name.startswith("llvm."):
            own.linkage = "internal"
    return translate(module, has_plain_loops=True)
