"""The quick search for the K nearest, for a block of particles at once. It is compiled for each K.

Each lane keeps its K + 1 smallest squared distances, its own 0 among them, as candidates pass. The box of cells
that they come from grows until it holds every lane's circle. Distances are rounded here, so all that may be within
the circle is listed. A lane that gets too many is *tied*, and one whose circle leaves the halo is *unsure*.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from numpy import float32, int32

from ...compiling.cpu import WIDTH
from ...compiling.flow import Variable, as_long_as, loop, when
from ...compiling.lanes import (
    Float32s,
    Int32s,
    Int64s,
    Lanes,
    Mask,
    Pointer,
    added_where,
    convert,
    filled,
    fma,
    greatest,
    lane_numbers,
    larger,
    least,
    load,
    mask_bits,
    reinterpret,
    scalar,
    select,
    smaller,
    sqrt,
    store,
)
from ...compiling.machine_code import Library
from ...compiling.marks import Scalar, traced
from .mesh import COARSE_RANGE, Mesh

LISTED, SURE, TIED = range(3)  # what the search has found: the number of entries, and two sets of lanes
REMEMBERED = 512  # candidates whose squared distances are kept for the listing
_ROUNDING = 3.0  # in coarse units: two distances may each be wrong by √2
_USUAL_RUN = 32
_AT_ONCE = 4  # candidates that are ranked among themselves first, which saves comparisons


class QuickCall(NamedTuple):
    """The signature of the quick search, for the block at `slot` in a row whose own particles end at `stop`."""

    mesh: Mesh
    x: Int32s  # the window's coarse planes
    y: Int32s
    cell_start: Int32s
    slot: Scalar
    stop: Scalar
    row: Scalar
    columns: tuple[Scalar, Scalar]  # the first and the last in which it begins
    slots: Int32s  # it writes the block's entries here, as `Listed` has them
    lanes: Int32s
    found: Int64s  # it writes LISTED, SURE and TIED here
    radii: Float32s  # it writes those of the circles here, and then keeps the largest of those that were sure
    squares: Float32s  # room for REMEMBERED + PADDING of them in each lane


@traced
def first_columns(mesh: Mesh, count: Scalar, x: Pointer, slot: Scalar, stop: Scalar) -> tuple[Scalar, Scalar]:
    """Choose the columns in which the search for a block begins. The block's own length tells the density around it."""
    length = smaller(stop - slot, scalar(WIDTH))
    left, right = (scalar(mesh.x.own_cell(x[one])) for one in (slot, slot + length - 1))
    area = scalar((right - left + 1) * mesh.y.width, float32) / scalar(length * mesh.x.width, float32)
    margin = scalar(smaller(sqrt(area * (count + 1)) * 0.45, scalar(64, float32))) + 1
    return larger(left - margin, scalar(0)), smaller(right + margin, mesh.columns - 1)


def _merged(first: list[Lanes], second: list[Lanes]) -> list[Lanes]:
    """Merge two rising lists of squared distances, by Batcher's network. LLVM drops what is not used."""
    if not first or not second:
        return first + second
    if len(first) == len(second) == 1:
        # Squares order alike as integers and as floats, and a CPU has units for both.
        second_place = larger(reinterpret(first[0], int32), reinterpret(second[0], int32))
        return [smaller(first[0], second[0]), reinterpret(second_place, float32)]
    (lowest, *even), odd = _merged(first[::2], second[::2]), _merged(first[1::2], second[1::2])
    pairs = (_merged(even[k : k + 1], odd[k : k + 1]) for k in range(max(len(even), len(odd))))
    return [lowest, *itertools.chain(*pairs)]


def _sorted(squares: list[Lanes]) -> list[Lanes]:
    half = len(squares) // 2
    return _merged(_sorted(squares[:half]), _sorted(squares[half:])) if half else squares


def _in_groups(start: Lanes, stop: Lanes) -> Iterator[list[Lanes]]:
    """Write two loops: over whole groups of these numbers, and over the rest one by one."""
    rest = stop - (stop - start & _AT_ONCE - 1)
    for first, last, size in ((start, rest, _AT_ONCE), (rest, stop, 1)):
        with loop(first, last, size) as number:
            yield [number + k for k in range(size)]


