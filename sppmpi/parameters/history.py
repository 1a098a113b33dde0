"""The changes that were made to a run's parameters while it went."""

import bisect
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..formulas.lookup import ByName
from ..formulas.names import CHANGEABLE


class Change(NamedTuple):
    step: int
    values: dict[str, float | str]  # of parameters and constants alike


class History:
    def __init__(self, changes: Iterable[Change] = ()) -> None:
        self._steps: dict[str, list[int]] = {}
        self._values: dict[str, list[float | str]] = {}
        for change in changes:
            self.add(change)

    def add(self, change: Change) -> None:
        """It holds from its step on, so it cancels what a job that was killed had set later."""
        for name, value in change.values.items():
            steps, values = self._steps.setdefault(name, []), self._values.setdefault(name, [])
            kept = bisect.bisect_left(steps, change.step)
            steps[kept:], values[kept:] = [change.step], [value]

    def at(self, step: int) -> dict[str, float | str]:
        """What has been changed by then."""
        counts = {name: bisect.bisect_right(steps, step) for name, steps in self._steps.items()}
        return {name: self._values[name][count - 1] for name, count in counts.items() if count}

    def next_after(self, step: int) -> int | None:
        later = (steps[bisect.bisect_right(steps, step)] for steps in self._steps.values() if steps[-1] > step)
        return min(later, default=None)

    def standing(self) -> list[Change]:
        """In the order of their steps, without those that were cancelled."""
        by_step: dict[int, dict[str, float | str]] = {}
        for name, steps in self._steps.items():
            for step, value in zip(steps, self._values[name], strict=True):
                by_step.setdefault(step, ByName())[name] = value
        return [Change(step, by_step[step]) for step in sorted(by_step)]


def changed(parameters: Mapping[str, Any], values: Mapping[str, float | str]) -> dict[str, Any]:
    constants = {name: value for name, value in values.items() if name not in CHANGEABLE}
    others = {name: value for name, value in values.items() if name in CHANGEABLE}
    return {**parameters, **others} | ({"constants": parameters.get("constants", {}) | constants} if constants else {})


def has_ramps(parameters: Mapping[str, Any]) -> bool:
    """Whether some parameter is a formula."""
    values = [*(parameters.get(name) for name in CHANGEABLE), *parameters.get("constants", {}).values()]
    return any(isinstance(value, str) for value in values)
