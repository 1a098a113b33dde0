"""The journal: an append-only copy of all that run.h5 holds, except the snapshots, of which it has the places.

An entry is an .npz archive of rows or, if its tag is a step, says that the run went on from there.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...engine.state.units import Integers, Numbers
from ..entry_log import MAGIC, Entry, encode, entries, pack_arrays, unpack_arrays
from ..gate import open_in_place
from ..rows import Rows, first_dropped, rows_at
from .frames import Snapshot
from .h5md import POSITION

ADDRESSES, _CHECKSUM = "frame/addresses", "frame/checksum"
_ROWS, _RECORDED = -1, -2
_NO_LIMIT = 2**63 - 2


class FrameEntry(NamedTuple):
    """What the journal holds of a snapshot."""

    step: int
    checksum: bytes
    addresses: Integers


class _Summary(NamedTuple):
    """The offset of an entry, and the steps of those of its rows that no later entry has cancelled."""

    start: int
    steps: Integers
    elements: tuple[str, ...]
    snapshot: FrameEntry | None


def _rows_in(entry: Entry) -> Rows:
    values = unpack_arrays(entry.payload)
    return Rows(values.pop("steps"), values, entry.tag == _RECORDED)


def _summary_of(entry: Entry) -> _Summary:
    steps, values, _ = _rows_in(entry)
    place = FrameEntry(int(steps[0]), values[_CHECKSUM][0], values[ADDRESSES][0]) if ADDRESSES in values else None
    return _Summary(entry.start, steps, tuple(values), place)


class Journal:
    """The journal of one run, for one rank to write or read."""

    def __init__(self, path: Path) -> None:
        self.path, self._is_whole = path, False
        self._contents: list[_Summary] = []
        self._version: tuple[int, ...] = ()

    def has_its_signature(self) -> bool:
        with self.path.open("rb") as file:
            return file.read(len(MAGIC)) == MAGIC

    def _write(self, data: bytes, mode: str = "ab") -> None:
        with open_in_place(self.path, mode) as file:
            file.write(data)

    def create(self) -> None:
        self._write(MAGIC, "wb")

    def append(self, rows: Rows) -> None:
        self._write(encode(_RECORDED if rows.is_recorded else _ROWS, pack_arrays({"steps": rows.steps, **rows.values})))

    def append_frame(self, step: int, checksum: bytes, addresses: Integers) -> None:
        self.append(rows_at(step, {ADDRESSES: addresses, _CHECKSUM: np.bytes_(checksum)}))

    def rewind(self, step: int) -> None:
        """Cancel the rows that a run will write again when it goes on from this step."""
        self._write(encode(step, b""))

    def drop_torn_end(self) -> None:
        with open_in_place(self.path, "r+b") as file:
            if end := max((entry.end for entry in entries(self.path)), default=0):
                file.truncate(end)
                return
        self.create()

    def _summaries(self) -> list[_Summary]:
        """List the entries up to the first damaged one. The file is read again only when it has changed."""
        if not self.path.exists():
            return []
        status = self.path.stat()
        if (version := (status.st_ino, status.st_mtime_ns, status.st_size)) != self._version:
            self._contents, self._version = self._list(), version
        return self._contents

    def _list(self) -> list[_Summary]:
        found = [(entry.tag, entry.end, _summary_of(entry) if entry.tag < 0 else None) for entry in entries(self.path)]
        self._is_whole = bool(found) and found[-1][1] == self.path.stat().st_size
        kept, limit = [], _NO_LIMIT
        for tag, _, summary in reversed(found):
            if summary is None:
                limit = min(limit, tag)
            elif len(steps := summary.steps[summary.steps < first_dropped(limit, tag == _RECORDED)]):
                kept.append(summary._replace(steps=steps))
        return kept[::-1]

    def is_whole(self) -> bool:
        """Tell whether the journal can be read to its end."""
        self._summaries()
        return self._is_whole

    def _read(self, summary: _Summary) -> Rows:
        return _rows_in(next(entries(self.path, summary.start))).where(slice(len(summary.steps)))

    def rows(self, before: int) -> Iterator[Rows]:
        """Give the rows that are kept when a run goes on from this step."""
        kept = (self._read(summary).kept_at(before) for summary in self._summaries())
        return (rows for rows in kept if len(rows.steps))

    def frames(self) -> list[FrameEntry]:
        return [summary.snapshot for summary in self._summaries() if summary.snapshot]

    def locate(self, snapshot: Snapshot) -> Snapshot:
        """Add its checksum and addresses to a snapshot. One that is missing here gets a checksum that must fail."""
        if snapshot.number >= len(frames := self.frames()):
            return snapshot._replace(checksum=b"")
        return snapshot._replace(checksum=frames[snapshot.number].checksum, addresses=frames[snapshot.number].addresses)

    def elements(self) -> set[str]:
        return set().union(*(summary.elements for summary in self._summaries()))

    def _having(self, element: str) -> list[_Summary]:
        stored_as = ADDRESSES if element == POSITION else element
        return [summary for summary in self._summaries() if stored_as in summary.elements]

    def steps(self, element: str) -> Integers:
        return np.concatenate([np.empty(0, np.int64), *(summary.steps for summary in self._having(element))])

    def values(self, element: str, start: int, stop: int) -> Numbers:
        having = self._having(element)
        ends = np.cumsum([0, *(len(summary.steps) for summary in having)])
        first, last = np.searchsorted(ends, start, "right") - 1, np.searchsorted(ends, stop)
        parts = [self._read(summary).values[element] for summary in having[first:last]]
        return np.concatenate(parts or [np.empty(0)])[start - ends[first] : stop - ends[first]]
