"""The exact choice of neighbours, one particle at a time: by the squared distance in whole numbers, and then by id."""

import math
from typing import NamedTuple

from numpy import int32, int64

from ...compiling.calls import free, malloc
from ...compiling.lanes import Pointer, scalar, trailing_zeros, view
from ...compiling.marks import ZERO, Scalar, inlined, subroutine, traced, word
from ...stepping.window import ID, Window
from .mesh import Axis, Mesh

_HIGH, _LOW, _ID, TAG, APART = range(5)  # the words of a ranking's row; the last is the first of an axis each
_PART = 25  # bits; a difference of positions has at most two such parts


class Ranking(NamedTuple):
    """The nearest candidates so far, in order. Each has a row, with a tag that tells its finder where it is."""

    rows: Pointer
    centre: Pointer  # the position that they are near to
    wanted: int
    dimension: int

    @traced
    def row(self, place: int) -> Pointer:
        return view(self.rows, place * (APART + self.dimension), int64)

    @subroutine
    def offer(self, count: int, position: Pointer, stride: int, identity: int, tag: int) -> int:
        """Insert a candidate among the `count` so far, and return the new count. Its axes are `stride` apart."""
        high = middle = low = ZERO
        for axis in range(self.dimension):
            apart = abs(position[axis * stride] - self.centre[axis])
            a, b = apart >> _PART, apart & (1 << _PART) - 1
            high, middle, low = high + a * a, middle + 2 * a * b, low + b * b
        low += (middle & (1 << _PART) - 1) << _PART
        high, low = high + (middle >> _PART) + (low >> 2 * _PART), low & (1 << 2 * _PART) - 1
        place = count
        while place:
            above = self.row(place - 1)
            if (above[_HIGH] - high or above[_LOW] - low or above[_ID] - identity) < 0:
                break
            for k in range(APART + self.dimension):
                self.row(place)[k] = above[k]
            place -= 1
        row = self.row(place)
        row[_HIGH], row[_LOW], row[_ID], row[TAG] = high, low, identity, tag
        for axis in range(self.dimension):
            row[APART + axis] = position[axis * stride] - self.centre[axis]
        return min(count + 1, self.wanted)

    @inlined
    def last_distance(self) -> float:
        """Give the distance of the K-th neighbour, rounded up."""
        last = self.row(self.wanted - 1)
        return math.sqrt(last[_HIGH] * 2.0 ** (2 * _PART) + last[_LOW]) * (1 + 1e-12) + 1


@inlined
def new_ranking(wanted: int, dimension: int) -> Ranking:
    """Make a ranking with a spare row. Its `rows` must be freed."""
    rows = malloc((wanted + 2) * (APART + dimension))
    return Ranking(rows, view(rows, (wanted + 1) * (APART + dimension), int64), wanted, dimension)


@inlined
def _own_range(axis: Axis, centre: int, radius: int) -> tuple[int, int]:
    """Give the first and the last own position that are within the radius, and are the nearest image."""
    back, ahead = (radius, radius) if axis.is_closed else (axis.side // 2, (axis.side - 1) // 2)
    return max(centre - min(radius, back), axis.low), min(centre + min(radius, ahead), axis.high - 1)


class ExactSearch(NamedTuple):
    """The exact search among the particles in the window."""

    mesh: Mesh
    window: Window
    cell_start: Pointer
    id_mask: int
    ranking: Ranking

    @traced
    def id_at(self, slot: int) -> Scalar:
        return self.window.plane(ID, int64)[slot] & self.id_mask

    @inlined
    def _offer(self, count: int, slot: int, tag: int) -> int:
        position = view(self.window.position(0), slot, int64)
        return self.ranking.offer(count, position, self.window.slots, self.id_at(slot), tag)

    @subroutine
    def settle_ties(self, block: int, tied: int, slots: Pointer, lanes: Pointer, listed: int) -> int:
        """Take the tied lanes of a block out of the entries that they have too many. Return how many entries stay."""
        while tied:
            own, bit, count = block + trailing_zeros(tied), tied & -tied, ZERO
            for axis in range(len(self.mesh.axes)):
                self.ranking.centre[axis] = self.window.position(axis)[own]
            for entry in range(listed):
                slot = slots[entry]
                if lanes[entry] & bit and slot != own:
                    lanes[entry] ^= bit
                    count = self._offer(count, word(slot), entry)
            for place in range(count):
                lanes[self.ranking.row(place)[TAG]] |= bit
            tied ^= bit
        left = ZERO
        for entry in range(listed):
            slots[left], lanes[left] = slots[entry], lanes[entry]
            left += lanes[entry] != 0
        return left

    @subroutine
    def rank(self, position: Pointer, identity: int, bound: int) -> int:
        """Rank the own particles that are nearest to another, but within a bound. Return their number.

        The tags are their slots.
        """
        axes, limits = self.mesh.axes, malloc(2 * len(self.mesh.axes))
        radius = axes[1].width << axes[1].shift
        while True:
            radius, count = min(2 * radius, bound), ZERO
            for image in range(3 ** len(axes)):
                if self._aim_at(position, image, radius, limits):
                    count = self._offer_within(count, limits, identity)
            if radius == bound or (count == self.ranking.wanted and self.ranking.last_distance() <= radius):
                free(limits)
                return count

    @inlined
    def _aim_at(self, position: Pointer, image: int, radius: int, limits: Pointer) -> bool:
        """Centre the ranking on a periodic image, and find the own range around it along each axis, if there is one.

        The image's number has a digit of base 3 for each axis.
        """
        has_range, digits = True, image
        for k, axis in enumerate(self.mesh.axes):
            shift, digits = digits % 3 - 1, digits // 3
            self.ranking.centre[k] = position[k] + shift * axis.side
            limits[2 * k], limits[2 * k + 1] = _own_range(axis, self.ranking.centre[k], radius)
            has_range &= limits[2 * k] <= limits[2 * k + 1] and not (shift and axis.is_closed)
        return has_range

    @traced
    def _cells_within(self, limits: Pointer) -> tuple[tuple[Scalar, Scalar], ...]:
        """Give the range of cells along each axis. A third axis that is absent has just the cell 0."""
        ends = [
            [scalar(axis.own_cell(axis.coarse(limits[2 * k + end]))) + end for end in (0, 1)]
            for k, axis in enumerate(self.mesh.axes)
        ]
        return tuple((start, stop) for start, stop in [*ends, [scalar(0), scalar(1)]][:3])

    @inlined
    def _offer_within(self, count: int, limits: Pointer, identity: int) -> int:
        """Offer the ranking all own particles within these limits, and return its new count."""
        mesh, (columns, rows, layers) = self.mesh, self._cells_within(limits)
        for layer in range(layers[0], layers[1]):
            for row in range(rows[0], rows[1]):
                cell_start = view(self.cell_start, layer * mesh.strides[-1] + row * mesh.strides[1], int32)
                for slot in range(word(cell_start[columns[0]]), cell_start[columns[1]]):
                    is_inside = self.id_at(slot) != identity
                    for k in range(len(mesh.axes)):
                        is_inside &= limits[2 * k] <= self.window.position(k)[slot] <= limits[2 * k + 1]
                    if is_inside:
                        count = self._offer(count, slot, slot)
        return count
