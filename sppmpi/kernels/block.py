"""What a rule can ask about a block of particles, while it writes its part of a step."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy import int32, int64

from ..parameters.model import Closed
from .columns import Column
from .cpu import WIDTH
from .flow import loop, when
from .images import Images
from .philox import random_words
from .rows import Window, plane
from .state import CORE_COLUMNS, HEADING, ID, IdType, X, Y
from .sums import Pair, Term
from .totals import add_exactly
from .vectors import (
    Headings,
    Mask,
    Pointer,
    Positions,
    Vector,
    Words,
    builder,
    load,
    load_repeated,
    mask_bits,
    store,
    view,
)

FAULT_WORDS = 3  # a report begins with the step, the particle and the code of a fault; any totals follow
NO_FAULT = 2**63 - 1


class Needs:
    """What a rule turns out to need, noted as it writes its code."""

    def __init__(self, columns: Sequence[Column], images: Images | None, closed: Closed, id_type: IdType) -> None:
        self.columns, self.images, self.closed = columns, images, closed
        self.id_mask = images.id_mask if images else int(np.iinfo(id_type).max)  # known zeros shorten Philox
        self.parameters: list[str] = []
        self.shown: dict[Hashable, tuple[int, np.dtype[np.generic]]] = {}  # the plane and the type
        self.kept_terms = 0

    @property
    def planes(self) -> int:
        return CORE_COLUMNS + len(self.columns) + len(self.shown)


class Moment(NamedTuple):
    seed: Vector
    step: Vector
    parameters: Pointer  # their values at this step, in the order of `Needs.parameters`


class Block:
    """One vector of particles in the window. Lanes past the end of a row hold anything at all."""

    def __init__(self, needs: Needs, moment: Moment, window: Window, slot: Vector) -> None:
        self._needs, self._window, self._slot, self._parameters = needs, window, slot, moment.parameters
        self.seed, self.step, self.closed = moment.seed, moment.step, needs.closed
        self.x: Positions = load(plane(window, X, int64), slot)  # a ghost's lies outside the box
        self.y: Positions = load(plane(window, Y, int64), slot)
        self.heading: Headings = load(plane(window, HEADING, int32), slot)
        self.id_word = load(plane(window, ID, int64), slot)
        self.id = self.id_word & needs.id_mask
        self.columns = {
            column.name: load(plane(window, CORE_COLUMNS + k, column.dtype), slot)
            for k, column in enumerate(needs.columns)
        }

    def parameter(self, name: str) -> Vector:
        """A float64 scalar. It is read when the code runs, so a new value compiles nothing."""
        names = self._needs.parameters
        if name not in names:
            names.append(name)
        with builder().goto_entry_block():  # so that what follows from it is computed outside the loops
            value: Vector = self._parameters[names.index(name)]
        return value

    def random_words(self, purpose: int) -> tuple[Words, ...]:
        return random_words(self.seed, purpose, self.id, self.step)

    def show(self, key: Hashable, value: Vector) -> None:
        """Keep a value in the window, where the particle and its neighbours will find it."""
        number, dtype = self._needs.shown.setdefault(key, (self._needs.planes, value.dtype))
        store(plane(self._window, number, dtype), self._slot, value)


class Neighbourhood(Protocol):
    """Who a particle's neighbours are. Each method is for the block at `slot`."""

    def has_neighbours(self, slot: Vector) -> Mask:
        """The lanes that hold a particle whose neighbours are at hand. What the others compute is thrown away."""

    def sum(
        self, window: Window, slot: Vector, kept: Pointer, terms_of: Callable[[Pair], Sequence[Term]]
    ) -> tuple[list[Vector], int]:
        """As `sum_over_neighbours` in sums.py."""


class Surroundings(NamedTuple):
    neighbourhood: Neighbourhood
    kept_terms: Pointer
    report: Pointer


class OwnBlock(Block):
    """Particles of this rank, whose neighbours are all in the window."""

    def __init__(self, needs: Needs, moment: Moment, window: Window, slot: Vector, around: Surroundings) -> None:
        super().__init__(needs, moment, window, slot)
        self._around = around
        self._is_real = around.neighbourhood.has_neighbours(slot)

    def shown(self, key: Hashable, by: Pair | None = None) -> Vector:
        """What these particles have shown, or else the candidate of a pair."""
        values = plane(self._window, *self._needs.shown[key])
        return load(values, self._slot) if by is None else load_repeated(values, by.slot)

    def sum(self, terms_of: Callable[[Pair], Sequence[Term]]) -> list[Vector]:
        """Over the neighbours, each particle itself included."""
        sums, kept = self._around.neighbourhood.sum(self._window, self._slot, self._around.kept_terms, terms_of)
        self._needs.kept_terms = max(self._needs.kept_terms, kept)
        return sums

    def report_fault(self, is_faulty: Mask, code: Callable[[], Vector]) -> None:
        """The report keeps the earliest step's lowest id, which is the same on any ranks."""
        faulty, report = is_faulty & self._is_real, self._around.report
        with when(mask_bits(faulty) != 0, likely=False):
            codes = code()
            with loop(0, WIDTH) as lane:
                is_first = (self.step < report[0]) | ((self.step == report[0]) & (self.id[lane] < report[1]))
                with when(faulty[lane] & is_first):
                    report[0], report[1], report[2] = self.step, self.id[lane], codes[lane]

    def add_to_total(self, number: int, value: Vector) -> None:
        """Over all particles of this rank."""
        add_exactly(view(self._around.report, FAULT_WORDS, int64), number, value, self._is_real)
