"""The measurements that a run makes on request: their parameters, what they store, and along which axes."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .values import AUTO

# The observables of each interval. The users' own may have these names while it is 0.
STORED = {
    "msd_every": ("displacements",),
    "cluster_every": ("cluster_counts", "largest_cluster", "mean_cluster_size"),
    "correlation_every": ("velocity_correlation", "count_variance", "waves", "density_spectrum", "velocity_spectrum"),
}
PLAIN_NUMBERS = ("largest_cluster", "mean_cluster_size")  # averaged and drawn as the users' own are
MEASURING = ("unwrapped", *STORED)
_USUAL_INTERVALS = (300, 500, 1000, 2000, 5000)
_LONGEST_USUAL = {"msd_every": 5000, "cluster_every": 2000, "correlation_every": 2000}
_MOST_CELLS = 256  # along an axis


def usual_interval(n: int) -> int:
    """A measurement takes a few steps' time, and a fixed time that small systems must spread over more steps."""
    return next((every for every in _USUAL_INTERVALS if every >= 250 + 3e6 / n), _USUAL_INTERVALS[-1])


def with_intervals(options: Mapping[str, Any], n: int) -> dict[str, Any]:
    """With numbers in place of auto."""
    if options.get("msd_every") and not options.get("unwrapped"):
        raise InputError("msd_every needs unwrapped = true")
    options = {"msd_every": AUTO, **options} if options.get("unwrapped") else options
    return {
        **options,
        **{name: min(usual_interval(n), _LONGEST_USUAL[name]) for name in STORED if options.get(name) == AUTO},
    }


def measured_names(parameters: Mapping[str, Any]) -> list[str]:
    return [name for interval, names in STORED.items() if np.any(parameters.get(interval, 0) > 0) for name in names]


def with_tables_of_their_own(parameters: Mapping[str, Any]) -> list[str]:
    return [name for name in measured_names(parameters) if name not in PLAIN_NUMBERS]


def refuse_taken_names(parameters: Mapping[str, Any], measures: Collection[str]) -> None:
    for name in set(measures).intersection(measured_names(parameters)):
        raise InputError(f"{name} is stored already; give the measure another name")


def refuse_never_measured(parameters: Mapping[str, Any], steps: int, burn_in: int) -> None:
    """For a sweep, whose intervals cannot be changed later."""
    for name in ("cluster_every", "correlation_every"):
        if (every := parameters.get(name)) and steps // every * every < max(burn_in, 1):
            raise InputError(
                f"{name} comes to {every} steps, so nothing is measured between burn_in and steps; lower it"
            )


def cluster_bins(n: int) -> NDArray[np.int64]:
    """The smallest size in each bin, and then n + 1. Sizes up to 7 have a bin each; then come four an octave."""
    edges = [1]
    while edges[-1] <= n:
        edges.append(edges[-1] + (1 << max(edges[-1].bit_length() - 3, 0)))
    return np.minimum(edges, n + 1)


def correlation_cells(box: Sequence[float], radius: float) -> tuple[int, int]:
    """Along x and y. They are nearly square, and about a radius wide if that takes no more than the most."""
    width = max(radius, max(box) / _MOST_CELLS)
    return max(math.floor(box[0] / width + 1e-9), 2), max(math.floor(box[1] / width + 1e-9), 2)
