"""What a run's parameters say about how its particles moved between two snapshots."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..formulas.names import LEAST_REACH
from ..model import MODEL_NAMES
from ..parameters.history import has_ramps
from ..parameters.model import make_model
from ..parameters.options import pick
from ..storage.runs.reader import Run


class Path(NamedTuple):
    """Lengths along one axis."""

    known: float  # of the one step whose direction is a stored heading
    unknown: float  # of all others at most, which may have gone anywhere


class Motion:
    def __init__(self, run: Run) -> None:
        self._model = model = make_model(pick(run.parameters, MODEL_NAMES))
        self.follows_heading = [name not in model.formulas.rule.names for name in ("vx", "vy")]
        self.moves_along_new, self._timeline = model.move == "new", None
        if (changes := run.changes) or has_ramps(run.parameters):
            from ..simulation.timeline import Timeline  # it needs the compiler, which is slow to import

            self._timeline = Timeline.of(run.parameters, changes)

    def _speeds(self, start: int, stop: int) -> Iterator[tuple[int, float | NDArray[np.float64]]]:
        """For stretches of steps: their number, and one speed or one for each."""
        if self._timeline is None:
            return iter([(stop - start, float(self._model.speed))])
        return ((len(steps), values["speed"]) for steps, values in self._timeline.stretches(start, stop))

    def speed(self, step: int) -> float:
        return float(np.mean(next(self._speeds(step, step + 1))[1]))

    def path(self, start: int, stop: int, axis: int) -> Path:
        dt, speeds = self._model.dt, self._speeds(start, stop)
        if not self.follows_heading[axis]:
            limits = ((count, np.maximum(2 * speed * dt, LEAST_REACH * self._model.radius)) for count, speed in speeds)
            return Path(0, sum(count * float(np.mean(limit)) for count, limit in limits))
        known = self.speed(stop - 1 if self.moves_along_new else start) * dt
        return Path(known, max(sum(count * float(np.mean(speed)) * dt for count, speed in speeds) - known, 0))
