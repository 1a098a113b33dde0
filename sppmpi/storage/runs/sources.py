"""The two places that hold a run's rows: run.h5, and the journal for when that is torn or being written."""

from collections.abc import Callable
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..rows import Rows
from . import h5md
from .journal import ADDRESSES, CHECKSUM, Journal
from .snapshot import Snapshot
from .staging import StagedFile

_Frames = Callable[[], list[Rows]]  # the journal's entries for the snapshots


class InFile:
    def __init__(self, file: h5py.File, frames: _Frames) -> None:
        self._file, self._frames = file, frames

    def elements(self) -> set[str]:
        return set(h5md.elements(self._file))

    def steps(self, element: str) -> NDArray[np.int64]:
        return h5md.steps_of(self._file, element) if element in self._file else np.empty(0, np.int64)

    def values(self, element: str, start: int, stop: int) -> NDArray[Any]:
        return self._file[element]["value"][start:stop]

    def locate(self, snapshot: Snapshot) -> Snapshot:
        index = snapshot.number
        for name in h5md.snapshot_elements(snapshot.parameters):  # fails here, not halfway, if the structures are torn
            self._file[name]["value"][index, :: h5md.chunk_length(snapshot.parameters["n"])]
        if isinstance(self._file, StagedFile):
            snapshot = snapshot._replace(addresses=h5md.frame_addresses(self._file, index))
        checksum = h5md.read_checksum(self._file, index)
        if checksum is None and index < len(frames := self._frames()):
            checksum = frames[index].values[CHECKSUM][0] if frames[index].steps[0] == snapshot.step else b""
        return snapshot._replace(checksum=checksum)


class InJournal:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def elements(self) -> set[str]:
        return self._journal.elements()

    def steps(self, element: str) -> NDArray[np.int64]:
        return self._journal.steps(ADDRESSES if element == h5md.POSITION else element)

    def values(self, element: str, start: int, stop: int) -> NDArray[Any]:
        return self._journal.values(element, start, stop)

    def locate(self, snapshot: Snapshot) -> Snapshot:
        if snapshot.number >= len(frames := self._journal.frames()):
            return snapshot._replace(checksum=b"")
        entry = frames[snapshot.number].values
        return snapshot._replace(checksum=entry[CHECKSUM][0], addresses=entry[ADDRESSES][0])
