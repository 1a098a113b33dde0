"""What a measurement is, and what it is given to work with.

One class says all about it: its parameter, what the ranks add up, how that is averaged into a table, and how the table
is drawn. docs/development.md has an example.
"""

import abc
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, NamedTuple, Protocol

from numpy.typing import ArrayLike

from ..engine.domain.domain import Domain
from ..engine.state.units import Integers, Numbers
from ..engine.stepping.rule import Rule, Values
from ..model import Model
from ..parallel.team import Team

Row = Mapping[str, ArrayLike]  # numbers or arrays, by the names of observables
Cell = float | str


class Observed(Protocol):
    """The particles at one step, as a measurement sees them."""

    team: Team
    step: int
    seed: int
    observed_values: Callable[[], Values]  # it gives the parameters' values at this step
    probe: Callable[
        [Rule, Values], Integers
    ]  # it applies a rule that moves nothing to all, and gives this rank's totals

    @property
    def domain(self) -> Domain:
        """The particles that are `observed`."""

    @property
    def count(self) -> int:
        """Their number on all ranks."""

    def with_velocities(self) -> Domain:
        """Give those particles, with the directions of their velocities as headings."""

    def velocity_totals(self) -> Integers:
        """Give the totals of the rule `Velocities` over all ranks."""


class Averages(Protocol):
    """The stored rows of a run, or of the replicas of a sweep's point, and the report that their averages go into.

    A list has an entry for each replica. In a sweep, smaller arrays are filled up with NaN.
    """

    first_step: int  # at which the order has settled

    @property
    def count(self) -> float:
        """The mean number of observed particles."""

    def series(self, name: str) -> list[tuple[Integers, Numbers]]:
        """Give all the steps and values of an observable."""

    def settled(self, name: str, signals: Sequence[Numbers] = ()) -> list[Numbers]:
        """Give an observable's values from `first_step` on, and after the transient of each replica's signal too."""

    def add_row(
        self,
        table: str,
        place: Mapping[str, Cell],
        columns: Mapping[str, Sequence[Numbers]],
        settled: bool | None = None,
    ) -> None:
        """Add a row with the cells of `place`, and the mean and error of each column's finite values, if it has any."""

    def add_number_fluctuations(self, counts: Numbers, variances: list[Numbers]) -> None:
        """Add the table of the variances of these mean counts, with the fit of its exponent."""

    def note(self, text: str) -> None:
        """Add a note that goes on from "In this run" or "At some points"."""


class Curve(NamedTuple):
    """A column of a table, in the rows that have the cells of `where`."""

    column: str
    label: str = ""
    where: Mapping[str, Cell] = {}


class Plot(NamedTuple):
    """The picture of the table with the same name. A run's curves share a panel, and in a sweep each has its own."""

    name: str
    x: str  # a column
    x_label: str
    panels: Mapping[str, Sequence[Curve]]  # by the label of the y axis
    is_logarithmic: bool = True
    is_histogram: bool = False  # it is drawn without lines, and without values whose error is over half of them
    is_printed: bool = False  # the report's text has the table too, if it is short
    note: str = ""

    def columns(self) -> list[str]:
        """Name the columns of its table that it uses."""
        return [
            self.x,
            *(name for curves in self.panels.values() for one in curves for name in (one.column, *one.where)),
        ]


class Number(NamedTuple):
    """An observable that is a single number. It is averaged and drawn as the users' own are."""

    label: str
    is_logarithmic: bool = False


class Measurement(abc.ABC):
    """Something that is measured on the particles. All ranks call its methods together, and must get the same.

    With an `interval` it is made when a step arrives at a multiple of that, so never at step 0. Without one it is made
    at every observation.
    """

    interval: ClassVar[str] = ""  # the name of the parameter that gives the steps between two measurements
    help: ClassVar[str] = ""  # for that parameter
    arrays: ClassVar[tuple[str, ...]] = ()  # the observables that `tabulate` averages
    numbers: ClassVar[Mapping[str, Number]] = {}
    pictures: ClassVar[tuple[Plot, ...]] = ()

    switch: ClassVar[str] = ""  # a parameter that it needs to be true, and that turns it on
    longest_automatic_interval: ClassVar[int] = 2000  # `auto` chooses longer intervals for smaller systems, up to this
    has_early_rows: ClassVar[bool] = False  # before its first interval has passed
    bytes_per_particle: ClassVar[int] = 0  # of memory, while it is made

    def __init__(self, model: Model, every: int) -> None:
        self.model, self.every = model, every
        self.names = (*self.arrays, *self.numbers)  # users cannot record these

    @abc.abstractmethod
    def measure(self, system: Observed) -> list[Row]:
        """Give the rows to store at this step, which is usually one.

        Sums over the ranks must be integers, to be the same on any ranks. So round other terms to a fixed point first.
        """

    def tabulate(self, averages: Averages) -> None:  # noqa: B027
        """Average the arrays into tables."""

    def stored_numbers(self, steps: int) -> int:
        """Estimate how many numbers a run stores, for the size of a sweep on disk."""
        return 2 * len(self.names) * (steps // self.every)

    def next_step(self, system: Observed) -> int:
        """Give the step at which it is next due. This is asked whenever the steps go on."""
        return (system.step // self.every + 1) * self.every

    def memory(self) -> dict[str, str]:
        """Give what a checkpoint must keep of earlier steps, under keys that no other measurement uses."""
        return {}

    def recall(self, memory: Mapping[str, str]) -> None:  # noqa: B027
        """Take back its part of the memory of all measurements. Without any, it begins afresh."""
