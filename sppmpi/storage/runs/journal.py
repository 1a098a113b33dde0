"""An append-only copy of all that run.h5 holds, except the snapshots, of which it has the places.

An entry is an .npz archive of rows or, if its tag is a step, says that the run went on from there.
"""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..entry_log import MAGIC, Entry, encode, entries, pack_arrays, unpack_arrays
from ..gate import open_in_place
from ..rows import Rows, first_dropped

ADDRESSES, CHECKSUM = "frame/addresses", "frame/checksum"
_ROWS, _RECORDED = -1, -2
_NO_LIMIT = 2**63 - 2


class _Listed(NamedTuple):
    """An entry, and the steps of those of its rows that stand."""

    start: int
    steps: NDArray[np.int64]
    elements: tuple[str, ...]
    frame: Rows | None


def _rows_in(entry: Entry) -> Rows:
    values = unpack_arrays(entry.payload)
    return Rows(values.pop("steps"), values, entry.tag == _RECORDED)


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._contents: list[_Listed] = []
        self._version: tuple[int, ...] = ()
        self._is_whole = False

    def has_its_signature(self) -> bool:
        with self.path.open("rb") as file:
            return file.read(len(MAGIC)) == MAGIC

    def create(self) -> None:
        with open_in_place(self.path, "wb") as file:
            file.write(MAGIC)

    def append(self, rows: Rows) -> None:
        self._write(_RECORDED if rows.is_recorded else _ROWS, pack_arrays({"steps": rows.steps, **rows.values}))

    def rewind(self, step: int) -> None:
        self._write(step, b"")

    def _write(self, tag: int, payload: bytes) -> None:
        with open_in_place(self.path, "ab") as file:
            file.write(encode(tag, payload))

    def drop_torn_end(self) -> None:
        with open_in_place(self.path, "r+b") as file:
            if end := max((entry.end for entry in entries(file)), default=0):
                file.truncate(end)
                return
        self.create()

    def _listed(self) -> list[_Listed]:
        """Up to the first damaged entry. The file is gone through again only when it has changed."""
        if not self.path.exists():
            return []
        status = self.path.stat()
        if (version := (status.st_ino, status.st_mtime_ns, status.st_size)) != self._version:
            self._contents, self._version = self._list(), version
        return self._contents

    def _list(self) -> list[_Listed]:
        found: list[tuple[int, _Listed | None]] = []
        end = len(MAGIC)
        with self.path.open("rb") as file:
            for entry in entries(file):
                rows = _rows_in(entry) if entry.tag < 0 else None
                frame = rows if rows and ADDRESSES in rows.values else None
                found.append((entry.tag, rows and _Listed(entry.start, rows.steps, tuple(rows.values), frame)))
                end = entry.end
            self._is_whole = bool(found) and end == file.seek(0, os.SEEK_END)
        standing, limit = [], _NO_LIMIT
        for tag, listed in reversed(found):
            if listed is None:
                limit = min(limit, tag)
            elif len(steps := listed.steps[listed.steps < first_dropped(limit, tag == _RECORDED)]):
                standing.append(listed._replace(steps=steps))
        return standing[::-1]

    def is_whole(self) -> bool:
        """Whether it can be read to its end."""
        self._listed()
        return self._is_whole

    def _read(self, wanted: Iterable[_Listed]) -> Iterator[Rows]:
        with self.path.open("rb") as file:
            for listed in wanted:
                yield _rows_in(next(entries(file, listed.start))).where(slice(len(listed.steps)))

    def rows(self, before: int) -> Iterator[Rows]:
        """Those that stand when a run goes on from this step."""
        standing = (rows.standing_at(before) for rows in self._read(self._listed()))
        return (rows for rows in standing if len(rows.steps))

    def frames(self) -> list[Rows]:
        """The places and checksums of the snapshots."""
        return [listed.frame for listed in self._listed() if listed.frame]

    def elements(self) -> set[str]:
        return set().union(*(listed.elements for listed in self._listed()))

    def _having(self, element: str) -> list[_Listed]:
        return [listed for listed in self._listed() if element in listed.elements]

    def steps(self, element: str) -> NDArray[np.int64]:
        return np.concatenate([np.empty(0, np.int64), *(listed.steps for listed in self._having(element))])

    def values(self, element: str, start: int, stop: int) -> NDArray[Any]:
        having = self._having(element)
        ends = np.cumsum([0, *(len(listed.steps) for listed in having)])
        first, last = np.searchsorted(ends, start, "right") - 1, np.searchsorted(ends, stop)
        parts = [rows.values[element] for rows in self._read(having[first:last])]
        return np.concatenate(parts or [np.empty(0)])[start - ends[first] : stop - ends[first]]
