"""What an observer of particles is, and what it may ask of them."""

import abc
from collections.abc import Mapping
from typing import Protocol

from ..kernels.rule import Rule, Values
from ..kernels.state import Integers
from ..parallel.domain import Domain
from ..parameters.model import Model
from ..parameters.schedule import Schedule
from .order import Numbers


class Observed(Protocol):
    domain: Domain
    step: int
    seed: int

    def observed_values(self) -> Values:
        """Of the parameters."""

    def probe(self, rule: Rule, values: Values) -> Integers:
        """Apply a rule that moves nothing. Returns this rank's totals."""


class Observer(abc.ABC):
    names: tuple[str, ...] = ()  # of the observables that it stores, which users then cannot record

    def __init__(self, model: Model, schedule: Schedule) -> None:
        self.model, self.schedule = model, schedule

    @abc.abstractmethod
    def observe(self, system: Observed) -> Mapping[str, Numbers]:
        """Numbers or arrays by name. All ranks call it."""


class Measurement(abc.ABC):
    """It has an interval of its own, and is made when a step arrives there, so never at step 0."""

    def __init__(self, model: Model, every: int) -> None:
        self.model, self.every = model, every

    def next_step(self, system: Observed) -> int:
        """At which it is due. All ranks call it before they go on."""
        return (system.step // self.every + 1) * self.every

    @abc.abstractmethod
    def measure(self, system: Observed) -> list[Mapping[str, Numbers]]:
        """Rows of numbers or arrays by name. All ranks call it, and get the same."""


class Summing(Observer):
    """Each rank makes whole-number sums. Their total is exact, so the result is the same on any ranks."""

    @abc.abstractmethod
    def sums(self, system: Observed) -> Integers: ...

    @abc.abstractmethod
    def finish(self, sums: Integers) -> Mapping[str, Numbers]:
        """From the sums over all ranks to values by name."""

    def observe(self, system: Observed) -> Mapping[str, Numbers]:
        return self.finish(system.domain.team.sum(self.sums(system)))
