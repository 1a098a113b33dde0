"""The division of the box into one rectangle for each rank, by cutting it in two again and again.

Any number of ranks works, and each cut can move on its own, as a diagonal band needs. All lengths are position units.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .box import Box
from .units import QUANTUM, RADIUS, Integers, Numbers

LOW, HIGH, SHIFT = range(3)  # the rows of a rectangle, which are its two corners; a halo region also has a shift
Cuts = tuple[Integers, Integers]  # the axis and the place, for each split


class Splits(NamedTuple):
    """Rectangles that are about to be cut, each between the ranks [first, middle) and [middle, stop)."""

    rectangles: Integers
    first: Integers
    stop: Integers

    @property
    def middle(self) -> Integers:
        return (self.first + self.stop) // 2

    @property
    def fraction(self) -> Numbers:
        """The share of the ranks that lie below each cut."""
        return (self.middle - self.first) / (self.stop - self.first)

    @property
    def axes_by_length(self) -> Integers:
        """The axes of each rectangle, the longest in the first row. Of equals x is last, which keeps rows whole."""
        return np.argsort(self.rectangles[:, HIGH] - self.rectangles[:, LOW], kind="stable").T[::-1]

    def span(self, axis: Integers) -> tuple[Integers, Integers]:
        each = np.arange(len(axis))
        return self.rectangles[each, LOW, axis], self.rectangles[each, HIGH, axis]


def _by_volume(splits: Splits, partition: "Partition") -> Cuts:
    low, high = splits.span(axis := splits.axes_by_length[0])
    return axis, low + ((high - low) * splits.fraction).astype(np.int64)


class Partition:
    """All ranks' rectangles. `place_cuts` is given one level's splits at a time, and the partition so far."""

    def __init__(self, box: Box, ranks: int, place_cuts: Callable[[Splits, "Partition"], Cuts] = _by_volume) -> None:
        self.box = box
        self.rectangles = np.zeros((ranks, 2, len(box.size)), np.int64)  # indexed [rank, LOW or HIGH, axis]
        self.rectangles[0, HIGH] = box.size
        self._levels: list[Integers] = []  # by a split's first rank: the axis, the cut and the middle rank
        bounds = np.array([0, ranks])
        while (is_shared := np.diff(bounds) > 1).any():
            first, stop = bounds[:-1][is_shared], bounds[1:][is_shared]
            splits = Splits(self.rectangles[first], first, stop)
            self._cut(splits, *place_cuts(splits, self))
            bounds = np.sort(np.concatenate([bounds, splits.middle]))

    def _cut(self, splits: Splits, axis: Integers, wanted: Integers) -> None:
        (low, high), first, middle = splits.span(axis), splits.first, splits.middle
        # Rectangles stay wide enough for the cuts still to come.
        margin = np.minimum((high - low) // (64 * (splits.stop - first)), RADIUS // 8) + QUANTUM
        cut = np.minimum(np.maximum(wanted, low + margin), high - margin) // QUANTUM * QUANTUM
        self.rectangles[middle] = splits.rectangles
        self.rectangles[first, HIGH, axis] = self.rectangles[middle, LOW, axis] = cut
        level = np.zeros((3, len(self.rectangles)), np.int64)
        level[2] = np.arange(len(self.rectangles))
        level[:, first] = axis, cut, middle
        self._levels.append(level)

    def owners(self, rows: Integers, likely: int | None = None) -> Integers:
        """Give the rank of each row, which begins with a position in the box. Naming the usual one is quicker."""
        if likely is not None:
            is_elsewhere, owner = np.zeros(len(rows), bool), np.full(len(rows), likely)
            for place, low, high in zip(rows.T, *self.rectangles[likely], strict=False):
                is_elsewhere |= (place < low) | (place >= high)
            owner[is_elsewhere] = self.owners(rows[is_elsewhere])
            return owner
        owner = np.zeros(len(rows), np.int64)
        for level in range(len(self._levels)):
            owner = self.after_cut(rows, owner, level)
        return owner

    def after_cut(self, rows: Integers, owner: Integers, level: int = -1) -> Integers:
        """Give the owners with this level's cuts, from those without."""
        if not self._levels:
            return owner
        axis, cut, middle = self._levels[level]
        return np.where(rows[np.arange(len(rows)), axis[owner]] >= cut[owner], middle[owner], owner)

    def halo_regions(self, rank: int, move: Sequence[int], halo: tuple[int, int]) -> tuple[Integers, Integers]:
        """Find who must be told of a particle that this rank has just moved. Return their ranks and their regions.

        A region is a rank's rectangle with its halo, or a periodic image of that, and the shift into that rank's own
        coordinates. `move` is the longest along each axis, and `halo` is its width below and above. The test is
        symmetric, so a rank hears from exactly those that it talks to.
        """
        reach, own, size = np.array(move) + max(halo), self.rectangles[rank], np.array(self.box.size)
        turns = np.where(self.box.closed, 0, reach // size + 1)
        ranks, regions = [], []
        for shift in np.array([*itertools.product(*(range(-count, count + 1) for count in turns))]) * size:
            shifted = self.rectangles + shift
            is_near = ((shifted[:, LOW] < own[HIGH] + reach) & (shifted[:, HIGH] > own[LOW] - reach)).all(axis=1)
            is_near[rank] &= shift.any()
            low, high = shifted[is_near, LOW] - halo[0], shifted[is_near, HIGH] + halo[1]
            ranks.append(np.flatnonzero(is_near))
            regions.append(np.stack([low, high, np.broadcast_to(-shift, low.shape)], axis=1))
        order = np.argsort(np.concatenate(ranks), kind="stable")
        return np.concatenate(ranks)[order], np.concatenate(regions)[order]

    def gaps(self, rank: int) -> Integers:
        """Give each rank's distance from the nearest image of this one, along the axis on which it is furthest."""
        (low, high), (own_low, own_high) = self.rectangles.swapaxes(0, 1), self.rectangles[rank]
        direct = np.maximum(low - own_high, own_low - high)
        around = self.box.size - (np.maximum(high, own_high) - np.minimum(low, own_low))
        return np.asarray(np.where(self.box.closed, direct, np.minimum(direct, around)).max(axis=1))
