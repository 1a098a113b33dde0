"""Noticing that a user has written into a copy of the particles' state, which changes no particle."""

import weakref
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .assignments import TO_CHANGE_PARTICLES, ReportingDict


class Copies:
    """It hands out plain arrays, and compares each with its checksum when it is dropped, or when it is asked to."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._changed: set[str] = set()
        self._checks: dict[int, Callable[[], object]] = {}

    def array(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        if name in self._changed:  # the user may be looking for that change
            self.warn_of(name)
        values = np.ascontiguousarray(values)
        copy = np.asarray(values.data)  # its slices keep this array alive, where those of a view would not
        self._checks[id(values)] = weakref.finalize(copy, self._check, name, values, zlib.crc32(values.data))
        return copy

    def arrays(self, name: str, values: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
        def note(key: str, _: object) -> None:
            if key in values:
                self._changed.add(name)

        return ReportingDict({key: self.array(name, one) for key, one in values.items()}, note)

    def _check(self, name: str, values: NDArray[Any], checksum: int) -> None:
        del self._checks[id(values)]
        if zlib.crc32(values.data) != checksum:
            self._changed.add(name)

    def warn_of(self, name: str) -> None:
        self._warn(
            f"sim.{name} gives copies, so writing there has changed no particle; {TO_CHANGE_PARTICLES}. For your own "
            "use, write into a copy that you make"
        )

    def take_changed(self) -> set[str]:
        """Name the copies that were written into. Those that users still hold are theirs from here on."""
        for check in list(self._checks.values()):
            check()
        changed, self._changed = self._changed, set()
        return changed

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return Copies, (self._warn,)
