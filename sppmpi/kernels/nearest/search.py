"""The quick search, for a block of particles at once. It is compiled for each K.

Each lane keeps its K + 1 smallest squared distances, its own 0 among them, as candidates pass. The box of cells
that they come from grows until it holds every lane's circle. Distances are rounded here, so all that may be within
the circle is listed. A lane that gets too many is *tied*, and one whose circle leaves the halo is *unsure*.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from numpy import float32, int32, int64

from ..compiler import traced
from ..cpu import WIDTH
from ..flow import Variable, as_long_as, loop, when
from ..machine_code import Library, as_pointer
from ..vectors import (
    Mask,
    Operand,
    Pointer,
    Vector,
    added_where,
    convert,
    filled,
    fma,
    greatest,
    lane_numbers,
    least,
    load,
    mask_bits,
    reinterpret,
    scalar,
    select,
    sqrt,
    store,
)
from .mesh import COARSE_RANGE, Axis, Mesh, cells_between, coarse, own_cell

LISTED, SURE, TIED = range(3)  # what the search has found: the number of entries, and two sets of lanes
REMEMBERED = 512  # candidates whose squared distances are kept for the listing
_ROUNDING = 3.0  # in coarse units: two distances may each be wrong by √2
_USUAL_RUN = 32
_AT_ONCE = 4  # candidates that are ranked among themselves first, which saves comparisons


class _Arguments(NamedTuple):
    x: Pointer  # coarse
    y: Pointer
    first: Pointer
    slots: Pointer  # the block's entries
    lanes: Pointer
    found: Pointer
    squares: Pointer
    radii: Pointer  # of the circles, and then the largest so far of those that were sure


def _smaller(a: Vector, b: Operand) -> Vector:
    return select(a < b, a, b)


def _larger(a: Vector, b: Operand) -> Vector:
    return select(a > b, a, b)


@traced
def first_columns(mesh: Mesh, count: Any, x: Pointer, slot: Any, stop: Any) -> tuple[Any, Any]:
    """Where the search for this block begins. The block's own length tells the density around it."""
    length = _smaller(stop - slot, scalar(WIDTH))
    left, right = (scalar(own_cell(mesh.x, x[one])) for one in (slot, slot + length - 1))
    area = scalar((right - left + 1) * mesh.y.width, float32) / scalar(length * mesh.x.width, float32)
    margin = scalar(_smaller(sqrt(area * (count + 1)) * 0.45, scalar(64, float32))) + 1
    return _larger(left - margin, scalar(0)), _smaller(right + margin, mesh.columns - 1)


def _merged(first: list[Vector], second: list[Vector]) -> list[Vector]:
    """Two rising lists of squares as one, by Batcher's network. The compiler drops what is not used."""
    if not first or not second:
        return first + second
    if len(first) == len(second) == 1:
        # Squares order alike as integers and as floats, and a CPU has units for both.
        larger = _larger(reinterpret(first[0], int32), reinterpret(second[0], int32))
        return [_smaller(first[0], second[0]), reinterpret(larger, float32)]
    (lowest, *even), odd = _merged(first[::2], second[::2]), _merged(first[1::2], second[1::2])
    pairs = (_merged(even[k : k + 1], odd[k : k + 1]) for k in range(max(len(even), len(odd))))
    return [lowest, *itertools.chain(*pairs)]


def _sorted(squares: list[Vector]) -> list[Vector]:
    half = len(squares) // 2
    return _merged(_sorted(squares[:half]), _sorted(squares[half:])) if half else squares


def _in_groups(start: Vector, stop: Vector) -> Iterator[list[Vector]]:
    """Two loops: over whole groups of these numbers, and over the rest one by one."""
    rest = stop - (stop - start & _AT_ONCE - 1)
    for first, last, size in ((start, rest, _AT_ONCE), (rest, stop, 1)):
        with loop(first, last, size) as number:
            yield [number + k for k in range(size)]


