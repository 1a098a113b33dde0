"""Sums over each particle's neighbours, which have the same bits in whatever order the neighbours come.

The lanes hold a block of particles, and each candidate is tested against all of them at once. Only
integers are added up. A term in floating point is first kept, and then rounded to a grid that the
particle's largest term sets. That does not depend on the order either, and suits numbers of any size.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import float32, float64, int32, int64

from ..compiling.cpu import WIDTH
from ..compiling.flow import Variable, loop, when
from ..compiling.lanes import (
    Lanes,
    Mask,
    Pointer,
    Quanta,
    added_where,
    convert,
    filled,
    fma,
    load,
    mask_bits,
    reinterpret,
    select,
    sqrt,
    store,
    view,
)
from ..state.units import UNIT

UNROLL = 4  # the most candidates that a loop takes in one turn
_SAFE_COUNT = (2**31 - 1) // UNIT // UNROLL * UNROLL  # so many terms of size UNIT cannot overflow int32
_GRID_BITS = {np.dtype(float32): 22, np.dtype(float64): 42}  # of the largest term; the rest of a word is for the count


class Pair(NamedTuple):
    """One candidate for a neighbour, as all particles of a block see it. LLVM drops what a rule does not use."""

    slot: Lanes
    separation: Sequence[Quanta]  # from the particle to the candidate, along each axis
    r: Quanta
    is_near: Mask
    is_other: Mask  # a particle is its own neighbour too


class Term(NamedTuple):
    """What a pair adds to one sum."""

    value: Lanes  # int32 no larger than UNIT, or else floats, which must leave out the particle itself
    where: Mask | None = None


def length_of(separation: Sequence[Quanta]) -> Quanta:
    first, *others = separation
    return sqrt(functools.reduce(lambda square, part: fma(part, part, square), others, first * first))


class _WholeSum:
    """A sum of terms in fixed point."""

    def __init__(self) -> None:
        self._total, self._part = Variable(filled(0, float64)), Variable(filled(0, int32))

    def add(self, number: Lanes, value: Lanes, counts: Mask | None) -> None:
        part = self._part.value
        self._part.value = part + value if counts is None else added_where(counts, part, value)

    def carry(self) -> None:
        """Move the int32 part into the float64 total, after at most _SAFE_COUNT terms."""
        self._total.value += convert(self._part.value, float64)
        self._part.value = filled(0, int32)

    def result(self, end: Lanes) -> Lanes:
        return self._total.value


class _FloatSum:
    """A sum of terms in floating point, which are kept in memory until the largest is known."""

    def __init__(self, dtype: np.dtype[Any], kept: Pointer) -> None:
        self._dtype, self._bits, self._kept = dtype, np.dtype(f"i{dtype.itemsize}"), view(kept, 0, dtype)
        self._largest = Variable(filled(0, self._bits))

    def add(self, number: Lanes, value: Lanes, counts: Mask) -> None:
        term = select(counts, value, 0)
        store(self._kept, number * WIDTH, term)
        size, largest = reinterpret(abs(term), self._bits), self._largest.value  # as integers, NaN is the largest
        self._largest.value = select(size > largest, size, largest)

    def carry(self) -> None:
        pass

    def result(self, end: Lanes) -> Lanes:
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

        def rounded(number: Lanes) -> Lanes:
            shifted = fma(load(self._kept, number * WIDTH), scale, offset)
            return reinterpret(shifted, self._bits) - reinterpret(offset, self._bits)

        if self._dtype == float32:
            whole = _WholeSum()
            _in_safe_parts(end, 1, [whole], lambda number: whole.add(number, rounded(number), None))
            total = whole.result(end)
        else:
            wide = Variable(filled(0, int64))
            with loop(0, end) as number:
                wide.value += rounded(number)
            total = convert(wide.value, float64)
        spacing = reinterpret((2 * 1023 << 52) - reinterpret(convert(scale, float64), int64), float64)  # 1 / scale
        return select(largest <= float(info.max), total * spacing * drop.value, np.nan)


def _in_safe_parts(
    end: Lanes, stride: int, sums: Sequence[_WholeSum | _FloatSum], add: Callable[[Lanes], None]
) -> None:
    with loop(0, end, _SAFE_COUNT) as start:
        with loop(start, select(end - start < _SAFE_COUNT, end, start + _SAFE_COUNT), stride) as number:
            add(number)
        for one in sums:
            one.carry()


class Sums:
    """The sums that share one loop over a block's candidates. A search numbers those, and adds their pairs."""

    def __init__(self, terms_of: Callable[[Pair], Sequence[Term]], memory: Pointer, dimension: int) -> None:
        self._terms_of, self._sums, self.dimension = terms_of, list[_WholeSum | _FloatSum](), dimension
        self.memory = memory  # a word for each candidate is free for the search, and the rest keeps the terms
        self.floats = 0  # how many of the sums are in floating point

    @property
    def words(self) -> int:
        """The words of memory that are needed for each candidate."""
        return WIDTH * (self.floats + 1) if self.floats else 0

    @property
    def are_all_floats(self) -> bool:
        return self.floats == len(self._sums)

    def begin(self, example: Pair, most_candidates: Lanes) -> None:
        """Set the sums to zero. The example only shows the terms' types, and LLVM drops its code."""
        for term in self._terms_of(example):
            self.floats += (is_float := term.value.dtype != int32)
            room = view(self.memory, most_candidates * WIDTH * self.floats, int64)
            self._sums.append(_FloatSum(term.value.dtype, room) if is_float else _WholeSum())

    def add(self, count: Lanes, pairs_at: Callable[[Lanes], Iterable[Pair]], stride: int = 1) -> None:
        """Write a loop over so many candidates. `pairs_at` gives the `stride` pairs from a number on."""

        def add_several(number: Lanes) -> None:
            for k, pair in enumerate(pairs_at(number)):
                for one, term in zip(self._sums, self._terms_of(pair), strict=True):
                    one.add(number + k, term.value, pair.is_near if term.where is None else pair.is_near & term.where)

        _in_safe_parts(count, stride, self._sums, add_several)

    def results(self, count: Lanes) -> list[Lanes]:
        return [one.result(count) for one in self._sums]
