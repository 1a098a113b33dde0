"""The quick search for the K nearest, for a block of particles at once. It is compiled for each K.

Each lane keeps its K + 1 smallest squared distances, its own 0 among them, as candidates pass. The box of cells
that they come from grows until it holds every lane's circle. Distances are rounded here, so all that may be within
the circle is listed. A lane that gets too many is *tied*, and one whose circle leaves the halo is *unsure*.
"""

import contextlib
import functools
import itertools
import math
import operator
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
from ...maths.directions import dot
from ...stepping.window import Window
from .mesh import COARSE_RANGE, Mesh

LISTED, SURE, TIED = range(3)  # what the search has found: the number of entries, and two sets of lanes
REMEMBERED = 512  # candidates whose squared distances are kept for the listing
_ROUNDING = {2: 3.0, 3: 3.5}  # by dimension, in coarse units: two distances may each be wrong by √2 or √3
_USUAL_RUN = 32
_AT_ONCE = 4  # candidates that are ranked among themselves first, which saves comparisons
_Range = tuple[Lanes, Lanes]  # the first and the last cell along an axis


class QuickCall(NamedTuple):
    """The signature of the quick search, for the block at `slot` in a row whose own particles end at `stop`."""

    mesh: Mesh
    window: Window
    cell_start: Int32s
    slot: Scalar
    stop: Scalar
    row: Scalar
    layer: Scalar  # 0 in two dimensions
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
    along, *across = mesh.axes
    left, right = (scalar(along.own_cell(x[one])) for one in (slot, slot + length - 1))
    volume = scalar((right - left + 1) * (count + 1), float32) / scalar(length, float32)  # in cubes one column wide
    for axis in across:
        volume *= scalar(axis.width, float32) / scalar(along.width, float32)
    # The bits of a float are nearly its logarithm, which gives a rough cube root.
    cube_root = reinterpret(convert(convert(reinterpret(volume, int32), float32) / 3, int32) + 0x2A555555, float32)
    margin = scalar(smaller(sqrt(volume) * 0.45 if len(across) == 1 else cube_root * 0.6, scalar(64, float32))) + 1
    return larger(left - margin, scalar(0)), smaller(right + margin, mesh.strides[1] - 1)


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


def _is_outside(inner: Sequence[_Range], outer: Sequence[_Range]) -> Mask:
    parts = ((first < low) | (last > high) for (first, last), (low, high) in zip(inner, outer, strict=True))
    return functools.reduce(operator.or_, parts)


def _grown(tested: _Range, needed: _Range) -> _Range:
    """Widen a range of cells, but at most threefold, since a circle shrinks as candidates come."""
    (low, high), lowest, highest = tested, scalar(least(needed[0])), scalar(greatest(needed[1]))
    return larger(smaller(low, lowest), 2 * low - high - 1), smaller(larger(high, highest), 2 * high - low + 1)


class _BlockSearch:
    """The writer of the quick search's code."""

    def __init__(self, count: int, at: QuickCall) -> None:
        self._count, self._mesh, self._at, slot = count, at.mesh, at, at.slot
        self._is_real = lane_numbers() < at.stop - slot
        self._planes = [at.window.coarse(axis, int32) for axis in range(len(at.mesh.axes))]
        self._position = [select(self._is_real, load(places, slot), places[slot]) for places in self._planes]
        self._smallest = [Variable(filled(math.inf, float32)) for _ in range(count + 1)]
        self._noted, self._tested = Variable(scalar(0)), Variable(scalar(0))

    def _note(self, row: Sequence[Lanes], start: Lanes, stop: Lanes) -> None:
        """Add the particles of these columns to the candidates. The row has a cell along each axis after x."""
        cell, noted = sum(map(operator.mul, row, self._mesh.strides[1:]), scalar(0)), self._noted.value
        first = scalar(self._at.cell_start[cell + start])
        length = scalar(self._at.cell_start[cell + stop]) - first
        for k in range(0, _USUAL_RUN, WIDTH):
            store(self._at.slots, noted + k, lane_numbers() + (first + k))
        with loop(_USUAL_RUN, length, WIDTH) as further:
            store(self._at.slots, noted + further, lane_numbers() + (first + further))
        self._noted.value = noted + length

    def _square(self, number: Lanes) -> Lanes:
        j = self._at.slots[number]
        apart = [convert(own - plane[j], float32) for own, plane in zip(self._position, self._planes, strict=True)]
        return dot(apart, apart)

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
        return fma(sqrt(self._smallest[-1].value), 1 + 1e-6, _ROUNDING[len(self._planes)])

    def _reach(self) -> Lanes:
        return convert(smaller(self._radius() + 1, filled(COARSE_RANGE, float32)), int32)

    def look_around(self) -> None:
        """Test the candidates of a growing box of cells. It has a first and a last cell along each axis."""
        axes, at = self._mesh.axes, self._at
        middle = [at.row, at.layer][: len(axes) - 1]
        box = [(Variable(low), Variable(high)) for low, high in (at.columns, *((one - 1, one + 1) for one in middle))]
        for shifts in itertools.product((0, -1, 1), repeat=len(middle)):
            self._note([*map(operator.add, middle, shifts)], at.columns[0], at.columns[1] + 1)
        goes_on = Variable(at.row >= 0)
        with as_long_as(lambda: goes_on.value):
            self._test_the_new()
            reach, tested = self._reach(), [(low.value, high.value) for low, high in box]
            needed = [
                one.cells_between(own - reach, own + reach) for one, own in zip(axes, self._position, strict=True)
            ]
            goes_on.value = mask_bits(_is_outside(needed, tested)) != 0
            with when(goes_on.value):
                grown = [*map(_grown, tested, needed)]
                (left, right), (first, last) = tested[0], grown[0]
                with contextlib.ExitStack() as loops:
                    row = [loops.enter_context(loop(low, high + 1)) for low, high in grown[1:]]
                    is_new = _is_outside([(one, one) for one in row], tested[1:])
                    self._note(row, first, select(is_new, last + 1, left))
                    self._note(row, select(is_new, last, right) + 1, last + 1)
                self._drop_the_far()
                for edge, place in zip(itertools.chain(*box), itertools.chain(*grown), strict=True):
                    edge.value = place

    def _is_sure(self) -> Mask:
        """Give the lanes whose circle lies within the halo, and is too small to hold a particle twice."""
        mesh, reach = self._mesh, self._reach()
        is_sure = self._is_real & (reach < COARSE_RANGE)
        for axis, place in zip(mesh.axes, self._position, strict=True):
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
def compiled_quick_search(count: int, dimension: int) -> Library:
    """Compile the function `search` for so many neighbours."""
    with (library := Library()).function("search", QuickCall, {...: dimension}) as arguments:
        search = _BlockSearch(count, arguments)
        search.look_around()
        search.write_lists()
    library.compile()
    return library
