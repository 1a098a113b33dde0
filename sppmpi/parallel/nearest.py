"""One rank's particles, when their neighbours are the K nearest.

The halo is only as wide as a typical particle needs. One that needs more asks the ranks within its own reach. A
rank must know who may ask it, so all agree on a reach that no particle can pass: in a step, its K-th neighbour
moves away by two moves at most. They meet to renew that every few steps.
"""

import math
import time

import numpy as np

from ..kernels.cells import HALO, make_grid
from ..kernels.cpu import WIDTH
from ..kernels.images import Images
from ..kernels.measure import tally_headings
from ..kernels.nearest import exact, step
from ..kernels.nearest.mesh import Mesh, list_border, make_mesh
from ..kernels.nearest.search import REMEMBERED, compiled_search
from ..kernels.rule import NO_PROGRAM, Program
from ..kernels.state import PADDING, RADIUS, Indices, Integers
from ..kernels.step import EXCHANGE, Stretch
from ..kernels.work import PARTICLE_COST
from ..parameters.model import Closed
from .domain import ONLY_A_SORT, Domain
from .team import Team

_HALO = 1.9  # in typical distances of the K-th neighbour
_FEWEST_STEPS, _MOST_STEPS = 5, 100  # between two meetings
_NOTABLE_CHANGE = 1.1


