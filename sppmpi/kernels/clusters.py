"""The clusters among one rank's particles and ghosts, by union and find. It needs a fresh sort."""

import numpy as np
from numpy.typing import NDArray

from .calls import borrow, give_back
from .cells import HALO, Grid
from .compiler import inlined, kernel
from .lanes import address, view
from .state import RADIUS, Indices, Particles
from .vectors import Pointer

INSIDE, AT_THE_EDGE, GHOST = range(3)  # another rank may see a particle at the edge


@inlined
def _root(parent: Pointer, place: int) -> int:
    while parent[place] != place:
        parent[place] = parent[parent[place]]
        place = np.int64(parent[place])  # type: ignore[assignment]
    return place


@inlined
def _link(x: Pointer, y: Pointer, parent: Pointer, place: int, start: int, stop: int) -> None:
    """Exact differences give the same pairs in every rank's frame."""
    own = _root(parent, place)
    for other in range(start, stop):
        dx, dy = x[other] - x[place], y[other] - y[place]
        if (parent[other] != own) & (dx * dx + dy * dy <= float(RADIUS) ** 2):
            theirs = _root(parent, other)
            own, merged = min(own, theirs), max(own, theirs)
            parent[merged] = parent[other] = own


@kernel
def label_clusters(
    grid: Grid, particles: Particles, first: Indices, order: Indices, labels: Indices, kinds: NDArray[np.int8]
) -> int:
    """For each place in the sort, its cluster's number and its kind. Returns the number of clusters."""
    positions, parent = borrow(2 * len(labels)), address(labels)
    x, y = view(positions, 0, np.float64), view(positions, len(labels), np.float64)
    width, height = grid.right - grid.left, grid.top - grid.bottom
    for place in range(len(labels)):
        across, up = particles.x[order[place]] - grid.left, particles.y[order[place]] - grid.bottom
        x[place], y[place], parent[place] = across, up, place
        depth = min(across, up, width - 1 - across, height - 1 - up)
        kinds[place] = GHOST if depth < 0 else AT_THE_EDGE if depth <= HALO else INSIDE

    for row in range(0, grid.cells, grid.columns):
        above = row + grid.columns
        for column in range(grid.columns):
            reach = grid.reach + (column >= grid.own_columns - 1)  # the ghosts on the right are one column further
            left, right = max(column - reach, 0), min(column + reach + 1, grid.columns)
            for place in range(first[row + column], first[row + column + 1]):
                _link(x, y, parent, place, place + 1, np.int64(first[row + right]))  # type: ignore[arg-type]
                if above < grid.cells:
                    _link(x, y, parent, place, np.int64(first[above + left]), np.int64(first[above + right]))  # type: ignore[arg-type]
    give_back(positions)

    count = 0
    for place in range(len(labels)):  # a parent comes before its children, so it has its number already
        is_root = labels[place] == place
        labels[place] = count if is_root else labels[labels[place]]
        count += is_root
    return count
