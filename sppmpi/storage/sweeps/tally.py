"""Tallies, which list the rows of the table that a log holds, so that a large sweep need not read its logs.

A tally lies beside its log, and has a digest of the study in its name. It is only a shortcut: the table is
made from the logs.
"""

import hashlib
import json
import os
import struct
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...parameters.options import Parameters
from ..files import replacing
from ..ownership import POINT_LOGS

STATUSES = ("missing", "failed", "done")  # a later one outranks an earlier one
MISSING, FAILED, DONE = range(len(STATUSES))
MAGIC = b"sppmpi tally 1\n"
RECORD = struct.Struct("<IIq")  # the row, its status, and where its entry will end in the log
Statuses = NDArray[np.uint8]


class Tallies:
    """The tallies of one study in a folder."""

    def __init__(self, folder: Path, description: Parameters, rows: int) -> None:
        self.folder, self._rows = folder, rows
        text = json.dumps([description, list(description["vary"])], sort_keys=True)  # only that order moves rows
        self._suffix = f".{hashlib.sha256(text.encode()).hexdigest()[:16]}.tally"

    def path_of(self, log: Path) -> Path:
        return log.with_suffix(self._suffix)

    def read(self) -> tuple[Statuses, bool, int]:
        """Give each row's status, whether every log has a tally, and the size of the logs."""
        statuses, covers_all, total = np.zeros(self._rows, np.uint8), True, 0
        for log in self.folder.glob(POINT_LOGS):
            with log.open("rb") as file:  # opened, or NFS may give a size that it remembers
                total += (size := os.fstat(file.fileno()).st_size)
            try:
                data = self.path_of(log).read_bytes()
            except FileNotFoundError:
                data = b"none"
            whole = memoryview(data)[len(MAGIC) :]
            records = np.frombuffer(whole, "<u4,<u4,<i8", len(whole) // RECORD.size)
            rows, marks = (records[field][records["f2"] <= size] for field in ("f0", "f1"))
            if MAGIC.startswith(data[: len(MAGIC)]) and (rows < self._rows).all() and (marks <= DONE).all():
                np.maximum.at(statuses, rows, marks.astype(np.uint8))
            else:
                covers_all = False
        return statuses, covers_all, total

    def add_missing(self, writable: Path, entries: Iterable[tuple[Path, int, str, int]]) -> None:
        """Write tallies for the logs of an earlier study. An entry is its log, its row, its status and its start."""
        lacking = {log: [MAGIC] for log in self.folder.glob(POINT_LOGS) if not self.path_of(log).exists()}
        for log, row, status, start in entries if lacking else ():
            lacking.get(log, []).append(RECORD.pack(row, STATUSES.index(status), start + 1))
        for log, records in lacking.items():
            with replacing(self.path_of(writable / log.relative_to(self.folder))) as draft:
                draft.write_bytes(b"".join(records))

    def remove(self, writable: Path) -> None:
        for log in writable.glob(POINT_LOGS):
            self.path_of(log).unlink(missing_ok=True)
