"""The search for the K nearest, as the step calls it and as Python tunes it.

The halo is only as wide as a typical particle needs. A rank must know who may ask it a question, so all ranks agree on
a *reach* that no K-th neighbour can pass. In a step, that neighbour moves away by two moves at most, so the ranks meet
to renew the reach every few steps.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32, int32
from numpy.typing import DTypeLike

from ...compiling.calls import call, free, malloc
from ...compiling.cpu import WIDTH
from ...compiling.lanes import (
    Pointer,
    address,
    addresses,
    filled,
    lanes_before,
    list_lanes,
    mask_bits,
    store,
    trailing_zeros,
    view,
)
from ...compiling.marks import ZERO, inlined, subroutine, word
from ...state.box import UNIT_BALL
from ...state.particles import PADDING, Particles
from ...state.partition import HIGH, LOW
from ...state.units import RADIUS, Indices, Numbers
from ...stepping.rule import RuleCode
from ...stepping.window import POSITION, Window
from ...stepping.workspace import Workspace
from ..lists import Listed
from ..search import PARTICLE_COST, Search, Subdomain
from ..sorting import new_cell_starts, sort_by_cell
from .exact import ExactSearch, new_ranking
from .mesh import Mesh
from .questions import QUESTION_WORDS, Partners, Questions
from .quick import LISTED, REMEMBERED, SURE, TIED, QuickCall, compiled_quick_search, first_columns

_HALO_WIDTH = 1.9  # in typical distances of the K-th neighbour
_FEWEST_STEPS, _MOST_STEPS = 5, 100  # between two meetings
_NOTABLE_CHANGE = 1.1
_BLOCKS_AT_ONCE, _LOADED_AT_ONCE = 16, 1024
# What a step learns of the K-th neighbours' distances: the longest, and a sum of logarithms with its count.
_LONGEST, _LOGARITHMS, _SAMPLED = range(3)


@inlined
def _take(words: int, dtype: DTypeLike) -> Pointer:
    return view(malloc(words), 0, dtype)


class CompiledNearestSearch(NamedTuple):
    """The `CompiledSearch` for the K nearest. Its window holds all particles and ghosts of the rank."""

    quick_search: int  # the address of its code
    wanted: int
    id_mask: int
    mesh: Mesh
    cell_start: Indices
    partners: Partners
    distances: Numbers  # in position units

    @subroutine
    def list_border(self, particles: Particles, held: int, work: Workspace) -> int:
        listed = ZERO
        for i in range(0, held, WIDTH):
            near_edge = self.mesh.is_near_the_edge(addresses(particles.position), i)
            listed = list_lanes(address(work.border), listed, mask_bits(near_edge) & lanes_before(held - i), i)
        return listed

    @subroutine
    def sort(self, particles: Particles, held: int, total: int, work: Workspace, by_cell: Pointer) -> int:
        mesh, cell = self.mesh, address(work.cell)
        for i in range(0, total, WIDTH):
            store(cell, i, mesh.cells_of(addresses(particles.position), i))
        sort_by_cell(mesh.cells, total, cell, address(self.cell_start), by_cell)
        return total + PADDING

    @subroutine
    def apply_rule(
        self, rule: RuleCode, step: int, source: Particles, by_cell: Pointer, target: Particles, work: Workspace
    ) -> tuple[int, int]:
        window, most_entries = work.window(len(source.position)), WIDTH * (self.wanted + 1)  # of one block
        self._load(rule, step, window, source, by_cell)
        ranking = new_ranking(self.wanted, len(source.position) + ZERO)
        exact = ExactSearch(self.mesh, window, address(self.cell_start), self.id_mask, ranking)
        planes = POSITION + len(source.position) + len(source.extra)
        questions = Questions(malloc(work.slots * QUESTION_WORDS), exact, self.partners, planes)
        room, terms = work.slots + _BLOCKS_AT_ONCE * most_entries + PADDING, malloc(most_entries * rule.term_words)
        lists = Listed(
            _take(_BLOCKS_AT_ONCE, int32), _take(_BLOCKS_AT_ONCE, int32), _take(room, int32), _take(room, int32)
        )
        lists.starts[0] = 0
        count, asked = self._pass_over_rows(rule, step, questions, lists, terms, target)
        if asked or len(self.partners.ranks):
            longest = questions.apply_rule(rule, step, asked, lists, terms, target, count, work.clock)
            self.distances[_LONGEST] = max(self.distances[_LONGEST], longest)
        free(exact.ranking.rows, questions.rows, terms, lists.starts, lists.complete, lists.slots, lists.lanes)
        return count, self.list_border(target, count, work)

    @subroutine
    def _load(self, rule: RuleCode, step: int, window: Window, source: Particles, by_cell: Pointer) -> None:
        """Fill the window, a part at a time so that the rule's `precompute` finds it in the cache."""
        count = word(self.cell_start[self.mesh.cells])
        for start in range(0, count, _LOADED_AT_ONCE):
            stop = min(start + _LOADED_AT_ONCE, count)
            window.fill(start, source, view(by_cell, start, int32), stop - start)
            for slot in range(start, stop, WIDTH):
                self.mesh.make_coarse(window, slot)
            rule.precompute(rule.span(step, window, start, stop))

    @subroutine
    def _pass_over_rows(
        self, rule: RuleCode, step: int, questions: Questions, lists: Listed, terms: Pointer, target: Particles
    ) -> tuple[int, int]:
        """Apply the rule to those that the quick search is sure of. Return the numbers of particles and questions."""
        mesh, window, cell_start = self.mesh, questions.search.window, address(self.cell_start)
        x, width, across, rim = window.coarse(0, int32), mesh.strides[1], mesh.axes[1].own_cells, len(mesh.axes) - 2
        found, lefts, rights = malloc(3), malloc(_BLOCKS_AT_ONCE), malloc(_BLOCKS_AT_ONCE)
        radii, squares = _take(WIDTH, float32), _take((REMEMBERED + PADDING) * WIDTH // 2, float32)
        store(radii, WIDTH, filled(0, float32))
        written = asked = logarithms = sampled = ZERO
        for number in range(across * (mesh.axes[-1].own_cells if rim else 1)):
            row, layer = number % across + 1, number // across + rim
            first_cell = layer * mesh.strides[-1] + row * width
            end = word(cell_start[first_cell + width - 1])
            for start in range(word(cell_start[first_cell + 1]), end, _BLOCKS_AT_ONCE * WIDTH):
                stop = min(start + _BLOCKS_AT_ONCE * WIDTH, end)
                for block, slot in enumerate(range(start, stop, WIDTH)):  # apart, so that no search waits for this
                    lefts[block], rights[block] = first_columns(mesh, self.wanted, x, slot, stop)
                for block, slot in enumerate(range(start, stop, WIDTH)):
                    first, columns = lists.starts[block], (lefts[block], rights[block])
                    slots, lanes = view(lists.slots, first, int32), view(lists.lanes, first, int32)
                    call(
                        self.quick_search,
                        QuickCall(
                            mesh,
                            window,
                            cell_start,
                            slot,
                            stop,
                            row,
                            layer,
                            columns,
                            slots,
                            lanes,
                            found,
                            radii,
                            squares,
                        ),
                    )
                    listed, sure = found[LISTED], found[SURE]
                    if found[TIED]:
                        listed = questions.search.settle_ties(slot, found[TIED], slots, lanes, listed)
                    lists.starts[block + 1], lists.complete[block] = first + listed, sure
                    unsure = ~sure & lanes_before(stop - slot)
                    while unsure:
                        lane = trailing_zeros(unsure)
                        questions.ask(asked, slot + lane, written + slot - start + lane, float(radii[lane]))
                        asked, unsure = asked + 1, unsure & unsure - 1
                    if sure & 1 and stop - slot > 1:  # the bits of a float are nearly its logarithm
                        weight = min(stop - slot, WIDTH)
                        logarithms, sampled = logarithms + weight * view(radii, 0, int32)[0], sampled + weight
                rule.update(rule.span(step, window, start, stop), lists, terms, target, written)
                written += stop - start
        largest = 0.0
        for lane in range(WIDTH):
            largest = max(largest, radii[WIDTH + lane])
        self.distances[_LONGEST], self.distances[_SAMPLED] = largest * (1 << mesh.axes[0].shift), sampled
        self.distances[_LOGARITHMS] = logarithms * 2.0**-23 + sampled * (mesh.axes[0].shift - 127)
        free(found, lefts, rights, radii, squares)
        return written, asked


class NearestSearch(Search):
    """The nearest so many others are neighbours."""

    neighbourhood = Listed
    compiled: CompiledNearestSearch

    def __init__(self, wanted: int) -> None:
        self._wanted, self.halo, self._distances, self._longest_move = wanted, (0, 0), np.zeros(3), 0.0

    def __setstate__(self, state: dict[str, object]) -> None:
        """Restore a copy. In another process, the quick search has another address."""
        vars(self).update(state)
        self.compiled = self.compiled._replace(quick_search=self._quick_search(self.compiled.mesh))

    def _quick_search(self, mesh: Mesh) -> int:
        return compiled_quick_search(self._wanted, len(mesh.axes)).address_of("search")

    def particle_cost(self) -> int:
        return 3 * PARTICLE_COST

    def fit(self, domain: Subdomain) -> None:
        # The distances are unknown until the next step. Till then, the cells suit an even spread of most particles.
        sample = np.array([places[: domain.count : domain.count // 256 + 1] for places in domain.particles.position])
        sides = np.diff(np.quantile(sample, [0.1, 0.9], axis=1), axis=0) / 0.8 if domain.count > 1 else None
        volume = np.prod(domain.partition.box.size if sides is None else sides, dtype=float)
        share = self._wanted / (domain.count + 1) * volume
        self._distance = max((share / UNIT_BALL[len(sample)]) ** (1 / len(sample)), 1.0)
        self._has_measured, self._steps_left = False, 0
        self._fit_mesh(domain)

    def _fit_mesh(self, domain: Subdomain) -> None:
        partition, places = domain.partition, [array[: domain.count] for array in domain.particles.position]
        mesh = Mesh.over(partition.rectangles[domain.team.rank], partition.box, self.halo[0], self._distance, places)
        code, nobody = self._quick_search(mesh), np.empty(0, np.int64)
        partners = Partners(domain.mpi, nobody, partition.rectangles[nobody], reach=0)  # until it is renewed
        self.compiled = CompiledNearestSearch(
            code, self._wanted, domain.layout.id_mask, mesh, new_cell_starts(mesh.cells), partners, self._distances
        )

    def prepare(self, domain: Subdomain, steps: int) -> int:
        if not self._steps_left or domain.longest_move != self._longest_move:
            if self._has_measured:
                self._adapt(domain)
            self._renew_reach(domain)
        steps = min(steps, self._steps_left)
        self._has_measured, self._steps_left = True, self._steps_left - steps
        return steps

    def _adapt(self, domain: Subdomain) -> None:
        """Fit the cells to this rank's distances, and the halo to those of all ranks."""
        own, old_halo = self._distances[_LOGARITHMS:], self.halo[0]
        logarithms, sampled = domain.team.sum(np.rint(own * 256).astype(np.int64))
        distance = 2 ** (own[0] / own[1]) if own[1] else self._distance
        halo = int(_HALO_WIDTH * 2 ** (logarithms / sampled)) if sampled else old_halo
        halo = min(halo, min(domain.partition.box.size) // 2)
        if _differ(halo + 1, old_halo + 1):
            self.halo = halo, halo
        if self.halo[0] != old_halo or _differ(distance, self._distance) or self.compiled.mesh.is_partial:
            self._distance = distance
            self._fit_mesh(domain)

    def _renew_reach(self, domain: Subdomain) -> None:
        """Agree with all ranks on the reach, and on the number of steps for which it holds."""
        team, partition, self._longest_move = domain.team, domain.partition, domain.longest_move
        reach = whole = sum(partition.box.size)
        self._steps_left = _MOST_STEPS if self._has_measured else 1
        if team.size > 1:
            sides = partition.rectangles[:, HIGH] - partition.rectangles[:, LOW]
            at_first = whole if 0 < domain.count <= self._wanted else sides[team.rank].sum() * bool(domain.count)
            longest = team.largest(math.ceil(self._distances[_LONGEST]) if self._has_measured else at_first)
            # There are two moves, and each is √2 or √3 times as long if it goes along all axes.
            growth = math.ceil(2 * math.sqrt(sides.shape[1])) * domain.longest_move * RADIUS + 4
            affordable = (np.median(sides.min(axis=1)) - longest) / growth  # without talking to further ranks
            steps = min(max(int(affordable), _FEWEST_STEPS), self._steps_left)
            reach = min(math.ceil(longest + growth * steps), whole)
            self._steps_left = self._steps_left if reach == whole else steps
        if reach != self.compiled.partners.reach:
            ranks = np.flatnonzero((partition.gaps(team.rank) <= reach) & (np.arange(team.size) != team.rank))
            partners = Partners(domain.mpi, ranks, partition.rectangles[ranks], reach)
            self.compiled = self.compiled._replace(partners=partners)


def _differ(new: float, old: float) -> bool:
    return not 1 / _NOTABLE_CHANGE < new / old < _NOTABLE_CHANGE
