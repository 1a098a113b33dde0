"""Sums over each particle's neighbours, which have the same bits in whatever order the neighbours come.

The lanes hold a block of particles, and each candidate is tested against all of them at once. Only
integers are added up. A term in floating point is first kept, and then rounded to a grid that the
particle's largest term sets. That does not depend on the order either, and suits numbers of any size.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import float32, float64, int32, int64

from .cells import Grid
from .cpu import WIDTH, has
from .flow import Variable, loop, when
from .machine_code import as_pointer
from .neighbours import STRIDE, Candidates, Row, find_candidates, within_radius
from .rows import COARSE_X, COARSE_Y, Window, plane
from .state import QUANTUM_BITS, UNIT, X
from .vectors import (
    Mask,
    Pointer,
    Quanta,
    Vector,
    added_where,
    convert,
    filled,
    fma,
    lane_numbers,
    load,
    mask_bits,
    reinterpret,
    scalar,
    select,
    sqrt,
    store,
    view,
)

_SAFE_COUNT = (2**31 - 1) // UNIT // STRIDE * STRIDE  # so many terms of size UNIT cannot overflow int32
_BACKWARDS = has("avx512f")  # there a subtraction can repeat its second operand straight from memory
_GRID_BITS = {np.dtype(float32): 22, np.dtype(float64): 42}  # of the largest term; the rest of a word is for the count


class Pair(NamedTuple):
    """One candidate, as all particles of a block see it. The compiler drops what a rule does not use."""

    slot: Vector
    dx: Quanta  # from the particle to the candidate
    dy: Quanta
    r: Quanta
    is_near: Mask
    is_other: Mask  # a particle is its own neighbour too


class Term(NamedTuple):
    value: Vector  # int32 no larger than UNIT, or else floats, which must leave out the particle itself
    where: Mask | None = None


class _WholeSum:
    def __init__(self) -> None:
        self._total, self._part = Variable(filled(0, float64)), Variable(filled(0, int32))

    def add(self, number: Vector, value: Vector, counts: Mask | None) -> None:
        part = self._part.value
        self._part.value = part + value if counts is None else added_where(counts, part, value)

    def carry(self) -> None:
        """After at most _SAFE_COUNT terms."""
        self._total.value += convert(self._part.value, float64)
        self._part.value = filled(0, int32)

    def result(self, end: Vector) -> Vector:
        return self._total.value


class _FloatSum:
    def __init__(self, dtype: np.dtype[Any], kept: Pointer) -> None:
        self._dtype, self._bits, self._kept = dtype, np.dtype(f"i{dtype.itemsize}"), view(kept, 0, dtype)
        self._largest = Variable(filled(0, self._bits))

    def add(self, number: Vector, value: Vector, counts: Mask) -> None:
        term = select(counts, value, 0)
        store(self._kept, number * WIDTH, term)
        size, largest = reinterpret(abs(term), self._bits), self._largest.value  # as integers, NaN is the largest
        self._largest.value = select(size > largest, size, largest)

    def carry(self) -> None:
        pass

    def result(self, end: Vector) -> Vector:
        info, grid_bits = np.finfo(self._dtype), _GRID_BITS[self._dtype]
        bias, largest = info.maxexp - 1, reinterpret(self._largest.value, self._dtype)
        # The type cannot hold the scale of a grid for its smallest numbers, so those are lifted first.
        is_tiny = (largest > 0) & (largest < 2.0 ** (grid_bits - bias))
        lifted, drop = Variable(largest), Variable(filled(1, float64))
        with when(mask_bits(is_tiny) != 0, likely=False):
            lift = select(is_tiny, 2.0**100, filled(1, self._dtype))
            lifted.value, drop.value = largest * lift, 1 / convert(lift, float64)
            with loop(0, end) as number:
                store(self._kept, number * WIDTH, load(self._kept, number * WIDTH) * lift)
        exponent = reinterpret(lifted.value, self._bits) >> info.nmant
        exponent = select(exponent < grid_bits, grid_bits, exponent)
        scale = reinterpret((2 * bias + grid_bits - 1 - exponent) << info.nmant, self._dtype)
        offset = filled(1.5 * 2.0**info.nmant, self._dtype)  # near it, the floats are the integers

        def rounded(number: Vector) -> Vector:
            shifted = fma(load(self._kept, number * WIDTH), scale, offset)
            return reinterpret(shifted, self._bits) - reinterpret(offset, self._bits)

        if self._dtype == float32:
            whole = _WholeSum()
            in_safe_parts(end, 1, [whole], lambda number: whole.add(number, rounded(number), None))
            total = whole.result(end)
        else:
            wide = Variable(filled(0, int64))
            with loop(0, end) as number:
                wide.value += rounded(number)
            total = convert(wide.value, float64)
        spacing = reinterpret((2 * 1023 << 52) - reinterpret(convert(scale, float64), int64), float64)  # 1 / scale
        return select(largest <= float(info.max), total * spacing * drop.value, np.nan)


def in_safe_parts(
    end: Vector, stride: int, sums: Sequence[_WholeSum | _FloatSum], add: Callable[[Vector], None]
) -> None:
    with loop(0, end, _SAFE_COUNT) as start:
        with loop(start, select(end - start < _SAFE_COUNT, end, start + _SAFE_COUNT), stride) as number:
            add(number)
        for one in sums:
            one.carry()


class Sums:
    """Those of one loop over at most `end` candidates."""

    def __init__(self, terms_of: Callable[[Pair], Sequence[Term]], example: Pair, kept: Pointer, end: Vector) -> None:
        self._terms_of, self.floats = terms_of, 0
        self.all: list[_WholeSum | _FloatSum] = []
        for term in terms_of(example):  # only to learn their types; the compiler drops this copy
            self.floats += (is_float := term.value.dtype != int32)
            room = view(kept, end * WIDTH * self.floats, int64)
            self.all.append(_FloatSum(term.value.dtype, room) if is_float else _WholeSum())

    def add(self, number: Vector, pair: Pair) -> None:
        for one, term in zip(self.all, self._terms_of(pair), strict=True):
            one.add(number, term.value, pair.is_near if term.where is None else pair.is_near & term.where)

    def results(self, count: Vector) -> tuple[list[Vector], int]:
        return [one.result(count) for one in self.all], self.floats and self.floats + 1


def sum_over_neighbours(
    window: Window, slot: Vector, candidates: Candidates, kept: Pointer, terms_of: Callable[[Pair], Sequence[Term]]
) -> tuple[list[Vector], int]:
    """Write the loop for the block at `slot`. The sums are float64, and NaN if a term is not finite.

    `kept` has room for some vectors of int64 for each candidate. How many it needs is returned too.
    """
    coarse_x, coarse_y, exact_x = (
        plane(window, COARSE_X, int32),
        plane(window, COARSE_Y, float32),
        plane(window, X, int64),
    )
    x, y, own_slots = load(coarse_x, slot), load(coarse_y, slot), lane_numbers() + slot

    def pair_at(first: Vector, k: int = 0, is_far: bool = False) -> Pair:
        j = first + k
        ends = (load(exact_x, slot) >> QUANTUM_BITS, exact_x[j] >> QUANTUM_BITS) if is_far else (x, coarse_x[j])
        apart = [
            convert(own - other if _BACKWARDS else other - own, float32) for own, other in (ends, (y, coarse_y[j]))
        ]
        dx, dy = (0 - part if _BACKWARDS else part for part in apart)
        distance = sqrt(fma(apart[1], apart[1], apart[0] * apart[0]))
        return Pair(j, dx, dy, distance, within_radius(*apart), own_slots - first != k)

    end, is_far = candidates.ends[-1], candidates.could_wrap
    sums = Sums(terms_of, pair_at(slot), kept, end)
    add, floats = sums.add, sums.floats

    def pairs_from(number: Vector) -> Iterator[Pair]:
        first = candidates.slot_of(number)
        return (pair_at(first, k) for k in range(STRIDE))

    def add_several(number: Vector) -> None:
        for k, pair in enumerate(pairs_from(number)):
            add(number + k, pair)

    usual = select(is_far, 0, end)
    if floats:  # such terms are dear, so first list the candidates that some particle needs
        listed = Variable(scalar(0))
        with loop(0, usual, STRIDE) as number:
            for pair in pairs_from(number):
                kept[listed.value] = pair.slot
                needs = pair.is_near & pair.is_other if floats == len(sums.all) else pair.is_near
                listed.value += select(mask_bits(needs) != 0, scalar(1), 0)
        usual = listed.value
        in_safe_parts(usual, 1, sums.all, lambda number: add(number, pair_at(kept[number])))
    else:
        in_safe_parts(usual, STRIDE, sums.all, add_several)
    with when(is_far, likely=False), loop(0, end) as number:
        add(number, pair_at(candidates.slot_of(number), is_far=True))
        for one in sums.all:
            one.carry()
    return sums.results(select(is_far, end, usual))


class WithinRadius(NamedTuple):
    """The usual neighbourhood, for one row of the window."""

    grid: Grid
    rows: list[Row]
    stop: Vector  # the slot after the row's last own particle

    @staticmethod
    def from_words(words: Sequence[Vector], start: Vector, stop: Vector) -> "WithinRadius":
        """As step.py passes them: the cells of three rows, their shifts, and the grid."""
        return WithinRadius(
            Grid._make(words[6:]), [Row(as_pointer(words[k], int32), words[k + 3]) for k in range(3)], stop
        )

    def has_neighbours(self, slot: Vector) -> Mask:
        return lane_numbers() < self.stop - slot

    def sum(
        self, window: Window, slot: Vector, kept: Pointer, terms_of: Callable[[Pair], Sequence[Term]]
    ) -> tuple[list[Vector], int]:
        candidates = find_candidates(window, self.grid, self.rows, slot, self.stop)
        return sum_over_neighbours(window, slot, candidates, kept, terms_of)
