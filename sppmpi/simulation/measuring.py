"""The measurements that a run has been asked for, as its time loop sees them."""

import math
from collections.abc import Mapping
from typing import Any

from ..errors import SppmpiError
from ..kernels.images import Images
from ..observers.clusters import ClusterSizes
from ..observers.correlations import Correlations
from ..observers.displacements import Displacements
from ..observers.observer import Observed
from ..parameters.model import Model
from ..parameters.schedule import Schedule
from ..storage.rows import Rows, rows_at


def check_crossings(model: Model, images: Images, move: float, steps: int, failure: type[SppmpiError]) -> None:
    """`move` is the longest step, in radii."""
    periodic = [side for side, is_closed in zip(model.box, model.closed, strict=True) if not is_closed]
    sides = move * model.radius / min(periodic, default=math.inf)
    if sides >= 0.5:
        raise failure(f"unwrapped needs steps shorter than half the box, and one may be {move * model.radius:g} long")
    if sides * steps >= images.most:
        raise failure(f"unwrapped counts up to {images.most:.3g} crossings of the box, and {steps} steps may make more")


class Measuring:
    def __init__(self, model: Model, schedule: Schedule) -> None:
        self._displacements = Displacements(model, schedule.msd_every) if schedule.msd_every else None
        wanted = ((ClusterSizes, schedule.cluster_every), (Correlations, schedule.correlation_every))
        self._all = [*filter(None, [self._displacements]), *(kind(model, every) for kind, every in wanted if every)]
        self._due: list[int] = []

    def pause_before(self, system: Observed, target: int) -> int:
        """The step up to which the system may go at once."""
        self._due = [measurement.next_step(system) for measurement in self._all]
        return min([target, *self._due])

    def arrive(self, system: Observed) -> list[Rows]:
        """The rows stand if the run goes on from this step, since they are not made again."""
        if self._displacements:
            self._displacements.step = system.step
        due = (measurement for measurement, step in zip(self._all, self._due, strict=True) if step == system.step)
        return [
            rows_at(system.step, {f"observables/{name}": value for name, value in row.items()})._replace(
                is_recorded=True
            )
            for measurement in due
            for row in measurement.measure(system)
        ]

    def memory(self) -> dict[str, Any]:
        return self._displacements.memory() if self._displacements else {}

    def recall(self, step: int, memory: Mapping[str, Any]) -> None:
        if self._displacements:
            self._displacements.recall(step, memory)
