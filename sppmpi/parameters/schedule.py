"""When things are measured and stored. None of it changes the particles' path."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

from .measurements import MEASURING
from .options import pick


@dataclasses.dataclass(frozen=True)
class Schedule:
    steps: int | None = None
    observe_every: int = 100
    angle_bins: int = 64
    snapshot_every: int = 0
    field_every: int = 0
    field_bins: tuple[int, int] | None = None
    unwrapped: bool = False
    msd_every: int = 0
    cluster_every: int = 0
    correlation_every: int = 0
    checkpoint_every: int | None = None
    walltime: float = math.inf
    balance_every: int = 100
    balance_threshold: float = 1.05

    def options(self) -> dict[str, Any]:
        """What a resumed run inherits. The wall time belongs to one job."""
        stored = {name: value for name, value in vars(self).items() if value or name not in MEASURING}
        stored |= {"msd_every": self.msd_every} if self.unwrapped else {}
        stored["field_bins"] = self.field_bins and list(self.field_bins)
        return {name: value for name, value in stored.items() if value is not None and name != "walltime"}


SCHEDULE_NAMES = tuple(field.name for field in dataclasses.fields(Schedule))
CHANGEABLE_ON_RESUME = ("steps", "checkpoint_every", "walltime", "balance_every", "balance_threshold")


def make_schedule(options: Mapping[str, Any]) -> Schedule:
    return Schedule(**pick(options, SCHEDULE_NAMES))


def default_field_bins(box: Sequence[float], radius: float) -> tuple[int, int]:
    """Nearly square cells."""
    width = max(2 * radius, max(box) / 256)
    return max(round(box[0] / width), 1), max(round(box[1] / width), 1)


def is_due(step: int, every: int | None) -> bool:
    return bool(every and step % every == 0)


def multiples_below(stop: int, every: int) -> range:
    return range(0, stop, every) if every else range(0)
