"""sppmpi.Simulation"""

import functools
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..engine.domain import balance
from ..engine.state.layout import PIECE, Records
from ..errors import InputError
from ..formulas.lookup import Names
from ..formulas.names import normalised
from ..measurements.clusters import Clusters, clusters_in
from ..parallel.memory import require_memory
from ..parallel.team import Team
from ..parameters.options import pick
from ..starts.earlier_run import model_of
from ..starts.source import Source
from ..storage.collective import Piece
from ..storage.runs.frames import as_pieces, as_start
from ..storage.runs.moments import Frame
from .assignments import TO_CHANGE_PARTICLES, as_numbers
from .copies import Copies
from .evolution import Evolution
from .particle_system import ParticleSystem

T = TypeVar("T")
_OF_THE_STATE = ("x", "y", "theta", "position", "heading")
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

    @functools.cached_property
    def _copies(self) -> Copies:
        return Copies(self._system.warn)

    def _warn_of_lost_changes(self) -> None:
        changed = self._copies.take_changed()
        for name in sorted(self._team.merged(changed, set.union) if self._team.total(bool(changed)) else ()):
            self._copies.warn_of(name)

    def __setattr__(self, name: str, value: object) -> None:
        """An attribute of the user's own must not pass for a change of the particles."""
        if "_steering" in vars(self) and not name.startswith("_"):
            self._check_assignment(normalised(name), value)
        super().__setattr__(name, value)

    def _check_assignment(self, name: str, value: object) -> None:
        own = Names(column.name for column in self._system.layout.columns)
        if name in own and (numbers := as_numbers(value)) is not None:
            present = self._system.layout.extra(self._records())[name]
            if numbers.shape not in ((), present.shape) or (numbers != present).any():
                self._assigned.add(f"{name} is a property, which only the rule can change; {TO_CHANGE_PARTICLES}")
                if self._team.size == 1 or self._is_running:  # or else the ranks may disagree until the next run
                    self._refuse_changed_copies()
        elif (name in _OF_THE_STATE and as_numbers(value) is not None) or (
            name == "properties" and isinstance(value, Mapping) and any(key in own for key in value)
        ):
            self._system.warn(f"sim.{name} = ... only sets an attribute of your own; {TO_CHANGE_PARTICLES}")

    def _as_source(self, team: Team) -> Source:
        """For a new simulation on the same ranks, or on any if this one is held whole."""
        if not (self._team.size == 1 or self._team.has_the_ranks_of(team)):
            raise InputError("the init simulation is split over other ranks than the new one; pass its gather()")
        self._require_a_state()
        wanted = team.share(self._system.model.n) if self._team.size == 1 else range(self._system.model.n)

        def pieces() -> Iterator[Piece]:
            own = (
                part[
                    (part[:, self._system.layout.id] >= wanted.start) & (part[:, self._system.layout.id] < wanted.stop)
                ]
                for part in self._system.domain.pieces()
            )
            return as_start(self._system.layout, as_pieces(self._system.domain.box, self._system.layout, own))

        return Source(
            team,
            "the init simulation",
            model_of(self.parameters),
            pieces,
            self.seed if self.step else None,
            properties=tuple(column.name for column in self._system.layout.columns),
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
        records = np.concatenate([self._system.layout.no_records(), *self._system.domain.pieces()])
        return records[np.argsort(records[:, self._system.layout.id])]

    def _all_records(self) -> Records:
        self._require_a_state()
        team, n, width = self._team, self._system.model.n, self._system.layout.width
        if n > PIECE:
            require_memory(team, 2.5 * 8 * width * n, f"a copy of all {n:.3g} particles on every rank")
        records, at_once = np.empty((n, width), np.int64), max(_WORDS_AT_ONCE // (width * team.size), 1)
        parts = (
            piece[start : start + at_once]
            for piece in self._system.domain.pieces()
            for start in range(0, len(piece), at_once)
        )
        filled = 0
        for own in team.in_rounds(parts, self._system.layout.no_records()):
            for part in team.everyones(own):
                records[filled : (filled := filled + len(part))] = part
        return records[np.argsort(records[:, self._system.layout.id])]

    @property
    def positions(self) -> NDArray[np.float64]:
        """A copy of this rank's positions, in id order, with shape (count, 2)."""
        return self._copies.array("positions", self._system.layout.positions(self._system.domain.box, self._records()))

    @property
    def headings(self) -> NDArray[np.float64]:
        """A copy of this rank's headings, in id order, in [-π, π)."""
        return self._copies.array("headings", self._system.layout.headings(self._records()))

    @property
    def ids(self) -> NDArray[np.int64]:
        return self._copies.array("ids", self._records()[:, self._system.layout.id])

    @_unless_assigned
    def properties(self) -> dict[str, NDArray[Any]]:
        """Copies of this rank's properties by name, in id order."""
        extra = self._system.layout.extra(self._records())
        own = pick(extra, [column.name for column in self._system.layout.columns])
        return self._copies.arrays("properties", own)

    def clusters(self) -> Clusters:
        """Each `size` that a cluster has, ascending, and the `count` of those. Pairs within the radius are joined."""
        self._require_a_state()
        return clusters_in(self._system.domain)

    def gather(self) -> Frame:
        """All particles, on every rank: for systems that fit in one rank's memory."""
        records, layout = self._all_records(), self._system.layout
        position, heading, ids, *_ = layout.decode(self._system.domain.box, records)
        return Frame(self.step, self.time, position, heading, ids).with_properties(layout.extra(records))
