"""Values in time, as they are written and as they are read."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..engine.state.units import Integers, Numbers

Arrays = Mapping[str, NDArray[Any]]  # by name, and of several types
Columns = dict[str, NDArray[Any]]


class Series(NamedTuple):
    """One observable over time, with a row for each step at which it was taken."""

    step: Integers
    time: Numbers
    value: NDArray[Any]

    def __repr__(self) -> str:
        if not len(self.step):
            return "<Series: empty>"
        last = f"last value {self.value[-1]:.6g}" if self.value.ndim == 1 else f"values of shape {self.value.shape[1:]}"
        rows = f"{len(self.step)} rows, steps {self.step[0]} to {self.step[-1]}"
        return f"<Series of step, time and value: {rows}, {last}>"


class Rows(NamedTuple):
    """Values of some elements, such as observables/polar_order, at the same steps."""

    steps: Integers
    values: Arrays
    is_recorded: bool = False  # by a callback, or by a measurement with its own interval

    def where(self, keep: NDArray[np.bool_] | slice) -> "Rows":
        return Rows(self.steps[keep], {name: value[keep] for name, value in self.values.items()}, self.is_recorded)

    def kept_at(self, step: int) -> "Rows":
        return self.where(self.steps < first_dropped(step, self.is_recorded))


def first_dropped(step: int, is_recorded: bool) -> int:
    """Give the first step whose rows go when a run resumes here. It observes here again, but calls no callback."""
    return step + 1 if is_recorded else step


def observed(steps: ArrayLike, values: Arrays) -> Rows:
    """Make the rows of some observables at these steps."""
    return Rows(np.asarray(steps, np.int64), {f"observables/{name}": value for name, value in values.items()})


def rows_at(step: int, values: Mapping[str, ArrayLike]) -> Rows:
    return Rows(np.array([step], np.int64), {name: np.asarray(value)[None] for name, value in values.items()})


def joined(parts: list[Rows]) -> list[Rows]:
    """Join the parts that have the same elements."""
    groups: dict[tuple[str, ...], list[Rows]] = {}
    for part in parts:
        groups.setdefault(tuple(part.values), []).append(part)
    whole = []
    for names, group in groups.items():
        values = {name: np.concatenate([part.values[name] for part in group]) for name in names}
        whole.append(Rows(np.concatenate([part.steps for part in group]), values, group[0].is_recorded))
    return whole
