"""The sizes of clusters: particles that a chain of pairs within the radius joins.

Each rank finds the clusters of its own particles and ghosts. A ghost and its original are the two ends of a link.
Ranks then merge their findings in pairs, and keep only the clusters that still have a loose end.
"""

import itertools
from typing import NamedTuple

import numpy as np
import scipy  # it loads a part on first use, which spares other runs the time
from numpy.typing import NDArray

from ..engine.compiling.calls import free, malloc
from ..engine.compiling.kernel import kernel
from ..engine.compiling.lanes import Pointer, address, view
from ..engine.compiling.marks import inlined, word
from ..engine.domain.domain import Domain
from ..engine.searches.radius.grid import Grid
from ..engine.state.particles import Particles
from ..engine.state.units import CUTOFF, RADIUS, Indices, Integers
from .measurement import Averages, Curve, Measurement, Number, Observed, Plot, Row

_INSIDE, _AT_THE_EDGE, _GHOST = range(3)  # another rank may see a particle at the edge


class Clusters(NamedTuple):
    """The sizes that clusters have, ascending, and how many have each."""

    size: Integers
    count: Integers  # type: ignore[assignment]


class _Region(NamedTuple):
    """The clusters of some ranks. An open one may go on in another region."""

    closed: Clusters
    open_sizes: Integers
    links: Integers  # a number for each loose end, which the other end has too
    holders: Integers  # the open cluster of each


@inlined
def _root(parent: Pointer, place: int) -> int:
    while parent[place] != place:
        parent[place] = parent[parent[place]]
        place = word(parent[place])
    return place


@inlined
def _link(grid: Grid, positions: Pointer, count: int, parent: Pointer, place: int, start: int, stop: int) -> None:
    """Join a particle to those of a run that are within the radius. The differences are exact on every rank."""
    own = _root(parent, place)
    for other in range(start, stop):
        square = 0.0
        for axis in range(len(grid.low)):
            apart = positions[axis * count + other] - positions[axis * count + place]
            square += apart * apart
        if (parent[other] != own) & (square <= float(RADIUS) ** 2):
            theirs = _root(parent, other)
            own, merged = min(own, theirs), max(own, theirs)
            parent[merged] = parent[other] = own


@kernel
def _label_clusters(
    grid: Grid, particles: Particles, cell_start: Indices, by_cell: Indices, labels: Indices, kinds: NDArray[np.int8]
) -> int:
    """Give each place in the sort its cluster's number and its kind, by union and find. Return how many there are."""
    total, parent = len(labels), address(labels)
    positions = view(malloc(len(grid.low) * total), 0, np.float64)  # one axis after the other
    for place in range(total):
        depth, parent[place] = CUTOFF + 1, place
        for axis in range(len(grid.low)):
            offset = particles.position[axis][by_cell[place]] - grid.low[axis]
            positions[axis * total + place], depth = offset, min(depth, offset, grid.size[axis] - 1 - offset)
        kinds[place] = _GHOST if depth < 0 else _AT_THE_EDGE if depth <= CUTOFF else _INSIDE

    rows = grid.cells // grid.columns
    for row in range(rows):
        for column in range(grid.columns):
            reach = grid.reach + (column >= grid.own[0] - 1)  # the ghosts on the right are one column further
            left, right = max(column - reach, 0), min(column + reach + 1, grid.columns)
            for place in range(cell_start[row * grid.columns + column], cell_start[row * grid.columns + column + 1]):
                for middle in (row, row + grid.rows):  # each pair is seen from its earlier end
                    for near in range(max(middle - grid.rim(), row), min(middle + grid.rim() + 1, rows)):
                        start, stop = cell_start[near * grid.columns + left], cell_start[near * grid.columns + right]
                        _link(grid, positions, total, parent, place, max(word(start), place + 1), word(stop))
    free(positions)

    count = 0
    for place in range(len(labels)):  # a parent comes before its children, so it has its number already
        is_root = labels[place] == place
        labels[place] = count if is_root else labels[labels[place]]
        count += is_root
    return count


def _together(*parts: Clusters) -> Clusters:
    sizes, which = np.unique(np.concatenate([part.size for part in parts]), return_inverse=True)
    counts = np.zeros(len(sizes), np.int64)
    np.add.at(counts, which, np.concatenate([part.count for part in parts]))
    return Clusters(sizes, counts)


def _closing(closed: Clusters, sizes: Integers, links: Integers, holders: Integers) -> _Region:
    """Make a region in which the clusters without a loose end are closed."""
    still_open, holders = np.unique(holders, return_inverse=True)
    ended = np.delete(sizes, still_open)
    return _Region(
        _together(closed, Clusters(*np.unique(ended[ended > 0], return_counts=True))), sizes[still_open], links, holders
    )


