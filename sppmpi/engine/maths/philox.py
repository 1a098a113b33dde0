"""Random numbers as a pure function of (seed, purpose, particle id, step): Philox4x32-10."""

import numpy as np
from numpy import int32, uint64
from numpy.typing import NDArray

from ..compiling.cpu import WIDTH
from ..compiling.kernel import kernel
from ..compiling.lanes import Lanes, Operand, Words, address, convert, filled, load, store
from ..compiling.marks import traced

# Every use of random numbers has its own purpose, so that no two share a stream.
NOISE = 0
INITIAL_POSITION = 1
INITIAL_HEADING = 2
QUENCHED = 3
TRACERS = 4
IN_FORMULAS = {"setup": range(32, 64), "rule": range(64, 96), "measure": range(96, 128)}

_LOW = 0xFFFFFFFF


@traced
def random_words(seed: Operand, purpose: Operand, ids: Lanes, step: Operand) -> tuple[Words, ...]:
    """Draw four int32 for each lane. The key is the seed, and the counter is the id, the purpose and the step."""
    # Words live in the low halves of 64-bit lanes, where a CPU can multiply them in full.
    key, a, c = filled(seed, uint64), filled(ids, uint64), filled(step, uint64)
    b, d = (a >> 32) | (filled(purpose, uint64) << 24), c >> 32
    for round_number in range(10):
        first, second = (a & _LOW) * 0xD2511F53, (c & _LOW) * 0xCD9E8D57
        a = (second >> 32) ^ b ^ (key + round_number * 0x9E3779B9)
        c = (first >> 32) ^ d ^ ((key >> 32) + round_number * 0xBB67AE85)
        b, d = second, first
    return tuple(convert(word, int32) for word in (a, b, c, d))


def as_signed(seed: int) -> int:
    return seed - (seed >> 63 << 64)


@kernel
def _fill_words(words: NDArray[int32], seed: int, purpose: int, ids: NDArray[np.int64], step: int) -> None:
    for i in range(0, len(ids), WIDTH):
        drawn = random_words(seed, purpose, load(address(ids), i), step)
        for word in range(4):
            store(address(words), word * len(ids) + i, drawn[word])


def draw(seed: int, purpose: int, ids: NDArray[np.int64], step: int = 0) -> NDArray[np.uint32]:
    """Draw the four words of each id from Python, with the shape (4, len(ids))."""
    padded = np.concatenate([ids, np.zeros(-len(ids) % WIDTH, np.int64)])
    words = np.empty((4, len(padded)), np.int32)
    _fill_words(words, as_signed(seed), purpose, padded, as_signed(step))
    return words.view(np.uint32)[:, : len(ids)]
