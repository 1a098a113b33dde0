"""The marks that make a function a kernel or a part of one, and the calling of kernels.

A kernel's machine code stands alone, so a warm start does not even import numba, which would take longer than all
the rest. In return a kernel makes no arrays: its caller brings them, or it takes plain memory from calls.py.
"""

import ctypes
import functools
import gc
import os
import pickle
import struct
from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar, cast

import numpy as np

from ..errors import SppmpiError
from .cache import cached
from .machine_code import LoadedCode

Function = TypeVar("Function", bound=Callable[..., object])
ZERO = cast(int, np.intp(0))  # to numba a plain 0 has a type of its own, and so has a tuple that holds one
word = cast(Callable[[Any], int], np.int64)  # to numba, int() leaves a narrower integer as it is
unsigned = cast(Callable[[Any], int], np.uint64)  # an index that numba need not test for counting from the end
MOST_RESULTS = 8
KNOWN_NUMBA = "numba>=0.61,<0.69"  # as in setup.cfg


class _Part:
    """It learns its type when numba first asks for it."""

    def __init__(self, function: Callable[..., Any], role: Literal["inlined", "subroutine", "traced"]) -> None:
        self._function, self._role = function, role

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    @functools.cached_property
    def _numba_type_(self) -> object:
        from .numba_bridge import type_of_subroutine
        from .numba_types import type_of_traced

        if self._role == "traced":
            return type_of_traced(self._function)
        return type_of_subroutine(self._function, self._role == "inlined")


def inlined(function: Function) -> Function:
    """Compile a piece of a kernel into each of its callers."""
    return cast(Function, _Part(function, "inlined"))


def subroutine(function: Function) -> Function:
    """Compile a function that only other compiled code calls."""
    return cast(Function, _Part(function, "subroutine"))


def traced(function: Function) -> Function:
    """Where a kernel calls this function, it runs on stand-ins from vectors.py, and so writes its instructions."""
    return cast(Function, _Part(function, "traced"))


def _flatten(arguments: Iterable[Any], words: list[int], kinds: list[Hashable]) -> None:
    """An array's word is the address of its Python object. A tuple has a kind, and then those of its members."""
    for argument in arguments:
        if type(argument) is int:
            words.append(argument)
            kinds.append(int)
        elif isinstance(argument, np.ndarray):
            words.append(id(argument))
            kinds.append((argument.dtype, argument.ndim, argument.flags.c_contiguous))
        elif isinstance(argument, tuple):
            kinds.append((type(argument), len(argument)))
            _flatten(argument, words, kinds)
        elif isinstance(argument, float):
            words.extend(struct.unpack("q", struct.pack("d", argument)))
            kinds.append(float)
        else:
            _flatten([int(argument) if isinstance(argument, np.bool_) else argument.__index__()], words, kinds)


class _Entry(NamedTuple):
    call: Callable[[Any], int]  # see `_entry` in numba_bridge.py
    layout: struct.Struct
    code: LoadedCode


class kernel:
    """Compile a function that Python calls. It takes numbers, arrays and tuples of them, and returns integers.

    It may raise an exception with a fixed text. It must not `assert`, since `python -O` would drop that.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._entries: dict[tuple[Hashable, ...], _Entry] = {}

    def __call__(self, *arguments: Any) -> Any:
        entry, words = self.prepare(*arguments)
        memory = (ctypes.c_int64 * (len(words) + MOST_RESULTS))()
        entry.layout.pack_into(memory, 0, *words)
        count = entry.call(memory)  # without Python's lock: a sweep answers other ranks meanwhile
        if count < 0:
            kind, details, _ = pickle.loads(ctypes.string_at(memory[0], memory[1]))
            raise kind(*details or ())
        return tuple(memory[:count]) if count > 1 else memory[0] if count else None

    def prepare(self, *arguments: Any) -> tuple[_Entry, list[int]]:
        """Load or compile the code for arguments like these, without running it."""
        _flatten(arguments, words := list[int](), found := list[Hashable]())
        if (entry := self._entries.get(kinds := tuple(found))) is None:
            source = Path(self._function.__code__.co_filename).read_bytes()  # which may lie outside this package
            description = repr((self._function.__qualname__, source, kinds, object.__basicsize__))
            code = LoadedCode(cached(description, lambda: _build(self._function, kinds), is_dear=True))
            call = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(code.address_of("entry"))
            entry = self._entries[kinds] = _Entry(call, struct.Struct(f"{len(words)}q"), code)
        return entry, words


def _build(function: Callable[..., Any], kinds: tuple[Hashable, ...]) -> bytes:
    was_collecting = gc.isenabled()
    gc.disable()  # numba makes very many objects, and looking them over takes a tenth of its time
    try:
        from .numba_bridge import object_code

        return object_code(function, kinds)
    except (ImportError, AttributeError, TypeError, ValueError) as error:  # how a changed or misconfigured numba fails
        settings = ", ".join(name for name in sorted(os.environ) if name.startswith(("NUMBA_", "LLVMLITE_")))
        raise SppmpiError(
            f"numba cannot compile the kernels ({' '.join(str(error).split())}); sppmpi uses parts of numba that "
            f"change between versions, so install one that it knows, with pip install '{KNOWN_NUMBA}'"
            + f", or check {settings}"
            * bool(settings)
        ) from error
    finally:
        if was_collecting:
            gc.enable()


def compiler_problem() -> str | None:
    """A message if numba cannot compile even a tiny kernel."""
    try:
        _build(lambda number: number + 1, (int,))
    except SppmpiError as error:
        return str(error)
    return None