class _Search:
    def __init__(self, count: int, mesh: Mesh, at: _Arguments, slot: Vector, stop: Vector) -> None:
        self._count, self._mesh, self._at = count, mesh, at
        self._is_real = lane_numbers() < stop - slot
        self._x, self._y = (select(self._is_real, load(places, slot), places[slot]) for places in (at.x, at.y))
        self._smallest = [Variable(filled(math.inf, float32)) for _ in range(count + 1)]
        self._noted, self._tested = Variable(scalar(0)), Variable(scalar(0))

    def _note(self, row: Vector, start: Vector, stop: Vector) -> None:
        """The particles of these columns become candidates."""
        cell, noted = row * self._mesh.columns, self._noted.value
        first = scalar(self._at.first[cell + start])
        length = scalar(self._at.first[cell + stop]) - first
        for k in range(0, _USUAL_RUN, WIDTH):
            store(self._at.slots, noted + k, lane_numbers() + (first + k))
        with loop(_USUAL_RUN, length, WIDTH) as further:
            store(self._at.slots, noted + further, lane_numbers() + (first + further))
        self._noted.value = noted + length

    def _square(self, number: Vector) -> Vector:
        j = self._at.slots[number]
        dx, dy = convert(self._x - self._at.x[j], float32), convert(self._y - self._at.y[j], float32)
        return fma(dx, dx, dy * dy)

    def _test_the_new(self) -> None:
        for numbers in _in_groups(self._tested.value, self._noted.value):
            squares = list(map(self._square, numbers))
            for k, square in enumerate(squares):
                store(self._at.squares, ((numbers[0] & REMEMBERED - 1) + k) * WIDTH, square)  # maybe into the padding
            ranked = _merged([one.value for one in self._smallest], _sorted(squares))
            for one, square in zip(self._smallest, ranked, strict=False):
                one.value = square
        self._tested.value = self._noted.value

    def _drop_the_far(self) -> None:
        """Of the new candidates, those that are in no lane's circle. Looking costs a third of testing."""
        radius, kept = self._radius(), Variable(self._tested.value)
        with loop(self._tested.value, self._noted.value) as number:
            is_needed = mask_bits(self._square(number) <= radius * radius) != 0
            self._at.slots[kept.value] = self._at.slots[number]
            kept.value += select(is_needed, scalar(1), 0)
        self._noted.value = kept.value

    def _radius(self) -> Vector:
        return fma(sqrt(self._smallest[-1].value), 1 + 1e-6, _ROUNDING)

    def _reach(self) -> Vector:
        return convert(_smaller(self._radius() + 1, filled(COARSE_RANGE, float32)), int32)

    def _grown(self, box: Sequence[Vector], needed: Sequence[Vector]) -> list[Vector]:
        """At most threefold, since a circle shrinks as candidates come."""
        grown = []
        for (low, high), (lowest, highest) in ((box[:2], needed[:2]), (box[2:], needed[2:])):
            grown.append(_larger(_smaller(low, scalar(least(lowest))), 2 * low - high - 1))
            grown.append(_smaller(_larger(high, scalar(greatest(highest))), 2 * high - low + 1))
        return grown

    def look_around(self, row: Vector, columns: Sequence[Vector]) -> None:
        """The box has a left, right, bottom and top, all included."""
        mesh, box = self._mesh, list(map(Variable, (*columns, row - 1, row + 1)))
        for near in (row, row - 1, row + 1):
            self._note(near, box[0].value, box[1].value + 1)
        with as_long_as(goes_on := Variable(row >= 0)):
            self._test_the_new()
            reach, (left, right, bottom, top) = self._reach(), [edge.value for edge in box]
            needed = [
                *cells_between(mesh, mesh.x, self._x - reach, self._x + reach),
                *cells_between(mesh, mesh.y, self._y - reach, self._y + reach),
            ]
            is_short = (needed[0] < left) | (needed[1] > right) | (needed[2] < bottom) | (needed[3] > top)
            goes_on.value = mask_bits(is_short) != 0
            with when(goes_on.value):
                grown = self._grown([left, right, bottom, top], needed)
                with loop(grown[2], grown[3] + 1) as near:
                    is_new = (near < bottom) | (near > top)
                    self._note(near, grown[0], select(is_new, grown[1] + 1, left))
                    self._note(near, select(is_new, grown[1], right) + 1, grown[1] + 1)
                self._drop_the_far()
                for edge, place in zip(box, grown, strict=True):
                    edge.value = place

    def _is_sure(self) -> Mask:
        """Within half a periodic side, a circle holds no particle twice."""
        mesh, reach = self._mesh, self._reach()
        is_sure = self._is_real & (reach < COARSE_RANGE)
        for axis, place in ((mesh.x, self._x), (mesh.y, self._y)):
            is_closed, end = scalar(axis.is_closed) != 0, axis.high + mesh.halo
            lowest = select(is_closed & (axis.low <= mesh.halo), scalar(-(2**31)), 0)
            highest = select(is_closed & (end >= axis.side), 2**31 - 1, scalar(coarse(mesh, axis, end)))
            longest = select(is_closed, COARSE_RANGE, _smaller(scalar(axis.side >> mesh.shift + 1), COARSE_RANGE))
            is_sure &= (place - reach >= lowest) & (place + reach < highest) & (reach < longest)
        return is_sure

    def write_lists(self) -> None:
        at, is_sure, radius, noted = self._at, self._is_sure(), self._radius(), self._noted.value
        limit, listed, counts = select(is_sure, radius * radius, -1), Variable(scalar(0)), Variable(filled(0, int32))

        def enter(number: Vector, square: Vector) -> None:
            bits = mask_bits(is_near := square <= limit)
            at.slots[listed.value], at.lanes[listed.value] = at.slots[number], bits
            listed.value += select(bits != 0, scalar(1), 0)
            counts.value = added_where(is_near, counts.value, filled(1, int32))

        with loop(0, select(noted <= REMEMBERED, noted, 0)) as number:
            enter(number, load(at.squares, number * WIDTH))
        with when(noted > REMEMBERED, likely=False), loop(0, noted) as number:
            enter(number, self._square(number))
        at.found[LISTED], at.found[SURE] = listed.value, mask_bits(is_sure)
        at.found[TIED] = mask_bits(counts.value > self._count + 1)
        store(at.radii, 0, radius)
        store(at.radii, WIDTH, _larger(load(at.radii, WIDTH), select(is_sure, radius, 0)))


@functools.cache
def compiled_search(count: int) -> Library:
    """Its function `search` takes a mesh, `_Arguments`, and the block's slot, stop, row and first columns."""
    library, axis, types = Library(), len(Axis._fields), (*[int32] * 5, int64, float32, float32)
    mesh_words = 2 * axis + len(Mesh._fields) - 2
    with library.function("search", mesh_words + len(types) + 5) as (*words, slot, stop, row, left, right):
        mesh = Mesh._make([Axis._make(words[:axis]), Axis._make(words[axis : 2 * axis]), *words[2 * axis : mesh_words]])
        search = _Search(count, mesh, _Arguments._make(map(as_pointer, words[mesh_words:], types)), slot, stop)
        search.look_around(row, (left, right))
        search.write_lists()
    library.compile()
    return library
