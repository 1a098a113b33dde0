"""The cells of the search: rows about as high as the K-th neighbour is far, and a ring of cells for the ghosts.

The search relies only on a cell's number rising with the position. So any mesh gives the same neighbours, and
the outermost own cells may take all that lies between the even part and the rectangle's edge.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import float32, int32

from ...parameters.model import Closed
from ..compiler import ZERO, kernel, subroutine, traced
from ..cpu import WIDTH
from ..lanes import address, convert, lanes_before, list_lanes, load, mask_bits, select, store
from ..state import Indices, Particles
from ..vectors import Positions, Vector, scalar

COARSE_RANGE = 1 << 30
_ROW_HEIGHT, _CELL_WIDTH = 1.7, 0.2  # in typical distances of the K-th neighbour
_MOST_CELLS_PER_PARTICLE, _FREE_CELLS = 2, 1 << 14


class Axis(NamedTuple):
    low: int  # the rectangle's edges, in position units
    high: int
    side: int  # of the box
    is_closed: int
    start: int  # of the even cells, and their width, in coarse units
    width: int
    own_cells: int


class Mesh(NamedTuple):
    """A coarse position is counted from the corner of the halo, in 2^shift position units."""

    x: Axis
    y: Axis
    halo: int
    shift: int
    columns: int
    cells: int  # also the cell number of a particle that is out of sight
    is_partial: int  # the even cells cover only where the particles are now


def make_mesh(
    rectangle: tuple[int, ...], box: tuple[int, int], closed: Closed, halo: int, distance: float, own: tuple[Any, Any]
) -> Mesh:
    """`distance` is that of a typical K-th neighbour, and `own` are the particles' x and y."""
    spans, widths = [rectangle[0::2], rectangle[1::2]], np.array([_CELL_WIDTH, _ROW_HEIGHT]) * distance
    shift = ((max(high - low for low, high in spans) + 2 * halo) // COARSE_RANGE).bit_length()
    most, even = _MOST_CELLS_PER_PARTICLE * len(own[0]) + _FREE_CELLS, spans

    def counts() -> list[int]:
        return [math.ceil((high - low) / width) for (low, high), width in zip(even, widths, strict=True)]

    if math.prod(counts()) > most and len(own[0]):
        even = [_bulk(places, *span) for places, span in zip(own, spans, strict=True)]
    while math.prod(counts()) > most:
        widths *= 1.25
    axes = []
    for k, ((low, high), (start, stop), cells) in enumerate(zip(spans, even, counts(), strict=True)):
        width = max((stop - start) // cells >> shift, 1)
        axes.append(Axis(low, high, box[k], int(closed[k]), start - low + halo >> shift, width, cells))
    x, y = axes
    return Mesh(x, y, halo, shift, x.own_cells + 2, (x.own_cells + 2) * (y.own_cells + 2), int(even != spans))


def _bulk(places: Any, low: int, high: int) -> tuple[int, int]:
    """Where nearly all particles are, with room for them to move."""
    first, last = np.quantile(places[:: len(places) // 1024 + 1], [0.02, 0.98])
    start = min(max(int(first - (last - first) / 2), low), high - 1)
    return start, max(min(int(last + (last - first) / 2), high), start + 1)


@traced
def coarse(mesh: Mesh, axis: Axis, place: Any) -> Any:
    return convert(place - (axis.low - mesh.halo) >> mesh.shift, int32)


@traced
def own_cell(axis: Axis, place: Any) -> Any:
    """Along this axis, from a coarse position."""
    cell, last = convert(place - axis.start, float32) * (1 / scalar(axis.width, float32)), axis.own_cells - 1
    return convert(select(cell > 0, select(cell < last, cell, last), 0), int32) + 1


def cells_between(mesh: Mesh, axis: Axis, first: Vector, last: Vector) -> tuple[Vector, Vector]:
    """The first and the last that can hold a particle between these coarse positions, which enclose an own one."""
    lowest = select(first <= coarse(mesh, axis, axis.low), 0, own_cell(axis, first))
    return lowest, select(last >= coarse(mesh, axis, axis.high), axis.own_cells + 1, own_cell(axis, last))


@traced
def _cell_along(mesh: Mesh, axis: Axis, place: Positions) -> Vector:
    inside = own_cell(axis, coarse(mesh, axis, place))
    return select(place < axis.low, 0, select(place >= axis.high, axis.own_cells + 1, inside))


@traced
def _is_outside(mesh: Mesh, x: Positions, y: Positions, margin: Any) -> Vector:
    """Of the rectangle with this margin around it."""
    left, right, bottom, top = mesh.x.low - margin, mesh.x.high + margin, mesh.y.low - margin, mesh.y.high + margin
    return (x < left) | (x >= right) | (y < bottom) | (y >= top)


@subroutine
def assign_cells(mesh: Mesh, particles: Particles, count: int, cell: Indices) -> None:
    for i in range(0, count, WIDTH):
        x, y = load(address(particles.x), i), load(address(particles.y), i)
        number = _cell_along(mesh, mesh.y, y) * mesh.columns + _cell_along(mesh, mesh.x, x)
        store(address(cell), i, select(_is_outside(mesh, x, y, mesh.halo), mesh.cells, number))


@subroutine
def find_border(mesh: Mesh, particles: Particles, count: int, border: Indices) -> int:
    """List the particles that a halo may need, and return their number."""
    bordering = ZERO
    for i in range(0, count, WIDTH):
        x, y = load(address(particles.x), i), load(address(particles.y), i)
        near_edge = mask_bits(_is_outside(mesh, x, y, -mesh.halo)) & lanes_before(count - i)
        bordering = list_lanes(address(border), bordering, near_edge, i)
    return bordering


@kernel
def list_border(mesh: Mesh, particles: Particles, count: int, border: Indices) -> int:
    return find_border(mesh, particles, count, border)
