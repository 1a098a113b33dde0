"""The sizes of clusters: particles that a chain of pairs within the radius joins.

Each rank finds the clusters of its own particles and ghosts. A ghost and its original are the two ends of a link.
Ranks then merge their findings in pairs, and keep only the clusters that still have a loose end.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy  # it loads a part on first use, which spares other runs the time

from ..kernels.clusters import AT_THE_EDGE, GHOST, label_clusters
from ..kernels.state import Integers
from ..parallel.domain import Domain
from ..parameters.measurements import cluster_bins
from .observer import Measurement, Observed
from .order import Numbers


class Clusters(NamedTuple):
    size: Integers  # ascending
    count: Integers  # type: ignore[assignment]


class _Region(NamedTuple):
    closed: Clusters
    open_sizes: Integers
    links: Integers  # a number for each loose end, which the other end has too
    holders: Integers  # the open cluster of each


def _together(*parts: Clusters) -> Clusters:
    sizes, which = np.unique(np.concatenate([part.size for part in parts]), return_inverse=True)
    counts = np.zeros(len(sizes), np.int64)
    np.add.at(counts, which, np.concatenate([part.count for part in parts]))
    return Clusters(sizes, counts)


def _closing(closed: Clusters, sizes: Integers, links: Integers, holders: Integers) -> _Region:
    still_open, holders = np.unique(holders, return_inverse=True)
    ended = np.delete(sizes, still_open)
    return _Region(
        _together(closed, Clusters(*np.unique(ended[ended > 0], return_counts=True))), sizes[still_open], links, holders
    )


def _joined(region: _Region) -> _Region:
    """Along the links whose two ends it has."""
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
    domain.sort()
    team, particles, first = domain.team, domain.particles, domain.scratch.first
    order = domain.order[: first[domain.grid.cells]]
    labels, kinds = np.empty(len(order), np.int32), np.empty(len(order), np.int8)
    count = label_clusters(domain.grid, particles, first, order, labels, kinds)
    sizes = np.bincount(labels[kinds != GHOST], minlength=count)

    ghosts, edge = np.flatnonzero((kinds == GHOST) & (sizes > 0)[labels]), np.flatnonzero(kinds == AT_THE_EDGE)
    links = np.arange(len(ghosts)) * team.size + team.rank
    homes = np.column_stack([particles.x[order[ghosts]], particles.y[order[ghosts]]]) % domain.box
    asked = team.deliver(np.column_stack([particles.id[order[ghosts]], links]), domain.partition.owners(homes))
    edge = edge[np.argsort(particles.id[order[edge]])]
    originals = edge[np.searchsorted(particles.id[order[edge]], asked[:, 0])]
    nothing = np.zeros(0, np.int64)
    holders = labels[np.append(ghosts, originals)].astype(np.int64)
    return _joined(_closing(Clusters(nothing, nothing), sizes, np.append(links, asked[:, 1]), holders))


def clusters_in(domain: Domain) -> Clusters:
    return domain.team.merged(_own_region(domain), _merged).closed


class ClusterSizes(Measurement):
    def measure(self, system: Observed) -> list[Mapping[str, Numbers]]:
        (sizes, counts), n = clusters_in(system.domain), self.model.n
        bins = cluster_bins(n)
        weighted = sum(size * size * count for size, count in zip(sizes.tolist(), counts.tolist(), strict=True))
        in_bins = np.bincount(np.searchsorted(bins, sizes, "right") - 1, counts, len(bins) - 1)
        numbers = {"largest_cluster": np.array(sizes[-1] / n), "mean_cluster_size": np.array(weighted / n)}
        return [{"cluster_counts": in_bins, **numbers}]