class NearestDomain(Domain):
    def __init__(
        self,
        team: Team,
        box: tuple[int, int],
        width: int,
        expected: int,
        images: Images | None,
        closed: Closed,
        wanted: int,
    ) -> None:
        self._wanted, self._halo, self._steps_left = wanted, 0, 0
        self._partners: list[int] = []
        self._finder: step.Finder
        self._sizes = (0, 0, 0)  # that the finder has memory for: particles, planes and kept terms
        super().__init__(team, box, width, expected, images, closed)

    def __setstate__(self, state: dict[str, object]) -> None:
        """In another process, the search has another address."""
        vars(self).update(state)
        self._finder = self._finder._replace(search=compiled_search(self._wanted).address_of("search"))

    def _prepare(self) -> None:
        step.advance.prepare(
            NO_PROGRAM, self._finder, self._holding(), self.scratch, self.exchange.post, ONLY_A_SORT, True
        )

    def _settle(self) -> None:
        """The distances are unknown until the next step. Till then, the cells suit an even spread of most particles."""
        sample = self.sample_evenly(256)[:, :2]
        sides = np.diff(np.quantile(sample, [0.1, 0.9], axis=0), axis=0)[0] / 0.8 if len(sample) > 1 else self.box
        self._distance = max(math.sqrt(self._wanted / (self.count + 1) / math.pi * float(sides[0]) * sides[1]), 1.0)
        self._has_measured = False
        self._aim()

    def _aim(self) -> None:
        self._steps_left = 0
        self._aim_halo(self._halo, self._halo)
        self._fit_mesh()

    def _fit_mesh(self) -> None:
        own = self.particles.x[: self.count], self.particles.y[: self.count]
        mesh = make_mesh(
            self.partition.rectangle(self.team.rank), self.box, self.closed, self._halo, self._distance, own
        )
        first = np.zeros(mesh.cells + 3 + PADDING, np.int32)
        if any(self._sizes):
            self._finder = self._finder._replace(mesh=mesh, first=first)
        else:
            self._finder = self._new_finder(NO_PROGRAM, mesh, first)
        self._find_border()

    def _find_border(self) -> None:
        self._bordering = list_border(self._finder.mesh, self.particles, self.count, self.scratch.border)

    def _new_finder(self, program: Program, mesh: Mesh, first: Indices) -> step.Finder:
        sizes = np.maximum(self._sizes, (len(self.particles.x), program.planes, program.kept_terms)).tolist()
        capacity, planes, kept_terms = self._sizes = tuple(sizes)
        stride, entries_of_a_block = (capacity // 3 // WIDTH + 1 | 1) * WIDTH, WIDTH * (self._wanted + 1)
        return step.Finder(
            search=compiled_search(self._wanted).address_of("search"),
            wanted=self._wanted,
            id_mask=self.images.id_mask if self.images else -1,
            reach=0,
            mesh=mesh,
            first=first,
            window=np.zeros(3 * stride * planes, np.int64),
            stride=stride,
            kept_terms=np.empty(entries_of_a_block * WIDTH * kept_terms, np.int64),
            lists=np.zeros((2, capacity + step.BLOCKS_AT_ONCE * entries_of_a_block + 2 * PADDING), np.int32),
            blocks=np.zeros((4, step.BLOCKS_AT_ONCE + 1), np.int32),
            squares=np.zeros((REMEMBERED + PADDING) * WIDTH, np.float32),
            radii=np.zeros(2 * WIDTH, np.float32),
            ranking=np.zeros((self._wanted + 1) * exact.RANKING_WIDTH, np.int64),
            questions=np.empty((capacity, exact.QUESTION_WIDTH), np.int64),
            askers=np.empty((capacity, 2), np.int32),
            answers=np.empty((step.ASKED_AT_ONCE * self._wanted, 1 + self._held_width), np.int64),
            few=self._allocate(WIDTH),
            distances=np.zeros(3),
        )

    def _provide_for(self, program: Program) -> None:
        capacity, planes, kept_terms = self._sizes
        if len(self.particles.x) > capacity or program.planes > planes or program.kept_terms > kept_terms:
            old = self._finder
            self._finder = self._new_finder(program, old.mesh, old.first)._replace(
                reach=old.reach, distances=old.distances
            )

    def _meet(self) -> None:
        team, whole = self.team, sum(self.box)
        if self._has_measured:
            self._adapt()
        reach, self._steps_left = whole, _MOST_STEPS if self._has_measured else 1
        if team.size > 1:
            sides = self.partition.rectangles[:, 2:] - self.partition.rectangles[:, :2]
            at_first = whole if 0 < self.count <= self._wanted else sides[team.rank].sum() * bool(self.count)
            longest = team.largest(math.ceil(self._finder.distances[step.LONGEST]) if self._has_measured else at_first)
            growth = 3 * self._longest_move * RADIUS + 4  # a move along both axes is √2 times as long
            affordable = (np.median(sides.min(axis=1)) - longest) / growth  # without talking to further ranks
            self._steps_left = min(max(int(affordable), _FEWEST_STEPS), self._steps_left)
            reach = min(math.ceil(longest + growth * self._steps_left), whole)
            is_near = self.partition.gaps(self.partition.rectangles, team.rank, self.closed) <= reach
            self._partners = [rank for rank in np.flatnonzero(is_near).tolist() if rank != team.rank]
            self._steps_left = _MOST_STEPS if reach == whole and self._has_measured else self._steps_left
        self._finder = self._finder._replace(reach=reach)

    def _adapt(self) -> None:
        """Fit the cells to this rank's distances, and the halo to those of all ranks."""
        own = self._finder.distances[step.LOGARITHMS :]
        logarithms, sampled = self.team.sum(np.rint(own * 256).astype(np.int64))
        distance = 2 ** (own[0] / own[1]) if own[1] else self._distance
        halo = min(int(_HALO * 2 ** (logarithms / sampled)) if sampled else self._halo, min(self.box) // 2)
        if not 1 / _NOTABLE_CHANGE < (halo + 1) / (self._halo + 1) < _NOTABLE_CHANGE:
            self._halo, self._distance = halo, distance
            self._aim()
        elif not 1 / _NOTABLE_CHANGE < distance / self._distance < _NOTABLE_CHANGE or self._finder.mesh.is_partial:
            self._distance = distance
            self._fit_mesh()

    def _take_steps(self, program: Program, stretch: Stretch) -> int:
        if not self._steps_left:
            self._meet()
        stretch, taken = stretch._replace(steps=min(stretch.steps, self._steps_left) if self.team.size == 1 else 1), 0
        while not taken:
            self._provide_for(program)
            taken, self.count, self._bordering, present, has_room, asked = step.advance(
                program, self._finder, self._holding(), self.scratch, self.exchange.post, stretch, self.team.size == 1
            )
            if taken % 2:
                self.particles, self._spare = self._spare, self.particles
            if not has_room:
                self._make_room(present)
                self._find_border()
        if self.team.size > 1:
            self._finish_with_the_others(program, stretch, asked)
        self._has_measured, self._steps_left = True, self._steps_left - taken
        return int(taken)

    def _finish_with_the_others(self, program: Program, stretch: Stretch, asked: int) -> None:
        started, finder = time.perf_counter_ns(), self._finder
        answers = self._answers_of_others(finder.questions[:asked])
        self.scratch.clock[2 + EXCHANGE] += time.perf_counter_ns() - started
        if asked:
            of_all = np.concatenate([step.answer(finder, finder.questions[:asked]), *answers])
            step.finish(program, stretch.first_step, finder, self.particles, asked, of_all)
            self._find_border()
        if stretch.observe_every and (stretch.first_step + 1) % stretch.observe_every == 0:
            tally_headings(self.particles.heading, self.count, stretch.tallies[0])

    def _answers_of_others(self, questions: Integers) -> list[Integers]:
        """Every partner gets a message, which is mostly empty. Only those who were asked something reply."""
        numbers, sending = {}, dict.fromkeys(self._partners, questions)
        for rank in self._partners if len(questions) else ():
            gaps = self.partition.gaps(np.tile(questions[:, :2], 2), rank, self.closed)
            numbers[rank] = np.flatnonzero(gaps <= questions[:, exact.BOUND])
            sending[rank] = questions[numbers[rank]]
        theirs = self.team.trade(sending, self._partners, exact.QUESTION_WIDTH)
        replies = {rank: step.answer(self._finder, rows) for rank, rows in theirs.items() if len(rows)}
        answers = self.team.trade(replies, [rank for rank in numbers if len(numbers[rank])], 1 + self._held_width)
        for rank, rows in answers.items():
            rows[:, 0] = numbers[rank][rows[:, 0]]
        self.exchange.count_other([*sending.values(), *replies.values()])
        return list(answers.values())

    def sample_work(self, most: int) -> Integers:
        return self.sample_evenly(most, 3 * PARTICLE_COST)

    def sort(self) -> None:
        """Into the cells of the radius, for what is measured within it."""
        self._aim_halo(RADIUS, HALO)
        self._use(make_grid(self.partition.rectangle(self.team.rank), self.count))
        super().sort()
        self._aim_halo(self._halo, self._halo)
        self._find_border()
