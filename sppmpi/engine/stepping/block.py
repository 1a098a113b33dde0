"""A block, which is WIDTH particles in consecutive slots of the window. One SIMD instruction handles them all.

A rule runs once on a block, in Python, and so generates the machine code that the step then calls for every block.
"""

import dataclasses
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple, Protocol

from numpy import int64
from numpy.typing import DTypeLike

from ..compiling.cpu import WIDTH
from ..compiling.flow import loop, when
from ..compiling.lanes import (
    Float64s,
    Headings,
    Lanes,
    Mask,
    Pointer,
    Positions,
    Words,
    builder,
    load,
    load_repeated,
    mask_bits,
    store,
    view,
)
from ..compiling.marks import Scalar
from ..maths.exact_totals import add_exactly
from ..maths.philox import random_words
from ..state.box import AXIS_NAMES, Closed
from ..state.headings import heading_type
from ..state.layout import Layout
from .sums import Pair, Sums, Term
from .window import HEADING, ID, POSITION, Window

FAULT_WORDS = 3  # a rule's report begins with the step, the particle and the code of a fault; any totals follow
NO_FAULT = 2**63 - 1


class Span(NamedTuple):
    """Some consecutive slots of the window at one step. These are the arguments of a compiled `precompute`."""

    seed: Scalar
    step: Scalar
    parameters: Float64s  # their values at this step, in the order of `Needs.parameters`
    window: Window
    start: Scalar
    stop: Scalar


class Update(NamedTuple):
    """What a rule does to a block."""

    heading: Headings
    move: Sequence[Positions]  # along each axis
    columns: Mapping[str, Lanes] = {}  # those that change


class Neighbourhood(Protocol):
    """The neighbours of the particles in a span, as a search hands them to the rule. It is a NamedTuple.

    Its methods write code for the block at `slot`.
    """

    def prefetch(self, span: Span, slot: Lanes) -> None:
        """Ask for the memory that the search will need next, since the sums leave the memory idle."""

    def has_neighbours(self, span: Span, slot: Lanes) -> Mask:
        """Give the lanes that hold a particle whose neighbours are at hand. What the others compute is thrown away."""

    def sum(self, span: Span, slot: Lanes, sums: Sums) -> list[Lanes]:
        """Go through the pairs of the block, add each to the sums, and return their results."""


@dataclasses.dataclass
class Needs:
    """What a rule turns out to need, noted as it writes its code."""

    layout: Layout
    closed: Closed
    parameters: list[str] = dataclasses.field(default_factory=list)
    stored: dict[Hashable, tuple[int, DTypeLike]] = dataclasses.field(default_factory=dict)  # the plane and the type
    term_words: int = 0  # see `Sums.words`

    @property
    def planes(self) -> int:
        return self.layout.held_width + len(self.stored)


class Block:
    """Particles or ghosts. Lanes past the end of the span hold anything at all."""

    def __init__(self, needs: Needs, span: Span, slot: Lanes) -> None:
        self._needs, self._span, self._slot = needs, span, slot
        self.seed, self.step, self.closed = span.seed, span.step, needs.closed
        layout, window = needs.layout, span.window
        # A ghost's position may lie outside the box.
        self.position: list[Positions] = [load(window.position(axis), slot) for axis in range(layout.dimension)]
        self.heading: Headings = load(window.plane(HEADING, heading_type(layout.dimension)), slot)
        self.id_word = load(window.plane(ID, int64), slot)
        self.id = self.id_word & layout.id_mask  # bits that are known to be zero shorten the random generator
        self.columns = {
            column.name: load(window.plane(number, column.dtype), slot)
            for number, column in enumerate(layout.columns, POSITION + layout.dimension)
        }

    def parameter(self, name: str) -> Lanes:
        """Give a parameter as a float64 scalar. It is read when the code runs, so a new value compiles nothing."""
        names = self._needs.parameters
        if name not in names:
            names.append(name)
        with builder().goto_entry_block():  # so that what follows from it is computed outside the loops
            return self._span.parameters.read(names.index(name))

    def side(self, axis: int) -> Lanes:
        """Give a side of the box in position units, as a float64 scalar."""
        return self.parameter(f"box {AXIS_NAMES[axis]}")

    def random_words(self, purpose: int) -> tuple[Words, ...]:
        return random_words(self.seed, purpose, self.id, self.step)

    def store(self, key: Hashable, value: Lanes) -> None:
        """Keep a value in the window, where the particle and its neighbours will find it."""
        plane = self._needs.stored.setdefault(key, (self._needs.planes, value.dtype))
        store(self._span.window.plane(*plane), self._slot, value)


class OwnBlock(Block):
    """Particles that this rank owns, and whose neighbours are all in the window."""

    def __init__(
        self, needs: Needs, span: Span, slot: Lanes, neighbourhood: Neighbourhood, terms: Pointer, report: Pointer
    ) -> None:
        super().__init__(needs, span, slot)
        self._neighbourhood, self._terms, self._report = neighbourhood, terms, report
        self._is_real = neighbourhood.has_neighbours(span, slot)

    def stored(self, key: Hashable, pair: Pair | None = None) -> Lanes:
        """Give what was stored for these particles, or else for the other end of a pair."""
        plane = self._span.window.plane(*self._needs.stored[key])
        return load(plane, self._slot) if pair is None else load_repeated(plane, pair.slot)

    def sum(self, terms_of: Callable[[Pair], Sequence[Term]]) -> list[Lanes]:
        """Sum terms over the neighbours, each particle itself included. A sum is float64, and NaN if a term is."""
        sums = Sums(terms_of, self._terms, len(self.position))
        results = self._neighbourhood.sum(self._span, self._slot, sums)
        self._needs.term_words = max(self._needs.term_words, sums.words)
        return results

    def report_fault(self, is_faulty: Mask, code: Callable[[], Lanes]) -> None:
        """Report a value that the run cannot go on with. The earliest step's lowest id is kept, on any ranks."""
        faulty, report = is_faulty & self._is_real, self._report
        with when(mask_bits(faulty) != 0, likely=False):
            codes = code()
            with loop(0, WIDTH) as lane:
                is_first = (self.step < report[0]) | ((self.step == report[0]) & (self.id[lane] < report[1]))
                with when(faulty[lane] & is_first):
                    report[0], report[1], report[2] = self.step, self.id[lane], codes[lane]

    def add_to_total(self, number: int, value: Lanes) -> None:
        """Add to one of the totals over all particles of this rank."""
        add_exactly(view(self._report, FAULT_WORDS, int64), number, value, self._is_real)
