"""A sweep's finished points. Each worker appends to a log of its own, so none waits for another.

An entry is JSON, whose length is the tag, and then an .npz archive of the raw series and perhaps the last state.
Results whose names begin with an underscore stay out of the table.
"""

import contextlib
import json
import os
import sys
import time
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

from .. import entry_log
from ..files import sync
from ..gate import open_in_place, require_open
from ..ownership import POINT_LOGS
from ..rows import Arrays, Columns
from . import tally

_SYNC_SECONDS = 0.2  # every point reaches the system at once, but tiny ones share a trip to the disk
ORDERS, OWN_OBSERVABLES = "series", "observables"  # groups in sweep.h5
STATE, MEMORY = "_state", "_memory"  # in the archive, beside the series
RAMPED = "ramped:"  # before the name of a parameter that changes: its series
METHOD = "_method"  # among the results: the version of the statistics. Format 1 has none
SAME_AS = "_same_as"  # among the results: the key of the entry whose archive this one shares


def group_of(series: str) -> tuple[str, str]:
    """Give a series' group and dataset. The built-in ones share their steps; any other has NAME/step and NAME/value."""
    name, _, part = series.rpartition("/")
    return f"{OWN_OBSERVABLES}/{name}" if name else ORDERS, part


class LoggedPoint(NamedTuple):
    """A finished point's results, and the place in a log where its arrays are."""

    status: str
    results: dict[str, Any]
    shapes: dict[str, list[int]]  # of the series
    path: Path
    start: int

    def series(self) -> Columns:
        return {name: values for name, values in self.arrays().items() if name not in (STATE, MEMORY)}

    def arrays(self) -> Columns:
        return arrays_at(self.path, self.start)


def arrays_at(log: Path, start: int) -> Columns:
    entry = next(entry_log.entries(log, start))
    return entry_log.unpack_arrays(entry.payload[entry.tag :])


class PointLog(contextlib.AbstractContextManager["PointLog"]):
    """One worker's log, in a folder that is reached through its gate."""

    def __init__(self, folder: Path, tallies: tally.Tallies) -> None:
        self._path = folder / "points" / f"{time.time_ns():020d}-{uuid.uuid4().hex[:8]}.log"
        self._tally_path = tallies.path_of(self._path)
        self._files: list[IO[bytes]] = []
        self._stack = contextlib.ExitStack()
        self._synced = 0.0

    def add(self, row: int, key: str, status: str, results: Mapping[str, object], arrays: Arrays) -> None:
        """Log a point. The tally comes first, and counts once the log has the size that it foretells."""
        require_open(self._path)  # behind a closed gate, files look missing, so the results could be wrong
        if not self._files:
            paths = self._tally_path, self._path
            self._files = [self._stack.enter_context(open_in_place(path, "xb")) for path in paths]
            self._write(tally.MAGIC, entry_log.MAGIC)
            sync(self._path.parent)
        shapes = {name: values.shape for name, values in arrays.items() if name not in (STATE, MEMORY)}
        text = json.dumps([key, status, results, shapes]).encode()
        entry = entry_log.encode(len(text), text + (entry_log.pack_arrays(arrays) if arrays else b""))
        self._write(tally.RECORD.pack(row, tally.STATUSES.index(status), self._files[1].tell() + len(entry)), entry)
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            self._sync()
            self._synced = time.monotonic()
        elif arrays:
            os.fsync(self._files[1].fileno())

    def _write(self, *parts: bytes) -> None:
        for file, part in zip(self._files, parts, strict=True):
            file.write(part)
            file.flush()

    def _sync(self) -> None:
        for file in self._files:
            os.fsync(file.fileno())

    def __exit__(self, *exception: object) -> None:
        with self._stack:
            self._sync()


def read_logs(folder: Path, between_entries: Callable[[], None] = lambda: None) -> dict[str, LoggedPoint]:
    """Read all logged points, by key. A success outranks any failure."""
    points: dict[str, LoggedPoint] = {}
    for path in sorted(folder.glob(POINT_LOGS)):
        for entry in entry_log.entries(path):
            between_entries()
            key, status, results, shapes = json.loads(entry.payload[: entry.tag])
            if key not in points or points[key].status != "done":
                results = {sys.intern(name): value for name, value in results.items()}  # halves the memory
                points[key] = LoggedPoint(status, results, shapes, path, entry.start)
    for key, point in [item for item in points.items() if SAME_AS in item[1].results]:
        if (first := points.get(point.results[SAME_AS])) and first.shapes:
            points[key] = first._replace(results=point.results)
        else:
            del points[key]
    return points
