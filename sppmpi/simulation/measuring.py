"""The measurements that a run has been asked for, as its time loop sees them."""

from collections.abc import Mapping

import numpy as np

from ..engine.state.units import Numbers
from ..measurements.measurement import Measurement, Observed, Row
from ..measurements.registry import measurements_of
from ..model import Model
from ..parameters.schedule import Schedule
from ..storage.rows import Rows, observed


class Measuring:
    """A run's measurements, and when each is due."""

    def __init__(self, model: Model, schedule: Schedule) -> None:
        self._all = measurements_of(model, schedule.measuring)
        self.names = tuple(name for measurement in self._all for name in measurement.names)
        self._at_observations = [measurement for measurement in self._all if not measurement.interval]
        self._observe_every, self._step = schedule.observe_every if self._at_observations else 0, 0
        self._due: dict[Measurement, int] = {}

    def pause_before(self, system: Observed, target: int) -> int:
        """Give the step up to which the system may go at once."""
        if system.step != self._step:  # the clock has been set
            self.recall(system.step, {})
        self._due = {measurement: measurement.next_step(system) for measurement in self._all if measurement.interval}
        every = self._observe_every
        return min([target, *self._due.values(), (system.step // every + 1) * every if every else target])

    def arrive(self, system: Observed) -> list[Rows]:
        """Make the measurements that are due. Their rows stand if the run goes on from here, and are not made again."""
        self._step = system.step
        rows = (row for one, step in self._due.items() if step == system.step for row in one.measure(system))
        return [observed([system.step], _as_one_step(row))._replace(is_recorded=True) for row in rows]

    def observe(self, system: Observed) -> dict[str, Numbers]:
        """Make the measurements that belong to every observation."""
        rows = (row for one in self._at_observations for row in one.measure(system))
        return _as_one_step({name: value for row in rows for name, value in row.items()})

    def memory(self) -> dict[str, str]:
        return {key: text for measurement in self._all for key, text in measurement.memory().items()}

    def recall(self, step: int, memory: Mapping[str, str]) -> None:
        self._step = step
        for measurement in self._all:
            measurement.recall(memory)


def _as_one_step(row: Row) -> dict[str, Numbers]:
    return {name: np.asarray(value)[None] for name, value in row.items()}
