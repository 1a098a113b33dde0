"""One rank's particles: their memory, their rectangle, and their steps."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..kernels import step as stepping
from ..kernels.cells import HALO, Grid, assign_all, make_grid, measure_crowding
from ..kernels.halo import message_width
from ..kernels.images import Images
from ..kernels.measure import HARMONIC_SUMS, tally_headings
from ..kernels.rule import NO_PROGRAM, Program
from ..kernels.state import (
    PADDING,
    PIECE,
    RADIUS,
    Indices,
    Integers,
    Particles,
    Records,
    allocate,
    id_type_for,
    no_records,
    put,
)
from ..kernels.step import Holding, Stretch
from ..kernels.work import sample_work
from ..parameters.model import PERIODIC, Closed
from .exchange import Exchange
from .partition import Partition
from .team import Team

_STEPS_PER_TUNING = 50
ONLY_A_SORT = Stretch(0, 0, 0, np.zeros((0, HARMONIC_SUMS), np.int64))


class Domain:
    def __init__(
        self,
        team: Team,
        box: tuple[int, int],
        width: int,
        expected_count: int,
        images: Images | None,
        closed: Closed = PERIODIC,
    ) -> None:
        """`expected_count` is n // ranks, and `width` is that of a record.

        With `images`, a record's last column is packed into the id while it is held.
        """
        self.team, self.box, self.images, self.width, self.closed = team, box, images, width, closed
        self._held_width = width = width - bool(images)
        self.id_type = id_type_for((expected_count + 1) * team.size, bool(images))
        self.partition = Partition(box, team.size)
        self.exchange = Exchange(team, message_width(width, self.id_type))
        self._longest_move = 0.0
        self.count = self._bordering = self._steps_since_tuning = 0
        self.particles, self._spare = self._allocate(0), self._allocate(0)
        indices = np.zeros(PADDING, np.int32)
        self.scratch = stepping.Scratch(
            *(indices,) * 3,
            image_targets=np.empty((0, 6), np.int64),
            clock=np.zeros(2 + len(stepping.PHASES), np.int64),
        )
        self._reserve(expected_count)
        self._settle()
        self._prepare()

    def _prepare(self) -> None:
        """Compile now, so that it is not timed as a step."""
        stepping.advance.prepare(NO_PROGRAM, self.grid, self._holding(), self.scratch, self.exchange.post, ONLY_A_SORT)

    def pieces(self) -> Iterator[Records]:
        """This rank's particles, wrapped into the box, a bounded number at a time."""
        return self._pieces_of(self.particles, self.count)

    def _pieces_of(self, particles: Particles, count: int) -> Iterator[Records]:
        for start in range(0, count, PIECE):
            part = slice(start, min(start + PIECE, count))
            x, y = particles.x[part] % self.box[0], particles.y[part] % self.box[1]
            records = np.stack([x, y, *(column[part] for column in particles.columns()[2:])], axis=1)
            yield self.images.unpacked(records) if self.images else records

    def fill(self, pieces: Iterable[Records]) -> None:
        """Replace all particles. Any rank may bring any of them."""
        self.count = 0
        for records in self.team.in_rounds(pieces, no_records(self.width)):
            self._append(self.team.deliver(records, self.partition.owners(records, self.team.rank)))
        self._settle()

    def hold_evenly(self, pieces: Iterable[Records]) -> None:
        """Replace all particles, wherever they lie. Only `repartition` may follow."""
        team, self.count = self.team, 0
        for records in team.in_rounds(pieces, no_records(self.width)):
            if team.largest(len(records)) * team.size > 1.1 * (total := team.total(len(records))):
                records = team.deliver(
                    records, (team.before(len(records)) + np.arange(len(records))) * team.size // total
                )
            self._append(records)

    def repartition(self, partition: Partition) -> None:
        self.partition = partition
        self.particles, self._spare = self._spare, self.particles
        self.fill(self._pieces_of(self._spare, self.count))

    def _append(self, records: Records) -> None:
        self._reserve(self.count + len(records))
        put(self.particles, self.count, (self.images.packed(records) if self.images else records).T)
        self.count += len(records)

    def _allocate(self, capacity: int) -> Particles:
        return allocate(capacity, self._held_width, self.id_type)

    def _reserve(self, needed: int) -> None:
        """Make room. Spare capacity is never touched, so it costs address space only."""
        if needed + PADDING <= len(self.particles.x):
            return
        capacity = needed + needed // 4 + 1024
        kept, self._spare = self.particles, self._allocate(0)  # freed first, to keep the peak low
        self.particles = self._allocate(capacity)
        put(self.particles, 0, [column[: self.count] for column in kept.columns()])
        self._spare = self._allocate(capacity)
        cell, border = (np.zeros(capacity + PADDING, np.int32) for _ in range(2))
        self.scratch = self.scratch._replace(cell=cell, border=border)

    def allow_moves(self, radii: float) -> None:
        """Talk to all ranks that a step of this length can reach. All ranks must give the same length."""
        if radii > self._longest_move:
            self._longest_move = max(radii, 1.5 * self._longest_move)  # so that a rising speed seldom comes here
            self._aim()

    def _settle(self) -> None:
        self._aim()
        self._use(make_grid(self.partition.rectangle(self.team.rank), self.count))

    def _aim(self) -> None:
        self._aim_halo(RADIUS, HALO)

    def _aim_halo(self, below: int, above: int) -> None:
        length = math.ceil(self._longest_move * RADIUS * (1 + 1e-6)) + 1
        # A step of more than two radii goes to its shortest image.
        furthest = (side if is_closed else side // 2 for side, is_closed in zip(self.box, self.closed, strict=True))
        x, y = (min(length, max(most, 2 * RADIUS + RADIUS // 1000) + 2) for most in furthest)
        ranks, targets = self.partition.targets(self.team.rank, (x, y), self.closed, (below, above))
        own = ranks == self.team.rank
        self.exchange.aim(ranks[~own], targets[~own])
        self.scratch = self.scratch._replace(image_targets=targets[own])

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

    def _holding(self) -> Holding:
        return Holding(self.particles, self._spare, self.count, self._bordering)

    def advance(self, program: Program, steps: int, observe_every: int = 0, bins: int = 0) -> Integers:
        """Take steps. Returns this rank's tally for each multiple of `observe_every` that is reached."""
        now = first = program.first_step

        def observed_by(step: int) -> int:
            return step // observe_every - first // observe_every if observe_every else 0

        tallies = np.zeros((observed_by(first + steps), HARMONIC_SUMS + bins), np.int64)
        while now < first + steps:
            now += self._take_steps(
                program, Stretch(now, first + steps - now, observe_every, tallies[observed_by(now) :])
            )
        return tallies

    def _take_steps(self, program: Program, stretch: Stretch) -> int:
        """Some of them, and returns their number. `NearestDomain` has its own."""
        return self._trade_and_step(program, stretch)

    def sample_work(self, most: int) -> Integers:
        """Rows of x, y and work, for about so many particles that stand for the others."""
        self.sort()
        stride = self.count // most + 1
        samples: Integers = sample_work(self.grid, self.particles, self.scratch.first, self.order, stride)
        return samples

    def sample_evenly(self, most: int, work: int = 1) -> Integers:
        """Likewise, if each particle has this work."""
        stride = self.count // most + 1
        x, y = (column[: self.count : stride] for column in self.particles.columns()[:2])
        return np.column_stack([x, y, np.full(len(x), stride * work)])

    def sort(self) -> None:
        """Bring `scratch.first` and `order` up to date, without taking a step."""
        for attempts_left in (2, 1, 0):
            self._trade_and_step(NO_PROGRAM, ONLY_A_SORT)
            if not attempts_left or not self.team.total(self._tune_grid()):
                break

    @property
    def order(self) -> Indices:
        """The particles by cell, from a sort until the next step."""
        return self._spare.heading[stepping.ORDER_START :]

    def _make_room(self, present: int) -> None:
        """The cells and the border must then be found again."""
        self.exchange.make_room()
        self._reserve(present)

    def _trade_and_step(self, program: Program, stretch: Stretch) -> int:
        while True:
            taken, self.count, self._bordering, present, has_room = stepping.advance(
                program, self.grid, self._holding(), self.scratch, self.exchange.post, stretch
            )
            if taken % 2:
                self.particles, self._spare = self._spare, self.particles
            if has_room:
                self._steps_since_tuning += taken
                if self._steps_since_tuning >= _STEPS_PER_TUNING:
                    self._tune_grid()
                return int(taken)
            self._make_room(present)
            self._use(self.grid)
            if taken:
                return int(taken)

    def tally(self, bins: int) -> Integers:
        tally = np.zeros(HARMONIC_SUMS + bins, np.int64)
        tally_headings(self.particles.heading, self.count, tally)
        return tally

    def seconds(self) -> dict[str, float]:
        return dict(zip(stepping.PHASES, (self.scratch.clock[2:] * 1e-9).tolist(), strict=True))
