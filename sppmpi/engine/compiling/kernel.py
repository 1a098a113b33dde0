"""Kernels, which are the compiled functions that Python calls.

A kernel's machine code stands alone, so a warm start does not even import numba, which would take longer than all
the rest. In return a kernel makes no arrays: its caller brings them, or it takes plain memory with `malloc`.
"""

import ctypes
import gc
import os
import pickle
import struct
from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import SppmpiError
from .cache import cached
from .machine_code import LoadedCode

KNOWN_NUMBA = "numba>=0.61,<0.69"  # as in setup.cfg
_CHECKS_BOUNDS = bool(os.environ.get("SPPMPI_CHECK_BOUNDS"))  # of arrays, for the tests; a `Pointer` has none
_MOST_RESULTS = 8


def _flatten(arguments: Iterable[Any], words: list[int], kinds: list[Hashable]) -> None:
    """List the arguments as words, and their types. An array's word is the address of its Python object."""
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
    """A kernel's code for one set of types."""

    call: Callable[[object], int]  # see `_entry` in numba_bridge.py
    layout: struct.Struct
    code: LoadedCode


class kernel:
    """Compile a function that Python calls. It takes numbers, arrays and tuples of them, and returns integers.

    It may raise an exception with a fixed text. It must not `assert`, since `python -O` would drop that.
    """

    def __init__(self, function: Callable[..., object]) -> None:
        self._function = function
        self._entries: dict[tuple[Hashable, ...], _Entry] = {}

    def __call__(self, *arguments: object) -> Any:
        entry, words = self.prepare(*arguments)
        memory = (ctypes.c_int64 * (len(words) + _MOST_RESULTS))()
        entry.layout.pack_into(memory, 0, *words)
        count = entry.call(memory)  # without Python's lock: a sweep answers other ranks meanwhile
        if count < 0:
            kind, details, _ = pickle.loads(ctypes.string_at(memory[0], memory[1]))
            raise kind(*details or ())
        return tuple(memory[:count]) if count > 1 else memory[0] if count else None

    def prepare(self, *arguments: object) -> tuple[_Entry, list[int]]:
        """Load or compile the code for arguments like these, without running it."""
        _flatten(arguments, words := list[int](), found := list[Hashable]())
        if (entry := self._entries.get(kinds := tuple(found))) is None:
            source = Path(self._function.__code__.co_filename).read_bytes()  # which may lie outside this package
            description = repr((self._function.__qualname__, source, kinds, object.__basicsize__, _CHECKS_BOUNDS))
            code = LoadedCode(cached(description, lambda: _build(self._function, kinds), is_slow=True))
            call = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(code.address_of("entry"))
            entry = self._entries[kinds] = _Entry(call, struct.Struct(f"{len(words)}q"), code)
        return entry, words


def _build(function: Callable[..., object], kinds: tuple[Hashable, ...]) -> bytes:
    was_collecting = gc.isenabled()
    gc.disable()  # numba makes very many objects, and looking them over takes a tenth of its time
    try:
        from .numba_bridge import object_code

        return object_code(function, kinds, _MOST_RESULTS, _CHECKS_BOUNDS)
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
    """Say so if numba cannot compile even a tiny kernel."""
    try:
        _build(lambda number: number + 1, (int,))
    except SppmpiError as error:
        return str(error)
    return None
