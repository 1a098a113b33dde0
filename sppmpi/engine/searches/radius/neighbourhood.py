"""The loop over the pairs within the radius, which becomes part of each rule's code.

A block's *candidates* are the particles of the cells around it: a run of slots in each of the three or nine rows there.
They are numbered through as one, so that there is one loop, and one exit for the CPU to mispredict. Each candidate is
tested against all lanes at once, unless sieve.py has dropped it. What follows a run is out of reach, so the loop may
overshoot its end.

The test uses the window's coarse planes, in quanta. The last axis is a float32 above a nearby floor, and the others are
int32 that wrap.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

from numpy import float32, int32

from ...compiling.cpu import WIDTH, has
from ...compiling.flow import Variable, loop, when
from ...compiling.lanes import (
    Int32s,
    Lanes,
    Mask,
    Pointer,
    convert,
    filled,
    fma,
    lane_numbers,
    larger,
    load,
    mask_bits,
    prefetch,
    scalar,
    select,
    smaller,
    store,
    view,
)
from ...compiling.marks import Scalar
from ...state.units import QUANTUM, QUANTUM_BITS, RADIUS_IN_QUANTA
from ...stepping.block import Span
from ...stepping.sums import UNROLL, Pair, Sums, length_of
from . import sieve
from .grid import Grid

_WRAP_FREE = (1 << 31) * QUANTUM  # the coarse x tells apart what is closer than this
_BACKWARDS = has("avx512f")  # there a subtraction can repeat its second operand straight from memory
_WORDS_PER_CACHE_LINE = 8
GAP = 8  # the slots between two rows of a layer, which are out of reach
Upcoming = tuple[tuple[Pointer, ...], Pointer, Pointer, Pointer, Pointer]  # what the next row will be loaded from


class WindowRow(NamedTuple):
    """A row of cells in the window."""

    cell_start: Int32s  # for each of its cells, the place in the sort where that cell begins
    shift: Scalar  # from such a place to a slot


class _Candidates(NamedTuple):
    end: Lanes  # of their numbers
    slot_of: Callable[[Lanes], Lanes]  # from a candidate's number
    could_wrap: Mask  # some are too far away for the coarse x


class WithinRadius(NamedTuple):
    """The neighbourhood of a row's own particles."""

    grid: Grid
    rows: tuple[WindowRow, WindowRow, WindowRow]  # below it, itself and above it
    upcoming: Upcoming
    groups: Int32s  # room for the first slot of each group of candidates, and for the sieve's list

    def prefetch(self, span: Span, slot: Lanes) -> None:
        position, *others = self.upcoming
        for memory, word in itertools.product((*position, *others), range(0, WIDTH, _WORDS_PER_CACHE_LINE)):
            prefetch(memory, slot - span.start + word)

    def has_neighbours(self, span: Span, slot: Lanes) -> Mask:
        return lane_numbers() < span.stop - slot

    @property
    def _group(self) -> int:
        """The number of consecutive candidates that are taken together. A run is rounded up to whole groups."""
        return WIDTH if sieve.is_used(len(self.grid.low)) else UNROLL

    def _rows_around(self) -> list[WindowRow]:
        sideways = (0,) if len(self.grid.low) == 2 else (-1, 0, 1)
        return [
            WindowRow(view(start, k * self.grid.columns, int32), shift + k * GAP)
            for (start, shift), k in itertools.product(self.rows, sideways)
        ]

    def _numbered(self, firsts: list[Lanes], ends: list[Lanes]) -> Callable[[Lanes], Lanes]:
        """Number the runs through. Among three it is quicker to compare, and among nine to look in a table."""
        if len(firsts) == 3:
            a, b, c = (first - before for first, before in zip(firsts, ends, strict=False))
            return lambda number: number + select(number < ends[2], select(number < ends[1], a, b), c)
        size, bits = self._group, self._group.bit_length() - 1
        for first, before, end in zip(firsts, ends, ends[1:], strict=False):
            store(self.groups, before >> bits, slots := lane_numbers() * size + first)
            with when(end - before > WIDTH * size, likely=False), loop(0, end - before, WIDTH * size) as further:
                store(self.groups, before + further >> bits, slots + further)
        return lambda number: scalar(self.groups[number >> bits]) + (number & size - 1)

    def _candidates(self, span: Span, slot: Lanes) -> _Candidates:
        grid, x, rows = self.grid, span.window.position(0), self._rows_around()
        left, right = grid.columns_around(x[slot], x[smaller(slot + WIDTH, span.stop) - 1])
        firsts, ends = [scalar(start[left]) + shift for start, shift in rows], [scalar(0)]
        for start, _ in rows:
            ends.append(ends[-1] + (scalar(start[right] - start[left]) + self._group - 1 & -self._group))

        furthest = Variable(scalar(0))
        with when(scalar(grid.size[0]) >= _WRAP_FREE):
            for start, shift in rows:
                last = smaller(scalar(start[right]) + self._group, scalar(start[grid.columns])) - 1
                with when(last >= start[0]):
                    furthest.value = larger(furthest.value, x[last + shift] - x[slot])
        could_wrap = furthest.value + (2 * grid.reach + 2 << grid.width_bits) >= _WRAP_FREE
        return _Candidates(ends[-1], self._numbered(firsts, ends), could_wrap)

    def sum(self, span: Span, slot: Lanes, sums: Sums) -> list[Lanes]:
        window, (end, slot_of, is_far), last = span.window, self._candidates(span, slot), sums.dimension - 1
        coarse = [window.coarse(axis, float32 if axis == last else int32) for axis in range(last + 1)]
        own, own_slots, exact_x = [load(plane, slot) for plane in coarse], lane_numbers() + slot, window.position(0)

        def pair_at(first: Lanes, k: int = 0, is_far: bool = False) -> Pair:
            j = first + k
            ends = [(place, plane[j]) for place, plane in zip(own, coarse, strict=True)]
            ends[0] = (load(exact_x, slot) >> QUANTUM_BITS, exact_x[j] >> QUANTUM_BITS) if is_far else ends[0]
            dx, *others = apart = [convert(a - b if _BACKWARDS else b - a, float32) for a, b in ends]
            room = functools.reduce(
                lambda rest, one: fma(one, -one, rest), others, filled(RADIUS_IN_QUANTA**2, float32)
            )
            separation = [0 - one for one in apart] if _BACKWARDS else apart
            return Pair(j, separation, length_of(apart), dx * dx <= room, own_slots - first != k)

        sums.begin(pair_at(slot), end)
        count, passed = select(is_far, 0, end), None
        if sieve.is_used(sums.dimension):
            start, shift = self.rows[1]
            block = select(self.has_neighbours(span, slot), load(window.packed(), slot), window.packed()[slot])
            room, nowhere = view(self.groups, end >> 3, int32), start[self.grid.columns] + shift
            count, passed = sieve.listed(window.packed(), block, self.groups, count >> 3, room, nowhere)

        def pairs_from(number: Lanes) -> Iterator[Pair]:
            if passed:
                return (pair_at(scalar(passed[number + k])) for k in range(UNROLL))
            first = slot_of(number)
            return (pair_at(first, k) for k in range(UNROLL))

        if sums.floats:  # such terms are slow to compute, so first list the candidates that some lane needs
            listed = Variable(scalar(0))
            with loop(0, count, UNROLL) as number:
                for pair in pairs_from(number):
                    sums.memory[listed.value] = pair.slot
                    is_needed = pair.is_near & pair.is_other if sums.are_all_floats else pair.is_near
                    listed.value += select(mask_bits(is_needed) != 0, scalar(1), 0)
            sums.add(count := listed.value, lambda number: [pair_at(sums.memory[number])])
        else:
            sums.add(count, pairs_from, UNROLL)
        with when(is_far, likely=False):
            sums.add(end, lambda number: [pair_at(slot_of(number), is_far=True)])
        return sums.results(select(is_far, end, count))
