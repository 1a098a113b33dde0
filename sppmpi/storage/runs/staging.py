"""An HDF5 file whose changes wait in memory, so that they reach the disk together or not at all."""

import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import h5py

from ..entry_log import MAGIC, encode, entries
from ..gate import open_in_place
from ..hdf5 import FILE_OPTIONS

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, WriteableBuffer

_MOST_NOTED = 1 << 22  # bytes


class Stage(io.RawIOBase):
    """A file's bytes as they would be after the writes so far, which wait in memory until `apply`."""

    def __init__(self, path: Path) -> None:
        self._path, self._position = path, 0
        self._disk = path.open("rb", buffering=0)
        self.size = os.fstat(self._disk.fileno()).st_size
        self.writes: list[tuple[int, bytes]] = []
        self.last_read = range(0)

    def close(self) -> None:
        if hasattr(self, "_disk"):
            self._disk.close()
        super().close()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def on_disk(self, offset: int, length: int) -> bytes:
        return os.pread(self._disk.fileno(), length, offset).ljust(length, b"\0")

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer).cast("B")
        start, self._position = self._position, self._position + len(view)
        view[:], self.last_read = self.on_disk(start, len(view)), range(start, self._position)
        for offset, data in self.writes:
            if (low := max(offset, start)) < (high := min(offset + len(data), self._position)):
                view[low - start : high - start] = memoryview(data)[low - offset : high - offset]
        return len(view)

    def write(self, data: "ReadableBuffer") -> int:
        self.writes.append((self._position, written := bytes(data)))
        self._position += len(written)
        self.size = max(self.size, self._position)
        return len(written)

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def pages(self, length: int, below: int) -> Iterator[int]:
        """Give the offsets of the pages that the writes touch."""
        for offset, data in self.writes:
            yield from range(offset // length * length, min(offset + len(data), below), length)

    def noted(self) -> bytes:
        """Encode the writes for a reader who finds them half done, unless they are large."""
        if sum(len(data) for _, data in self.writes) > _MOST_NOTED:
            return b""
        return MAGIC + b"".join(encode(*write) for write in [*self.writes, (-self.size, b"")])

    def load_note(self, note: Path) -> bool:
        """Take the writes from a note that another process made, and tell whether it is whole."""
        noted = [(entry.tag, entry.payload) for entry in entries(note)]
        if is_whole := bool(noted and noted[-1][0] < 0):
            self.writes, self.size = noted[:-1], -noted[-1][0]
        return is_whole

    def apply(self) -> None:
        with open_in_place(self._path, "r+b") as file:
            for offset, data in self.writes:
                file.seek(offset)
                file.write(data)
            file.truncate(self.size)


class StagedFile(h5py.File):
    """An HDF5 file that reads and writes through a `Stage`."""

    def __init__(self, stage: Stage, mode: str = "r") -> None:
        super().__init__(stage, mode, **FILE_OPTIONS)
        self._stage = stage

    def address_of(self, dataset: h5py.Dataset, corner: tuple[int, ...]) -> int:
        """Find a chunk by watching HDF5 read its first value. Asking for it makes HDF5 go through all chunks."""
        dataset[corner]
        if len(self._stage.last_read) == dataset.dtype.itemsize:
            return self._stage.last_read.start
        return int(dataset.id.get_chunk_info_by_coord(corner).byte_offset)
