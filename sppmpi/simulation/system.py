"""A state that can take steps and be observed. It knows nothing of folders, signals or users' callbacks."""

import abc
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

from ..engine.state.layout import Records
from ..errors import warn
from ..parallel.team import Team
from ..parameters.schedule import Schedule
from ..parameters.time_step import TIME_STEP
from ..storage.rows import Rows
from ..storage.runs.checkpoint import State
from .progress import Stopwatch
from .timeline import Timeline


class System(abc.ABC):
    """Every method is collective."""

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

    def warn(self, message: str, topic: str = "") -> None:
        if (topic or message) not in self._warned:
            self._warned.add(topic or message)
            warn(message, topic, self.team.is_root)

    def check_time_step(self) -> None:
        """Warn if dt is too long for the parameters, as they are from here to the last step."""
        if self.timeline and (problem := self.timeline.instability(self.step, self.schedule.steps or 0)):
            self.warn(problem, TIME_STEP)

    @abc.abstractmethod
    def configure(self, options: dict[str, Any], from_start: bool) -> Iterable[Records]:
        """Check the options and set `schedule`. Returns the first state, if `from_start`."""

    @property
    @abc.abstractmethod
    def parameters(self) -> dict[str, Any]:
        """Those that `configure` takes back."""

    @abc.abstractmethod
    def generated(self) -> Iterable[Records]:
        """The first state for one of GENERATED_STARTS."""

    @abc.abstractmethod
    def load(self, pieces: Iterable[Records]) -> None: ...

    @abc.abstractmethod
    def state(self) -> State: ...

    def recall(self, memory: Mapping[str, Any]) -> None:  # noqa: B027
        """Take back the memory of a state, once its records are loaded."""

    def hashed(self) -> Iterable[Records]:
        return self.state().pieces()

    @abc.abstractmethod
    def advance(self, steps: int) -> list[Rows]:
        """Returns the observations at the multiples of `observe_every` that were reached."""

    @abc.abstractmethod
    def observe(self) -> Rows: ...

    def orders(self) -> Rows:
        """At least the order parameters."""
        return self.observe()

    @abc.abstractmethod
    def fields(self) -> Mapping[str, Any]:
        """By the names in `Fields`."""

    def fields_on_root(self) -> Mapping[str, Any]:
        """The other ranks may get none."""
        return self.fields()

    @abc.abstractmethod
    def summary(self, nanoseconds_per_step: float) -> dict[str, Any]:
        """What a command reports beside the order parameters."""

    def seconds(self) -> Mapping[str, float]:
        return self.stopwatch.seconds
