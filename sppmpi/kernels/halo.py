"""Which particles a neighbour, or a periodic image of this rank, must be told about.

Ghosts and migrants travel alike. Whoever finds a particle inside its rectangle owns it.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from .compiler import kernel, subroutine
from .lanes import WIDTH, address, load, mask_bits
from .state import HEADING, ID, X, Y

# A target is a row of int64: the region that it sees, in this rank's coordinates,
# and the shift into its own.
LEFT, BOTTOM, RIGHT, TOP, SHIFT_X, SHIFT_Y = range(6)


@subroutine
def pack(particles: Any, border: Any, bordering: Any, targets: Any, records: Any, ends: Any) -> Any:
    """Write each target's records after the last one's. Returns their number, also if they did not fit."""
    positions = np.empty((2, bordering + WIDTH), np.int64)
    for k in range(bordering):
        positions[0, k], positions[1, k] = particles.x[border[k]], particles.y[border[k]]
    packed = 0
    for t in range(len(targets)):
        left, bottom, right, top = targets[t, LEFT], targets[t, BOTTOM], targets[t, RIGHT], targets[t, TOP]
        for k in range(0, bordering, WIDTH):
            x, y = load(address(positions), k, WIDTH), load(address(positions), bordering + WIDTH + k, WIDTH)
            seen = mask_bits((x >= left) & (x < right) & (y >= bottom) & (y < top))
            seen &= (1 << min(bordering - k, WIDTH)) - 1
            while seen:
                j = k + trailing_zeros(seen)
                if packed < len(records):
                    records[packed, X] = positions[0, j] + targets[t, SHIFT_X]
                    records[packed, Y] = positions[1, j] + targets[t, SHIFT_Y]
                    records[packed, HEADING] = particles.heading[border[j]]
                    records[packed, ID] = particles.id[border[j]]
                packed += 1
                seen &= seen - 1
        ends[t] = packed
    return packed


@kernel
def pack_for_neighbours(particles: Any, border: Any, bordering: Any, targets: Any, records: Any, ends: Any) -> Any:
    return pack(particles, border, bordering, targets, records, ends)


@subroutine
def unpack(records: Any, count: Any, particles: Any, start: Any) -> None:
    for k in range(count):
        particles.x[start + k], particles.y[start + k] = records[k, X], records[k, Y]
        particles.heading[start + k], particles.id[start + k] = records[k, HEADING], records[k, ID]
