"""The loop over the pairs within the radius, which becomes part of each rule's code.

A block's *candidates* are the particles of the cells around it: three runs of slots, one in each row of the window.
They are numbered through as one, so that there is one loop, and one exit for the CPU to mispredict. Each candidate is
tested against all lanes at once. What follows a run is out of reach, so the loop may overshoot its end.

The test uses the window's coarse planes, in quanta: x as an int32 that wraps, and y as a float32 above a nearby floor.
"""

import itertools
from collections.abc import Iterator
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
    fma,
    lane_numbers,
    larger,
    load,
    mask_bits,
    prefetch,
    scalar,
    select,
    smaller,
)
from ...compiling.marks import Scalar
from ...state.units import QUANTUM, QUANTUM_BITS, RADIUS_IN_QUANTA
from ...stepping.block import Span
from ...stepping.sums import UNROLL, Pair, Sums, length_of
from .grid import Grid

_WRAP_FREE = (1 << 31) * QUANTUM  # the coarse x tells apart what is closer than this
_BACKWARDS = has("avx512f")  # there a subtraction can repeat its second operand straight from memory
_WORDS_PER_CACHE_LINE = 8
Upcoming = tuple[Pointer, Pointer, Pointer, Pointer, Pointer, Pointer]  # what the next row will be loaded from


class WindowRow(NamedTuple):
    """One of the window's three rows."""

    cell_start: Int32s  # for each of its cells, the place in the sort where that cell begins
    shift: Scalar  # from such a place to a slot


class _Candidates(NamedTuple):
    ends: list[Lanes]  # of the three runs
    offsets: list[Lanes]  # from a candidate's number to its slot
    could_wrap: Mask  # some are too far away for the coarse x

    def slot_of(self, number: Lanes) -> Lanes:
        earlier = select(number < self.ends[0], self.offsets[0], self.offsets[1])
        return number + select(number < self.ends[1], earlier, self.offsets[2])


class WithinRadius(NamedTuple):
    """The neighbourhood of a row's own particles."""

    grid: Grid
    rows: tuple[WindowRow, WindowRow, WindowRow]
    upcoming: Upcoming

    def prefetch(self, span: Span, slot: Lanes) -> None:
        for memory, word in itertools.product(self.upcoming, range(0, WIDTH, _WORDS_PER_CACHE_LINE)):
            prefetch(memory, slot - span.start + word)

    def has_neighbours(self, span: Span, slot: Lanes) -> Mask:
        return lane_numbers() < span.stop - slot

    def _candidates(self, span: Span, slot: Lanes) -> _Candidates:
        grid, x = self.grid, span.window.position(0)
        left, right = grid.columns_around(x[slot], x[smaller(slot + WIDTH, span.stop) - 1])
        ends, offsets = [scalar(0)], []
        for start, shift in self.rows:
            offsets.append(scalar(start[left]) + shift - ends[-1])
            ends.append(ends[-1] + (scalar(start[right] - start[left]) + UNROLL - 1 & -UNROLL))

        furthest = Variable(scalar(0))
        with when(scalar(grid.right - grid.left) >= _WRAP_FREE):
            for start, shift in self.rows:
                last = smaller(scalar(start[right]) + UNROLL, scalar(start[grid.columns])) - 1
                with when(last >= start[0]):
                    furthest.value = larger(furthest.value, x[last + shift] - x[slot])
        return _Candidates(ends[1:], offsets, furthest.value + (2 * grid.reach + 2 << grid.width_bits) >= _WRAP_FREE)

    def sum(self, span: Span, slot: Lanes, sums: Sums) -> list[Lanes]:
        window, candidates = span.window, self._candidates(span, slot)
        coarse_x, coarse_y, exact_x = window.coarse(0, int32), window.coarse(1, float32), window.position(0)
        x, y, own_slots = load(coarse_x, slot), load(coarse_y, slot), lane_numbers() + slot

        def pair_at(first: Lanes, k: int = 0, is_far: bool = False) -> Pair:
            j = first + k
            ends = (load(exact_x, slot) >> QUANTUM_BITS, exact_x[j] >> QUANTUM_BITS) if is_far else (x, coarse_x[j])
            dx, dy = (convert(a - b if _BACKWARDS else b - a, float32) for a, b in (ends, (y, coarse_y[j])))
            is_near = dx * dx <= fma(dy, -dy, float(RADIUS_IN_QUANTA) ** 2)
            separation = (0 - dx, 0 - dy) if _BACKWARDS else (dx, dy)
            return Pair(j, separation, length_of((dx, dy)), is_near, own_slots - first != k)

        def pairs_from(number: Lanes) -> Iterator[Pair]:
            first = candidates.slot_of(number)
            return (pair_at(first, k) for k in range(UNROLL))

        end, is_far = candidates.ends[-1], candidates.could_wrap
        sums.begin(pair_at(slot), end)
        count = select(is_far, 0, end)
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
            sums.add(end, lambda number: [pair_at(candidates.slot_of(number), is_far=True)])
        return sums.results(select(is_far, end, count))
