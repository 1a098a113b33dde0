"""Values in time, as they are written and as they are read."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Series(NamedTuple):
    step: NDArray[np.int64]
    time: NDArray[np.float64]
    value: NDArray[Any]

    def __repr__(self) -> str:
        if not len(self.step):
            return "<Series: empty>"
        last = f"last value {self.value[-1]:.6g}" if self.value.ndim == 1 else f"values of shape {self.value.shape[1:]}"
        return (
            f"<Series of step, time and value: {len(self.step)} rows, steps {self.step[0]} to {self.step[-1]}, {last}>"
        )


class Rows(NamedTuple):
    """Values of some elements, such as observables/polar_order, at the same steps."""

    steps: NDArray[np.int64]
    values: Mapping[str, NDArray[Any]]
    is_recorded: bool = False  # by a callback, or by a measurement with its own interval

    def where(self, keep: Any) -> "Rows":
        return Rows(self.steps[keep], {name: value[keep] for name, value in self.values.items()}, self.is_recorded)

    def standing_at(self, step: int) -> "Rows":
        return self.where(self.steps < first_dropped(step, self.is_recorded))


def first_dropped(step: int, is_recorded: bool) -> int:
    """When a run goes on from this step. It observes there again, but does not call the callback again."""
    return step + is_recorded


def observed(steps: ArrayLike, values: Mapping[str, NDArray[Any]]) -> Rows:
    """Make the rows of some observables at these steps."""
    return Rows(np.asarray(steps, np.int64), {f"observables/{name}": value for name, value in values.items()})


def rows_at(step: int, values: Mapping[str, Any]) -> Rows:
    return Rows(np.array([step], np.int64), {name: np.asarray(value)[None] for name, value in values.items()})


def joined(parts: list[Rows]) -> list[Rows]:
    """One `Rows` for each set of elements."""
    groups: dict[tuple[str, ...], list[Rows]] = {}
    for part in parts:
        groups.setdefault(tuple(part.values), []).append(part)
    return [
        Rows(
            np.concatenate([part.steps for part in group]),
            {name: np.concatenate([part.values[name] for part in group]) for name in names},
            group[0].is_recorded,
        )
        for names, group in groups.items()
    ]
