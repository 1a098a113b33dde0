"""The search within the radius. It slides a window of three layers up the grid, so that its work stays in the cache."""

from typing import NamedTuple

import numpy as np
from numpy import float32, int32

from ...compiling.calls import free, malloc
from ...compiling.cpu import WIDTH
from ...compiling.kernel import kernel
from ...compiling.lanes import Pointer, address, addresses, convert, filled, load, scalar, smaller, store, view
from ...compiling.marks import ZERO, Scalar, inlined, subroutine, traced, word
from ...state.particles import Particles
from ...state.units import CUTOFF, QUANTUM_BITS, RADIUS, RADIUS_IN_QUANTA, Indices, Integers
from ...stepping.rule import RuleCode
from ...stepping.window import Window
from ...stepping.workspace import Workspace
from ..search import PARTICLE_COST, Search, Subdomain
from ..sorting import new_cell_starts, sort_by_cell
from . import sieve
from .grid import Grid
from .neighbourhood import GAP, Upcoming, WindowRow, WithinRadius

_OUT_OF_REACH = 1e15
_LAYERS_PER_FLOOR = 4  # the coarse height is counted from a floor that follows the window, so that float32 is exact
_STEPS_PER_TUNING = 50


class CompiledRadiusSearch(NamedTuple):
    """The `CompiledSearch` for neighbours within the radius."""

    grid: Grid
    cell_start: Indices

    @subroutine
    def list_border(self, particles: Particles, held: int, work: Workspace) -> int:
        cell, border = address(work.cell), address(work.border)
        return self.grid.assign(addresses(particles.position), ZERO, held, cell, border, ZERO)

    @subroutine
    def sort(self, particles: Particles, held: int, total: int, work: Workspace, by_cell: Pointer) -> int:
        # The held particles have their cells already. The arrivals' border is not needed, so it goes into `by_cell`.
        self.grid.assign(addresses(particles.position), held, total, address(work.cell), by_cell, ZERO)
        sort_by_cell(self.grid.cells, total, address(work.cell), address(self.cell_start), by_cell)
        longest = ZERO
        for layer in range(self.grid.own[-1] + 2):
            longest = max(longest, self._slots_of(layer))
        return 3 * (longest // WIDTH + 3) * WIDTH  # three layers, each with spare lanes for loops that overshoot

    @subroutine
    def apply_rule(
        self, rule: RuleCode, step: int, source: Particles, by_cell: Pointer, target: Particles, work: Workspace
    ) -> tuple[int, int]:
        grid, window = self.grid, work.window(len(source.position))
        terms, groups = malloc(work.slots * rule.term_words), view(malloc(work.slots * grid.rim()), 0, int32)
        below, middle, above = ZERO, work.slots // 3, work.slots // 3 * 2  # the first slot of each layer in the window
        moved, cell, border, written, listed = (
            addresses(target.position),
            address(work.cell),
            address(work.border),
            ZERO,
            ZERO,
        )
        for layer in range(-1, grid.own[-1] + 1):
            self._load(layer + 1, window, above, source, by_cell)
            rule.precompute(rule.span(step, window, above, above + self._slots_of(layer + 1)))
            if layer >= 1 and (layer + 1) % _LAYERS_PER_FLOOR == 0:
                self._raise_floor(layer - 1, window, below)
                self._raise_floor(layer, window, middle)
            for row in range(grid.rim(), grid.rows_in_layer() - grid.rim() if layer >= 1 else 0):
                rows = self._row(layer - 1, row, below), self._row(layer, row, middle), self._row(layer + 1, row, above)
                start = rows[1].cell_start[grid.reach] + rows[1].shift
                count = rows[1].cell_start[grid.reach + grid.own[0]] + rows[1].shift - start
                # The layer after next begins about three layers' particles further on.
                ahead = written + 3 * (self._slots_of(layer) if grid.rim() else count)
                around = WithinRadius(grid, rows, self._upcoming(layer + 2, row, source, ahead, by_cell), groups)
                rule.update(rule.span(step, window, start, start + count), around, terms, target, written)
                listed = grid.assign(moved, written, written + count, cell, border, listed)
                written += count
            below, middle, above = middle, above, below
        free(terms, groups)
        return written, listed

    @traced
    def _cell_start(self, layer: Scalar, row: Scalar) -> Pointer:
        return view(address(self.cell_start), (layer * self.grid.rows_in_layer() + row) * self.grid.columns, int32)

    @traced
    def _row(self, layer: int, row: int, first_slot: int) -> WindowRow:
        """Describe a row of the layer that begins at this slot."""
        return WindowRow(self._cell_start(layer, row), scalar(first_slot) + row * GAP - self._cell_start(layer, 0)[0])

    @traced
    def _slots_of(self, layer: int) -> Scalar:
        """Count the slots of a layer's particles and ghosts, with the gaps between its rows."""
        count = self._cell_start(layer + 1, 0)[0] - self._cell_start(layer, 0)[0]
        return scalar(count) + (self.grid.rows_in_layer() - 1) * GAP

    @traced
    def _make_coarse(self, window: Window, slot: Scalar, floor: Scalar) -> None:
        *across, height = (load(window.position(axis), slot) for axis in range(len(self.grid.low)))
        for axis, place in enumerate(across):
            store(window.coarse(axis, int32), slot, convert(place >> QUANTUM_BITS, int32))
        store(self._heights(window), slot, convert(convert((height - floor) >> QUANTUM_BITS, int32), float32))
        if sieve.is_used(len(self.grid.low)):
            store(window.packed(), slot, sieve.packed([*across, height]))

    @traced
    def _heights(self, window: Window) -> Pointer:
        return window.coarse(len(self.grid.low) - 1, float32)

    @subroutine
    def _load(self, layer: int, window: Window, first_slot: int, source: Particles, by_cell: Pointer) -> None:
        """Copy a layer into the window from this slot on, with its coarse positions."""
        floor = self.grid.low[-1] + (layer & -_LAYERS_PER_FLOOR) * RADIUS
        for row in range(self.grid.rows_in_layer()):
            cell_start, shift = self._row(layer, row, first_slot)
            slot, count = cell_start[0] + shift, word(cell_start[self.grid.columns] - cell_start[0])
            window.fill(slot, source, view(by_cell, cell_start[0], int32), count)
            for k in range(slot, slot + count, WIDTH):
                self._make_coarse(window, k, floor)
            store(self._heights(window), slot + count, filled(_OUT_OF_REACH, float32))

    @inlined
    def _raise_floor(self, layer: int, window: Window, slot: int) -> None:
        heights = self._heights(window)
        for k in range(slot, slot + self._slots_of(layer), WIDTH):
            store(heights, k, load(heights, k) - _LAYERS_PER_FLOOR * RADIUS_IN_QUANTA)

    @traced
    def _upcoming(self, layer: Scalar, row: Scalar, source: Particles, index: Scalar, by_cell: Pointer) -> Upcoming:
        """Point to what a row will be loaded from. The source is in the last step's order, so it is near this index."""
        cell_start = self._cell_start(smaller(layer, self.grid.own[-1] + 1), row)
        arrays = *addresses(source.position), address(source.heading), address(source.id)
        *position, heading, ids = (view(array, index, array.dtype) for array in arrays)
        return tuple(position), heading, ids, cell_start, view(by_cell, cell_start[0], int32)


@kernel
def _sample_work(
    search: CompiledRadiusSearch, particles: Particles, by_cell: Indices, stride: int, rows: Integers
) -> int:
    grid, cell_start, taken, skip = search.grid, search.cell_start, 0, stride // 2
    for row in range(grid.rows, (grid.own[-1] + 1) * grid.rows):
        start = cell_start[row * grid.columns + grid.reach]
        is_own = grid.rim() <= row % grid.rows < grid.rows - grid.rim()
        stop = cell_start[row * grid.columns + grid.reach + grid.own[0]] if is_own else start
        for place in range(start + skip, stop, stride):
            for axis in range(len(particles.position)):
                rows[taken, axis] = particles.position[axis][by_cell[place]]
            left, right = grid.columns_around(rows[taken, 0], rows[taken, 0])
            work = PARTICLE_COST
            for middle in (row - grid.rows, row, row + grid.rows):
                for near in range(middle - grid.rim(), middle + grid.rim() + 1):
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
