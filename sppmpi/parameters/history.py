"""The changes that were made to a run's parameters while it went."""

import bisect
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ..formulas.lookup import ByName
from ..formulas.names import CHANGEABLE
from .options import Options, Parameters, omit, with_values


class Change(NamedTuple):
    """New values of parameters and constants, which hold from a step on."""

    step: int
    values: dict[str, float | str]


class History:
    """The steps at which each parameter or constant was changed, with the values that it got."""

    def __init__(self, changes: Iterable[Change] = ()) -> None:
        self._steps: dict[str, list[int]] = {}
        self._values: dict[str, list[float | str]] = {}
        for change in changes:
            self.add(change)

    def add(self, change: Change) -> None:
        """Add a change. It cancels later ones of the same names, which a job that was killed may have left."""
        for name, value in change.values.items():
            steps, values = self._steps.setdefault(name, []), self._values.setdefault(name, [])
            kept = bisect.bisect_left(steps, change.step)
            steps[kept:], values[kept:] = [change.step], [value]

    def at(self, step: int) -> dict[str, float | str]:
        """Give the values that have been changed by this step."""
        counts = {name: bisect.bisect_right(steps, step) for name, steps in self._steps.items()}
        return {name: self._values[name][count - 1] for name, count in counts.items() if count}

    def next_after(self, step: int) -> int | None:
        later = (steps[bisect.bisect_right(steps, step)] for steps in self._steps.values() if steps[-1] > step)
        return min(later, default=None)

    def changes(self) -> list[Change]:
        """List the changes that were not cancelled, in the order of their steps."""
        by_step: dict[int, dict[str, float | str]] = {}
        for name, steps in self._steps.items():
            for step, value in zip(steps, self._values[name], strict=True):
                by_step.setdefault(step, ByName())[name] = value
        return [Change(step, by_step[step]) for step in sorted(by_step)]


def changed(parameters: Parameters, values: Mapping[str, float | str]) -> Options:
    return with_values(parameters, values, constants=omit(values, CHANGEABLE))


def has_ramps(parameters: Parameters) -> bool:
    values = [*(parameters.get(name) for name in CHANGEABLE), *parameters.get("constants", {}).values()]
    return any(isinstance(value, str) for value in values)
