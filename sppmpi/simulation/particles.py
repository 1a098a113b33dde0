"""sppmpi.Simulation"""

import functools
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..formulas.lookup import ByName
from ..kernels.state import ID, PIECE, Records, no_records
from ..observers.clusters import Clusters, clusters_in
from ..parallel import balance
from ..parallel.memory import require_memory
from ..parallel.team import Team
from ..parameters.options import pick
from ..starts.earlier_run import model_of
from ..starts.source import Source
from ..storage.collective import Piece
from ..storage.runs.frames import as_pieces, as_start
from ..storage.runs.moments import Frame
from .evolution import Evolution
from .particle_system import ParticleSystem

T = TypeVar("T")
_WORDS_AT_ONCE = 1 << 23  # from all ranks together: a message of MPI 3 ends at 2 GiB


class _unless_assigned(functools.cached_property[T]):
    """A property that is computed each time, but gives way to a user's own attribute of its name."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return self if instance is None else self.func(instance)


class Simulation(Evolution):
    """Aligning particles in a box that is split over the ranks of `comm` (by default, all).

    The keywords are the parameters of `sppmpi run`. With `output`, results and checkpoints go to
    that folder. All ranks must make the same calls.
    """

    _system_type = ParticleSystem
    _system: ParticleSystem

    def _as_source(self, team: Team) -> Source:
        """For a new simulation on the same ranks, or on any if this one is held whole."""
        if not (self._team.size == 1 or self._team.has_the_ranks_of(team)):
            raise InputError("the init simulation is split over other ranks than the new one; pass its gather()")
        self._require_a_state()
        wanted = team.share(self._system.model.n) if self._team.size == 1 else range(self._system.model.n)

        def pieces() -> Iterator[Piece]:
            own = (
                part[(part[:, ID] >= wanted.start) & (part[:, ID] < wanted.stop)]
                for part in self._system.domain.pieces()
            )
            return as_start(self._system.units, as_pieces(self._system.units, own))

        return Source(
            team,
            "the init simulation",
            model_of(self.parameters),
            pieces,
            self.seed if self.step else None,
            properties=tuple(column.name for column in self._system.columns),
        )

    def _identity(self) -> str:
        state = f" and state {self.state_hash}" if self._team.size == 1 else ""
        return f"a simulation at step {self.step}, with {model_of(self.parameters)}, seed {self.seed}{state}"

    @property
    def seed(self) -> int:
        return self._system.seed

    @property
    def imbalance(self) -> float:
        """The counted work of the busiest rank over the mean."""
        return balance.imbalance(self._system.domain)

    def _records(self) -> Records:
        self._require_a_state()
        records = np.concatenate([no_records(self._system.units.width), *self._system.domain.pieces()])
        return records[np.argsort(records[:, ID])]

    def _all_records(self) -> Records:
        self._require_a_state()
        team, n, width = self._team, self._system.model.n, self._system.units.width
        if n > PIECE:
            require_memory(team, 2.5 * 8 * width * n, f"a copy of all {n:.3g} particles on every rank")
        records, at_once = np.empty((n, width), np.int64), max(_WORDS_AT_ONCE // (width * team.size), 1)
        parts = (
            piece[start : start + at_once]
            for piece in self._system.domain.pieces()
            for start in range(0, len(piece), at_once)
        )
        filled = 0
        for own in team.in_rounds(parts, no_records(width)):
            for part in team.everyones(own):
                records[filled : (filled := filled + len(part))] = part
        return records[np.argsort(records[:, ID])]

    @property
    def positions(self) -> NDArray[np.float64]:
        """A copy of this rank's positions, in id order, with shape (count, 2)."""
        return self._system.units.positions(self._records())

    @property
    def headings(self) -> NDArray[np.float64]:
        """A copy of this rank's headings, in id order, in [-π, π)."""
        return self._system.units.headings(self._records())

    @property
    def ids(self) -> NDArray[np.int64]:
        return self._records()[:, ID].copy()

    @_unless_assigned
    def properties(self) -> dict[str, NDArray[Any]]:
        """Copies of this rank's properties by name, in id order."""
        extra = self._system.units.extra(self._records())
        return ByName(pick(extra, [column.name for column in self._system.columns]))

    def clusters(self) -> Clusters:
        """Each `size` that a cluster has, ascending, and the `count` of those. Pairs within the radius are joined."""
        self._require_a_state()
        return clusters_in(self._system.domain)

    def gather(self) -> Frame:
        """All particles, on every rank: for systems that fit in one rank's memory."""
        records, units = self._all_records(), self._system.units
        frame = Frame(self.step, self.time, units.positions(records), units.headings(records), records[:, ID])
        return frame.with_properties(units.extra(records))
