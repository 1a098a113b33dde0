"""The cells for the K nearest: rows about as high as the K-th neighbour is far, and a ring of cells for the ghosts.

The search relies only on a cell's number rising with the position. So any mesh gives the same neighbours, and the
outermost own cells may take all that lies between the even part and the rectangle's edge.
"""

import functools
import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import float32, int32

from ...compiling.lanes import Lanes, Mask, Pointer, Positions, convert, load, scalar, select, store
from ...compiling.marks import Scalar, traced
from ...state.box import Box
from ...state.units import Integers
from ...stepping.window import Window

COARSE_RANGE = 1 << 30
_CELL_SIDES = {2: (0.2, 1.7), 3: (0.3, 1.5, 1.5)}  # by dimension, in typical distances of the K-th neighbour
_MOST_CELLS_PER_PARTICLE, _FREE_CELLS = 2, 1 << 14


class Axis(NamedTuple):
    """The mesh along one axis. A *coarse* position is counted from the halo's edge, in 2^shift position units."""

    low: int  # the rectangle's edges, in position units
    high: int
    halo: int
    side: int  # of the box
    is_closed: int
    shift: int
    start: int  # of the even cells, and their width, in coarse units
    width: int
    own_cells: int

    @traced
    def coarse(self, place: Scalar) -> Scalar:
        return convert(place - (self.low - self.halo) >> self.shift, int32)

    @traced
    def own_cell(self, coarse: Scalar) -> Scalar:
        """Give the own cell that is nearest to a coarse position."""
        cell, last = convert(coarse - self.start, float32) * (1 / scalar(self.width, float32)), self.own_cells - 1
        return convert(select(cell > 0, select(cell < last, cell, last), 0), int32) + 1

    @traced
    def cell(self, place: Positions) -> Lanes:
        inside = self.own_cell(self.coarse(place))
        return select(place < self.low, 0, select(place >= self.high, self.own_cells + 1, inside))

    def cells_between(self, first: Lanes, last: Lanes) -> tuple[Lanes, Lanes]:
        """Give the first and the last cell between two coarse positions, which enclose an own particle."""
        lowest = select(first <= self.coarse(self.low), 0, self.own_cell(first))
        return lowest, select(last >= self.coarse(self.high), self.own_cells + 1, self.own_cell(last))

    @traced
    def is_beyond(self, place: Positions, margin: Scalar) -> Mask:
        """Tell whether a position is further outside the rectangle than this margin."""
        return (place < self.low - margin) | (place >= self.high + margin)


class Mesh(NamedTuple):
    """The cells, which are numbered along x first."""

    axes: tuple[Axis, ...]
    strides: tuple[int, ...]  # from a cell's number to that of the next along each axis
    cells: int  # also the cell number of a particle that is beyond the halo
    is_partial: int  # the even cells cover only where the particles are now

    @staticmethod
    def over(rectangle: Integers, box: Box, halo: int, distance: float, places: Sequence[Integers]) -> "Mesh":
        """Fit cells to a rectangle with particles at these places, whose K-th neighbour is about so far away."""
        spans, widths = rectangle.T.tolist(), np.array(_CELL_SIDES[len(places)]) * distance
        shift = ((max(high - low for low, high in spans) + 2 * halo) // COARSE_RANGE).bit_length()
        most, even = _MOST_CELLS_PER_PARTICLE * len(places[0]) + _FREE_CELLS, spans

        def counts() -> list[int]:
            return [math.ceil((high - low) / width) for (low, high), width in zip(even, widths, strict=True)]

        if math.prod(counts()) > most and len(places[0]):
            even = [_bulk(along, *span) for along, span in zip(places, spans, strict=True)]
        while math.prod(counts()) > most:
            widths *= 1.25
        axes = []
        for k, ((low, high), (start, stop), cells) in enumerate(zip(spans, even, counts(), strict=True)):
            first, width = start - low + halo >> shift, max((stop - start) // cells >> shift, 1)
            axes.append(Axis(low, high, halo, box.size[k], int(box.closed[k]), shift, first, width, cells))
        *strides, cells = np.cumprod([1, *(axis.own_cells + 2 for axis in axes)]).tolist()
        return Mesh(tuple(axes), tuple(strides), cells, int(even != spans))

    def _is_beyond(self, position: tuple[Pointer, ...], i: Scalar, sign: int) -> Mask:
        parts = (axis.is_beyond(load(one, i), sign * axis.halo) for axis, one in zip(self.axes, position, strict=True))
        return functools.reduce(operator.or_, parts)

    @traced
    def is_near_the_edge(self, position: tuple[Pointer, ...], i: Scalar) -> Mask:
        return self._is_beyond(position, i, -1)

    @traced
    def cells_of(self, position: tuple[Pointer, ...], i: Scalar) -> Lanes:
        """Give the cells of the particles from this index on."""
        column, *others = (axis.cell(load(one, i)) for axis, one in zip(self.axes, position, strict=True))
        return select(
            self._is_beyond(position, i, 1), self.cells, sum(map(operator.mul, others, self.strides[1:]), column)
        )

    @traced
    def make_coarse(self, window: Window, slot: Scalar) -> None:
        for k, axis in enumerate(self.axes):
            store(window.coarse(k, int32), slot, axis.coarse(load(window.position(k), slot)))


def _bulk(places: Integers, low: int, high: int) -> list[int]:
    """Give the range in which nearly all particles are, with room for them to move."""
    first, last = np.quantile(places[:: len(places) // 1024 + 1], [0.02, 0.98])
    start = min(max(int(first - (last - first) / 2), low), high - 1)
    return [start, max(min(int(last + (last - first) / 2), high), start + 1)]
