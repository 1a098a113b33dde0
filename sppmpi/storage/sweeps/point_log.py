"""A sweep's finished points. Each worker appends to a log of its own, so none waits for another.

An entry is JSON, whose length is the tag, and then an .npz archive of the raw series and perhaps the last state.
Results whose names begin with an underscore stay out of the table.
"""

import json
import os
import time
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from numpy.typing import NDArray

from .. import entry_log
from ..files import sync
from ..ownership import POINT_LOGS

_SYNC_SECONDS = 0.2  # every point reaches the system at once, but tiny ones share a trip to the disk
ORDERS, OWN_OBSERVABLES = "series", "observables"  # groups in sweep.h5
STATE, MEMORY = "_state", "_memory"  # in the archive, beside the series
RAMPED = "ramped:"  # before the name of a parameter that changes: its series
SAME_AS = "_same_as"  # among the results: the key of the entry whose archive this one shares


def group_of(series: str) -> tuple[str, str]:
    """Its group and dataset. The built-in series share their steps; an own observable has NAME/step and NAME/value."""
    name, _, part = series.rpartition("/")
    return f"{OWN_OBSERVABLES}/{name}" if name else ORDERS, part


class LoggedPoint(NamedTuple):
    status: str
    results: dict[str, Any]
    shapes: dict[str, list[int]]  # of the series
    path: Path
    start: int

    def series(self) -> dict[str, NDArray[Any]]:
        return {name: values for name, values in self.arrays().items() if name not in (STATE, MEMORY)}

    def arrays(self) -> dict[str, NDArray[Any]]:
        with self.path.open("rb") as file:
            entry = next(entry_log.entries(file, self.start))
        return entry_log.unpack_arrays(entry.payload[entry.tag :])


class PointLog:
    def __init__(self, folder: Path) -> None:
        self._path = folder / "points" / f"{time.time_ns():020d}-{uuid.uuid4().hex[:8]}.log"
        self._file: BinaryIO | None = None
        self._synced = 0.0

    def add(self, key: str, status: str, results: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> None:
        if self._file is None:
            self._file = self._path.open("xb")
            self._file.write(entry_log.MAGIC)
            sync(self._path.parent)
        shapes = {name: values.shape for name, values in arrays.items() if name not in (STATE, MEMORY)}
        text = json.dumps([key, status, results, shapes]).encode()
        self._file.write(entry_log.encode(len(text), text + (entry_log.pack_arrays(arrays) if arrays else b"")))
        self._file.flush()
        if arrays or time.monotonic() - self._synced > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def __enter__(self) -> "PointLog":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._file:
            with self._file:
                os.fsync(self._file.fileno())


def read_logs(folder: Path) -> dict[str, LoggedPoint]:
    """By key. A success outranks any failure."""
    points: dict[str, LoggedPoint] = {}
    for path in sorted(folder.glob(POINT_LOGS)):
        with path.open("rb") as file:
            for entry in entry_log.entries(file):
                key, status, results, shapes = json.loads(entry.payload[: entry.tag])
                if key not in points or points[key].status != "done":
                    points[key] = LoggedPoint(status, results, shapes, path, entry.start)
    for key, point in [item for item in points.items() if SAME_AS in item[1].results]:
        if (first := points.get(point.results[SAME_AS])) and first.shapes:
            points[key] = first._replace(results=point.results)
        else:
            del points[key]
    return points
