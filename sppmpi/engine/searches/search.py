"""The interface of a search for neighbours.

A search has three sides. A `Search` is the Python object, which chooses the cells and the halo. It makes a
`CompiledSearch`, which the step calls. That in turn hands the rule a `Neighbourhood` for each span of particles.
"""

import abc
from typing import ClassVar, Protocol

from ...parallel.team import Team
from ..state.layout import Layout
from ..state.particles import Particles
from ..state.partition import Partition
from ..stepping.block import Neighbourhood
from ..stepping.messages import Mpi
from ..stepping.step import CompiledSearch

PARTICLE_COST = 80  # sorting, turning and moving a particle take as long as testing this many candidates


class Subdomain(Protocol):
    """What a search may know of the rank that it serves."""

    team: Team
    mpi: Mpi
    layout: Layout
    partition: Partition
    particles: Particles
    count: int
    longest_move: float  # in radii


class Search(abc.ABC):
    """A way to find neighbours. All ranks call its methods together."""

    neighbourhood: ClassVar[type[Neighbourhood]]
    halo: tuple[int, int]  # its width below and above the rectangle, in position units
    compiled: CompiledSearch  # it is replaced whenever the cells or the halo change

    @abc.abstractmethod
    def fit(self, domain: Subdomain) -> None:
        """Choose the cells and the halo, after the rank has been given new particles or a new rectangle."""

    @abc.abstractmethod
    def prepare(self, domain: Subdomain, steps: int) -> int:
        """Adapt to what the last steps have shown, and return how many of these steps are to be taken at once."""

    def particle_cost(self) -> int | None:
        """Give a particle's work for the load balancer, or None if it is to be counted from the radius's cells."""
        return None
