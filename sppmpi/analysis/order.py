"""The order parameter, which may be any observable that is a number, and the rate at which the order turns."""

import dataclasses
import math
from collections.abc import Collection, Sequence

import numpy as np

from ..errors import InputError
from ..formulas.names import DIRECTION, NOT_FOR_OBSERVABLES, ORDER_PARAMETERS
from ..measurements.registry import NUMBERS
from ..model import Model
from ..storage.rows import Series
from .finite_size.disorder import binder_of_disorder
from .report import SURELY, Report, Row
from .series.observables import Average, average
from .series.series_input import Sampled
from .statistics import Statistics, statistics_of

UNIT_RANGE = (*ORDER_PARAMETERS, "velocity_order")  # the order parameters that are known to lie between 0 and 1


def averaged_names(stored: Collection[str], taken: Collection[str]) -> list[str]:
    """Name the observables that are averaged beside the order. A built-in one gives way to any name of the user's."""
    own = [name for name in stored if name not in NOT_FOR_OBSERVABLES and name[0] != "_"]
    built_in = sorted(name[1:] for name in stored if name[0] == "_" and name != DIRECTION)
    return own + [name for name in built_in if {name, f"{name}_error", f"{name}_too_short"}.isdisjoint([*own, *taken])]


def mean_count(counts: Sequence[Series], n: int, first_step: int) -> float:
    """Give the mean number of observed particles, which is n unless it has been counted."""
    late = [one.value[one.step >= min(first_step, one.step[-1])] for one in counts if len(one.step)]
    return float(np.concatenate(late).mean()) if late else n


def count_behind(name: str, counts: Sequence[Series], n: int, first_step: int) -> float:
    """Give the number of particles that an order parameter is made of. A user's own sees them all."""
    return mean_count(counts if name in (*UNIT_RANGE, "mean_speed", *NUMBERS) else [], n, first_step)


def disorder_of(name: str, dimension: int) -> float:
    """Give the Binder cumulant of disorder. That of any other observable is no lower than a plain Gaussian's, 0."""
    if name in ("polar_order", "velocity_order", "nematic_order"):
        return binder_of_disorder(dimension, "nematic" if name == "nematic_order" else "polar")
    return 0.0


def order_statistics(name: str, replicas: Sequence[Series], count: float, every: int, burn_in: int) -> Statistics:
    """Average an order parameter. The built-in ones are `every` steps apart, and others have their own steps."""
    has_gaps = any(one.step[0] > 0 or 0 < every < np.diff(one.step).max(initial=0) for one in replicas if len(one.step))
    if name in ORDER_PARAMETERS and not has_gaps:  # tracks may lack frames
        return statistics_of([Sampled(one.value) for one in replicas], count, every, burn_in)
    late = [Series._make(part[one.step >= burn_in] for part in one) for one in replicas]
    if not (late := [one for one in late if len(one.step)]):
        raise InputError(f"the order parameter {name} has no value from step {burn_in} on")
    if any(one.value.ndim > 1 or not np.isfinite(one.value).all() for one in late):
        raise InputError(f"order_parameter = {name} must be a single finite number at each step")
    gaps = np.concatenate([np.diff(one.step) for one in late])
    every = round(np.median(gaps)) if len(gaps) else every
    result = statistics_of([Sampled(one.value) for one in late], count, every, 0)
    first_steps = (int(one.step[-len(kept)]) for one, kept in zip(late, result.kept, strict=True))
    return dataclasses.replace(result, transient=max(first_steps))


def is_turning(row: Row) -> bool:
    """Tell whether the order of a row of `points` surely rotates."""
    return bool(abs(row.get("rotation", 0)) > SURELY * row.get("rotation_error", math.inf))


def add_rotation(report: Report, replicas: Sequence[Series], first_step: int, model: Model, is_steady: bool) -> Average:
    """Average the rotation, and note what a reader must know of it."""
    report.quiet.add("rotation")
    each = [average([one], first_step) for one in replicas]
    if {math.copysign(1, one.value) for one in each if abs(one.value) > SURELY * one.error} == {-1, 1}:
        report.note("Where replicas turn in both directions, rotation is the size of their rate.")
        replicas = [
            one._replace(value=one.value * math.copysign(1, own.value)) for one, own in zip(replicas, each, strict=True)
        ]
    mean = each[0] if len(each) == 1 else average(replicas, first_step)
    interval = max((np.diff(one.time).max(initial=0) for one in replicas), default=0)
    if abs(mean.value) > SURELY * mean.error and abs(mean.value) * interval * model.harmonic > math.pi:
        report.note(
            "The order turns too fast for observe_every, so the series direction is aliased. The column rotation is "
            "not, since it is measured over single steps."
        )
    return mean._replace(too_short=mean.too_short or not is_steady)
