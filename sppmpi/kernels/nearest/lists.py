"""A neighbourhood that some search has listed. It suits any way of choosing neighbours."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from numpy import float32, int32, int64

from ..cpu import WIDTH
from ..machine_code import as_pointer
from ..rows import Window, plane
from ..state import QUANTUM_BITS, X, Y
from ..sums import Pair, Sums, Term, in_safe_parts
from ..vectors import Mask, Pointer, Vector, convert, fma, lane_numbers, load, mask_of, scalar, sqrt

LISTED_WORDS = 4


class Listed(NamedTuple):
    """For consecutive blocks. An entry is a slot, and a bit for each lane whose neighbour that is."""

    starts: Pointer  # of each block's entries
    complete: Pointer  # for each block, the lanes whose lists are
    slots: Pointer
    lanes: Pointer
    first_slot: Vector

    @staticmethod
    def from_words(words: Sequence[Vector], start: Vector, stop: Vector) -> "Listed":
        starts, complete, slots, lanes = (as_pointer(word, int32) for word in words)
        return Listed(starts, complete, slots, lanes, start)

    def _block(self, slot: Vector) -> Vector:
        return slot - self.first_slot >> WIDTH.bit_length() - 1

    def has_neighbours(self, slot: Vector) -> Mask:
        return mask_of(self.complete[self._block(slot)])

    def sum(
        self, window: Window, slot: Vector, kept: Pointer, terms_of: Callable[[Pair], Sequence[Term]]
    ) -> tuple[list[Vector], int]:
        start, places = scalar(self.starts[self._block(slot)]), [plane(window, axis, int64) for axis in (X, Y)]
        count = scalar(self.starts[self._block(slot) + 1]) - start

        def pair_at(number: Vector) -> Pair:
            j = scalar(self.slots[start + number])
            dx, dy = (convert((one[j] >> QUANTUM_BITS) - (load(one, slot) >> QUANTUM_BITS), float32) for one in places)
            is_near = mask_of(self.lanes[start + number])
            return Pair(j, dx, dy, sqrt(fma(dy, dy, dx * dx)), is_near, lane_numbers() + slot != j)

        sums = Sums(terms_of, pair_at(scalar(0)), kept, count)
        in_safe_parts(count, 1, sums.all, lambda number: sums.add(number, pair_at(number)))
        return sums.results(count)
