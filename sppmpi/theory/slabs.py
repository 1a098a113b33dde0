"""How the ranks share the kinetic equation: each holds a slab of consecutive harmonics, on the whole grid."""

import numpy as np

from ..engine.state.units import Integers
from ..parallel.team import Team
from .steady import Modes

LEAST_PER_RANK = 3  # so that neighbours within two planes are on the next rank


class Slabs:
    """The slabs of the planes n = 0, 1, ..., `count` − 1. Plane −n is the conjugate of plane n."""

    def __init__(self, team: Team, count: int) -> None:
        self.team, self.count = team, count
        self.busy_ranks = min(team.size, count // LEAST_PER_RANK)
        self._starts = np.minimum(np.arange(team.size + 1) * count // self.busy_ranks, count)
        self.own: Integers = np.arange(self._starts[team.rank], self._starts[team.rank + 1])  # this rank's n

    def owners(self, planes: Integers) -> Integers:
        return np.searchsorted(self._starts, planes, "right") - 1

    def with_halo(self, planes: Modes, depth: int) -> Modes:
        """Pad this rank's slab with `depth` planes of its neighbours at each end. Those past the last are zero."""
        padded = np.empty((len(planes) + 2 * depth, *planes.shape[1:]), planes.dtype)
        rank, comm, requests = self.team.rank, self.team.comm, []
        for other, outgoing, incoming in (
            (rank - 1, planes[:depth], padded[:depth]),
            (rank + 1, planes[-depth:], padded[-depth:]),
        ):
            if len(self.own) and 0 <= other < self.busy_ranks:
                requests += [comm.Irecv(incoming, other), comm.Isend(outgoing, other)]
            else:
                incoming[:] = planes[depth:0:-1].conj() if other < 0 else 0
        padded[depth:-depth] = planes
        self.team.wait(requests)
        return padded
