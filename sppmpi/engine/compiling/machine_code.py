"""Compiling and loading the functions that are written with lanes.py alone, without numba. A rule is one."""

import contextlib
import ctypes
import functools
from collections.abc import Iterator
from typing import TypeVar

import llvmlite.binding as llvm
from llvmlite import ir

from . import cpu
from .cache import cached
from .lanes import WORD, builder, writing_with
from .signatures import Choices, count_words, from_words

Signature = TypeVar("Signature", bound=tuple[object, ...])


def new_module() -> ir.Module:
    module = ir.Module()
    module.triple = llvm.get_process_triple()
    return module


class LoadedCode:
    """Machine code in memory. Its addresses are good for as long as this object lives."""

    def __init__(self, object_code: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
        self._engine.finalize_object()

    def address_of(self, name: str) -> int:
        return int(self._engine.get_function_address(name))


class Library:
    """Some functions that are compiled together. They return nothing."""

    def __init__(self) -> None:
        self._module = new_module()

    @contextlib.contextmanager
    def function(self, name: str, signature: type[Signature], choices: Choices | None = None) -> Iterator[Signature]:
        """Write a function in a `with` block, which is given its arguments (see signatures.py)."""
        words = [WORD] * count_words(signature, choices or {})
        function = ir.Function(self._module, ir.FunctionType(ir.VoidType(), words), name)
        entry, body = function.append_basic_block(), function.append_basic_block()
        ir.IRBuilder(entry).branch(body)
        with writing_with(ir.IRBuilder(body)):
            yield from_words(signature, iter(function.args), choices or {})
            builder().ret_void()

    def compile(self) -> None:
        text = str(self._module)
        self._code = LoadedCode(cached(text, lambda: translate(llvm.parse_assembly(text))))

    def address_of(self, name: str) -> int:
        return self._code.address_of(name)

    def run(self, name: str, *words: int) -> None:
        """Call a function from Python."""
        ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * len(words))(self.address_of(name))(*words)


@functools.cache
def _target() -> llvm.Target:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple())


def _target_machine() -> llvm.TargetMachine:
    """Describe the CPU to LLVM. It is made anew each time, because an engine frees its own."""
    return _target().create_target_machine(cpu.NAME, cpu.FEATURES, opt=3, codemodel="jitdefault", jit=True)


def translate(module: llvm.ModuleRef, has_plain_loops: bool = False) -> bytes:
    """Optimise a module, and give its machine code. Loops that were written with lanes are best left as they are."""
    machine = _target_machine()
    module.data_layout = str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = tuning.loop_vectorization = has_plain_loops
    tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))
