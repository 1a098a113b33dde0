"""The observables that users type in `measure`."""

import functools
import math
from collections.abc import Mapping

import numpy as np

from ..errors import Unresolved
from ..formulas.expressions import total_name
from ..formulas.names import STEP
from ..formulas.texts import Formula
from ..kernels import totals
from ..parameters.model import Model
from ..parameters.schedule import Schedule
from ..rules.elementwise import evaluate
from ..rules.typed import Totals, is_extreme
from .observer import Observed, Observer
from .order import Numbers


@functools.lru_cache(maxsize=64)
def _passes(measure: Formula, radius_is_extreme: bool) -> list[Totals]:
    return [Totals(measure, radius_is_extreme, numbers) for numbers in measure.passes()]


class Measures(Observer):
    def __init__(self, model: Model, schedule: Schedule) -> None:
        super().__init__(model, schedule)
        self._measure = model.formulas.measure
        self.names = self._measure.names

    def observe(self, system: Observed) -> Mapping[str, Numbers]:
        measure, values = self._measure, dict(system.observed_values())
        for rule in _passes(measure, is_extreme(self.model.radius)):
            sums = system.domain.team.sum(totals.carried(system.probe(rule, values)))
            values |= {
                total_name(number): totals.rounded(digits) for number, digits in zip(rule.numbers, sums, strict=True)
            }
        values |= {"t": system.step * self.model.dt, STEP: system.step}
        results = evaluate(tuple(line.value for line in measure.results), values, 1, system.seed)[:, 0]
        for line, result in zip(measure.results, results, strict=True):
            if not math.isfinite(result):
                raise Unresolved(
                    f"{line.place}: {line.name} is not finite, or is too large to hold, at step {system.step}"
                )
        return dict(zip(measure.names, map(np.asarray, results), strict=True))
