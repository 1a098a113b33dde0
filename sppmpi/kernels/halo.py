"""Which particles a neighbour, or a periodic image of this rank, must be told about.

Ghosts and migrants travel alike. Whoever finds a particle inside its rectangle owns it.
"""

from .calls import borrow, give_back
from .compiler import kernel, subroutine
from .cpu import WIDTH
from .lanes import load, mask_bits, trailing_zeros
from .state import CORE_COLUMNS, HEADING, ID, Indices, Integers, Particles, Records, X, Y

# A target is a row of int64: the region that it sees, in this rank's coordinates,
# and the shift into its own.
LEFT, BOTTOM, RIGHT, TOP, SHIFT_X, SHIFT_Y = range(6)


@subroutine
def pack(
    particles: Particles, border: Indices, bordering: int, targets: Integers, records: Records, ends: Integers
) -> int:
    """Write each target's records after the last one's. Returns their number, also if they did not fit."""
    xs, ys = borrow(bordering + WIDTH), borrow(bordering + WIDTH)
    for k in range(bordering):
        xs[k], ys[k] = particles.x[border[k]], particles.y[border[k]]
    packed = 0
    for t in range(len(targets)):
        left, bottom, right, top = targets[t, LEFT], targets[t, BOTTOM], targets[t, RIGHT], targets[t, TOP]
        for k in range(0, bordering, WIDTH):
            x, y = load(xs, k), load(ys, k)
            seen = mask_bits((x >= left) & (x < right) & (y >= bottom) & (y < top))
            seen &= (1 << min(bordering - k, WIDTH)) - 1
            while seen:
                j = k + trailing_zeros(seen)
                if packed < len(records):
                    records[packed, X] = xs[j] + targets[t, SHIFT_X]
                    records[packed, Y] = ys[j] + targets[t, SHIFT_Y]
                    records[packed, HEADING] = particles.heading[border[j]]
                    records[packed, ID] = particles.id[border[j]]
                    for column in range(len(particles.extra)):
                        records[packed, CORE_COLUMNS + column] = particles.extra[column, border[j]]
                packed += 1
                seen &= seen - 1
        ends[t] = packed
    give_back(xs, ys)
    return packed


@kernel
def pack_for_neighbours(
    particles: Particles, border: Indices, bordering: int, targets: Integers, records: Records, ends: Integers
) -> int:
    return pack(particles, border, bordering, targets, records, ends)


@subroutine
def unpack(records: Records, count: int, particles: Particles, start: int) -> None:
    for k in range(count):
        particles.x[start + k], particles.y[start + k] = records[k, X], records[k, Y]
        particles.heading[start + k], particles.id[start + k] = records[k, HEADING], records[k, ID]
        for column in range(len(particles.extra)):
            particles.extra[column, start + k] = records[k, CORE_COLUMNS + column]
