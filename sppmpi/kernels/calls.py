"""Calls from a kernel to other code: by its address, or to the C library."""

import time
from collections.abc import Iterator, Sequence

from llvmlite import ir
from numpy import int32, int64

from .compiler import inlined, traced
from .machine_code import WORD
from .vectors import Operand, Pointer, Vector, builder, call_by_name, llvm_type, scalar


def _words(arguments: Sequence[object]) -> Iterator[ir.Value]:
    for argument in arguments:
        if isinstance(argument, tuple):
            yield from _words(argument)
        elif isinstance(argument, Pointer):
            yield builder().ptrtoint(argument.value, WORD)
        else:
            assert isinstance(argument, Vector) and argument.value.type == WORD
            yield argument.value


def _by_address(result: ir.Type, function_and_arguments: Sequence[object]) -> ir.Value:
    address, *words = _words(function_and_arguments)
    return builder().call(builder().inttoptr(address, ir.FunctionType(result, [WORD] * len(words)).as_pointer()), words)


@traced
def call(function: object, *arguments: object) -> None:
    """By address. A tuple stands for its members."""
    _by_address(ir.VoidType(), [function, *arguments])


@traced
def succeeds(function: object, *arguments: object) -> Vector:
    """Likewise, for a function in C that returns 0 if all is well. An int there takes the low half of its word."""
    return Vector(_by_address(llvm_type(int32), [function, *arguments]), int32) == 0


@traced
def read_clock(timespec: Pointer) -> None:
    call_by_name("clock_gettime", llvm_type(int32), scalar(time.CLOCK_MONOTONIC, int32).value, timespec.value)


@traced
def sleep(microseconds: Operand) -> None:
    call_by_name("usleep", llvm_type(int32), scalar(microseconds, int32).value)


@traced
def _malloc(words: Operand) -> tuple[Pointer, Vector]:
    memory = call_by_name("malloc", WORD.as_pointer(), (scalar(words) * 8 + 8).value)
    return Pointer(memory, int64), Vector(builder().ptrtoint(memory, WORD), int64)


@inlined
def borrow(words: int) -> Pointer:
    """Memory that holds anything, until it is given back. Only what is used of it takes up room."""
    memory, address = _malloc(words)
    if address == 0:
        raise MemoryError("a step or a measurement found no room for its work")
    return memory


@traced
def give_back(*memories: Pointer) -> None:
    for memory in memories:
        call_by_name("free", ir.VoidType(), memory.value)
