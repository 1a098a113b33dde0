"""One rank's part of the system: its particles, its rectangle of the box, and the calls of the step."""

import math
import operator
from collections.abc import Iterable, Iterator
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ...parallel.team import Team
from ..compiling.cpu import WIDTH
from ..compiling.kernel import kernel
from ..searches.radius.search import RadiusSearch
from ..searches.search import Search
from ..state.box import Box
from ..state.layout import PIECE, Layout, Records
from ..state.particles import PADDING, Particles
from ..state.partition import Partition
from ..state.units import RADIUS, Indices, Integers
from ..stepping.halo import Halo
from ..stepping.heading_sums import MOMENTS, sum_headings
from ..stepping.messages import Mpi
from ..stepping.rule import NO_RULE, RuleCode
from ..stepping.step import (
    DONE,
    NO_ROOM_FOR_HALO,
    NOT_EXCHANGED,
    CompiledSearch,
    LocalParticles,
    StepRange,
    start_of_sort,
    take_steps,
)
from ..stepping.workspace import PHASES, Clock, Workspace

_ONLY_A_SORT = StepRange(0, 0, 0, 0, *np.zeros((2, 0, 0), np.int64))


@kernel
def _list_border(search: CompiledSearch, particles: Particles, count: int, work: Workspace) -> int:
    return search.list_border(particles, count, work)