def _joined(region: _Region) -> _Region:
    """Join a region's clusters along the links whose two ends it has."""
    by_link = np.argsort(region.links)
    links, holders, count = region.links[by_link], region.holders[by_link], len(region.open_sizes)
    if not len(pairs := np.flatnonzero(links[1:] == links[:-1])):
        return region
    graph = scipy.sparse.coo_array((np.ones(len(pairs)), (holders[pairs], holders[pairs + 1])), (count, count))
    count, labels = scipy.sparse.csgraph.connected_components(graph, directed=False)
    sizes, ends = np.zeros(count, np.int64), np.append(pairs, pairs + 1)
    np.add.at(sizes, labels, region.open_sizes)
    return _closing(region.closed, sizes, np.delete(links, ends), labels[np.delete(holders, ends)])


def _merged(one: _Region, other: _Region) -> _Region:
    holders = np.append(one.holders, other.holders + len(one.open_sizes))
    sizes, links = np.append(one.open_sizes, other.open_sizes), np.append(one.links, other.links)
    return _joined(_Region(_together(one.closed, other.closed), sizes, links, holders))


def _own_region(domain: Domain) -> _Region:
    by_cell, team, particles = domain.sort(), domain.team, domain.particles
    labels, kinds = np.empty(len(by_cell), np.int32), np.empty(len(by_cell), np.int8)
    grid, cell_start = domain.radius_search.compiled
    count = _label_clusters(grid, particles, cell_start, by_cell, labels, kinds)
    sizes = np.bincount(labels[kinds != _GHOST], minlength=count)

    ghosts, edge = np.flatnonzero((kinds == _GHOST) & (sizes > 0)[labels]), np.flatnonzero(kinds == _AT_THE_EDGE)
    links = np.arange(len(ghosts)) * team.size + team.rank
    homes = np.column_stack([places[by_cell[ghosts]] for places in particles.position]) % domain.box.size
    asked = team.deliver(np.column_stack([particles.id[by_cell[ghosts]], links]), domain.partition.owners(homes))
    edge = edge[np.argsort(particles.id[by_cell[edge]])]
    originals = edge[np.searchsorted(particles.id[by_cell[edge]], asked[:, 0])]
    nothing = np.zeros(0, np.int64)
    holders = labels[np.append(ghosts, originals)].astype(np.int64)
    return _joined(_closing(Clusters(nothing, nothing), sizes, np.append(links, asked[:, 1]), holders))


def clusters_in(domain: Domain) -> Clusters:
    return domain.team.merged(_own_region(domain), _merged).closed


def cluster_bins(n: int) -> Integers:
    """Give the smallest size in each bin, and then n + 1. Sizes up to 7 have a bin each; then come four an octave."""
    edges = [1]
    while edges[-1] <= n:
        edges.append(edges[-1] + (1 << max(edges[-1].bit_length() - 3, 0)))
    return np.minimum(edges, n + 1)


class ClusterSizes(Measurement):
    interval = "cluster_every"
    help = "steps between distributions of cluster sizes, or auto (0: none)"
    arrays = ("cluster_counts",)
    numbers = {
        "largest_cluster": Number("share of the largest cluster"),
        "mean_cluster_size": Number("mean size of a particle's cluster", is_logarithmic=True),
    }
    pictures = (
        Plot(
            "clusters",
            "cluster_size",
            "cluster size m",
            {"share of particles in clusters of size m": [Curve("probability")]},
            is_histogram=True,
            is_printed=True,
            note="From m = 8 up, a mark is the mean over a bin of sizes, so the shares add up to 1 over all whole m.",
        ),
    )
    bytes_per_particle = 24

    def measure(self, system: Observed) -> list[Row]:
        (sizes, counts), n, bins = clusters_in(system.domain), system.count, cluster_bins(self.model.n)
        weighted = sum(size * size * count for size, count in zip(sizes.tolist(), counts.tolist(), strict=True))
        in_bins = np.bincount(np.searchsorted(bins, sizes, "right") - 1, counts, len(bins) - 1)
        return [{"cluster_counts": in_bins, "largest_cluster": sizes[-1] / n, "mean_cluster_size": weighted / n}]

    def tabulate(self, averages: Averages) -> None:
        replicas = averages.settled("cluster_counts", [np.log(one) for one in averages.settled("mean_cluster_size")])
        for k, (first, stop) in enumerate(itertools.pairwise(cluster_bins(self.model.n).tolist())):
            size, counts = (first + stop - 1) / 2, [one[:, k] / (stop - first) for one in replicas]
            if any(map(np.any, counts)):
                shares = [one * size / averages.count for one in counts]
                averages.add_row("clusters", {"cluster_size": size}, {"count": counts, "probability": shares})

    def stored_numbers(self, steps: int) -> int:
        return (len(cluster_bins(self.model.n)) + 4) * (steps // self.every)
