"""Compiling the functions that are written with vectors.py, such as a rule's part of a step."""

import contextlib
import ctypes
import functools
from collections.abc import Iterator

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numpy.typing import DTypeLike

from . import cpu
from .cache import cached
from .vectors import Pointer, Vector, builder, llvm_type, writing_with

WORD = llvm_type(np.int64)


def new_module() -> ir.Module:
    module = ir.Module()
    module.triple = llvm.get_process_triple()
    return module


class LoadedCode:
    """The addresses are good for as long as this object lives."""

    def __init__(self, object_code: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
        self._engine.finalize_object()

    def address_of(self, name: str) -> int:
        return int(self._engine.get_function_address(name))


class Library:
    """Functions that return nothing, and take 64-bit words: integers or addresses."""

    def __init__(self) -> None:
        self._module = new_module()

    @contextlib.contextmanager
    def function(self, name: str, arguments: int) -> Iterator[list[Vector]]:
        function = ir.Function(self._module, ir.FunctionType(ir.VoidType(), [WORD] * arguments), name)
        entry, body = function.append_basic_block(), function.append_basic_block()
        ir.IRBuilder(entry).branch(body)
        with writing_with(ir.IRBuilder(body)):
            yield [Vector(argument, np.int64) for argument in function.args]
            builder().ret_void()

    def compile(self) -> None:
        text = str(self._module)
        self._code = LoadedCode(cached(text, lambda: translate(llvm.parse_assembly(text))))

    def address_of(self, name: str) -> int:
        return self._code.address_of(name)

    def run(self, name: str, *words: int) -> None:
        ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * len(words))(self.address_of(name))(*words)


def as_pointer(word: Vector, dtype: DTypeLike) -> Pointer:
    """For a function's argument."""
    with builder().goto_entry_block():
        return Pointer(builder().inttoptr(word.value, llvm_type(dtype).as_pointer()), dtype)


@functools.cache
def _target() -> llvm.Target:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple())


def _target_machine() -> llvm.TargetMachine:
    """A new one each time, because an engine frees its own."""
    return _target().create_target_machine(cpu.NAME, cpu.FEATURES, opt=3, codemodel="jitdefault", jit=True)


def translate(module: llvm.ModuleRef, has_plain_loops: bool = False) -> bytes:
    """Loops that were written with vectors are best left as they are."""
    machine = _target_machine()
    module.data_layout = str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = tuning.loop_vectorization = has_plain_loops
    tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))
