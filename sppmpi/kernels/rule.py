"""The slot that a rule fills in a step, and the compiling of a rule for it."""

import abc
import contextlib
import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy import float64, int32, int64
from numpy.typing import NDArray

from ..parameters.model import Closed
from .block import FAULT_WORDS, NO_FAULT, Block, Moment, Needs, OwnBlock, Surroundings
from .cells import Grid
from .columns import Column
from .cpu import WIDTH
from .flow import loop
from .images import Images
from .machine_code import Library, as_pointer
from .nearest.lists import LISTED_WORDS, Listed
from .philox import as_signed
from .rows import COARSE_PLANES, Window
from .state import IdType, Integers
from .sums import WithinRadius
from .totals import DIGITS
from .vectors import Headings, Positions, Vector, convert, prefetch, reinterpret, select, store
from .walls import reflected

# The sums within the radius leave the memory idle. So `update` is given addresses of what comes next, and fetches a
# word from each for each of its particles.
_AHEAD, _WORDS_PER_LINE = 6, 8
Values = Mapping[str, float | NDArray[float64]]  # of parameters; an array has a value for each of some steps


class Update(NamedTuple):
    heading: Headings
    dx: Positions
    dy: Positions
    columns: Mapping[str, Vector] = {}  # those that change


class Rule(abc.ABC):
    """Its methods write code, and run once. Equal rules share that code, so a rule holds no parameter's value."""

    totals = 0  # how many it adds to
    can_fail = False
    is_a_step = True  # a measure only looks

    @abc.abstractmethod
    def show(self, particles: Block) -> None:
        """Compute what neighbours need to know of a particle, once for each particle and ghost."""

    @abc.abstractmethod
    def sum_up(self, particles: OwnBlock) -> None:
        """Sum over the neighbours, and show the sums for `update`."""

    @abc.abstractmethod
    def update(self, particles: OwnBlock) -> Update: ...

    @abc.abstractmethod
    def longest_move(self, values: Values) -> float:
        """In radii. A longer step would pass over the ranks that are told of it."""

    def explain(self, fault_code: int) -> str:
        raise NotImplementedError


class Space(NamedTuple):
    """What a rule's code must know of the box and of the search for neighbours."""

    closed: Closed
    has_lists: bool  # a search lists the neighbours; else they are those within the radius
    id_type: IdType


class Program(NamedTuple):
    """A compiled rule with its numbers, as the step's kernel takes it."""

    show: int  # addresses of code
    update: int
    planes: int
    kept_terms: int
    seed: int
    first_step: int
    parameters: NDArray[float64]  # a row for each step from the first; the last row holds from then on
    report: Integers


NO_PROGRAM = Program(0, 0, 0, 0, 0, 0, np.empty((0, 0)), np.empty(0, int64))


class CompiledRule:
    def __init__(self, rule: Rule, columns: Sequence[Column], images: Images | None, space: Space) -> None:
        self.rule, self._space, self._library = rule, space, Library()
        self._needs = Needs(columns, images, space.closed, space.id_type)
        self._write_show()
        self._write_update()
        self._library.compile()
        self._addresses = self._library.address_of("show"), self._library.address_of("update")

    def __reduce__(self) -> tuple[object, ...]:
        """Machine code cannot be copied, but a simulation can."""
        return compiled, (self.rule, self._needs.columns, self._needs.images, self._space)

    @contextlib.contextmanager
    def _function(self, name: str, more: int) -> Iterator[tuple[Moment, Window, Vector, Vector, list[Vector]]]:
        """Its arguments are those that step.py passes. It works on the slots from `start` to `stop`."""
        with self._library.function(name, 7 + more) as (seed, step, parameters, memory, stride, start, stop, *others):
            moment = Moment(seed, step, as_pointer(parameters, float64))
            yield moment, Window(as_pointer(memory, int64), stride), start, stop, others

    def _write_show(self) -> None:
        with self._function("show", 0) as (moment, window, start, stop, _), loop(start, stop, WIDTH) as slot:
            self.rule.show(Block(self._needs, moment, window, slot))

    def _write_update(self) -> None:
        kind, words = (Listed, LISTED_WORDS) if self._space.has_lists else (WithinRadius, 6 + len(Grid._fields))
        ahead = 0 if self._space.has_lists else _AHEAD
        with self._function("update", 9 + ahead + words) as (moment, window, start, stop, others):
            kept, report, x, y, extra = (as_pointer(word, int64) for word in others[:5])
            ids, heading = as_pointer(others[5], self._space.id_type), as_pointer(others[6], int32)
            capacity, written = others[7:9]
            around = Surroundings(kind.from_words(others[9 + ahead :], start, stop), kept, report)

            def block_at(slot: Vector) -> OwnBlock:
                return OwnBlock(self._needs, moment, window, slot, around)

            # In two loops, because the CPU can overlap the updates of blocks only if no sum's loop lies between them.
            with loop(start, stop, WIDTH) as slot:
                for memory, word in itertools.product(others[9 : 9 + ahead], range(0, WIDTH, _WORDS_PER_LINE)):
                    prefetch(as_pointer(memory, int64), slot - start + word)
                self.rule.sum_up(block_at(slot))
            with loop(start, stop, WIDTH) as slot:
                particles, place = block_at(slot), written + slot - start
                update = self._with_walls(particles, self.rule.update(particles))
                store(x, place, particles.x + update.dx)
                store(y, place, particles.y + update.dy)
                store(heading, place, update.heading)
                store(ids, place, convert(self._with_crossings(particles, update), ids.dtype))
                for k, (name, _, next_value) in enumerate(self._needs.columns):
                    value = update.columns.get(name, particles.columns[name])
                    value = next_value(particles, update) if next_value and self.rule.is_a_step else value
                    store(extra, capacity * k + place, reinterpret(value, int64))

    def _with_walls(self, particles: OwnBlock, update: Update) -> Update:
        for axis, (name, start) in enumerate((("x", particles.x), ("y", particles.y))):
            if self._space.closed[axis] and self.rule.is_a_step:
                moved = start + (update.dx, update.dy)[axis]
                place, heading = reflected(axis, moved, update.heading, particles.parameter(f"box {name}"))
                moves = (place - start, update.dy) if axis == 0 else (update.dx, place - start)
                update = Update(heading, *moves, update.columns)
        return update

    def _with_crossings(self, particles: OwnBlock, update: Update) -> Vector:
        word = particles.id_word
        if images := self._needs.images:
            for axis, place in enumerate((particles.x + update.dx, particles.y + update.dy)):
                side, one = convert(particles.parameter(f"box {'xy'[axis]}"), int64), images.one_crossing(axis)
                word = select(place < 0, word - one, select(place >= side, word + one, word))
        return word

    def program(self, seed: int, first_step: int, values: Values) -> Program:
        wanted = [values[name] for name in self._needs.parameters]
        table = np.empty((max(map(np.size, wanted), default=1), len(wanted)))
        for k, value in enumerate(wanted):
            table[:, k] = value
        report = np.zeros(FAULT_WORDS + DIGITS * self.rule.totals, int64)
        report[0] = NO_FAULT
        sizes = COARSE_PLANES + self._needs.planes, self._needs.kept_terms
        return Program(*self._addresses, *sizes, as_signed(seed), first_step, table, report)


@functools.lru_cache(maxsize=64)
def compiled(rule: Rule, columns: Sequence[Column], images: Images | None, space: Space) -> CompiledRule:
    return CompiledRule(rule, columns, images, space)
