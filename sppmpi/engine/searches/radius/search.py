"""The search within the radius. It slides a window of three rows up the grid, so that its work stays in the cache."""

from typing import NamedTuple

import numpy as np
from numpy import float32, int32

from ...compiling.calls import free, malloc
from ...compiling.cpu import WIDTH
from ...compiling.kernel import kernel
from ...compiling.lanes import Pointer, address, addresses, convert, filled, load, scalar, store, view
from ...compiling.marks import ZERO, Scalar, inlined, subroutine, traced
from ...state.particles import Particles
from ...state.units import CUTOFF, QUANTUM_BITS, RADIUS, RADIUS_IN_QUANTA, Indices, Integers
from ...stepping.rule import RuleCode
from ...stepping.window import Window
from ...stepping.workspace import Workspace
from ..search import PARTICLE_COST, Search, Subdomain
from ..sorting import new_cell_starts, sort_by_cell
from .grid import Grid
from .neighbourhood import Upcoming, WindowRow, WithinRadius

_OUT_OF_REACH = 1e15
_ROWS_PER_FLOOR = 4  # the coarse y is counted from a floor that follows the window, so that float32 holds it exactly
_STEPS_PER_TUNING = 50


class CompiledRadiusSearch(NamedTuple):
    """The `CompiledSearch` for neighbours within the radius."""

    grid: Grid
    cell_start: Indices

    @subroutine
    def list_border(self, particles: Particles, held: int, work: Workspace) -> int:
        x, y = addresses(particles.position)
        return self.grid.assign(x, y, ZERO, held, address(work.cell), address(work.border), ZERO)

    @subroutine
    def sort(self, particles: Particles, held: int, total: int, work: Workspace, by_cell: Pointer) -> int:
        # The held particles have their cells already. The arrivals' border is not needed, so it goes into `by_cell`.
        x, y = addresses(particles.position)
        self.grid.assign(x, y, held, total, address(work.cell), by_cell, ZERO)
        sort_by_cell(self.grid.cells, total, address(work.cell), address(self.cell_start), by_cell)
        longest = ZERO
        for row in range(self.grid.own_rows + 2):
            longest = max(longest, self._length_of(row))
        return 3 * (longest // WIDTH + 3) * WIDTH  # three rows, each with spare lanes for loops that overshoot

    @subroutine
    def apply_rule(
        self, rule: RuleCode, step: int, source: Particles, by_cell: Pointer, target: Particles, work: Workspace
    ) -> tuple[int, int]:
        grid, window, terms = self.grid, work.window(len(source.position)), malloc(work.slots * rule.term_words)
        below, middle, above = ZERO, work.slots // 3, work.slots // 3 * 2  # the first slot of each row in the window
        (x, y), written, listed = addresses(target.position), ZERO, ZERO
        for row in range(-1, grid.own_rows + 1):
            self._load(row + 1, window, above, source, by_cell)
            rule.precompute(rule.span(step, window, above, above + self._length_of(row + 1)))
            if row >= 1:
                if (row + 1) % _ROWS_PER_FLOOR == 0:
                    self._raise_floor(row - 1, window, below)
                    self._raise_floor(row, window, middle)
                rows = self._row(row - 1, below), self._row(row, middle), self._row(row + 1, above)
                start = rows[1].cell_start[grid.reach] + rows[1].shift
                count = rows[1].cell_start[grid.reach + grid.own_columns] + rows[1].shift - start
                # The row after next begins about three rows' particles further on.
                around = WithinRadius(grid, rows, self._upcoming(row + 2, source, written + 3 * count, by_cell))
                rule.update(rule.span(step, window, start, start + count), around, terms, target, written)
                listed = grid.assign(x, y, written, written + count, address(work.cell), address(work.border), listed)
                written += count
            below, middle, above = middle, above, below
        free(terms)
        return written, listed

    @traced
    def _row(self, row: int, first_slot: int) -> WindowRow:
        cell_start = view(address(self.cell_start), row * self.grid.columns, int32)
        return WindowRow(cell_start, scalar(first_slot) - cell_start[0])

    @traced
    def _length_of(self, row: int) -> Scalar:
        """Count the particles and ghosts in a row."""
        cell_start = self._row(row, 0).cell_start
        return scalar(cell_start[self.grid.columns] - cell_start[0])

    @subroutine
    def _load(self, row: int, window: Window, slot: int, source: Particles, by_cell: Pointer) -> None:
        """Copy a row into the window from this slot on, with its coarse positions."""
        count, floor = self._length_of(row), self.grid.bottom + (row & -_ROWS_PER_FLOOR) * RADIUS
        window.fill(slot, source, view(by_cell, self._row(row, ZERO).cell_start[0], int32), count)
        for k in range(slot, slot + count, WIDTH):
            x, y = load(window.position(0), k), load(window.position(1), k)
            store(window.coarse(0, int32), k, convert(x >> QUANTUM_BITS, int32))
            store(window.coarse(1, float32), k, convert(convert((y - floor) >> QUANTUM_BITS, int32), float32))
        store(window.coarse(1, float32), slot + count, filled(_OUT_OF_REACH, float32))

    @inlined
    def _raise_floor(self, row: int, window: Window, slot: int) -> None:
        y = window.coarse(1, float32)
        for k in range(slot, slot + self._length_of(row), WIDTH):
            store(y, k, load(y, k) - _ROWS_PER_FLOOR * RADIUS_IN_QUANTA)

    @traced
    def _upcoming(self, row: Scalar, source: Particles, index: Scalar, by_cell: Pointer) -> Upcoming:
        """Point to what a row will be loaded from. The source is in the last step's order, so it is near this index."""
        cell_start = view(address(self.cell_start), row * self.grid.columns, int32)
        arrays = *addresses(source.position), address(source.heading), address(source.id)
        x, y, heading, ids = (view(array, index, array.dtype) for array in arrays)
        return x, y, heading, ids, cell_start, view(by_cell, cell_start[0], int32)


@kernel
def _sample_work(
    search: CompiledRadiusSearch, particles: Particles, by_cell: Indices, stride: int, rows: Integers
) -> int:
    grid, cell_start, taken, skip = search.grid, search.cell_start, 0, stride // 2
    for row in range(1, grid.own_rows + 1):
        start = cell_start[row * grid.columns + grid.reach]
        stop = cell_start[row * grid.columns + grid.reach + grid.own_columns]
        for place in range(start + skip, stop, stride):
            for axis in range(len(particles.position)):
                rows[taken, axis] = particles.position[axis][by_cell[place]]
            left, right = grid.columns_around(rows[taken, 0], rows[taken, 0])
            work = PARTICLE_COST
            for near in range(row - 1, row + 2):
                work += cell_start[near * grid.columns + right] - cell_start[near * grid.columns + left]
            rows[taken, -1] = work * stride
            taken += 1
        skip = (skip + start - stop) % stride
    return taken


class RadiusSearch(Search):
    """All particles within the radius are neighbours."""

    neighbourhood = WithinRadius
    halo = RADIUS, CUTOFF
    compiled: CompiledRadiusSearch

    def fit(self, domain: Subdomain) -> None:
        self._use(Grid.over(domain.partition.rectangles[domain.team.rank], domain.count))

    def prepare(self, domain: Subdomain, steps: int) -> int:
        if self._steps_since_tuning >= _STEPS_PER_TUNING:
            self.tune(domain)
        self._steps_since_tuning += steps
        return steps

    def tune(self, domain: Subdomain) -> bool:
        """Fit the cells to the crowding in the last sort, and tell whether they have changed."""
        self._steps_since_tuning, (grid, cell_start) = 0, self.compiled
        tuned = Grid.over(domain.partition.rectangles[domain.team.rank], domain.count, grid.crowding(cell_start))
        if tuned != grid:
            self._use(tuned)
        return tuned != grid

    def _use(self, grid: Grid) -> None:
        self.compiled, self._steps_since_tuning = CompiledRadiusSearch(grid, new_cell_starts(grid.cells)), 0

    def sample_work(self, particles: Particles, by_cell: Indices, stride: int) -> Integers:
        """Count the candidates of every so many own particles, after a sort. A row is a position and the work.

        Work is counted and not timed, so that balancing is repeatable.
        """
        rows = np.empty((len(by_cell) // stride + 1, len(particles.position) + 1), np.int64)
        return rows[: _sample_work(self.compiled, particles, by_cell, stride, rows)]
