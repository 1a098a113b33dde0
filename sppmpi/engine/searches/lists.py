"""A neighbourhood that a search has written out as lists. It suits any way of choosing neighbours."""

from typing import NamedTuple

from numpy import float32

from ..compiling.cpu import WIDTH
from ..compiling.lanes import Int32s, Lanes, Mask, convert, lane_numbers, load, mask_of, scalar
from ..state.units import QUANTUM_BITS
from ..stepping.block import Span
from ..stepping.sums import Pair, Sums, length_of


class Listed(NamedTuple):
    """The lists for the blocks of a span. An entry is a slot, and a bit for each lane whose neighbour that is."""

    starts: Int32s  # of each block's entries
    complete: Int32s  # for each block, the lanes whose lists are complete
    slots: Int32s
    lanes: Int32s

    def prefetch(self, span: Span, slot: Lanes) -> None:
        pass

    def has_neighbours(self, span: Span, slot: Lanes) -> Mask:
        return mask_of(self.complete[_block_at(span, slot)])

    def sum(self, span: Span, slot: Lanes, sums: Sums) -> list[Lanes]:
        start = scalar(self.starts[_block_at(span, slot)])
        places = [span.window.position(axis) for axis in range(sums.dimension)]
        count = scalar(self.starts[_block_at(span, slot) + 1]) - start

        def pair_at(number: Lanes) -> Pair:
            j = scalar(self.slots[start + number])
            apart = [convert((one[j] >> QUANTUM_BITS) - (load(one, slot) >> QUANTUM_BITS), float32) for one in places]
            return Pair(j, apart, length_of(apart), mask_of(self.lanes[start + number]), lane_numbers() + slot != j)

        sums.begin(pair_at(scalar(0)), count)
        sums.add(count, lambda number: [pair_at(number)])
        return sums.results(count)


def _block_at(span: Span, slot: Lanes) -> Lanes:
    return slot - span.start >> WIDTH.bit_length() - 1
