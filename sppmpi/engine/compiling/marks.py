"""The decorators for the parts of a kernel, which is a compiled function that Python calls (see kernel.py).

A kernel, a `subroutine` and an `inlined` function are ordinary numba code. A `traced` function is not compiled but
run, once, on the stand-ins of lanes.py, and so writes its own instructions. That compiles
much faster, so it suits small helpers without branches. All three kinds may be methods of a NamedTuple.
"""

import functools
from collections.abc import Callable
from typing import Any, Literal, TypeAlias, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., object])
Scalar: TypeAlias = Any  # an int in numba code, and a scalar `Lanes` in traced code

ZERO = cast(int, np.intp(0))  # to numba a plain 0 has a type of its own, and so has a tuple that holds one
word = cast(Callable[[Scalar], int], np.int64)  # to numba, int() leaves a narrower integer as it is
unsigned = cast(Callable[[Scalar], int], np.uint64)  # an index that numba need not test for counting from the end


class Marked:
    """A function with one of those decorators. Numba is not imported until a kernel has to be compiled."""

    def __init__(self, function: Callable[..., object], role: Literal["inlined", "subroutine", "traced"]) -> None:
        self.function, self.role = function, role

    def __call__(self, *arguments: object) -> object:
        return self.function(*arguments)

    def __get__(self, instance: object, owner: type) -> Callable[..., object]:
        return self if instance is None else functools.partial(self.function, instance)


def inlined(function: Function) -> Function:
    """Compile a piece of a kernel into each of its callers."""
    return cast(Function, Marked(function, "inlined"))


def subroutine(function: Function) -> Function:
    """Compile a function that only other compiled code calls."""
    return cast(Function, Marked(function, "subroutine"))


def traced(function: Function) -> Function:
    """Let numba code call a function that writes instructions."""
    return cast(Function, Marked(function, "traced"))
