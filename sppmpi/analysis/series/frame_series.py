"""Curves that are measured in each frame of a run, and their averages over time."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .autocorrelation import Samples, Uncertainty, uncertainty

Curves = dict[str, Samples]
LEAST_FRAMES = 8  # fewer say nothing about their own scatter
_MOST_BLOCKS = 1024  # neighbouring frames are averaged beyond this, so memory does not grow with a run's length


class Measure(NamedTuple):
    axis: str
    places: Samples
    of: Callable[[Any], Curves]  # of one frame


class FrameSeries(NamedTuple):
    steps: NDArray[np.int64]  # where each block of frames begins
    frames_in_block: int
    curves: dict[str, Samples]  # a row for each block

    def since(self, step: int) -> "FrameSeries":
        kept = self.steps >= min(step, self.steps[-1])
        return self._replace(steps=self.steps[kept], curves={name: rows[kept] for name, rows in self.curves.items()})

    def columns(self, *names: str) -> dict[str, NDArray[Any]]:
        """Means and errors, and at which places the run is too short to trust them."""
        columns: dict[str, NDArray[Any]] = {}
        flags = []
        for name in names or self.curves:
            found = [uncertainty_over_frames(values) for values in self.curves[name].T]
            columns |= {name: self.curves[name].mean(axis=0), f"{name}_error": np.array([one.error for one in found])}
            flags.append([one.too_short for one in found])
        return columns | {"too_short": np.any(flags, axis=0)}


def uncertainty_over_frames(*replicas: Samples) -> Uncertainty:
    count = sum(map(len, replicas))
    return (
        uncertainty([one for one in replicas if len(one)])
        if count >= LEAST_FRAMES
        else Uncertainty(np.nan, count / 2, True)
    )


def measure_frames(
    steps: NDArray[np.int64], indices: range, read: Callable[[int], Any], measures: Mapping[str, Measure]
) -> dict[str, FrameSeries]:
    """Each frame is read once, for all measures."""
    size = -(-len(indices) // _MOST_BLOCKS)
    indices = indices[len(indices) % size :]
    series = {table: FrameSeries(steps[indices[::size]], size, {}) for table in measures}
    for number, frame in enumerate(map(read, indices)):
        for table, measure in measures.items():
            curves = series[table].curves
            for name, values in measure.of(frame).items():
                if name not in curves:
                    curves[name] = np.zeros((len(indices) // size, len(values)))
                curves[name][number // size] += values / size
    return series
