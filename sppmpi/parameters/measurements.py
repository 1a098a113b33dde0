"""The intervals of the measurements, and the checks of them that need no particles."""

from collections.abc import Collection

import numpy as np

from ..errors import InputError
from ..measurements.registry import BY_INTERVAL, measured_names
from .options import Options, Parameters, pick
from .values import AUTO

MEASURING = ("unwrapped", *BY_INTERVAL)
_AUTOMATIC_INTERVALS = (300, 500, 1000, 2000, 5000)


def with_intervals(options: Parameters, n: int) -> Options:
    """Put numbers in place of auto. A measurement has a fixed cost, which a small system spreads over more steps."""
    found: Options = {name: AUTO for name, kind in BY_INTERVAL.items() if options.get(kind.switch)} | dict(options)
    automatic = next((every for every in _AUTOMATIC_INTERVALS if every >= 250 + 3e6 / n), _AUTOMATIC_INTERVALS[-1])
    for name, kind in BY_INTERVAL.items():
        if kind.switch and options.get(name) and not options.get(kind.switch):
            raise InputError(f"{name} needs {kind.switch} = true")
        if found.get(name) == AUTO:
            found[name] = min(automatic, kind.longest_automatic_interval)
    return found


def intervals_in(parameters: Parameters) -> list[str]:
    """Name the intervals that are set in a run's parameters, or in any row of a sweep's table."""
    return [name for name in BY_INTERVAL if np.any(parameters.get(name, 0) > 0)]


def with_tables_of_their_own(parameters: Parameters) -> list[str]:
    """Name the observables that are not averaged as the users' own are."""
    return [name for interval in intervals_in(parameters) for name in BY_INTERVAL[interval].arrays]


def refuse_taken_names(parameters: Parameters, measures: Collection[str]) -> None:
    if name := min(set(measures).intersection(measured_names(intervals_in(parameters))), default=""):
        raise InputError(f"{name} is stored already; give the measure another name")


def refuse_never_measured(parameters: Parameters, steps: int, burn_in: int) -> None:
    """Refuse an interval that leaves a sweep's point without a measurement, since it cannot be changed later."""
    for name, every in pick(parameters, intervals_in(parameters)).items():
        if not BY_INTERVAL[name].has_early_rows and steps // every * every < max(burn_in, 1):
            problem = "so nothing is measured between burn_in and steps"
            raise InputError(f"{name} comes to {every} steps, {problem}; lower it")
