"""The region that the particles of one frame fill: their box, or else the hull of a compact group."""

import dataclasses
import functools
import math

import numpy as np
from numpy.typing import NDArray
from scipy import spatial

from ...engine.state.box import Box
from ...engine.state.units import Numbers

_CORE, _MOST_OF_A_SIDE = 0.98, 1 / 3  # a group is compact if this share of it spans less than this, along every axis
_LEAST_MEMBERS = 12  # fewer could be that close by chance
_MARGIN = 1.3  # of a frame, over the span of the core


def frame_around(position: Numbers, box: Box, is_open: bool = False) -> tuple[Numbers, Box] | None:
    """Give the corner and the sides of a square or cube around a compact group, if the particles form one.

    In open space they always do.
    """
    if len(position) < _LEAST_MEMBERS and not is_open:
        return None
    core, middles, spans = math.ceil(_CORE * len(position)), [], []
    for places, side, is_closed in zip(position.T, box.sides, box.closed, strict=True):
        places = np.sort(places)
        places = places if is_closed else np.append(places, places[: core - 1] + side)
        lengths = places[core - 1 :] - places[: len(places) - core + 1]
        if (span := lengths.min()) > _MOST_OF_A_SIDE * side:
            return None
        middles.append(places[lengths.argmin()] + span / 2)
        spans.append(span)
    if (width := max(_MARGIN * max(spans), box.radius)) > min(box.sides):
        return None
    return np.array(middles) - width / 2, Box((float(width),) * len(spans), box.radius)


def framed(position: Numbers, box: Box, corner: Numbers, frame: Box) -> tuple[Numbers, NDArray[np.bool_]]:
    """Give positions from the corner of a frame, and which of them are inside it."""
    position = np.where(box.closed, position - corner, (position - corner) % box.sides)
    return position, np.asarray(((position >= 0) & (position < frame.sides)).all(axis=1))


@dataclasses.dataclass
class Configuration:
    """Particles in a region. A group has a `hull`, and its `box` is only a frame around that."""

    position: Numbers
    heading: Numbers
    box: Box
    hull: spatial.ConvexHull | None = None

    @staticmethod
    def of(position: Numbers, heading: Numbers, box: Box, is_open: bool = False) -> "Configuration | None":
        """Find the region. There is none for a single particle, or for a group without an area or a volume."""
        if not (around := frame_around(position, box, is_open)):
            return Configuration(position % box.sides, heading, box) if len(position) > 1 else None
        position, inside = framed(position, box, *around)
        try:
            hull = spatial.ConvexHull(position[inside])
        except spatial.QhullError:
            return None
        if len(hull.vertices) == len(hull.points):
            return None
        return Configuration(position[inside], heading[inside], dataclasses.replace(around[1], walls=box.axes), hull)

    @functools.cached_property
    def density(self) -> float:
        """The density of the others, as one particle sees it. A hull's corners lie on its edge, and do not count."""
        if self.hull:
            return float((len(self.position) - len(self.hull.vertices)) / self.hull.volume)
        return (len(self.position) - 1) / math.prod(self.box.sides)

    @property
    def spacing(self) -> float:
        return float(self.density ** (-1 / len(self.box.sides)))

    def depth(self, points: Numbers) -> Numbers:
        """Give the distance of points from the region's edge, which is infinite in a periodic box."""
        if self.hull:
            return functools.reduce(np.minimum, (-points @ face[:-1] - face[-1] for face in self.hull.equations))
        from_walls = np.minimum(points, self.box.sides - points)[:, list(self.box.closed)]
        return np.asarray(from_walls.min(axis=1, initial=np.inf))

    def in_a_frame_of(self, sides: tuple[float, ...]) -> "Configuration":
        return dataclasses.replace(self, box=dataclasses.replace(self.box, sides=sides))

    def tree_of(self, points: Numbers) -> spatial.KDTree:
        periods = np.multiply(self.box.sides, np.where(self.box.closed, 3, 1))  # so that nothing is near across a wall
        return spatial.KDTree(points, boxsize=periods, balanced_tree=False)

    @functools.cached_property
    def tree(self) -> spatial.KDTree:
        return self.tree_of(self.position)

    def on_a_grid(self, cells: tuple[int, ...], weights: Numbers | None = None) -> Numbers:
        """Add up the particles, or their weights, in cells that are indexed [x, y] or [x, y, z]."""
        indices = (self.position * np.divide(cells, self.box.sides)).astype(np.int64)
        flat = np.ravel_multi_index(tuple(indices.T), cells, mode="clip")
        return np.bincount(flat, weights, math.prod(cells)).reshape(cells).astype(float)

    def depth_on_a_grid(self, cells: tuple[int, ...], shift: float) -> Numbers:
        """Give the depth of a point in each cell, which lies `shift` cells from its corner along each axis."""
        points = (np.indices(cells).reshape(len(cells), -1).T + shift) * np.divide(self.box.sides, cells)
        return self.depth(points).reshape(cells)
