"""An append-only copy of all that run.h5 holds, except the snapshots, of which it has the places.

A crash can tear HDF5's structures, but only this file's last entry. An entry is its length,
its CRC-32 and an .npz archive of rows. An entry "rewind" cancels earlier rows from its step on.
"""

import io
import itertools
import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .files import FORMAT_VERSION
from .h5md import Rows

ADDRESSES, CHECKSUM = "frame/addresses", "frame/checksum"
_MAGIC = b"sppmpi journal %d\n" % FORMAT_VERSION
_HEAD = struct.Struct("<QqI")  # length, the step to rewind to or -1, CRC-32


def _crc(rewind: int, payload: bytes) -> int:
    return zlib.crc32(payload, zlib.crc32(struct.pack("<q", rewind)))


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path

    def create(self) -> None:
        self.path.write_bytes(_MAGIC)

    def append(self, rows: Rows) -> None:
        archive = io.BytesIO()
        arrays: dict[str, Any] = {"steps": rows.steps, **rows.values}
        np.savez(archive, **arrays)
        self._write(-1, archive.getvalue())

    def rewind(self, step: int) -> None:
        self._write(step, b"")

    def _write(self, rewind: int, payload: bytes) -> None:
        with self.path.open("ab") as file:
            file.write(_HEAD.pack(len(payload), rewind, _crc(rewind, payload)) + payload)

    def drop_torn_end(self) -> None:
        with self.path.open("r+b") as file:
            if file.read(len(_MAGIC)) == _MAGIC:
                file.truncate(max((end for end, _, _ in self._entries(file)), default=len(_MAGIC)))
            else:
                self.create()

    @staticmethod
    def _entries(file: BinaryIO) -> Iterator[tuple[int, int, bytes]]:
        size = os.fstat(file.fileno()).st_size
        file.seek(0)
        if file.read(len(_MAGIC)) != _MAGIC:
            return
        while len(head := file.read(_HEAD.size)) == _HEAD.size:
            length, rewind, crc = _HEAD.unpack(head)
            if length > size or _crc(rewind, payload := file.read(length)) != crc:
                return
            yield file.tell(), rewind, payload

    def rows(self, before: int = 2**63 - 1) -> Iterator[Rows]:
        """The rows that stand, up to the first damaged entry."""
        if not self.path.exists():
            return
        with self.path.open("rb") as file:
            rewinds = [before if rewind < 0 else min(rewind, before) for _, rewind, _ in self._entries(file)]
            limits = list(itertools.accumulate(reversed(rewinds), min))[::-1]
            for limit, (_, _, payload) in zip(limits, self._entries(file), strict=False):
                if payload:
                    with np.load(io.BytesIO(payload)) as archive:
                        values = {name: archive[name] for name in archive.files}
                    steps = values.pop("steps")
                    if len((rows := Rows(steps, values).where(steps < limit)).steps):
                        yield rows
