"""The grid of cells over one rank's rectangle and its halo.

Rows are one radius high, and the top one takes the remainder. Cells are narrower at a higher density. Ghosts have
rows and columns of their own, so a row's own particles are consecutive in the sort.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import int32, uint64

from ...compiling.cpu import WIDTH
from ...compiling.lanes import (
    Mask,
    Pointer,
    Positions,
    convert,
    lanes_before,
    list_lanes,
    load,
    mask_bits,
    select,
    store,
)
from ...compiling.marks import Scalar, subroutine, traced
from ...state.units import CUTOFF, RADIUS, RADIUS_BITS, Indices, Integers

_MOST_CELLS_PER_PARTICLE, _FREE_CELLS = 2, 1 << 20  # these bound the memory


@traced
def _is_near_an_end(place: Positions, length: Scalar) -> Mask:
    """Test both ends in one comparison: without its sign, a negative number is a very large one."""
    return convert(place - CUTOFF, uint64) >= select(length > 2 * CUTOFF, length - 2 * CUTOFF, 0)


class Grid(NamedTuple):
    """The cells, which are numbered along the rows. Lengths are in position units."""

    left: int
    bottom: int
    right: int
    top: int
    width_bits: int  # a cell is 2^width_bits wide
    reach: int  # the columns that a radius can span
    own_columns: int
    own_rows: int
    columns: int
    cells: int  # also the cell number of a particle that is beyond the halo

    @staticmethod
    def over(rectangle: Integers, particles: int, crowding: float = 0.0) -> "Grid":
        """Fit cells to a rectangle. `crowding` is the density that a typical particle finds, per square radius."""
        left, bottom, right, top = rectangle.ravel().tolist()
        own_rows = max((top - bottom) >> RADIUS_BITS, 1)
        length = (right - left) * own_rows
        density = max(particles, 1) * RADIUS / length
        # Narrow cells cost time in the sort, and wide ones in candidates that are no neighbours.
        best = RADIUS / math.sqrt(density * max(density, crowding))
        narrowest = length / (_MOST_CELLS_PER_PARTICLE * particles + _FREE_CELLS)
        width_bits = max(int(min(max(best, narrowest), right - left)).bit_length(), RADIUS_BITS - 4)
        reach = max(RADIUS >> width_bits, 1)
        own_columns = ((right - left - 1) >> width_bits) + 1
        columns = own_columns + 2 * reach + 2
        cells = columns * (own_rows + 2)
        return Grid(left, bottom, right, top, width_bits, reach, own_columns, own_rows, columns, cells)

    def crowding(self, cell_start: Indices) -> float:
        """Estimate the crowding from the cells of a few hundred particles in the last sort."""
        start = cell_start[: self.cells + 1]
        if not start[-1]:
            return 0.0
        cells = np.searchsorted(start, np.arange(0, start[-1], start[-1] // 256 + 1, dtype=int32), "right")
        return float((start[cells] - start[cells - 1] - 1).mean() * RADIUS / (1 << self.width_bits))

    @subroutine
    def assign(self, x: Pointer, y: Pointer, start: int, stop: int, cell: Pointer, border: Pointer, listed: int) -> int:
        """Store the cells of these particles, and add those near the edge to the border. Return its new length."""
        width, height = self.right - self.left, self.top - self.bottom
        for i in range(start, stop, WIDTH):
            across, up = load(x, i) - self.left, load(y, i) - self.bottom
            column = convert(across >> self.width_bits, int32) + self.reach
            row = convert(up >> RADIUS_BITS, int32) + 1
            near_edge = mask_bits(_is_near_an_end(across, width) | _is_near_an_end(up, height))
            if near_edge == 0:
                store(cell, i, row * self.columns + column)
                continue
            column = select(across >= width, column + 1, column)
            row = select(up >= height, self.own_rows + 1, select(row > self.own_rows, self.own_rows, row))
            unseen = (across < -RADIUS) | (across >= width + CUTOFF) | (up < -RADIUS) | (up >= height + CUTOFF)
            store(cell, i, select(unseen, self.cells, row * self.columns + column))
            listed = list_lanes(border, listed, near_edge & lanes_before(stop - i), i)
        return listed

    @traced
    def columns_around(self, leftmost: Scalar, rightmost: Scalar) -> tuple[Scalar, Scalar]:
        """Give the columns [start, stop) that hold all neighbours of the own particles between these two x."""
        last = ((rightmost - self.left) >> self.width_bits) + 2 * self.reach
        past_the_edge = last >= self.reach + self.own_columns - 1  # ghosts there are one column further
        return (leftmost - self.left) >> self.width_bits, select(past_the_edge, last + 2, last + 1)
