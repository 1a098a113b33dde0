"""One rectangle per rank, from cutting the box in two again and again.

Any rank count works, and each cut can move on its own, as a diagonal band needs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels.cells import HALO
from ..kernels.state import QUANTUM, RADIUS, Records
from ..parameters.model import PERIODIC, Closed

Rectangle = tuple[int, int, int, int]  # left, bottom, right, top
Integers = NDArray[np.int64]


class Splits(NamedTuple):
    """Rectangles that are about to be cut, each between the ranks [first, middle) and [middle, stop)."""

    rectangles: Integers
    first: Integers
    stop: Integers

    @property
    def middle(self) -> Integers:
        return (self.first + self.stop) // 2

    @property
    def fraction(self) -> NDArray[np.float64]:
        return (self.middle - self.first) / (self.stop - self.first)

    @property
    def longer_axis(self) -> Integers:
        """In a square, a cut across y keeps the rows whole."""
        left, bottom, right, top = self.rectangles.T
        return np.where(right - left > top - bottom, 0, 1)

    def span(self, axis: Integers) -> tuple[Integers, Integers]:
        each = np.arange(len(axis))
        return self.rectangles[each, axis], self.rectangles[each, axis + 2]


Cuts = tuple[Integers, Integers]  # the axis and the place, for each split


def _by_area(splits: Splits, partition: "Partition") -> Cuts:
    low, high = splits.span(splits.longer_axis)
    return splits.longer_axis, low + ((high - low) * splits.fraction).astype(np.int64)


class Partition:
    def __init__(
        self, box: tuple[int, int], ranks: int, place_cuts: Callable[[Splits, "Partition"], Cuts] = _by_area
    ) -> None:
        """`place_cuts` is given one level's splits at a time, and the partition so far."""
        self.box = box
        self.rectangles = np.zeros((ranks, 4), np.int64)
        self.rectangles[0] = (0, 0, *box)
        self._levels: list[Integers] = []  # by a split's first rank: axis, cut, middle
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
        self.rectangles[first, axis + 2] = self.rectangles[middle, axis] = cut
        level = np.zeros((3, len(self.rectangles)), np.int64)
        level[2] = np.arange(len(self.rectangles))
        level[:, first] = axis, cut, middle
        self._levels.append(level)

    def rectangle(self, rank: int) -> Rectangle:
        left, bottom, right, top = self.rectangles[rank].tolist()
        return left, bottom, right, top

    def owners(self, records: Records, likely: int | None = None) -> Integers:
        """The rank of each position inside the box. It is quicker if most belong to the `likely` one."""
        if likely is not None:
            left, bottom, right, top = self.rectangle(likely)
            x, y, owner = records[:, 0], records[:, 1], np.full(len(records), likely)
            strays = np.flatnonzero((x < left) | (x >= right) | (y < bottom) | (y >= top))
            owner[strays] = self.owners(records[strays])
            return owner
        owner = np.zeros(len(records), np.int64)
        for level in range(len(self._levels)):
            owner = self.after_cut(records, owner, level)
        return owner

    def after_cut(self, records: Records, owner: Integers, level: int = -1) -> Integers:
        """The owners with this level's cuts, from those without."""
        if not self._levels:
            return owner
        axis, cut, middle = self._levels[level]
        return np.where(np.where(axis[owner], records[:, 1], records[:, 0]) >= cut[owner], middle[owner], owner)

    def targets(
        self, rank: int, move: tuple[int, int], closed: Closed = PERIODIC, halo: tuple[int, int] = (RADIUS, HALO)
    ) -> tuple[Integers, Integers]:
        """Who may see a particle that `rank` has just moved: their ranks, in order, and their target rows.

        `halo` is its width below and above. The test is symmetric, so a rank hears from exactly those that it talks to.
        """
        reach = np.array(move) + max(halo)
        mine = self.rectangles[rank]
        turns = [0 if closed[axis] else int(reach[axis] // self.box[axis]) + 1 for axis in (0, 1)]
        images = [range(-count, count + 1) for count in turns]
        ranks, rows = [], []
        for shift in np.array([(i * self.box[0], j * self.box[1]) for i in images[0] for j in images[1]]):
            shifted = self.rectangles + np.tile(shift, 2)
            near = ((shifted[:, :2] < mine[2:] + reach) & (shifted[:, 2:] > mine[:2] - reach)).all(axis=1)
            near[rank] &= shift.any()
            ranks.append(np.flatnonzero(near))
            sight = shifted[near] + np.repeat([-halo[0], halo[1]], 2)
            rows.append(np.hstack([sight, np.tile(-shift, (len(sight), 1))]))
        order = np.argsort(np.concatenate(ranks), kind="stable")
        return np.concatenate(ranks)[order], np.concatenate(rows)[order]

    def gaps(self, rectangles: Integers, rank: int, closed: Closed) -> Integers:
        """From each to that rank's, along the axis on which they are further apart, and to its nearest image."""
        theirs = self.rectangles[rank]
        direct = np.maximum(rectangles[:, :2] - theirs[2:], theirs[:2] - rectangles[:, 2:])
        around = self.box - (np.maximum(rectangles[:, 2:], theirs[2:]) - np.minimum(rectangles[:, :2], theirs[:2]))
        gaps: Integers = np.where(closed, direct, np.minimum(direct, around)).max(axis=1)
        return gaps
