"""The schedule of a run: when things are measured and stored. None of it changes the particles' path."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

from ..errors import InputError
from ..measurements.registry import BY_INTERVAL
from .options import Options, Parameters, pick


@dataclasses.dataclass(frozen=True)
class Schedule:
    """A run's length, its intervals and what it observes. The fields are the parameters of the same names."""

    steps: int | None = None
    observe_every: int = 100
    observed: str | None = None
    order_parameter: str | None = None
    angle_bins: int = 64
    snapshot_every: int = 0
    field_every: int = 0
    field_bins: tuple[int, ...] | None = None
    unwrapped: bool = False
    measuring: Mapping[str, int] = dataclasses.field(default_factory=dict)  # the measurements' intervals, by name
    checkpoint_every: int | None = None
    walltime: float = math.inf
    balance_every: int = 100
    balance_threshold: float = 1.05

    def options(self) -> Options:
        """Give the parameters that a resumed run inherits. The wall time belongs to one job."""
        given = vars(self) | {"field_bins": self.field_bins and list(self.field_bins), "walltime": None}
        given["unwrapped"] = self.unwrapped or None
        # An interval of 0 is kept only where a switch would turn the measurement on again.
        given |= {name: every for name, every in self.measuring.items() if every or given.get(BY_INTERVAL[name].switch)}
        return {name: given[name] for name in SCHEDULE_NAMES if given.get(name) is not None}


_FIELDS = [field.name for field in dataclasses.fields(Schedule)]
SCHEDULE_NAMES = tuple(name for field in _FIELDS for name in (BY_INTERVAL if field == "measuring" else [field]))
CHANGEABLE_ON_RESUME = (
    "steps",
    "order_parameter",
    "checkpoint_every",
    "walltime",
    "balance_every",
    "balance_threshold",
)


def make_schedule(options: Parameters) -> Schedule:
    return Schedule(**pick(options, _FIELDS), measuring=pick(options, BY_INTERVAL))


def with_angle_bins(options: Parameters, dimension: int) -> Options:
    """Turn the angular distribution off in three dimensions."""
    if dimension == 3 and options.get("angle_bins"):
        raise InputError("angle_bins is for the angle theta, which does not exist in three dimensions; leave it out")
    return {**options, "angle_bins": 0} if dimension == 3 else dict(options)


def default_field_bins(box: Sequence[float], radius: float) -> tuple[int, ...]:
    """Count the fields' cells along each axis, so that they are nearly square."""
    width = max(2 * radius, max(box) / (256 if len(box) == 2 else 64))
    return tuple(max(round(side / width), 1) for side in box)


def is_due(step: int, every: int | None) -> bool:
    return bool(every and step % every == 0)


def multiples_below(stop: int, every: int) -> range:
    return range(0, stop, every) if every else range(0)