class _BlockSearch:
    """The writer of the quick search's code."""

    def __init__(self, count: int, at: QuickCall) -> None:
        self._count, self._mesh, self._at, slot = count, at.mesh, at, at.slot
        self._is_real = lane_numbers() < at.stop - slot
        self._x, self._y = (select(self._is_real, load(places, slot), places[slot]) for places in (at.x, at.y))
        self._smallest = [Variable(filled(math.inf, float32)) for _ in range(count + 1)]
        self._noted, self._tested = Variable(scalar(0)), Variable(scalar(0))

    def _note(self, row: Lanes, start: Lanes, stop: Lanes) -> None:
        """Add the particles of these columns to the candidates."""
        cell, noted = row * self._mesh.columns, self._noted.value
        first = scalar(self._at.cell_start[cell + start])
        length = scalar(self._at.cell_start[cell + stop]) - first
        for k in range(0, _USUAL_RUN, WIDTH):
            store(self._at.slots, noted + k, lane_numbers() + (first + k))
        with loop(_USUAL_RUN, length, WIDTH) as further:
            store(self._at.slots, noted + further, lane_numbers() + (first + further))
        self._noted.value = noted + length

    def _square(self, number: Lanes) -> Lanes:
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
        """Drop the new candidates that are in no lane's circle. Looking costs a third of testing."""
        radius, kept = self._radius(), Variable(self._tested.value)
        with loop(self._tested.value, self._noted.value) as number:
            is_needed = mask_bits(self._square(number) <= radius * radius) != 0
            self._at.slots[kept.value] = self._at.slots[number]
            kept.value += select(is_needed, scalar(1), 0)
        self._noted.value = kept.value

    def _radius(self) -> Lanes:
        return fma(sqrt(self._smallest[-1].value), 1 + 1e-6, _ROUNDING)

    def _reach(self) -> Lanes:
        return convert(smaller(self._radius() + 1, filled(COARSE_RANGE, float32)), int32)

    def _grown(self, box: Sequence[Lanes], needed: Sequence[Lanes]) -> list[Lanes]:
        """Widen the box of cells, but at most threefold, since a circle shrinks as candidates come."""
        grown = []
        for (low, high), (lowest, highest) in ((box[:2], needed[:2]), (box[2:], needed[2:])):
            grown.append(larger(smaller(low, scalar(least(lowest))), 2 * low - high - 1))
            grown.append(smaller(larger(high, scalar(greatest(highest))), 2 * high - low + 1))
        return grown

    def look_around(self) -> None:
        """Test the candidates of a growing box of cells. It has a left, right, bottom and top, all included."""
        mesh, row = self._mesh, self._at.row
        box, goes_on = list(map(Variable, (*self._at.columns, row - 1, row + 1))), Variable(row >= 0)
        for near in (row, row - 1, row + 1):
            self._note(near, box[0].value, box[1].value + 1)
        with as_long_as(lambda: goes_on.value):
            self._test_the_new()
            reach, (left, right, bottom, top) = self._reach(), [edge.value for edge in box]
            needed = [
                *mesh.x.cells_between(self._x - reach, self._x + reach),
                *mesh.y.cells_between(self._y - reach, self._y + reach),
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
        """Give the lanes whose circle lies within the halo, and is too small to hold a particle twice."""
        mesh, reach = self._mesh, self._reach()
        is_sure = self._is_real & (reach < COARSE_RANGE)
        for axis, place in ((mesh.x, self._x), (mesh.y, self._y)):
            is_closed, end = scalar(axis.is_closed) != 0, axis.high + axis.halo
            lowest = select(is_closed & (axis.low <= axis.halo), scalar(-(2**31)), 0)
            highest = select(is_closed & (end >= axis.side), 2**31 - 1, scalar(axis.coarse(end)))
            longest = select(is_closed, COARSE_RANGE, smaller(scalar(axis.side >> axis.shift + 1), COARSE_RANGE))
            is_sure &= (place - reach >= lowest) & (place + reach < highest) & (reach < longest)
        return is_sure

    def write_lists(self) -> None:
        """List the candidates that are within the circle of a lane that is sure."""
        at, is_sure, radius, noted = self._at, self._is_sure(), self._radius(), self._noted.value
        limit, listed, counts = select(is_sure, radius * radius, -1), Variable(scalar(0)), Variable(filled(0, int32))

        def enter(number: Lanes, square: Lanes) -> None:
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
        store(at.radii, WIDTH, larger(load(at.radii, WIDTH), select(is_sure, radius, 0)))


@functools.cache
def compiled_quick_search(count: int) -> Library:
    """Compile the function `search` for so many neighbours."""
    with (library := Library()).function("search", QuickCall) as arguments:
        search = _BlockSearch(count, arguments)
        search.look_around()
        search.write_lists()
    library.compile()
    return library
