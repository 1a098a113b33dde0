"""Calls from a kernel to other code: to a compiled rule, to MPI, and to the C library."""

import time

from llvmlite import ir
from numpy import int32, int64

from .lanes import WORD, Lanes, Operand, Pointer, builder, call_by_name, llvm_type, scalar, view
from .marks import Scalar, inlined, traced
from .signatures import as_words


def _call(result: ir.Type, function: Scalar, words: list[ir.Value]) -> ir.Value:
    kind = ir.FunctionType(result, [WORD] * len(words))
    return builder().call(builder().inttoptr(function.value, kind.as_pointer()), words)


@traced
def call(function: Scalar, arguments: tuple[object, ...]) -> None:
    """Call a function of a `Library` by its address. `arguments` is an instance of its signature."""
    _call(ir.VoidType(), function, [*as_words(arguments, type(arguments))])


@traced
def call_c(function: Scalar, *arguments: Scalar) -> Scalar:
    """Call a C function that returns an int by its address. An int there takes the low half of its word."""
    words = [next(as_words(one, Pointer if isinstance(one, Pointer) else int)) for one in arguments]
    return Lanes(_call(llvm_type(int32), function, words), int32)


@traced
def read_clock(timespec: Pointer) -> None:
    call_by_name("clock_gettime", llvm_type(int32), scalar(time.CLOCK_MONOTONIC, int32).value, timespec.value)


@traced
def sleep(microseconds: Operand) -> None:
    call_by_name("usleep", llvm_type(int32), scalar(microseconds, int32).value)


@traced
def _malloc(words: Operand) -> tuple[Pointer, Lanes]:
    memory = call_by_name("malloc", WORD.as_pointer(), (scalar(words) * 8 + 8).value)
    return Pointer(memory, int64), Lanes(builder().ptrtoint(memory, WORD), int64)


@inlined
def malloc(words: int) -> Pointer:
    """Take memory for so many int64, which hold anything. Only the part that is used takes up room."""
    memory, address = _malloc(words)
    if address == 0:
        raise MemoryError("a step or a measurement found no room for its work")
    return memory


@traced
def free(*memories: Pointer) -> None:
    for memory in memories:
        call_by_name("free", ir.VoidType(), view(memory, 0, int64).value)
