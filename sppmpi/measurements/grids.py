"""Rings and blocks on a grid of cells, which is indexed [y, x] or [z, y, x]. Readers of results use it too."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..engine.state.box import Closed
from ..engine.state.units import Numbers

Shape = tuple[int, ...]
Average = Callable[[Numbers], Numbers]


def rings(distance: Numbers, width: float, limit: float) -> tuple[Numbers, Average]:
    """Give the mean radii of some rings, and a function that averages an array over each."""
    inside = distance <= limit
    ring = np.unique(np.rint(distance[inside] / width), return_inverse=True)[1]
    members = np.bincount(ring)

    def average(values: Numbers) -> Numbers:
        return np.bincount(ring, values[inside]) / members

    return average(distance), average


def wrapped_indices(shape: Shape) -> Sequence[Numbers]:
    """Give the offset of each cell from the first, along each axis and in the order of a Fourier transform."""
    return np.meshgrid(*(np.fft.fftfreq(length, 1 / length) for length in shape), indexing="ij")


def length_of(components: Iterable[Numbers]) -> Numbers:
    return functools.reduce(np.hypot, components)


def padded(shape: Shape, closed: Closed) -> Shape:
    """Give the shape, filled up with zeros, at which a correlation by Fourier transform reaches across no wall."""
    return tuple(length * (1 + is_closed) for length, is_closed in zip(shape, closed[::-1], strict=True))


def at_offsets(values: Numbers, shape: Shape) -> Numbers:
    """Take from such a correlation its values at the offsets of `wrapped_indices`."""
    if values.shape == shape:
        return values
    return np.asarray(values[tuple(np.rint(indices).astype(int) for indices in wrapped_indices(shape))])


def overlaps(shape: Shape, closed: Closed) -> Numbers:
    """Count the pairs of cells at each of those offsets."""
    lengths = zip(shape, closed[::-1], wrapped_indices(shape), strict=True)
    return np.asarray(math.prod(length - is_closed * abs(offsets) for length, is_closed, offsets in lengths))


def resolved(shape: Shape, box: Sequence[float]) -> list[tuple[float, float]]:
    """Give the cell's width and the box's side, for each axis that has more than one cell."""
    return [(side / cells, side) for side, cells in zip(box, shape[::-1], strict=True) if cells > 1] or [
        (box[0], box[0])
    ]


def distance_rings(shape: Shape, box: Sequence[float]) -> tuple[Numbers, Average]:
    """Give the rings of the offsets between cells, up to half the box. The first ring is the offset 0."""
    offsets, axes = zip(wrapped_indices(shape)[::-1], box, shape[::-1], strict=True), resolved(shape, box)
    distance = length_of(offset * side / cells for offset, side, cells in offsets)
    return rings(distance, max(axes)[0], min(side for _, side in axes) / 2)


def whole_rings(shape: Shape, box: Sequence[float]) -> tuple[Numbers, Average]:
    """Give those rings without the offset 0, and if possible without the last, which half the box cuts."""
    radii, average = distance_rings(shape, box)
    whole = slice(min(1, len(radii) - 1), max(len(radii) - 1, 2))
    return radii[whole], lambda values: average(values)[whole]


def _block_sides(shape: Shape) -> list[int]:
    return [*map(int, np.unique(np.round(np.geomspace(1, max(min(shape) // 2, 1), 14))))]


def block_shares(shape: Shape) -> Numbers:
    """Give the share of the box that square or cubic blocks of several sizes cover."""
    return np.array(_block_sides(shape)) ** len(shape) / math.prod(shape)


def count_variances(counts: Numbers, closed: Closed = ()) -> Numbers:
    """Give the variance of the count in each such block. A fixed total damps the large ones, which is divided out."""
    sides, variances = _block_sides(counts.shape), []
    below = np.pad(counts, (1, sides[-1]), "wrap")
    for axis in range(counts.ndim):
        below = below.cumsum(axis=axis)
    for side in sides:
        blocks = below
        for axis, (cells, is_closed) in enumerate(itertools.zip_longest(counts.shape, closed[::-1], fillvalue=0)):
            before, places = (slice(None),) * axis, cells - is_closed * (side - 1)
            blocks = blocks[(*before, slice(side, side + places))] - blocks[(*before, slice(places))]
        variances.append(blocks.var())
    return np.array(variances) / np.maximum(1 - block_shares(counts.shape), 1e-9)
