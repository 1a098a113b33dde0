"""From a kernel's Python to machine code that runs without numba. Only a cold start imports this.

There is no fastmath here: every kernel must give the same bits on every CPU.
"""

import ctypes
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.registry import cpu_target

from . import numba_types  # noqa: F401  # it teaches numba our vectors and pointers
from .compiler import MOST_RESULTS
from .machine_code import WORD, new_module, translate
from .vectors import builder, writing_with

_FLAGS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
_DATA, _SHAPE, _STRIDES = 0, 2, 3  # the words of an array after Python's header, as numpy's C interface has them
_dispatchers: list[object] = []  # their types hold them only weakly


def type_of_subroutine(function: Callable[..., Any], is_inlined: bool) -> types.Type:
    _dispatchers.append(numba.njit(**_FLAGS, forceinline=is_inlined)(function))
    return numba.typeof(_dispatchers[-1])


def _next_type(kinds: Iterator[Any]) -> types.Type:
    kind = next(kinds)
    if kind in (int, float):
        return types.int64 if kind is int else types.float64
    if isinstance(kind[0], np.dtype):
        return types.Array(numba.from_dtype(kind[0]), kind[1], "C" if kind[2] else "A")
    return types.BaseTuple.from_types([_next_type(kinds) for _ in range(kind[1])], kind[0])


def _word_at(address: ir.Value, index: int) -> ir.Value:
    return builder().gep(builder().inttoptr(address, WORD.as_pointer()), [WORD(index)])


def _next_value(kind: types.Type, words: Iterator[ir.Value]) -> ir.Value:
    context, into = cpu_target.target_context, builder()
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(into, kind, [_next_value(part, words) for part in kind])
    if not isinstance(kind, types.Array):
        return into.bitcast(next(words), context.get_value_type(kind))
    fields, array = into.add(next(words), WORD(object.__basicsize__)), context.make_array(kind)(context, into)
    data, shape, strides = (into.load(_word_at(fields, field)) for field in (_DATA, _SHAPE, _STRIDES))
    return context.populate_array(
        array,
        data=into.inttoptr(data, array.data.type),
        shape=[into.load(_word_at(shape, axis)) for axis in range(kind.ndim)],
        strides=[into.load(_word_at(strides, axis)) for axis in range(kind.ndim)],
        itemsize=kind.dtype.bitwidth // 8,
        meminfo=None,
    )._getvalue()


def _entry(compiled: Any) -> ir.Module:
    """It takes the address of the words that `kernel` has made, writes its results over them, and returns their number.

    After an exception it returns -1, and the words are the address and the length of numba's pickle of that.
    """
    context, module, returned = cpu_target.target_context, new_module(), compiled.signature.return_type
    entry = ir.Function(module, ir.FunctionType(WORD, [WORD]), "entry")
    with writing_with(into := ir.IRBuilder(entry.append_basic_block())):
        words = (into.load(_word_at(entry.args[0], index)) for index in range(1 << 16))
        values = [_next_value(kind, words) for kind in compiled.signature.args]
        status, result = context.call_internal_no_propagate(into, compiled.fndesc, compiled.signature, values)
        with into.if_then(status.is_error, likely=False):
            pickled = into.load(status.excinfoptr)
            into.store(into.ptrtoint(into.extract_value(pickled, 0), WORD), _word_at(entry.args[0], 0))
            into.store(into.zext(into.extract_value(pickled, 1), WORD), _word_at(entry.args[0], 1))
            into.ret(WORD(-1))
        if isinstance(returned, types.BaseTuple):
            results = [(into.extract_value(result, index), kind) for index, kind in enumerate(returned)]
        else:
            results = [] if returned == types.none else [(result, returned)]
        assert len(results) <= MOST_RESULTS and not any(isinstance(kind, types.Float) for _, kind in results)
        for index, (value, kind) in enumerate(results):
            into.store(context.cast(into, value, kind, types.int64), _word_at(entry.args[0], index))
        into.ret(WORD(len(results)))
    return module


def object_code(function: Callable[..., Any], kinds: Iterable[Any]) -> bytes:
    remaining, signature = iter(kinds), []
    for _ in range(function.__code__.co_argcount):
        signature.append(_next_type(remaining))
    dispatcher = numba.njit(**_FLAGS)(function)
    dispatcher.compile(tuple(signature))
    (compiled,) = dispatcher.overloads.values()
    module = llvm.parse_assembly(compiled.library.get_llvm_str())
    for own in (*module.functions, *module.global_variables):
        if own.is_declaration:
            assert own.name.startswith("llvm.") or hasattr(ctypes.CDLL(None), own.name), f"{own.name} needs numba"
    module.link_in(llvm.parse_assembly(str(_entry(compiled))))
    for own in (*module.functions, *module.global_variables):
        if not own.is_declaration and own.name != "entry" and not own.name.startswith("llvm."):
            own.linkage = "internal"
    return translate(module)
