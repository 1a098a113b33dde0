"""Deciding when to move the cuts, so that every rank has the same work. The particles' path does not change."""

import math
from collections.abc import Iterable

from ..searches.search import PARTICLE_COST
from ..state.layout import Records
from ..state.partition import Partition
from .cuts import Samples, even_partition, loads
from .domain import Domain

_SAMPLES = 1 << 14  # per rank, at most
_LEAST_GAIN = 0.02  # moving particles costs a few steps' time
_CROWDED = 1.25  # max/mean of the counts, from which equal areas will not do even as a beginning
# In the units of work: a search for each rank that there is, with its messages, and moving a particle.
_SEARCH_COST, _MOVE_COST = 1000 * PARTICLE_COST, 5 * PARTICLE_COST
_SHARE_OF_A_RUN, _SHARE_OF_A_LOSS = 0.01, 0.2  # that those may take
_USUAL_INTERVAL = 100
_BETWEEN_CHECKS = 10**7  # particle-steps of a rank, so that the checks take well under 1% of its time


def automatic_interval(n: int, ranks: int) -> int:
    """Choose the steps between two checks. A single rank never checks, but its run may be resumed on more."""
    return _USUAL_INTERVAL * (math.ceil(_BETWEEN_CHECKS * ranks / n / _USUAL_INTERVAL) if ranks > 1 else 1)


def _work(domain: Domain, samples: Samples) -> tuple[float, float]:
    """Give the ranks' mean work, and the largest over that."""
    team, work = domain.team, int(samples[:, -1].sum())
    mean = max(team.total(work), 1) / team.size
    return mean, team.largest(work) / mean


def imbalance(domain: Domain) -> float:
    """Give the busiest rank's work over the mean."""
    return _work(domain, domain.sample_work(_SAMPLES))[1]


class Balancer:
    """The load balancer. It moves the cuts when the imbalance passes a threshold, and when that repays its cost."""

    def __init__(self, domain: Domain, threshold: float) -> None:
        self._domain, self._threshold = domain, threshold
        self._last_cost = self._work_since = 0.0
        self._reached = 1.0

    def fill(self, pieces: Iterable[Records]) -> None:
        """Fill the domain. The cuts are placed before the particles travel, so that no rank receives a whole clump."""
        domain, team = self._domain, self._domain.team
        domain.hold_evenly(pieces)
        samples, partition = domain.sample_evenly(_SAMPLES), Partition(domain.box, team.size)
        counts = loads(team, partition, samples)
        is_crowded = counts.max() > max(self._threshold, _CROWDED) * counts.mean()
        domain.repartition(even_partition(team, domain.box, samples) if is_crowded else partition)
        self._last_cost = 0.0
        self.check(0)

    def check(self, steps: int) -> None:
        """Check the balance after so many steps. More frequent checks than usual also allow more frequent moves."""
        domain, team, samples = self._domain, self._domain.team, self._domain.sample_work(_SAMPLES)
        mean, before = _work(domain, samples)
        self._work_since += mean * max(steps, _USUAL_INTERVAL)
        affordable = self._work_since * max(_SHARE_OF_A_RUN, _SHARE_OF_A_LOSS * (before - self._reached))
        if before <= self._threshold or self._last_cost > affordable:
            return
        partition = even_partition(team, domain.box, samples)
        work = loads(team, partition, samples)
        self._work_since, self._reached, self._last_cost = 0.0, before, _SEARCH_COST * team.size
        if (after := work.max() / work.mean()) <= before - _LEAST_GAIN:
            self._reached, self._last_cost = after, self._last_cost + _MOVE_COST * team.largest(domain.count)
            domain.repartition(partition)
