"""Curves that are measured in each frame of a run, and their averages over time."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...engine.state.units import Integers
from .autocorrelation import Samples, Uncertainty, uncertainty

Curves = dict[str, Samples]
LEAST_FRAMES = 8  # fewer say nothing about their own scatter
_MOST_BLOCKS = 1024  # neighbouring frames are averaged beyond this, so memory does not grow with a run's length


class Measure(NamedTuple):
    """A function that makes curves of one frame, and the places at which they are given."""

    axis: str  # the name of the places
    places: Samples
    of: Callable[..., Curves]


class FrameSeries(NamedTuple):
    """The curves of one measure over time."""

    steps: Integers  # where each block of frames begins
    frames_in_block: int
    curves: dict[str, Samples]  # a row for each block

    def since(self, step: int) -> "FrameSeries":
        kept = self.steps >= min(step, self.steps[-1])
        return self._replace(steps=self.steps[kept], curves={name: rows[kept] for name, rows in self.curves.items()})

    def columns(self, *names: str) -> dict[str, ArrayLike]:
        """Tabulate the means and errors, and at which places the run is too short to trust them."""
        columns: dict[str, ArrayLike] = {}
        flags = []
        for name in names or self.curves:
            found = [uncertainty_over_frames(values) for values in self.curves[name].T]
            columns |= {name: self.curves[name].mean(axis=0), f"{name}_error": np.array([one.error for one in found])}
            flags.append([one.too_short for one in found])
        return columns | {"too_short": np.any(flags, axis=0)}


def since(steps: Integers, first_step: int) -> range:
    """Give the indices of the frames from a step on, or else that of the last."""
    return range(min(int(np.searchsorted(steps, first_step)), len(steps) - 1), len(steps))


def uncertainty_over_frames(*replicas: Samples) -> Uncertainty:
    count = sum(map(len, replicas))
    if count < LEAST_FRAMES:
        return Uncertainty(np.nan, count / 2, True)
    return uncertainty([one for one in replicas if len(one)])


def measure_frames(
    steps: Integers, indices: range, read: Callable[[range], Iterable[object]], measures: Mapping[str, Measure]
) -> dict[str, FrameSeries]:
    """Apply all measures to the frames with these indices, reading each frame once."""
    size = -(-len(indices) // _MOST_BLOCKS)
    indices = indices[len(indices) % size :]
    series = {table: FrameSeries(steps[indices[::size]], size, {}) for table in measures}
    for number, frame in enumerate(read(indices)):
        for table, measure in measures.items():
            curves = series[table].curves
            for name, values in measure.of(frame).items():
                if name not in curves:
                    curves[name] = np.zeros((len(indices) // size, len(values)))
                curves[name][number // size] += values / size
    return series
