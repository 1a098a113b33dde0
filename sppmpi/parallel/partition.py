"""One rectangle per rank, from cutting the box in two again and again.

Any rank count works, and each cut can move on its own, as a diagonal band needs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels.cells import HALO
from ..kernels.state import QUANTUM, RADIUS, Records

Rectangle = tuple[int, int, int, int]  # left, bottom, right, top
Integers = NDArray[np.int64]


class Split(NamedTuple):
    """A rectangle that is about to be cut between ranks [first, middle) and [middle, stop)."""

    rectangle: Rectangle
    first: int
    stop: int

    @property
    def middle(self) -> int:
        return (self.first + self.stop) // 2

    @property
    def fraction(self) -> float:
        return (self.middle - self.first) / (self.stop - self.first)

    @property
    def longer_axis(self) -> int:
        """In a square, a cut across y keeps the rows whole."""
        left, bottom, right, top = self.rectangle
        return 0 if right - left > top - bottom else 1

    def span(self, axis: int) -> tuple[int, int]:
        return self.rectangle[axis], self.rectangle[axis + 2]


Cut = tuple[int, int]  # axis, place


def _by_area(splits: list[Split], partition: "Partition") -> list[Cut]:
    spans = [split.span(split.longer_axis) for split in splits]
    return [
        (split.longer_axis, low + int((high - low) * split.fraction))
        for split, (low, high) in zip(splits, spans, strict=True)
    ]


class Partition:
    def __init__(
        self, box: tuple[int, int], ranks: int, place_cuts: Callable[[list[Split], "Partition"], list[Cut]] = _by_area
    ) -> None:
        """`place_cuts` is given one level's splits at a time, and the partition so far."""
        self.box = box
        self.rectangles = np.zeros((ranks, 4), np.int64)
        self.rectangles[0] = (0, 0, *box)
        self._levels: list[Integers] = []  # by a split's first rank: axis, cut, middle
        splits = [Split((0, 0, *box), 0, ranks)]
        while splits := [split for split in splits if split.stop - split.first > 1]:
            level = np.zeros((3, ranks), np.int64)
            level[2] = np.arange(ranks)
            halves = []
            for split, (axis, wanted) in zip(splits, place_cuts(splits, self), strict=True):
                low, high = split.span(axis)
                # Rectangles stay wide enough for the cuts still to come.
                margin = min((high - low) // (64 * (split.stop - split.first)), RADIUS // 8) + QUANTUM
                cut = min(max(wanted, low + margin), high - margin) // QUANTUM * QUANTUM
                level[:, split.first] = axis, cut, split.middle
                halves += self._halve(split, axis, cut)
            self._levels.append(level)
            splits = halves

    def _halve(self, split: Split, axis: int, cut: int) -> list[Split]:
        self.rectangles[split.middle] = self.rectangles[split.first]
        self.rectangles[split.first, axis + 2] = self.rectangles[split.middle, axis] = cut
        return [
            Split(self.rectangle(split.first), split.first, split.middle),
            Split(self.rectangle(split.middle), split.middle, split.stop),
        ]

    def rectangle(self, rank: int) -> Rectangle:
        left, bottom, right, top = self.rectangles[rank].tolist()
        return left, bottom, right, top

    def owners(self, records: Records) -> Integers:
        """The rank of each position inside the box."""
        owner = np.zeros(len(records), np.int64)
        for axis, cut, middle in self._levels:
            beyond = np.where(axis[owner], records[:, 1], records[:, 0]) >= cut[owner]
            owner = np.where(beyond, middle[owner], owner)
        return owner

    def targets(self, rank: int, move: tuple[int, int]) -> tuple[Integers, Integers]:
        """Who may see a particle that `rank` has just moved: their ranks, in order, and their target rows.

        The test is symmetric, so a rank hears from exactly those that it talks to.
        """
        reach = np.array(move) + HALO
        mine = self.rectangles[rank]
        images = [
            range(-int(reach[axis] // self.box[axis]) - 1, int(reach[axis] // self.box[axis]) + 2) for axis in (0, 1)
        ]
        ranks, rows = [], []
        for shift in np.array([(i * self.box[0], j * self.box[1]) for i in images[0] for j in images[1]]):
            shifted = self.rectangles + np.tile(shift, 2)
            near = ((shifted[:, :2] < mine[2:] + reach) & (shifted[:, 2:] > mine[:2] - reach)).all(axis=1)
            near[rank] &= shift.any()
            ranks.append(np.flatnonzero(near))
            sight = shifted[near] + (-RADIUS, -RADIUS, HALO, HALO)
            rows.append(np.hstack([sight, np.tile(-shift, (len(sight), 1))]))
        order = np.argsort(np.concatenate(ranks), kind="stable")
        return np.concatenate(ranks)[order], np.concatenate(rows)[order]
