"""The interface of a rule, its compiling, and the calls from the step to its code.

The step is compiled once, and a rule apart from it, so a new rule costs only its own code. The two meet in the
signatures `Span` and `UpdateCall`, from which both sides of each call are made.
"""

import abc
import functools
import operator
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy import int64

from ..compiling.calls import call
from ..compiling.cpu import WIDTH
from ..compiling.flow import loop
from ..compiling.lanes import Int64s, Lanes, Pointer, address, addresses, convert, reinterpret, store, view
from ..compiling.machine_code import Library
from ..compiling.marks import Scalar, inlined
from ..compiling.signatures import Choices
from ..maths.exact_totals import DIGITS
from ..maths.philox import as_signed
from ..state.box import Closed
from ..state.layout import Layout
from ..state.particles import Particles
from ..state.units import Integers, Numbers
from .block import FAULT_WORDS, NO_FAULT, Block, Needs, Neighbourhood, OwnBlock, Span, Update
from .boundaries import reflected, with_crossings
from .window import Window

Values = Mapping[str, float | Numbers]  # of parameters; an array has a value for each of some steps


class Rule(abc.ABC):
    """What happens to a particle in a step. The built-in rules and the users' formulas are in the package `rules`.

    Its three phases are ordinary Python that runs once, on `Lanes`, and so writes machine code. Equal rules share that
    code, so a rule holds no parameter's value.
    """

    can_fail = False
    is_a_step = True  # False for the rules that compute a `measure` formula, which move nothing

    @property
    def totals(self) -> int:
        """The number of totals over all particles that it adds to."""
        return 0

    @abc.abstractmethod
    def precompute(self, particles: Block) -> None:
        """Store what neighbours need to know of a particle. It is done once for each particle and ghost."""

    @abc.abstractmethod
    def sum_neighbours(self, particles: OwnBlock) -> None:
        """Sum over the neighbours, and store the sums for `update`."""

    @abc.abstractmethod
    def update(self, particles: OwnBlock) -> Update:
        """Turn and move the particles."""

    @abc.abstractmethod
    def longest_move(self, values: Values) -> float:
        """Bound a step's length, in radii. A longer move could reach a rank that gets no message."""

    def explain(self, fault_code: int) -> str:
        """Say what a fault that it has reported means."""
        raise NotImplementedError


class _Output(NamedTuple):
    """Where the next state of a span goes: into the arrays of a `Particles`, from the index `start` on."""

    position: tuple[Int64s, ...]
    heading: Pointer
    id: Pointer
    extra: Int64s
    capacity: Scalar
    start: Scalar


class UpdateCall(NamedTuple):
    """The signature of the function that holds a rule's `sum_neighbours` and `update`."""

    span: Span
    neighbourhood: Neighbourhood
    terms: Int64s  # room for `RuleCode.term_words` words for each candidate of a block
    report: Int64s
    output: _Output


class RuleCode(NamedTuple):
    """A compiled rule with its numbers, as the step takes it."""

    precompute_address: int
    update_address: int
    planes: int  # that it needs in the window
    term_words: int
    seed: int
    first_step: int
    parameters: Numbers  # a row for each step from the first; the last row holds from then on
    report: Integers  # of faults and totals

    @inlined
    def span(self, step: int, window: Window, start: int, stop: int) -> Span:
        row = min(step - self.first_step, len(self.parameters) - 1)
        return Span(self.seed, step, address(self.parameters[row]), window, start, stop)

    @inlined
    def precompute(self, span: Span) -> None:
        call(self.precompute_address, span)

    @inlined
    def update(self, span: Span, neighbourhood: Neighbourhood, terms: Pointer, target: Particles, start: int) -> None:
        """Write the next state of the span's particles into `target`, from the index `start` on."""
        position, heading, ids = addresses(target.position), address(target.heading), address(target.id)
        output = _Output(position, heading, ids, address(target.extra), len(target.heading), start)
        call(self.update_address, UpdateCall(span, neighbourhood, terms, address(self.report), output))


NO_RULE = RuleCode(0, 0, 0, 0, 0, 0, np.empty((0, 0)), np.empty(0, int64))


class CompiledRule:
    """A rule's machine code, for one layout of the particles, one kind of box and one kind of search."""

    def __init__(self, rule: Rule, layout: Layout, closed: Closed, neighbourhood: type[Neighbourhood]) -> None:
        self.rule, self._neighbourhood = rule, neighbourhood
        self._needs, self._library = Needs(layout, closed), Library()
        with self._library.function("precompute", Span) as span, loop(span.start, span.stop, WIDTH) as slot:
            rule.precompute(Block(self._needs, span, slot))
        choices: Choices = {Neighbourhood: neighbourhood, ...: layout.dimension}
        with self._library.function("update", UpdateCall, choices) as arguments:
            self._write_update(*arguments)
        self._library.compile()
        self._addresses = self._library.address_of("precompute"), self._library.address_of("update")

    def __reduce__(self) -> tuple[object, ...]:
        """Compile anew in a copy. Machine code cannot be copied, but a simulation can."""
        return compiled, (self.rule, self._needs.layout, self._needs.closed, self._neighbourhood)

    def _write_update(
        self, span: Span, neighbourhood: Neighbourhood, terms: Pointer, report: Pointer, output: _Output
    ) -> None:
        # There are two loops, because the CPU can overlap the updates of blocks only if no sum lies between them.
        with loop(span.start, span.stop, WIDTH) as slot:
            neighbourhood.prefetch(span, slot)
            self.rule.sum_neighbours(OwnBlock(self._needs, span, slot, neighbourhood, terms, report))
        with loop(span.start, span.stop, WIDTH) as slot:
            particles = OwnBlock(self._needs, span, slot, neighbourhood, terms, report)
            update = self.rule.update(particles)
            update = reflected(particles, update) if self.rule.is_a_step else update
            self._write_next_state(particles, update, output, output.start + slot - span.start)

    def _write_next_state(self, particles: Block, update: Update, output: _Output, index: Lanes) -> None:
        layout, places = self._needs.layout, [*map(operator.add, particles.position, update.move)]
        for array, place in zip(output.position, places, strict=True):
            store(array, index, place)
        store(view(output.heading, 0, update.heading.dtype), index, update.heading)
        id_word = with_crossings(particles, layout.images, places) if layout.images else particles.id_word
        store(view(output.id, 0, layout.id_type), index, convert(id_word, layout.id_type))
        for k, (name, _, next_value) in enumerate(layout.columns):
            value = update.columns.get(name, particles.columns[name])
            value = next_value(value, tuple(update.move)) if next_value and self.rule.is_a_step else value
            store(output.extra, output.capacity * k + index, reinterpret(value, int64))

    def bound(self, seed: int, first_step: int, values: Values) -> RuleCode:
        """Put the code together with the parameters' values for the steps from `first_step` on."""
        wanted = [values[name] for name in self._needs.parameters]
        table = np.empty((max(map(np.size, wanted), default=1), len(wanted)))
        for k, value in enumerate(wanted):
            table[:, k] = value
        report = np.zeros(FAULT_WORDS + DIGITS * self.rule.totals, int64)
        report[0] = NO_FAULT
        sizes = self._needs.planes, self._needs.term_words
        return RuleCode(*self._addresses, *sizes, as_signed(seed), first_step, table, report)


@functools.lru_cache(maxsize=64)
def compiled(rule: Rule, layout: Layout, closed: Closed, neighbourhood: type[Neighbourhood]) -> CompiledRule:
    return CompiledRule(rule, layout, closed, neighbourhood)
