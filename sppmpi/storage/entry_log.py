"""An append-only file of checksummed entries. A crash can tear only the last one."""

import functools
import io
import math
import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .rows import Arrays, Columns

MAGIC = b"sppmpi entries 1\n"  # the version of this layout, which all formats so far share
_HEAD = struct.Struct("<QqI")  # length, tag, CRC-32


class Entry(NamedTuple):
    """An entry, with the offsets at which it starts and ends. Each kind of log gives the tag its own meaning."""

    start: int
    end: int
    tag: int
    payload: bytes


def _crc(tag: int, payload: bytes) -> int:
    return zlib.crc32(payload, zlib.crc32(struct.pack("<q", tag)))


def encode(tag: int, payload: bytes) -> bytes:
    return _HEAD.pack(len(payload), tag, _crc(tag, payload)) + payload


def entries(path: Path, start: int = len(MAGIC)) -> Iterator[Entry]:
    """Read the entries up to the first damaged one."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        if file.read(len(MAGIC)) != MAGIC:
            return
        file.seek(start)
        while len(head := file.read(_HEAD.size)) == _HEAD.size:
            length, tag, crc = _HEAD.unpack(head)
            if length > size or _crc(tag, payload := file.read(length)) != crc:
                return
            yield Entry(start, start := file.tell(), tag, payload)


def pack_arrays(arrays: Arrays) -> bytes:
    np.savez(archive := io.BytesIO(), **arrays)  # type: ignore[arg-type]
    return archive.getvalue()


@functools.lru_cache(maxsize=1024)
def _layout(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype[np.generic]]:
    return np.lib.format.read_array_header_1_0(io.BytesIO(header))


def unpack_arrays(data: bytes) -> Columns:
    """Read an .npz archive, ten times as fast as np.load if it is small. The entry's checksum has covered it."""
    arrays, place = {}, 0
    while data.startswith(b"PK\3\4", place):
        name_length, extra_length = struct.unpack_from("<HH", data, place + 26)
        name, place = data[place + 30 : place + 30 + name_length], place + 30 + name_length + extra_length
        first_value = place + 10 + int.from_bytes(data[place + 8 : place + 10], "little")
        shape, is_fortran, dtype = _layout(data[place + 8 : first_value])
        values = np.frombuffer(data, dtype, math.prod(shape), first_value)
        arrays[name.decode().removesuffix(".npy")] = values.reshape(shape, order="F" if is_fortran else "C").copy()
        place = first_value + values.nbytes
    return arrays
