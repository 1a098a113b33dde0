"""Averages of the users' own observables, and the steps over which a run may be averaged at all."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...storage.rows import Series
from ..report import OF_AN_ARRAY, Label, Report
from .autocorrelation import is_constant, uncertainty
from .transient import transient_length

MOST_AVERAGED_VALUES = 10_000  # in one array
_LEAST_STEADY_SHARE = 0.1  # of a run, after its parameters' last change


def is_drifting(last_change: float, last_step: int) -> bool:
    """Tell whether the parameters changed until the end, so that there is no steady state to average."""
    return last_change > (1 - _LEAST_STEADY_SHARE) * last_step


def first_averaged(burn_in: int, last_change: float, last_step: int) -> int:
    """Give the first step to average: not before `last_change`, unless the parameters changed until the end."""
    has_settled = last_change > 0 and not is_drifting(last_change, last_step)
    return max(burn_in, int(last_change) + 1) if has_settled else burn_in


class Average(NamedTuple):
    """The mean of an observable that is a single number."""

    value: float = math.nan
    error: float = math.nan
    too_short: bool = True
    transient: int = 0  # the first step that is kept
    samples_apart: float = math.nan  # the integrated autocorrelation time

    def columns(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_error": self.error, f"{name}_too_short": self.too_short}


def average(replicas: Sequence[Series], first_step: int) -> Average:
    """Average series of numbers from a step on. It gives NaN if none is left, or if one that counts is not finite."""
    late = [(one.step[one.step >= first_step], one.value[one.step >= first_step]) for one in replicas]
    late = [(steps, values) for steps, values in late if len(steps)]
    if not late or not all(np.isfinite(values).all() for _, values in late):
        return Average(transient=first_step)
    scale = 2.0 ** (math.frexp(max(abs(values).max() for _, values in late))[1] - 1)  # so that squares fit a float
    cuts = [transient_length(values / scale) for _, values in late]
    kept = [values[cut:] / scale for (_, values), cut in zip(late, cuts, strict=True)]
    error, time, too_short = uncertainty(kept)
    time = math.nan if all(map(is_constant, kept)) else time
    too_short |= any(cut >= len(steps) // 3 for (steps, _), cut in zip(late, cuts, strict=True))
    transient = max(int(steps[cut]) for (steps, _), cut in zip(late, cuts, strict=True))
    return Average(float(np.concatenate(kept).mean() * scale), error * scale, too_short, transient, time)


def add_array_average(
    report: Report, name: str, replicas: Sequence[Series], first_step: int, label: Label, is_steady: bool
) -> None:
    """Average an array into a table with a row for each entry, in the order of the flattened array."""
    flat = [one._replace(value=one.value.reshape(len(one.step), -1)) for one in replicas if len(one.step)]
    if (size := max((one.value.shape[1] for one in flat), default=0)) > MOST_AVERAGED_VALUES:
        report.note(f"{name} is not averaged: it has {size} values, and the limit is {MOST_AVERAGED_VALUES}.")
        return
    for index in range(size):
        entries = [one._replace(value=one.value[:, index]) for one in flat if index < one.value.shape[1]]
        value, error, too_short, *_ = average(entries, first_step)
        too_short |= not is_steady
        report.add_row(OF_AN_ARRAY + name, **label, index=index, value=value, value_error=error, too_short=too_short)
