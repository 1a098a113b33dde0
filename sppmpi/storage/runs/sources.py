"""The two places that hold a run's rows: run.h5, and the journal for when that is damaged or being written."""

from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from . import h5md
from .journal import ADDRESSES, CHECKSUM, Journal
from .snapshot import Snapshot
from .staging import StagedFile


class InFile:
    """run.h5, whose damaged rows raise OSError. Rows that have no checksums there are taken from the journal."""

    def __init__(self, file: h5py.File, journal: Journal | None) -> None:
        self._file, self._journal = file, journal

    def elements(self) -> set[str]:
        return set(h5md.elements(self._file))

    def _safer_copy(self, element: str) -> Journal | None:
        if not (self._journal and h5md.lacks_checksums(self._file, element)):
            return None
        return self._journal if len(self._journal.steps(element)) >= len(self._file[element]["step"]) else None

    def steps(self, element: str) -> NDArray[np.int64]:
        if element not in self._file:
            return np.empty(0, np.int64)
        journal = self._safer_copy(element)
        return journal.steps(element) if journal else h5md.checked_steps(self._file, element)

    def values(self, element: str, start: int, stop: int) -> NDArray[Any]:
        journal = self._safer_copy(element)
        return (
            journal.values(element, start, stop) if journal else h5md.checked_values(self._file, element, start, stop)
        )

    def locate(self, snapshot: Snapshot) -> Snapshot:
        index = snapshot.number
        for name in h5md.snapshot_elements(snapshot.parameters):  # fails here, not halfway, if the structures are torn
            self._file[name]["value"][index, :: h5md.chunk_length(snapshot.parameters["n"])]
        if isinstance(self._file, StagedFile):
            snapshot = snapshot._replace(addresses=h5md.frame_addresses(self._file, index))
        checksum = h5md.read_checksum(self._file, index)
        if checksum is None and self._journal and index < len(frames := self._journal.frames()):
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