class Domain:
    """The particles of one rank. Its methods are for all ranks to call together, unless they only read."""

    def __init__(self, team: Team, box: Box, layout: Layout, search: Search, expected_count: int) -> None:
        self.team, self.box, self.layout, self.search = team, box, layout, search
        self.radius_search = search if isinstance(search, RadiusSearch) else RadiusSearch()  # see `sort`
        self.partition, self.mpi = Partition(box, team.size), Mpi.of(team)
        self.count, self.longest_move = 0, 0.0
        self.particles, self._spare = layout.allocate(0), layout.allocate(0)
        self._halo, indices = Halo.empty(self.mpi, layout), np.zeros(PADDING, np.int32)
        self._work = Workspace(indices, indices, np.zeros(0, np.int64), 0, Clock.new())
        self._border_count, self._border_is_for = 0, cast(CompiledSearch | None, None)
        self._halo_is_for: tuple[object, ...] = ()
        self._reserve(expected_count)
        self._fit_searches()
        # The kernel is compiled now, so that this is not timed as a step.
        take_steps.prepare(NO_RULE, search.compiled, self._local(NOT_EXCHANGED), self._halo, self._work, _ONLY_A_SORT)

    def advance(self, rule: RuleCode, steps: int, observe_every: int = 0, bins: int = 0) -> tuple[Integers, Integers]:
        """Take steps from the rule's first. Return this rank's heading sums at each multiple of `observe_every`.

        In two dimensions, also return those of one step earlier, from which the rotation follows.
        """
        step, stop, dimension = rule.first_step, rule.first_step + steps, self.layout.dimension
        observed = range(step // observe_every + 1, stop // observe_every + 1) if observe_every else range(0)
        sums = np.zeros((len(observed), MOMENTS[dimension] + bins), np.int64)
        earlier = np.zeros((len(observed) * (dimension == 2), MOMENTS[dimension]), np.int64)
        while step < stop:
            start, step = step, step + self.search.prepare(self, stop - step)
            some = StepRange(start, step, observe_every, observed.start * observe_every, sums, earlier)
            self._take_steps(rule, self.search, some)
        return sums, earlier

    def peek(self, rule: RuleCode) -> Iterator[Records]:
        """Apply a rule and take that back. Give what it made of this rank's particles, good until the next step."""
        count = self.count
        self.advance(rule, 1)
        made, self.count, self._border_is_for = self.count, count, None
        self.particles, self._spare = self._spare, self.particles
        return self._pieces_of(self._spare, made)

    def _take_steps(self, rule: RuleCode, search: Search, steps: StepRange) -> None:
        """Call the kernel, and enlarge whatever it finds too small, until it has taken all these steps."""
        total, slots = NOT_EXCHANGED, self._work.slots
        while True:
            self._update_halo(search)
            self._reserve_window(slots, rule.planes)
            outcome, step, self.count, self._border_count, total, slots = take_steps(
                rule, search.compiled, self._local(total), self._halo, self._work, steps
            )
            if (step - steps.start) % 2:
                self.particles, self._spare = self._spare, self.particles
            if outcome == DONE:
                return
            if outcome == NO_ROOM_FOR_HALO:
                self._reserve(total)
                self._halo, total = self._halo.with_room(), NOT_EXCHANGED
            steps = steps._replace(start=step)

    def _local(self, total: int) -> LocalParticles:
        return LocalParticles(self.particles, self._spare, self.count, self._border_count, total)

    def _update_halo(self, search: Search) -> None:
        """Find the neighbouring ranks and the border again, if what they follow from has changed."""
        if (cause := (self.partition, self.longest_move, search.halo)) != self._halo_is_for:
            length = math.ceil(self.longest_move * RADIUS * (1 + 1e-6)) + 1
            # A step of more than two radii goes to its shortest image.
            furthest = np.where(self.box.closed, self.box.size, np.floor_divide(self.box.size, 2)).tolist()
            moves = [min(length, max(most, 2 * RADIUS + RADIUS // 1000) + 2) for most in furthest]
            regions = self.partition.halo_regions(self.team.rank, moves, search.halo)
            self._halo, self._halo_is_for = self._halo.with_regions(self.team.rank, *regions), cause
        if search.compiled is not self._border_is_for:
            self._border_count = _list_border(search.compiled, self.particles, self.count, self._work)
            self._border_is_for = search.compiled

    def _reserve(self, needed: int) -> None:
        """Make room for so many particles. Spare capacity is never touched, so it costs address space only."""
        if needed + PADDING <= len(self.particles.heading):
            return
        capacity = needed + needed // 4 + 1024
        kept, self._spare = self.particles, self.layout.allocate(0)  # freed first, to keep the peak low
        self.particles = self.layout.allocate(capacity)
        self.particles.put(0, [array[: self.count] for array in kept.arrays()])
        self._spare = self.layout.allocate(capacity)
        cell, border = (np.zeros(capacity + PADDING, np.int32) for _ in range(2))
        self._work, self._border_is_for = self._work._replace(cell=cell, border=border), None

    def _reserve_window(self, slots: int, planes: int) -> None:
        if slots > self._work.slots:  # an odd multiple of WIDTH keeps the planes apart in the cache
            self._work = self._work._replace(slots=3 * WIDTH * (slots * 5 // 4 // (3 * WIDTH) + 1 | 1))
        if (words := self._work.slots * (self.layout.dimension + planes)) > len(self._work.window_memory):
            self._work = self._work._replace(window_memory=np.zeros(words, np.int64))

    def allow_moves(self, radii: float) -> None:
        """Talk to all ranks that a step of this length can reach. All ranks must give the same length."""
        if radii > self.longest_move:
            self.longest_move = max(radii, 1.5 * self.longest_move)  # so that a rising speed seldom comes here

    def sort(self) -> Indices:
        """Sort the particles and the ghosts within a radius into the cells of `radius_search`, without a step.

        Return their indices by cell, which are good until the next step.
        """
        for attempts_left in (2, 1, 0):
            self._take_steps(NO_RULE, self.radius_search, _ONLY_A_SORT)
            if not attempts_left or not self.team.total(self.radius_search.tune(self)):
                break
        grid, cell_start = self.radius_search.compiled
        return self._spare.heading.view(np.int32)[start_of_sort(self._spare) :][: cell_start[grid.cells]]

    def pieces(self) -> Iterator[Records]:
        """Give this rank's particles as records, wrapped into the box, a bounded number at a time."""
        return self._pieces_of(self.particles, self.count)

    def decoded(self) -> Iterator[tuple[NDArray[Any], ...]]:
        """Give the same pieces as positions, headings, ids and columns, as users see them."""
        return (self.layout.decode(self.box, records) for records in self.pieces())

    def _pieces_of(self, particles: Particles, count: int) -> Iterator[Records]:
        for start in range(0, count, PIECE):
            words = [array[start : min(start + PIECE, count)] for array in particles.arrays()]
            words[: self.layout.dimension] = map(operator.mod, words, self.box.size)
            yield self.layout.as_stored(np.stack(words, axis=1))

    def fill(self, pieces: Iterable[Records]) -> None:
        """Replace all particles. Any rank may bring any of them."""
        self.count = 0
        for records in self.team.in_rounds(pieces, self.layout.no_records()):
            self._append(self.team.deliver(records, self.partition.owners(records, self.team.rank)))
        self._fit_searches()

    def hold_evenly(self, pieces: Iterable[Records]) -> None:
        """Replace all particles, and share them out wherever they lie. Only `repartition` may follow."""
        team, self.count = self.team, 0
        for records in team.in_rounds(pieces, self.layout.no_records()):
            if team.largest(len(records)) * team.size > 1.1 * (total := team.total(len(records))):
                numbers = team.before(len(records)) + np.arange(len(records))
                records = team.deliver(records, numbers * team.size // total)
            self._append(records)

    def repartition(self, partition: Partition) -> None:
        self.partition = partition
        self.particles, self._spare = self._spare, self.particles
        self.fill(self._pieces_of(self._spare, self.count))

    def _append(self, records: Records) -> None:
        self._reserve(self.count + len(records))
        self.particles.put(self.count, self.layout.as_held(records).T)
        self.count += len(records)

    def _fit_searches(self) -> None:
        for search in {self.search, self.radius_search}:
            search.fit(self)

    def sample_work(self, most: int) -> Integers:
        """Give rows of a position and the work, for about so many particles that stand for the others."""
        if cost := self.search.particle_cost():
            return self.sample_evenly(most, cost)
        by_cell = self.sort()
        return self.radius_search.sample_work(self.particles, by_cell, self.count // most + 1)

    def sample_evenly(self, most: int, work: int = 1) -> Integers:
        """Do as `sample_work` does, if each particle has this work."""
        stride = self.count // most + 1
        places = [array[: self.count : stride] for array in self.particles.position]
        return np.column_stack([*places, np.full(len(places[0]), stride * work)])

    def heading_sums(self, bins: int) -> Integers:
        row = np.zeros(MOMENTS[self.layout.dimension] + bins, np.int64)
        sum_headings(self.particles.heading, self.count, row)
        return row

    def seconds(self) -> dict[str, float]:
        """Give the time that this rank has spent in each phase of the step."""
        return dict(zip(PHASES, (self._work.clock.nanoseconds * 1e-9).tolist(), strict=True))
