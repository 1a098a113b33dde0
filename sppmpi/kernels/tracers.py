"""Following a few chosen particles."""

import numpy as np
from numpy.typing import NDArray

from .compiler import kernel
from .images import Images
from .state import Integers, Particles


@kernel
def find_tracers(
    particles: Particles,
    count: int,
    box: tuple[int, int],
    images: Images,
    block_bits: int,
    chosen: Integers,
    found: Integers,
) -> None:
    """`chosen` has one id from each block of 2^block_bits. `found` gets its unwrapped x and y, if it is here."""
    id_mask, half = (1 << images.id_bits) - 1, 1 << images.count_bits - 1
    for i in range(count):
        word = particles.id[i]
        block = (word & id_mask) >> block_bits
        if chosen[block] == word & id_mask:
            along_y = ((word >> images.id_bits) + half) >> images.count_bits
            along_x = (word >> images.id_bits) - (along_y << images.count_bits)
            # The counts include the last step's crossing, but the position has not been wrapped yet.
            x, y = particles.x[i], particles.y[i]
            found[0, block] = x + (along_x + (x < 0) - (x >= box[0])) * box[0]
            found[1, block] = y + (along_y + (y < 0) - (y >= box[1])) * box[1]


def moments(now: Integers, then: Integers) -> NDArray[np.float64]:
    """Of the displacements: the mean x and y, and about that the means of xx, xy and yy."""
    _find_moments(now, then, found := np.empty(5))
    return found


@kernel
def _find_moments(now: Integers, then: Integers, found: NDArray[np.float64]) -> None:
    count = now.shape[1]
    mean_x = mean_y = xx = xy = yy = 0.0
    for i in range(count):
        mean_x, mean_y = mean_x + (now[0, i] - then[0, i]), mean_y + (now[1, i] - then[1, i])
    mean_x, mean_y = mean_x / count, mean_y / count
    for i in range(count):
        x, y = now[0, i] - then[0, i] - mean_x, now[1, i] - then[1, i] - mean_y
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
    found[0], found[1], found[2], found[3], found[4] = mean_x, mean_y, xx / count, xy / count, yy / count
