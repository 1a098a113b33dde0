"""Coarse-grained fields, as integer sums."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .compiler import kernel
from .cpu import WIDTH
from .lanes import address, load, store
from .maths import fixed_harmonics
from .state import UNIT, Integers, Particles

CHANNELS = 5  # the count, then Σ cos θ, Σ sin θ, Σ cos 2θ, Σ sin 2θ


@kernel
def _add_to_grid(
    particles: Particles, count: int, layout: tuple[int, ...], sums: Integers, lanes: NDArray[np.int32]
) -> None:
    box_x, box_y, columns, rows, first_row, first_column = layout
    for start in range(0, count, WIDTH):
        harmonics = fixed_harmonics(load(address(particles.heading), start))
        for channel in range(4):
            store(address(lanes), channel * WIDTH, harmonics[channel])
        for i in range(start, min(start + WIDTH, count)):
            row = (particles.y[i] * rows // box_y - first_row) % rows
            column = (particles.x[i] * columns // box_x - first_column) % columns
            sums[row, column, 0] += 1
            for channel in range(4):
                sums[row, column, 1 + channel] += lanes[channel, i - start]


class Patch(NamedTuple):
    """The sums in a window of the grid, which may reach round its edge. All pairs are (y, x)."""

    grid: tuple[int, int]
    corner: tuple[int, int]
    sums: Integers

    @staticmethod
    def covering(grid: tuple[int, int], low: Sequence[int], high: Sequence[int]) -> "Patch":
        """Zeros, from one corner up to the other."""
        (y, rows), (x, columns) = (
            (a, b - a) if b - a < cells else (0, cells) for a, b, cells in zip(low, high, grid, strict=True)
        )
        return Patch(grid, (y, x), np.zeros((rows, columns, CHANNELS), np.int64))

    def plus(self, other: "Patch") -> "Patch":
        if not (self.sums.size and other.sums.size):
            return self if self.sums.size else other
        ends = (np.add(patch.corner, patch.sums.shape[:2]) for patch in (self, other))
        both = Patch.covering(self.grid, np.minimum(self.corner, other.corner).tolist(), np.maximum(*ends).tolist())
        both._add(self)
        both._add(other)
        return both

    def _add(self, part: "Patch") -> None:
        cells = ((np.arange(part.sums.shape[k]) + part.corner[k] - self.corner[k]) % self.grid[k] for k in (0, 1))
        self.sums[np.ix_(*cells)] += part.sums

    def whole(self) -> Integers:
        if self.sums.shape[:2] == self.grid:
            return self.sums
        (whole := Patch.covering(self.grid, (0, 0), self.grid))._add(self)
        return whole.sums


def _filled(patch: Patch, particles: Particles, count: int, box: tuple[int, int]) -> Patch:
    _add_to_grid(particles, count, (*box, *patch.grid[::-1], *patch.corner), patch.sums, np.zeros((4, WIDTH), np.int32))
    return patch


def patch_of(particles: Particles, count: int, box: tuple[int, int], bins: tuple[int, int]) -> Patch:
    """Of only the cells that these particles span."""
    grid, axes = (bins[1], bins[0]), ((particles.y[:count], bins[1], box[1]), (particles.x[:count], bins[0], box[0]))
    if not count:
        return Patch.covering(grid, (0, 0), (0, 0))
    low = [int(places.min()) * cells // side for places, cells, side in axes]
    high = [int(places.max()) * cells // side + 1 for places, cells, side in axes]
    return _filled(Patch.covering(grid, low, high), particles, count, box)


def coarse_grain(particles: Particles, count: int, box: tuple[int, int], bins: tuple[int, int]) -> Integers:
    """With the shape (bins along y, bins along x, CHANNELS)."""
    grid = bins[1], bins[0]
    return _filled(Patch.covering(grid, (0, 0), grid), particles, count, box).sums


def as_densities(sums: Integers, box: Sequence[float]) -> dict[str, NDArray[np.float64]]:
    area = box[0] * box[1] / sums[..., 0].size
    return {
        "density": sums[..., 0] / area,
        "polar": sums[..., 1:3] / (UNIT * area),
        "nematic": sums[..., 3:] / (UNIT * area),
    }
