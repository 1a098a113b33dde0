"""The observables that users type in `measure`."""

import functools
import math

from ..engine.maths import exact_totals
from ..errors import Unresolved
from ..formulas.expressions import total_name
from ..formulas.names import STEP
from ..formulas.texts import Formula
from ..model import Model
from ..rules.elementwise import evaluate
from ..rules.typed import Totals, is_extreme
from .measurement import Measurement, Observed, Row


@functools.lru_cache(maxsize=64)
def _passes(measure: Formula, radius_is_extreme: bool) -> list[Totals]:
    return [Totals(measure, radius_is_extreme, numbers) for numbers in measure.passes()]


class TypedMeasure(Measurement):
    """The formula `measure`. Its totals come from rules that move nothing, one for each pass over the particles."""

    def __init__(self, model: Model, every: int) -> None:
        super().__init__(model, every)
        self._measure = model.formulas.measure
        self.names = self._measure.names

    def measure(self, system: Observed) -> list[Row]:
        measure, values = self._measure, dict(system.observed_values())
        for rule in _passes(measure, is_extreme(self.model.radius)):
            sums = system.team.sum(exact_totals.carried(system.probe(rule, values)))
            values |= {
                total_name(number): exact_totals.rounded(digits)
                for number, digits in zip(rule.numbers, sums, strict=True)
            }
        values |= {"t": system.step * self.model.dt, STEP: system.step}
        results = evaluate(tuple(line.value for line in measure.results), values, 1, system.seed)[:, 0]
        for line, result in zip(measure.results, results, strict=True):
            if not math.isfinite(result):
                raise Unresolved(
                    f"{line.place}: {line.name} is not finite, or is too large to hold, at step {system.step}"
                )
        parts = {name: results[[line.name == name for line in measure.results]] for name in measure.names}
        return [{name: values if len(values) > 1 else values[0] for name, values in parts.items()}]
