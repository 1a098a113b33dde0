"""`sppmpi.Simulation`: what users call to simulate particles."""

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
from ..parameters.options import Parameters, pick
from ..starts.earlier_run import model_of
from ..starts.source import Source
from ..storage.collective import Piece
from ..storage.runs.frames import as_pieces, as_start
from ..storage.runs.moments import Frame
from . import startup
from .evolution import Evolution
from .particle_system import ParticleSystem
from .timeline import TO_CHANGE_PARTICLES

T = TypeVar("T")
_STATE_NAMES = ("x", "y", "theta", "position", "heading")
_WORDS_AT_ONCE = 1 << 23  # from all ranks together: a message of MPI 3 ends at 2 GiB


class _unless_assigned(functools.cached_property[T]):
    """A property that is computed each time, but gives way to a user's own attribute of its name."""

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        return self if instance is None else self.func(instance)


def _as_numbers(value: object) -> NDArray[np.generic] | None:
    try:
        numbers = np.asarray(value)
    except (ValueError, TypeError):
        return None
    return numbers if numbers.dtype.kind in "biuf" else None


def all_records(system: ParticleSystem) -> Records:
    """Give every rank the records of all particles, in id order."""
    team, n, layout = system.team, system.model.n, system.layout
    if n > PIECE:
        require_memory(team, 2.5 * 8 * layout.width * n, f"a copy of all {n:.3g} particles on every rank")
    records, size = np.empty((n, layout.width), np.int64), max(_WORDS_AT_ONCE // (layout.width * team.size), 1)
    parts = (piece[start : start + size] for piece in system.domain.pieces() for start in range(0, len(piece), size))
    filled = 0
    for own in team.in_rounds(parts, layout.no_records()):
        for part in team.everyones(own):
            records[filled : filled + len(part)] = part
            filled += len(part)
    return records[np.argsort(records[:, layout.id])]


class Simulation(Evolution):
    """Aligning particles in a box that is split over the ranks of `comm` (by default, all).

    The keywords are the parameters of `sppmpi run`. With `output`, results and checkpoints go to
    that folder. All ranks must make the same calls.
    """

    _system_type = ParticleSystem
    _system: ParticleSystem

    def _check_assignment(self, name: str, value: object) -> bool:
        """Also keep an attribute of the user's own from passing for a change of the particles."""
        driver, own, key = self._driver, Names(self._system.property_names), normalised(name)
        numbers = _as_numbers(value) if key in own or key in _STATE_NAMES else None
        is_all_properties = key == "properties" and isinstance(value, Mapping) and any(one in own for one in value)
        if key in own and numbers is not None:
            present = self._system.layout.extra(self._records())[key]
            if numbers.shape not in ((), present.shape) or (numbers != present).any():
                problem = f"{key} is a property, which only the rule can change"
                driver.copies.refusals.add(f"{problem}; {TO_CHANGE_PARTICLES}")
                if driver.team.size == 1 or driver.is_running:  # Otherwise the ranks may disagree until the next run.
                    driver.copies.raise_refusal()
        elif numbers is not None or is_all_properties:
            self._system.warn(f"sim.{key} = ... only sets an attribute of your own; {TO_CHANGE_PARTICLES}")
        return super()._check_assignment(name, value)

    def _as_source(self, team: Team) -> Source:
        """Offer the particles as the start of a simulation on the same ranks, or on any if one rank has them all."""
        if not (self._team.size == 1 or self._team.has_the_ranks_of(team)):
            raise InputError("the init simulation is split over other ranks than the new one; pass its gather()")
        system, layout = self._driver.intact_system(), self._system.layout
        wanted = team.share(system.model.n) if self._team.size == 1 else range(system.model.n)

        def share_of(records: Records) -> Records:
            return records[(records[:, layout.id] >= wanted.start) & (records[:, layout.id] < wanted.stop)]

        def pieces() -> Iterator[Piece]:
            return as_start(layout, as_pieces(system.domain.box, layout, map(share_of, system.domain.pieces())))

        model, used_seed = model_of(self.parameters), self.seed if self.step else None
        return Source(team, "the init simulation", model, pieces, used_seed, properties=system.property_names)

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
        records = np.concatenate([self._system.layout.no_records(), *self._driver.intact_system().domain.pieces()])
        return records[np.argsort(records[:, self._system.layout.id])]

    @property
    def positions(self) -> NDArray[np.float64]:
        """A copy of this rank's positions, in id order, with a column for each axis."""
        positions = self._system.layout.positions(self._system.domain.box, self._records())
        return self._driver.copies.array("positions", positions)

    @property
    def headings(self) -> NDArray[np.float64]:
        """A copy of this rank's headings, in id order: angles in [-π, π), or in three dimensions unit vectors."""
        return self._driver.copies.array("headings", self._system.layout.headings(self._records()))

    @property
    def ids(self) -> NDArray[np.int64]:
        return self._driver.copies.array("ids", self._records()[:, self._system.layout.id])

    @_unless_assigned
    def properties(self) -> dict[str, NDArray[Any]]:
        """Copies of this rank's properties by name, in id order."""
        own = pick(self._system.layout.extra(self._records()), self._system.property_names)
        return self._driver.copies.arrays("properties", own)

    def clusters(self) -> Clusters:
        """Find each `size` that a cluster has, ascending, and the `count` of those. Pairs within the radius join."""
        return clusters_in(self._driver.intact_system().view().domain)

    def gather(self) -> Frame:
        """Give every rank all particles. This is for systems that fit in one rank's memory."""
        records, layout = all_records(self._driver.intact_system()), self._system.layout
        position, heading, ids, *_ = layout.decode(self._system.domain.box, records)
        return Frame(self.step, self.time, position, heading, ids).with_properties(layout.extra(records))


def restored(team: Team, parameters: Parameters, past: startup.Past | None) -> Simulation:
    """Make a simulation from what a sweep has saved; see `startup.restore`."""
    return Simulation.__new__(Simulation)._attach(startup.restore(team, parameters, past))
