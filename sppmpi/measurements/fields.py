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
from ..engine.state.box import Box
from ..engine.state.particles import Particles
from ..engine.state.units import UNIT, Integers, Numbers
from ..engine.stepping.heading_sums import MOMENTS, moments
from .order import nematic_tensor


def channels(dimension: int) -> int:
    """Count the sums in a cell: its particles, and then the `moments` of their headings."""
    return 1 + MOMENTS[dimension]


@kernel
def _add_to_grid(
    particles: Particles, count: int, axes: tuple[tuple[int, ...], ...], sums: Integers, lanes: NDArray[np.int32]
) -> None:
    """Add to the cells of a patch. An axis has the box's side, the grid's cells, and the patch's corner and stride."""
    for start in range(0, count, WIDTH):
        for channel, values in enumerate(moments(load(address(particles.heading), start))):
            store(address(lanes), channel * WIDTH, values)
        for i in range(start, min(start + WIDTH, count)):
            cell = 0
            for axis, (side, cells, corner, stride) in enumerate(axes):
                cell += (particles.position[axis][i] * cells // side - corner) % cells * stride
            sums[cell, 0] += 1
            for channel in range(len(lanes)):
                sums[cell, 1 + channel] += lanes[channel, i - start]


class Patch(NamedTuple):
    """The sums in a part of the grid, which may reach round its edge. The axes are in reverse, with x last."""

    grid: tuple[int, ...]
    corner: tuple[int, ...]
    sums: Integers

    @staticmethod
    def covering(grid: tuple[int, ...], low: Sequence[int], high: Sequence[int]) -> "Patch":
        """Make a patch of zeros, from one corner up to the other."""
        spans = [(a, b - a) if b - a < cells else (0, cells) for a, b, cells in zip(low, high, grid, strict=True)]
        corner, shape = zip(*spans, strict=True)
        return Patch(grid, corner, np.zeros((*shape, channels(len(grid))), np.int64))

    @staticmethod
    def everywhere(grid: tuple[int, ...]) -> "Patch":
        return Patch.covering(grid, [0] * len(grid), grid)

    def plus(self, other: "Patch") -> "Patch":
        if not (self.sums.size and other.sums.size):
            return self if self.sums.size else other
        ends = (np.add(patch.corner, patch.sums.shape[:-1]) for patch in (self, other))
        both = Patch.covering(self.grid, np.minimum(self.corner, other.corner).tolist(), np.maximum(*ends).tolist())
        both._add(self)
        both._add(other)
        return both

    def _add(self, part: "Patch") -> None:
        axes = zip(part.sums.shape[:-1], np.subtract(part.corner, self.corner), self.grid, strict=True)
        self.sums[np.ix_(*((np.arange(length) + shift) % cells for length, shift, cells in axes))] += part.sums

    def whole(self) -> Integers:
        if self.sums.shape[:-1] == self.grid:
            return self.sums
        (whole := Patch.everywhere(self.grid))._add(self)
        return whole.sums


def _filled(patch: Patch, particles: Particles, count: int, box: Box) -> Patch:
    *shape, width = patch.sums.shape
    strides = np.cumprod([1, *shape[:0:-1]]).tolist()
    axes = tuple(zip(box.size, patch.grid[::-1], patch.corner[::-1], strides, strict=True))
    _add_to_grid(particles, count, axes, patch.sums.reshape(-1, width), np.zeros((width - 1, WIDTH), np.int32))
    return patch


def patch_of(particles: Particles, count: int, box: Box, bins: tuple[int, ...]) -> Patch:
    """Make the sums in only those cells that these particles span."""
    if not count:
        return Patch.covering(bins[::-1], [0] * len(bins), [0] * len(bins))
    axes = [*zip(particles.position, bins, box.size, strict=True)][::-1]
    low = [int(places[:count].min()) * cells // side for places, cells, side in axes]
    high = [int(places[:count].max()) * cells // side + 1 for places, cells, side in axes]
    return _filled(Patch.covering(bins[::-1], low, high), particles, count, box)


def coarse_grain(particles: Particles, count: int, box: Box, bins: tuple[int, ...]) -> Integers:
    """Make the sums in all cells, indexed [y, x, channel] or [z, y, x, channel]."""
    return _filled(Patch.everywhere(bins[::-1]), particles, count, box).sums


def as_densities(sums: Integers, box: Box) -> dict[str, Numbers]:
    volume = math.prod(box.sides) / sums[..., 0].size
    density, (polar, nematic) = sums[..., 0] / volume, np.split(sums[..., 1:] / (UNIT * volume), [len(box.axes)], -1)
    nematic = nematic if len(box.axes) == 2 else nematic_tensor(nematic, density)
    return {"density": density, "polar": np.ascontiguousarray(polar), "nematic": np.ascontiguousarray(nematic)}


def fields_on_root(domain: Domain, bins: tuple[int, ...]) -> Mapping[str, Numbers]:
    """Give rank 0 the fields of all particles. The other ranks make only their own part of the grid, and get none."""
    total = domain.team.merged_on_root(patch_of(domain.particles, domain.count, domain.box, bins), Patch.plus)
    return as_densities(total.whole(), domain.box) if total else {}
