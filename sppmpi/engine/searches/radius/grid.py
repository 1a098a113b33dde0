"""The grid of cells over one rank's rectangle and its halo.

Cells are lined up along x in *rows*, and are narrower at a higher density. A *layer* is one radius high along the last
axis: it is a single row in two dimensions, and rows side by side along y in three. The last row or layer takes the
remainder. Ghosts have cells of their own on every side, so a row's own particles are consecutive in the sort.
"""

import functools
import math
import operator
from typing import NamedTuple

import numpy as np
from numpy import int32, uint64

from ...compiling.cpu import WIDTH
from ...compiling.lanes import (
    Lanes,
    Mask,
    Pointer,
    Positions,
    convert,
    lanes_before,
    list_lanes,
    load,
    mask_bits,
    scalar,
    select,
    store,
)
from ...compiling.marks import Scalar, subroutine, traced
from ...state.units import CUTOFF, RADIUS, RADIUS_BITS, Indices, Integers

_MOST_CELLS_PER_PARTICLE, _FREE_CELLS = {2: 2, 3: 1}, 1 << 20  # these bound the memory, by dimension
_FULL_ENOUGH, _DEEPEST_BITS = 6, RADIUS_BITS + 8  # a row with fewer particles is made deeper, but int32 must span three


@traced
def _is_near_an_end(place: Positions, length: Scalar) -> Mask:
    """Test both ends in one comparison: without its sign, a negative number is a very large one."""
    return convert(place - CUTOFF, uint64) >= select(length > 2 * CUTOFF, length - 2 * CUTOFF, 0)


class Grid(NamedTuple):
    """The cells, which are numbered along x first. Lengths are in position units, and a tuple has an entry an axis."""

    low: tuple[int, ...]  # the rectangle's corner
    size: tuple[int, ...]
    own: tuple[int, ...]  # the number of cells that it has
    width_bits: int  # a cell is 2^width_bits wide along x
    depth_bits: int  # and in three dimensions 2^depth_bits deep along y
    reach: int  # the columns that a radius can span
    columns: int
    rows: int  # in a layer
    cells: int  # also the cell number of a particle that is beyond the halo

    @staticmethod
    def over(rectangle: Integers, particles: int, crowding: float = 0.0) -> "Grid":
        """Fit cells to a rectangle. `crowding` is what a typical particle finds along a radius of its row."""
        low, size = tuple(rectangle[0].tolist()), tuple((rectangle[1] - rectangle[0]).tolist())
        layers, depth_bits, across = max(size[-1] >> RADIUS_BITS, 1), RADIUS_BITS, list[int]()
        for depth_bits in range(RADIUS_BITS, _DEEPEST_BITS + 1) if len(size) == 3 else ():
            across = [max(size[1] >> depth_bits, 1)]
            if particles >= _FULL_ENOUGH * layers * across[0]:
                break
        length = size[0] * layers * math.prod(across)
        density = max(particles, 1) * RADIUS / length
        # Narrow cells cost time in the sort, and wide ones in candidates that are no neighbours.
        best = RADIUS / math.sqrt(density * max(density, crowding)) / (len(size) - 1)
        narrowest = length / (_MOST_CELLS_PER_PARTICLE[len(size)] * particles + _FREE_CELLS)
        width_bits = max(int(min(max(best, narrowest), size[0])).bit_length(), RADIUS_BITS - 4)
        reach, own = max(RADIUS >> width_bits, 1), ((size[0] - 1 >> width_bits) + 1, *across, layers)
        columns, rows = own[0] + 2 * reach + 2, math.prod(count + 2 for count in across)
        return Grid(low, size, own, width_bits, depth_bits, reach, columns, rows, columns * rows * (layers + 2))

    def crowding(self, cell_start: Indices) -> float:
        """Estimate the crowding from the cells of a few hundred particles in the last sort."""
        start = cell_start[: self.cells + 1]
        if not start[-1]:
            return 0.0
        cells = np.searchsorted(start, np.arange(0, start[-1], start[-1] // 256 + 1, dtype=int32), "right")
        return float((start[cells] - start[cells - 1] - 1).mean() * RADIUS / (1 << self.width_bits))

    @traced
    def rim(self) -> Scalar:
        """Give the number of ghosts' rows at each end of a layer. The compiler knows it as a constant."""
        return scalar(len(self.low) - 2)

    @traced
    def rows_in_layer(self) -> Scalar:
        return self.rows if len(self.low) == 3 else scalar(1)

    def _offsets(self, position: tuple[Pointer, ...], i: Scalar) -> list[Positions]:
        return [load(places, i) - low for places, low in zip(position, self.low, strict=True)]

    @traced
    def _near_the_edge(self, position: tuple[Pointer, ...], i: Scalar) -> Scalar:
        return mask_bits(functools.reduce(operator.or_, map(_is_near_an_end, self._offsets(position, i), self.size)))

    def _cells(self, position: tuple[Pointer, ...], i: Scalar, may_be_outside: bool) -> Lanes:
        offsets, strides = self._offsets(position, i), (self.columns, self.columns * self.rows)
        cell = convert(offsets[0] >> self.width_bits, int32) + self.reach
        cell = select(offsets[0] >= self.size[0], cell + 1, cell) if may_be_outside else cell
        for axis in range(1, len(offsets)):
            is_last, own = axis == len(offsets) - 1, self.own[axis]
            row = convert(offsets[axis] >> (RADIUS_BITS if is_last else self.depth_bits), int32) + 1
            if may_be_outside or not is_last:  # the remainder of a deep row may be far from the edge
                row = select(row > own, own, row)
            row = select(offsets[axis] >= self.size[axis], own + 1, row) if may_be_outside else row
            cell += row * strides[axis - 1]
        for offset, size in zip(offsets, self.size, strict=True) if may_be_outside else ():
            cell = select((offset < -RADIUS) | (offset >= size + CUTOFF), self.cells, cell)
        return cell

    @traced
    def _inner_cells(self, position: tuple[Pointer, ...], i: Scalar) -> Lanes:
        return self._cells(position, i, False)

    @traced
    def _any_cells(self, position: tuple[Pointer, ...], i: Scalar) -> Lanes:
        return self._cells(position, i, True)

    @subroutine
    def assign(
        self, position: tuple[Pointer, ...], start: int, stop: int, cell: Pointer, border: Pointer, listed: int
    ) -> int:
        """Store the cells of these particles, and add those near the edge to the border. Return its new length."""
        for i in range(start, stop, WIDTH):
            near_edge = self._near_the_edge(position, i)
            if near_edge == 0:
                store(cell, i, self._inner_cells(position, i))
                continue
            store(cell, i, self._any_cells(position, i))
            listed = list_lanes(border, listed, near_edge & lanes_before(stop - i), i)
        return listed

    @traced
    def columns_around(self, leftmost: Scalar, rightmost: Scalar) -> tuple[Scalar, Scalar]:
        """Give the columns [start, stop) that hold all neighbours of the own particles between these two x."""
        last = ((rightmost - self.low[0]) >> self.width_bits) + 2 * self.reach
        past_the_edge = last >= self.reach + self.own[0] - 1  # ghosts there are one column further
        return (leftmost - self.low[0]) >> self.width_bits, select(past_the_edge, last + 2, last + 1)
