"""Which particles a neighbour, or a periodic image of this rank, must be told about.

Ghosts and migrants travel alike. Whoever finds a particle inside its rectangle owns it.
"""

from typing import NamedTuple

from numpy import int32, int64

from .calls import borrow
from .compiler import ZERO, inlined, subroutine, traced, unsigned
from .cpu import WIDTH
from .lanes import address, lanes_before, list_lanes, load, mask_bits, view
from .state import HEADING, PADDING, IdType, Indices, Integers, Particles, Records, X, Y
from .vectors import Pointer

# A target is a row of int64: the region that it sees, in this rank's coordinates,
# and the shift into its own.
LEFT, BOTTOM, RIGHT, TOP, SHIFT_X, SHIFT_Y = range(6)


class Border(NamedTuple):
    """The particles near or beyond the rectangle's edge."""

    x: Pointer
    y: Pointer
    indices: Pointer
    length: int
    seen: Pointer  # room for a list of places in the above


@inlined
def borrow_border(particles: Particles, indices: Indices, length: int) -> Border:
    """Its `x` must be given back."""
    x = borrow(3 * (length + WIDTH))
    y = view(x, length + WIDTH, int64)
    for k in range(length):
        x[k], y[k] = particles.x[indices[k]], particles.y[indices[k]]
    return Border(x, y, address(indices), length, view(y, length + WIDTH, int32))


@inlined
def _list_seen(border: Border, target: Pointer) -> int:
    count, left, bottom, right, top = ZERO, target[LEFT], target[BOTTOM], target[RIGHT], target[TOP]
    for k in range(0, border.length, WIDTH):
        x, y = load(border.x, k), load(border.y, k)
        seen = mask_bits((x >= left) & (x < right) & (y >= bottom) & (y < top))
        count = list_lanes(border.seen, count, seen & lanes_before(border.length - k), k)
    return count


@subroutine
def add_images(particles: Particles, present: int, border: Border, targets: Integers) -> int:
    """After the particles that are present. Returns how many are then, also if they did not fit."""
    for number in range(len(targets)):
        target = address(targets[number])
        count, shift_x, shift_y = _list_seen(border, target), target[SHIFT_X], target[SHIFT_Y]
        for k in range(count if present + count + PADDING <= len(particles.x) else 0):
            j, new = unsigned(border.seen[k]), unsigned(present + k)
            i = unsigned(border.indices[j])
            particles.x[new], particles.y[new] = border.x[j] + shift_x, border.y[j] + shift_y
            particles.heading[new], particles.id[new] = particles.heading[i], particles.id[i]
            for column in range(len(particles.extra)):
                particles.extra[column, new] = particles.extra[column, i]
        present += count
    return present


def message_width(width: int, id_type: IdType) -> int:
    """A message holds records of this width, but a narrow id shares a word with the heading."""
    return width - (id_type == "int32")


@traced
def _heading_and_id(record: Pointer, extra: int, ids: Pointer) -> tuple[Pointer, Pointer]:
    """The id ends where the extra columns begin."""
    return view(record, HEADING, int32), view(view(record, extra, ids.dtype), -1, ids.dtype)


@subroutine
def pack(particles: Particles, border: Border, targets: Integers, records: Records, ends: Integers) -> int:
    """Write each target's records after the last one's. Returns their number, also if they did not fit."""
    packed, extra = ZERO, records.shape[1] - len(particles.extra)
    for number in range(len(targets)):
        target = address(targets[number])
        count, shift_x, shift_y = _list_seen(border, target), target[SHIFT_X], target[SHIFT_Y]
        for k in range(count if packed + count <= len(records) else 0):
            j, record = unsigned(border.seen[k]), address(records[unsigned(packed + k)])
            i = unsigned(border.indices[j])
            record[X], record[Y] = border.x[j] + shift_x, border.y[j] + shift_y
            heading, id_ = _heading_and_id(record, extra, address(particles.id))
            heading[0], id_[0] = particles.heading[i], particles.id[i]
            for column in range(len(particles.extra)):
                record[extra + column] = particles.extra[column, i]
        packed = ends[number] = packed + count
    return packed


@subroutine
def unpack(records: Records, count: int, particles: Particles, start: int) -> None:
    extra = records.shape[1] - len(particles.extra)
    for k in range(count):
        record, new = address(records[k]), unsigned(start + k)
        particles.x[new], particles.y[new] = record[X], record[Y]
        heading, id_ = _heading_and_id(record, extra, address(particles.id))
        particles.heading[new], particles.id[new] = heading[0], id_[0]
        for column in range(len(particles.extra)):
            particles.extra[column, new] = record[extra + column]
