"""The exact choice of neighbours, one particle at a time: by the squared distance in whole numbers, and then by id."""

import math
from typing import NamedTuple

from numpy import int32, int64

from ...compiling.calls import malloc
from ...compiling.lanes import Pointer, trailing_zeros, view
from ...compiling.marks import ZERO, Scalar, inlined, subroutine, traced, word
from ...stepping.window import ID, Window
from .mesh import Axis, Mesh

_HIGH, _LOW, _ID, TAG, DX, DY = range(_ROW_WORDS := 6)  # the words of a ranking's row
_PART = 25  # bits; a difference of positions has at most two such parts


class Ranking(NamedTuple):
    """The nearest candidates so far, in order. Each has a row, with a tag that tells its finder where it is."""

    rows: Pointer
    wanted: int

    @traced
    def row(self, place: int) -> Pointer:
        return view(self.rows, place * _ROW_WORDS, int64)

    @subroutine
    def offer(self, count: int, dx: int, dy: int, identity: int, tag: int) -> int:
        """Insert a candidate among the `count` that there are, and return the new count."""
        a, b, c, d = abs(dx) >> _PART, abs(dx) & (1 << _PART) - 1, abs(dy) >> _PART, abs(dy) & (1 << _PART) - 1
        middle = 2 * (a * b + c * d)
        low = b * b + d * d + ((middle & (1 << _PART) - 1) << _PART)
        high, low = a * a + c * c + (middle >> _PART) + (low >> 2 * _PART), low & (1 << 2 * _PART) - 1
        place = count
        while place:
            above = self.row(place - 1)
            if (above[_HIGH] - high or above[_LOW] - low or above[_ID] - identity) < 0:
                break
            for k in range(_ROW_WORDS):
                self.row(place)[k] = above[k]
            place -= 1
        row = self.row(place)
        row[_HIGH], row[_LOW], row[_ID], row[TAG], row[DX], row[DY] = high, low, identity, tag, dx, dy
        return min(count + 1, self.wanted)

    @inlined
    def last_distance(self) -> float:
        """Give the distance of the K-th neighbour, rounded up."""
        dx, dy = float(self.row(self.wanted - 1)[DX]), float(self.row(self.wanted - 1)[DY])
        return math.sqrt(dx * dx + dy * dy) * (1 + 1e-12) + 1


@inlined
def new_ranking(wanted: int) -> Ranking:
    """Make a ranking with a spare row. Its `rows` must be freed."""
    return Ranking(malloc((wanted + 1) * _ROW_WORDS), wanted)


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

    @subroutine
    def settle_ties(self, block: int, tied: int, slots: Pointer, lanes: Pointer, listed: int) -> int:
        """Take the tied lanes of a block out of the entries that they have too many. Return how many entries stay."""
        x, y = self.window.position(0), self.window.position(1)
        while tied:
            own, bit, count = block + trailing_zeros(tied), tied & -tied, ZERO
            for entry in range(listed):
                slot = slots[entry]
                if lanes[entry] & bit and slot != own:
                    lanes[entry] ^= bit
                    count = self.ranking.offer(count, x[slot] - x[own], y[slot] - y[own], self.id_at(slot), entry)
            for place in range(count):
                lanes[self.ranking.row(place)[TAG]] |= bit
            tied ^= bit
        left = ZERO
        for entry in range(listed):
            slots[left], lanes[left] = slots[entry], lanes[entry]
            left += lanes[entry] != 0
        return left

    @subroutine
    def rank(self, x: int, y: int, identity: int, bound: int) -> int:
        """Rank the own particles that are nearest to another, but within a bound. Return their number.

        The tags are their slots.
        """
        radius = self.mesh.y.width << self.mesh.y.shift
        while True:
            radius, count = min(2 * radius, bound), ZERO
            for across in range(self.mesh.x.is_closed - 1, 2 - self.mesh.x.is_closed):
                for up in range(self.mesh.y.is_closed - 1, 2 - self.mesh.y.is_closed):
                    image_x, image_y = x + across * self.mesh.x.side, y + up * self.mesh.y.side
                    count = self._offer_square(count, image_x, image_y, identity, radius)
            if radius == bound or (count == self.ranking.wanted and self.ranking.last_distance() <= radius):
                return count

    @inlined
    def _offer_square(self, count: int, centre_x: int, centre_y: int, identity: int, radius: int) -> int:
        """Offer the ranking all own particles in the square around a centre, and return its new count."""
        mesh, x, y = self.mesh, self.window.position(0), self.window.position(1)
        (left, right), (bottom, top) = _own_range(mesh.x, centre_x, radius), _own_range(mesh.y, centre_y, radius)
        if left > right or bottom > top:
            return count
        first, last = mesh.x.own_cell(mesh.x.coarse(left)), mesh.x.own_cell(mesh.x.coarse(right))
        for row in range(mesh.y.own_cell(mesh.y.coarse(bottom)), mesh.y.own_cell(mesh.y.coarse(top)) + 1):
            cell_start = view(self.cell_start, row * mesh.columns, int32)
            for slot in range(word(cell_start[first]), cell_start[last + 1]):
                if left <= x[slot] <= right and bottom <= y[slot] <= top and self.id_at(slot) != identity:
                    count = self.ranking.offer(count, x[slot] - centre_x, y[slot] - centre_y, self.id_at(slot), slot)
        return count
