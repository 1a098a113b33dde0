"""Checksums: of particles, whatever their order and their ranks, of the rows of a series, and of a description."""

import json
import zlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..engine.state.layout import PIECE, Records
from ..parallel.team import Team

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _mix(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Apply the finaliser of SplitMix64. It is one-to-one, so a flipped bit always changes its record's hash."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words ^= words >> np.uint64(shift)
        words *= np.uint64(factor)
    return words ^ (words >> np.uint64(31))


def checksum(team: Team, pieces: Iterable[Records]) -> str:
    sums = np.zeros(2, np.uint64)
    with team.together():
        for records in pieces:
            for start in range(0, len(records), 1 << 14):  # stays in cache
                columns = records[start : start + (1 << 14)].view(np.uint64).T
                hashes = np.full(columns.shape[1], _GOLDEN, np.uint64)
                for column in columns:
                    hashes = _mix(hashes + column)
                sums += np.array([hashes.sum(), _mix(hashes).sum()])
    return "".join(f"{word:016x}" for word in team.sum(sums).tolist())


def row_checksums(name: str, rows: ArrayLike) -> NDArray[np.uint32]:
    """Give a checksum for each row of a series, which also covers the name of the series."""
    words = np.ascontiguousarray(rows, np.float64).view(np.uint64)
    words = words.reshape(len(words), words[:1].size)
    places = np.arange(1, words.shape[1] + 1, dtype=np.uint64) * _GOLDEN + np.uint64(text_checksum(name))
    return _mix(words + places).sum(axis=1).astype(np.uint32)


def text_checksum(description: object) -> int:
    """Give a checksum of anything that JSON can hold."""
    return zlib.crc32(json.dumps(description, sort_keys=True).encode())


def require_intact(found: ArrayLike, stored: ArrayLike, what: str) -> None:
    """Raise what h5py raises for a file that it cannot read, unless the checksums agree."""
    if not np.array_equal(found, stored):
        raise OSError(f"the checksum of {what} is wrong")


def is_permutation(team: Team, pieces: Iterable[NDArray[np.int64]], n: int) -> bool:
    """Tell whether all ranks' numbers together are 0 to n − 1, each once."""
    share = team.share(n)
    expected = (np.arange(start, min(start + PIECE, share.stop))[:, None] for start in share[::PIECE])
    return checksum(team, (numbers[:, None] for numbers in pieces)) == checksum(team, expected)
