"""The coarse-grained fields of density, polar order and nematic order. They are summed as integers."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..engine.compiling.cpu import WIDTH
from ..engine.compiling.kernel import kernel
from ..engine.compiling.lanes import address, load, store
from ..engine.domain.domain import Domain
from ..engine.maths.angles import fixed_harmonics
from ..engine.state.box import Box
from ..engine.state.particles import Particles
from ..engine.state.units import UNIT, Integers, Numbers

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
            row = (particles.position[1][i] * rows // box_y - first_row) % rows
            column = (particles.position[0][i] * columns // box_x - first_column) % columns
            sums[row, column, 0] += 1
            for channel in range(4):
                sums[row, column, 1 + channel] += lanes[channel, i - start]


class Patch(NamedTuple):
    """The sums in a part of the grid, which may reach round its edge. All pairs are (y, x)."""

    grid: tuple[int, ...]
    corner: tuple[int, int]
    sums: Integers

    @staticmethod
    def covering(grid: tuple[int, ...], low: Sequence[int], high: Sequence[int]) -> "Patch":
        """Make a patch of zeros, from one corner up to the other."""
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


def _filled(patch: Patch, particles: Particles, count: int, box: Box) -> Patch:
    layout = *box.size, *patch.grid[::-1], *patch.corner
    _add_to_grid(particles, count, layout, patch.sums, np.zeros((4, WIDTH), np.int32))
    return patch


def patch_of(particles: Particles, count: int, box: Box, bins: tuple[int, ...]) -> Patch:
    """Make the sums in only those cells that these particles span."""
    if not count:
        return Patch.covering(bins[::-1], (0, 0), (0, 0))
    axes = [*zip(particles.position, bins, box.size, strict=True)][::-1]
    low = [int(places[:count].min()) * cells // side for places, cells, side in axes]
    high = [int(places[:count].max()) * cells // side + 1 for places, cells, side in axes]
    return _filled(Patch.covering(bins[::-1], low, high), particles, count, box)


def coarse_grain(particles: Particles, count: int, box: Box, bins: tuple[int, ...]) -> Integers:
    """Make the sums in all cells, with the shape (bins along y, bins along x, CHANNELS)."""
    return _filled(Patch.covering(bins[::-1], (0, 0), bins[::-1]), particles, count, box).sums


def as_densities(sums: Integers, box: Box) -> dict[str, Numbers]:
    area = math.prod(box.sides) / sums[..., 0].size
    polar, nematic = sums[..., 1:3] / (UNIT * area), sums[..., 3:] / (UNIT * area)
    return {"density": sums[..., 0] / area, "polar": polar, "nematic": nematic}


def fields_on_root(domain: Domain, bins: tuple[int, ...]) -> Mapping[str, Numbers]:
    """Give rank 0 the fields of all particles. The other ranks make only their own part of the grid, and get none."""
    total = domain.team.merged_on_root(patch_of(domain.particles, domain.count, domain.box, bins), Patch.plus)
    return as_densities(total.whole(), domain.box) if total else {}
