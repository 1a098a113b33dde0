"""Moving the cuts so that every rank has the same work. The particles' path does not change."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.work import sample_work
from .domain import Domain
from .partition import Cut, Partition, Split
from .team import Team

_SAMPLES = 1 << 14  # per rank, at most
_BINS, _ZOOMS = 32, 4
_LEAST_GAIN = 0.02  # moving particles costs a few steps' time

Samples = NDArray[np.int64]  # rows of x, y, work


def _samples(domain: Domain) -> Samples:
    domain.sort()
    stride = domain.count // _SAMPLES + 1
    samples: Samples = sample_work(domain.grid, domain.particles, domain.scratch.first, domain.scratch.order, stride)
    return samples


def _imbalance(team: Team, samples: Samples) -> float:
    work = int(samples[:, 2].sum())
    return team.largest(work) * team.size / max(team.total(work), 1)


def imbalance(domain: Domain) -> float:
    """The busiest rank's work over the mean."""
    return _imbalance(domain.team, _samples(domain))


def _divide(team: Team, samples: Samples, which: Any, splits: list[Split], axis: int) -> tuple[Any, Any]:
    """For all splits at once, zoom in on the place that divides the work as the ranks are divided.

    Returns the places, and the work per unit length around each.
    """
    low, high = np.array([split.span(axis) for split in splits], float).T
    width, each, crowding = high - low, np.arange(len(splits)), []
    for _ in range(_ZOOMS):
        width = width / _BINS
        bins = np.clip(np.floor((samples[:, axis] - low[which]) / width[which]) + 1, 0, _BINS + 1).astype(np.int64)
        work = np.bincount(which * (_BINS + 2) + bins, samples[:, 2], len(splits) * (_BINS + 2)).astype(np.int64)
        below = team.sum(work).reshape(len(splits), -1).cumsum(axis=1)
        wanted = below[:, -1] * [split.fraction for split in splits]
        chosen = np.minimum((below[:, 1:] < wanted[:, None]).sum(axis=1), _BINS - 1)
        low = low + chosen * width
        crowding.append((below[each, chosen + 1] - below[each, chosen]) / width)
    nearer_the_top = wanted - below[each, chosen] > below[each, chosen + 1] - wanted
    return low + width * nearer_the_top, crowding[0]


def _weighted_cuts(team: Team, samples: Samples, splits: list[Split], partition: Partition) -> list[Cut]:
    """A cut through less work has a thinner halo, and stays right for longer: it crosses a band, not follows it."""
    split_of_rank = np.full(team.size, -1)
    split_of_rank[[split.first for split in splits]] = range(len(splits))
    which = split_of_rank[partition.owners(samples)]
    places, crowding = zip(
        *(_divide(team, samples[which >= 0], which[which >= 0], splits, axis) for axis in (0, 1)), strict=True
    )
    cuts = []
    for index, split in enumerate(splits):
        axis = split.longer_axis
        axis = 1 - axis if crowding[1 - axis][index] < 0.6 * crowding[axis][index] else axis
        cuts.append((axis, int(places[axis][index])))
    return cuts


def rebalance(domain: Domain, threshold: float) -> bool:
    """Move the cuts if the imbalance is past the threshold and moving them helps."""
    team, samples = domain.team, _samples(domain)
    before = _imbalance(team, samples)
    if before <= threshold:
        return False
    partition = Partition(domain.partition.box, team.size, lambda *level: _weighted_cuts(team, samples, *level))
    work = team.sum(np.bincount(partition.owners(samples), samples[:, 2], team.size).astype(np.int64))
    if work.max() / work.mean() > before - _LEAST_GAIN:
        return False
    domain.repartition(partition)
    return True
