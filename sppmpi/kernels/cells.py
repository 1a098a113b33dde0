"""The cell grid over one rank's rectangle and its halo, and the sort into it.

Rows are one radius high; the top one takes the remainder. Cells are as narrow as the density
repays. Ghosts have rows and columns of their own, so a row's own particles are one run.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import int32, uint64

from .compiler import ZERO, inlined, kernel, subroutine, traced
from .cpu import WIDTH
from .lanes import address, convert, filled, lanes_before, list_lanes, load, mask_bits, select, store
from .state import QUANTUM, RADIUS, RADIUS_BITS, Indices, Particles
from .vectors import Mask, Pointer, Positions, Vector, shuffled

HALO = RADIUS + QUANTUM  # distances are rounded, so look a little further
_MOST_CELLS_PER_PARTICLE, _FREE_CELLS = 2, 1 << 20  # these bound the memory


class Grid(NamedTuple):
    left: int
    bottom: int
    right: int
    top: int
    width_bits: int  # a cell is 2^width_bits position units wide
    reach: int  # columns that a radius can span
    own_columns: int
    own_rows: int
    columns: int
    cells: int  # also the cell number of a particle that is out of sight


def make_grid(rectangle: tuple[int, int, int, int], particles: int, crowding: float = 0.0) -> Grid:
    """`crowding` is the density that a typical particle finds around it, per square radius."""
    left, bottom, right, top = rectangle
    own_rows = max((top - bottom) >> RADIUS_BITS, 1)
    length = (right - left) * own_rows
    density = max(particles, 1) * RADIUS / length
    # Narrow cells cost time in the sort, wide ones in candidates that miss.
    best = RADIUS / math.sqrt(density * max(density, crowding))
    narrowest = length / (_MOST_CELLS_PER_PARTICLE * particles + _FREE_CELLS)
    width_bits = max(int(min(max(best, narrowest), right - left)).bit_length(), RADIUS_BITS - 4)
    reach = max(RADIUS >> width_bits, 1)
    own_columns = ((right - left - 1) >> width_bits) + 1
    columns = own_columns + 2 * reach + 2
    return Grid(*rectangle, width_bits, reach, own_columns, own_rows, columns, columns * (own_rows + 2))


def measure_crowding(grid: Grid, first: Indices) -> float:
    """From the cells of a few hundred particles in the last sort."""
    first = first[: grid.cells + 1]
    if not first[-1]:
        return 0.0
    cells = np.searchsorted(first, np.arange(0, first[-1], first[-1] // 256 + 1, dtype=int32), "right")
    return float((first[cells] - first[cells - 1] - 1).mean() * RADIUS / (1 << grid.width_bits))


@traced
def _is_near_an_end(place: Positions, length: Any) -> Mask:
    """In one comparison: without its sign, a negative number is a very large one."""
    return convert(place - HALO, uint64) >= select(length > 2 * HALO, length - 2 * HALO, 0)


@inlined
def assign_cells(
    grid: Grid, x: Positions, y: Positions, index: int, stop: int, cell: Pointer, border: Pointer, bordering: int
) -> int:
    """Store the cells of one vector of particles, and list those that a halo may need."""
    across, up = x - grid.left, y - grid.bottom
    width, height = grid.right - grid.left, grid.top - grid.bottom
    column = convert(across >> grid.width_bits, int32) + grid.reach
    row = convert(up >> RADIUS_BITS, int32) + 1
    near_edge = mask_bits(_is_near_an_end(across, width) | _is_near_an_end(up, height))
    if near_edge == 0:
        store(cell, index, row * grid.columns + column)
        return bordering

    column = select(across >= width, column + 1, column)
    row = select(up >= height, grid.own_rows + 1, select(row > grid.own_rows, grid.own_rows, row))
    unseen = (across < -RADIUS) | (across >= width + HALO) | (up < -RADIUS) | (up >= height + HALO)
    store(cell, index, select(unseen, grid.cells, row * grid.columns + column))
    return list_lanes(border, bordering, near_edge & lanes_before(stop - index), index)


@subroutine
def assign_range(grid: Grid, particles: Particles, start: int, stop: int, cell: Indices, border: Indices) -> int:
    bordering = ZERO
    for i in range(start, stop, WIDTH):
        x, y = load(address(particles.x), i), load(address(particles.y), i)
        bordering = assign_cells(grid, x, y, i, stop, address(cell), address(border), bordering)
    return bordering


@kernel
def assign_all(grid: Grid, particles: Particles, count: int, cell: Indices, border: Indices) -> int:
    return assign_range(grid, particles, ZERO, count, cell, border)


@traced
def _running_sum(lanes: Vector) -> Vector:
    """Each lane plus all those before it."""
    for shift in (1 << level for level in range(WIDTH.bit_length() - 1)):
        lanes += shuffled(lanes, [WIDTH] * shift + list(range(WIDTH - shift)))
    return lanes


@traced
def _repeat_last(lanes: Vector) -> Vector:
    return shuffled(lanes, [WIDTH - 1] * WIDTH)


@subroutine
def sort_by_cell(cells: int, count: int, cell_array: Indices, first_array: Indices, order: Pointer) -> None:
    """Afterwards order[first[c]:first[c + 1]] lists the particles of cell c."""
    cell, first = address(cell_array), address(first_array)
    carry = filled(0, int32)
    for c in range(0, cells + 3, WIDTH):
        store(first, c, carry)
    for i in range(count):
        first[cell[i] + 2] += 1
    for c in range(0, cells + 3, WIDTH):
        sums = _running_sum(load(first, c))
        store(first, c, sums + carry)
        carry += _repeat_last(sums)
    for i in range(count):
        slot = cell[i] + 1
        place = first[slot]
        first[slot] = place + 1
        order[place] = i
    store(order, count, filled(0, int32))  # a whole vector of them is always safe to follow


@traced
def candidate_cells(grid: Grid, leftmost: Any, rightmost: Any) -> tuple[Any, Any]:
    """The columns [start, stop) that hold all neighbours of own particles in these two cells."""
    last = ((rightmost - grid.left) >> grid.width_bits) + 2 * grid.reach
    past_the_edge = last >= grid.reach + grid.own_columns - 1  # ghosts there are one column further
    return (leftmost - grid.left) >> grid.width_bits, select(past_the_edge, last + 2, last + 1)
