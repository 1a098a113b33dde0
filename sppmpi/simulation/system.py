"""A state that can take steps and be observed, and knows nothing of folders, signals or users' callbacks."""

import abc
from collections.abc import Collection, Iterable, Mapping
from typing import ClassVar

from ..engine.state.layout import Records
from ..engine.state.units import Numbers
from ..errors import warn
from ..parallel.team import Team
from ..parameters.options import Options
from ..parameters.schedule import Schedule
from ..parameters.time_step import TIME_STEP
from ..storage.rows import Rows
from ..storage.runs.checkpoint import State
from .progress import Stopwatch
from .timeline import Timeline


class System(abc.ABC):
    """Particles, or the kinetic equation, as the time loop sees them. All ranks must call each method together."""

    kind: ClassVar[str]
    names: ClassVar[tuple[str, ...]]  # of its parameters
    has_snapshots: ClassVar[bool] = True  # without them, the last fields are always stored
    schedule: Schedule
    timeline: Timeline | None = None  # without one, no parameter can change
    observed_names: tuple[str, ...] = ()  # beside the order parameters
    fault: str | None = None  # after one, the state means nothing

    def __init__(self, team: Team) -> None:
        self.team, self.step = team, 0
        self.stopwatch = Stopwatch("observe", "output", "checkpoint", "callback")
        self._warned: set[str] = set()
        self._shared_orders: Rows | None = None

    @property
    def dt(self) -> float:
        return self.parameters["dt"]

    def warn(self, message: str, topic: str = "") -> None:
        if (topic or message) not in self._warned:
            self._warned.add(topic or message)
            warn(message, topic, self.team.is_root)

    def check_time_step(self) -> None:
        """Warn if dt is too long for the parameters, as they are from here to the last step."""
        if self.timeline and (problem := self.timeline.instability(self.step, self.schedule.steps or 0)):
            self.warn(problem, TIME_STEP)

    def check_order_parameter(self, recorded: Collection[str]) -> None:  # noqa: B027
        """Refuse an order parameter that is neither observed nor among these records."""

    @abc.abstractmethod
    def configure(self, options: Options, from_start: bool) -> Iterable[Records]:
        """Check the options and set `schedule`. Give the first state, if `from_start`."""

    @property
    @abc.abstractmethod
    def parameters(self) -> Options:
        """The parameters, in the form that `configure` takes back."""

    @abc.abstractmethod
    def generated(self) -> Iterable[Records]:
        """Make the first state for one of GENERATED_STARTS."""

    @abc.abstractmethod
    def load(self, pieces: Iterable[Records]) -> None: ...

    @abc.abstractmethod
    def state(self) -> State: ...

    def recall(self, memory: Mapping[str, str]) -> None:  # noqa: B027
        """Give the measurements back what a checkpoint kept for them, once its records are loaded."""

    def hashed(self) -> Iterable[Records]:
        return self.state().pieces()

    @abc.abstractmethod
    def advance(self, steps: int) -> list[Rows]:
        """Take steps, and give the observations at the multiples of `observe_every` that were reached."""

    @abc.abstractmethod
    def observe(self) -> Rows: ...

    def orders(self) -> Rows:
        """Observe the order parameters, and perhaps more."""
        return self.observe()

    def share_orders(self) -> None:
        """Compute the order parameters before users get control, so that one rank can read them alone."""
        self._shared_orders = self.orders() if self.team.size > 1 else None

    def order(self, name: str) -> float:
        return float((self._shared_orders or self.orders()).values[f"observables/{name}"][0])

    @abc.abstractmethod
    def fields(self) -> Mapping[str, Numbers]:
        """Compute the fields, by their names in `Fields`."""

    def fields_on_root(self) -> Mapping[str, Numbers]:
        """Compute the fields for rank 0. The other ranks may get none."""
        return self.fields()

    @abc.abstractmethod
    def summary(self, nanoseconds_per_step: float) -> Mapping[str, float]:
        """Give what a command reports beside the order parameters."""

    def seconds(self) -> Mapping[str, float]:
        return self.stopwatch.seconds
