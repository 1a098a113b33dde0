"""The counting sort of particles by cell, which all searches share."""

import numpy as np
from numpy import int32

from ..compiling.cpu import WIDTH
from ..compiling.lanes import Lanes, Pointer, filled, load, scalar, shuffled, store
from ..compiling.marks import Scalar, subroutine, traced
from ..state.particles import PADDING
from ..state.units import Indices

_AT_ONCE = 8


def new_cell_starts(cells: int) -> Indices:
    """Make the array for `sort_by_cell`. One more cell holds the particles that are beyond the halo."""
    return np.zeros(cells + 3 + PADDING, int32)


@traced
def _running_sum(lanes: Lanes) -> Lanes:
    """Add to each lane all those before it."""
    for shift in (1 << level for level in range(WIDTH.bit_length() - 1)):
        lanes += shuffled(lanes, [WIDTH] * shift + list(range(WIDTH - shift)))
    return lanes


@traced
def _repeat_last(lanes: Lanes) -> Lanes:
    return shuffled(lanes, [WIDTH - 1] * WIDTH)


def _place(first: Scalar, count: int, cell: Pointer, cell_start: Pointer, by_cell: Pointer) -> None:
    """Give some particles their places. All loads come first, or a CPU may hold them back for the stores' addresses."""
    counters, places = [scalar(cell[first + k]) + 1 for k in range(count)], []
    for counter in counters:
        places.append(cell_start[counter])
        cell_start[counter] = places[-1] + 1
    for k, place in enumerate(places):
        by_cell[place] = first + k


@traced
def _place_several(first: Scalar, cell: Pointer, cell_start: Pointer, by_cell: Pointer) -> None:
    _place(first, _AT_ONCE, cell, cell_start, by_cell)


@traced
def _place_one(first: Scalar, cell: Pointer, cell_start: Pointer, by_cell: Pointer) -> None:
    _place(first, 1, cell, cell_start, by_cell)


@subroutine
def sort_by_cell(cells: int, count: int, cell: Pointer, cell_start: Pointer, by_cell: Pointer) -> None:
    """Sort, so that by_cell[cell_start[c]:cell_start[c + 1]] are the indices of the particles in cell c."""
    carry = filled(0, int32)
    for c in range(0, cells + 3, WIDTH):
        store(cell_start, c, carry)
    for i in range(count):
        cell_start[cell[i] + 2] += 1
    for c in range(0, cells + 3, WIDTH):
        sums = _running_sum(load(cell_start, c))
        store(cell_start, c, sums + carry)
        carry += _repeat_last(sums)
    for i in range(0, count & -_AT_ONCE, _AT_ONCE):
        _place_several(i, cell, cell_start, by_cell)
    for i in range(count & -_AT_ONCE, count):
        _place_one(i, cell, cell_start, by_cell)
    store(by_cell, count, filled(0, int32))  # so that whole lanes of indices are always safe to follow
