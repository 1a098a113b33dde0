"""One rank's particles: their memory, their rectangle, and their steps."""

import time
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ..kernels import step as stepping
from ..kernels.cells import Grid, assign_all, make_grid, measure_crowding
from ..kernels.measure import HARMONIC_SUMS, tally_headings
from ..kernels.rules import Rule, longest_move
from ..kernels.state import PADDING, PIECE, Particles, Records, allocate, no_records, put
from .exchange import Exchange
from .partition import Partition
from .team import Team

_STEPS_PER_TUNING = 50
_NO_TALLIES = np.zeros((0, HARMONIC_SUMS), np.int64)


class Domain:
    def __init__(self, team: Team, rule: Rule, expected_count: int) -> None:
        self.team, self.rule = team, rule
        self.partition = Partition((rule.box_x, rule.box_y), team.size)
        self.exchange = Exchange(team)
        self.count = self._bordering = self._steps_since_tuning = 0
        self._exchange_seconds = 0.0
        self.particles, self._spare = allocate(0), allocate(0)
        indices = np.zeros(PADDING, np.int32)
        self.scratch = stepping.Scratch(
            *(indices,) * 4,
            image_targets=np.empty((0, 6), np.int64),
            image_ends=np.empty(0, np.int64),
            images=no_records(),
            clock=np.zeros(2 + len(stepping.PHASES), np.int64),
        )
        self._reserve(expected_count)
        self._settle()
        self.exchange.prepare(self.particles, indices)
        stepping.advance.prepare(*self._state(), no_records(), 0, 0, 0, 0, _NO_TALLIES)

    def pieces(self) -> Iterator[Records]:
        """This rank's particles, wrapped into the box, a bounded number at a time."""
        return self._pieces_of(self.particles, self.count)

    def _pieces_of(self, particles: Particles, count: int) -> Iterator[Records]:
        for start in range(0, count, PIECE):
            part = slice(start, min(start + PIECE, count))
            x, y = particles.x[part] % self.rule.box_x, particles.y[part] % self.rule.box_y
            yield np.stack([x, y, particles.heading[part], particles.id[part]], axis=1)

    def fill(self, pieces: Iterable[Records]) -> None:
        """Replace all particles. Any rank may bring any of them."""
        self.count = 0
        for records in self.team.in_rounds(pieces, no_records()):
            self._append(self.team.deliver(records, self.partition.owners(records)))
        self._settle()

    def repartition(self, partition: Partition) -> None:
        self.partition = partition
        self.particles, self._spare = self._spare, self.particles
        self.fill(self._pieces_of(self._spare, self.count))

    def _append(self, records: Records) -> None:
        self._reserve(self.count + len(records))
        put(self.particles, self.count, records.T)
        self.count += len(records)

    def _reserve(self, needed: int) -> None:
        """Make room. Spare capacity is never touched, so it costs address space only."""
        if needed + PADDING <= len(self.particles.x):
            return
        capacity = needed + needed // 4 + 1024
        kept, self._spare = self.particles, allocate(0)  # freed first, to keep the peak low
        self.particles = allocate(capacity)
        put(self.particles, 0, [field[: self.count] for field in kept.fields()])
        self._spare = allocate(capacity)
        cell, border, order = (np.zeros(capacity + PADDING, np.int32) for _ in range(3))
        self.scratch = self.scratch._replace(cell=cell, border=border, order=order)

    def _settle(self) -> None:
        ranks, targets = self.partition.targets(self.team.rank, longest_move(self.rule))
        own = ranks == self.team.rank
        self.exchange.aim(ranks[~own], targets[~own])
        self.scratch = self.scratch._replace(image_targets=targets[own], image_ends=np.zeros(own.sum(), np.int64))
        self._use(make_grid(self.partition.rectangle(self.team.rank), self.count))

    def _tune_grid(self) -> bool:
        """Right after a sort: fit the cells to the crowding. Returns whether they changed."""
        self._steps_since_tuning = 0
        crowding = measure_crowding(self.grid, self.scratch.first)
        grid = make_grid(self.partition.rectangle(self.team.rank), self.count, crowding)
        if changed := grid != self.grid:
            self._use(grid)
        return changed

    def _use(self, grid: Grid) -> None:
        self.grid = grid
        if len(self.scratch.first) < self.grid.cells + 3 + PADDING:
            self.scratch = self.scratch._replace(first=np.zeros(self.grid.cells + 3 + PADDING, np.int32))
        self._bordering = assign_all(self.grid, self.particles, self.count, self.scratch.cell, self.scratch.border)

    def _state(self) -> tuple[object, ...]:
        return self.rule, self.grid, self.particles, self._spare, self.scratch, self.count, self._bordering

    def advance(self, step: int, steps: int, observe_every: int, bins: int) -> NDArray[np.int64]:
        """Take steps. Returns this rank's tally for each multiple of `observe_every` that is reached."""
        every = observe_every or step + steps + 1
        tallies = np.zeros(((step + steps) // every - step // every, HARMONIC_SUMS + bins), np.int64)
        now = step
        while now < step + steps:
            at_once = step + steps - now if self.team.size == 1 else 1
            now += self._trade_and_step(now, at_once, every, tallies[now // every - step // every :])
        return tallies

    def sort(self) -> None:
        """Bring `scratch.first` and `scratch.order` up to date, without taking a step."""
        for attempts_left in (2, 1, 0):
            self._trade_and_step(0, 0, 1, _NO_TALLIES)
            if not attempts_left or not self.team.total(self._tune_grid()):
                break

    def _trade_and_step(self, step: int, steps: int, every: int, tallies: NDArray[np.int64]) -> int:
        started = time.perf_counter()
        arrivals = self.exchange.trade(self.particles, self.scratch.border, self._bordering)
        self._exchange_seconds += time.perf_counter() - started
        while True:
            taken, self.count, self._bordering, images = stepping.advance(
                *self._state(), arrivals, step, steps, every - step % every, every, tallies
            )
            if taken % 2:
                self.particles, self._spare = self._spare, self.particles
            if images < 0:
                self._steps_since_tuning += taken
                if self._steps_since_tuning >= _STEPS_PER_TUNING:
                    self._tune_grid()
                return int(taken)
            if images > len(self.scratch.images):
                self.scratch = self.scratch._replace(images=np.empty((images * 5 // 4 + 64, 4), np.int64))
            self._reserve(self.count + len(arrivals) + images)
            self._use(self.grid)
            if taken:
                return int(taken)

    def tally(self, bins: int) -> NDArray[np.int64]:
        tally = np.zeros(HARMONIC_SUMS + bins, np.int64)
        tally_headings(self.particles.heading, self.count, tally)
        return tally

    def seconds(self) -> dict[str, float]:
        phases = dict(zip(stepping.PHASES, (self.scratch.clock[2:] * 1e-9).tolist(), strict=True))
        return phases | {"exchange and wait": self._exchange_seconds}
