"""Loops, branches, variables and calls, for code that is written with lanes.py."""

import contextlib
from collections.abc import Callable, Iterator

from llvmlite import ir

from .lanes import Lanes, Operand, builder, scalar, writing_with


class Variable:
    """A value that a loop or a branch may change."""

    def __init__(self, first: Lanes) -> None:
        with builder().goto_entry_block():  # from there, the compiler moves it into a register
            self._place = builder().alloca(first.value.type)
        self._type, self._dtype = first.value.type, first.dtype
        self.value = first

    @property
    def value(self) -> Lanes:
        return Lanes(builder().load(self._place, typ=self._type), self._dtype)

    @value.setter
    def value(self, new: Lanes) -> None:
        builder().store(new.value, self._place)


@contextlib.contextmanager
def loop(start: Operand, stop: Operand, stride: int = 1) -> Iterator[Lanes]:
    """Write a loop over range(start, stop, stride)."""
    counter = Variable(scalar(start))
    with as_long_as(lambda: counter.value < stop):
        index = counter.value
        yield index
        counter.value = index + stride


@contextlib.contextmanager
def as_long_as(goes_on: Callable[[], Lanes]) -> Iterator[None]:
    """Write a `while` loop."""
    test, body, after = (builder().append_basic_block() for _ in range(3))
    builder().branch(test)
    builder().position_at_end(test)
    builder().cbranch(goes_on().value, body, after)
    builder().position_at_end(body)
    yield
    builder().branch(test)
    builder().position_at_end(after)


def when(condition: Lanes, likely: bool | None = None) -> contextlib.AbstractContextManager[object]:
    """Write an `if` on a scalar."""
    branch: contextlib.AbstractContextManager[object] = builder().if_then(condition.value, likely)
    return branch


def instructions_so_far() -> int:
    """Count the instructions of the function that is being written."""
    return sum(len(block.instructions) for block in builder().function.blocks)


def called(name: str, write: Callable[..., Lanes], *arguments: Lanes) -> Lanes:
    """Give `write(*arguments)` from code that all calls with this name share. It has the last argument's type."""
    module, kinds = builder().module, [argument.value.type for argument in arguments]
    name = f"{name} of {' '.join(str(argument.dtype) for argument in arguments)}"
    if (function := module.globals.get(name)) is None:
        function = ir.Function(module, ir.FunctionType(kinds[-1], kinds), name)
        function.linkage = "internal"
        function.attributes.add("noinline")
        entry, body = function.append_basic_block(), function.append_basic_block()
        ir.IRBuilder(entry).branch(body)
        with writing_with(ir.IRBuilder(body)):
            result = write(*(Lanes(inner, outer.dtype) for inner, outer in zip(function.args, arguments, strict=True)))
            builder().ret(result.value)
    return Lanes(builder().call(function, [argument.value for argument in arguments]), arguments[-1].dtype)
