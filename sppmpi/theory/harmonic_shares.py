"""A stack of planes for n = 0, 1, ..., dealt out to the ranks in runs. Plane −n is the conjugate of plane n."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..parallel.team import Team

LEAST_PER_RANK = 3  # so that neighbours within two planes are on the next rank


class Layers:
    def __init__(self, team: Team, count: int) -> None:
        self.team, self.count = team, count
        self.busy_ranks = min(team.size, count // LEAST_PER_RANK)
        self._starts = np.minimum(np.arange(team.size + 1) * count // self.busy_ranks, count)
        self.own = range(self._starts[team.rank], self._starts[team.rank + 1])

    def owners(self, planes: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.searchsorted(self._starts, planes, "right") - 1

    def with_neighbours(self, planes: NDArray[Any], depth: int) -> NDArray[Any]:
        """With `depth` more planes at each end. Those past the last are zero."""
        padded = np.empty((len(planes) + 2 * depth, *planes.shape[1:]), planes.dtype)
        rank, comm, requests = self.team.rank, self.team.comm, []
        for other, outgoing, incoming in (
            (rank - 1, planes[:depth], padded[:depth]),
            (rank + 1, planes[-depth:], padded[-depth:]),
        ):
            if self.own and 0 <= other < self.busy_ranks:
                requests += [comm.Irecv(incoming, other), comm.Isend(outgoing, other)]
            else:
                incoming[:] = planes[depth:0:-1].conj() if other < 0 else 0
        padded[depth:-depth] = planes
        if requests:
            self.team.wait(requests)
        return padded

    def start_broadcast(self, plane: NDArray[Any]) -> list[Any]:
        """From rank 0. Pass the result to `team.wait`."""
        return [self.team.comm.Ibcast(plane)] if self.team.comm else []
