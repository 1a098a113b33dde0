"""Averages of a correlated series, with errors that respect the correlation.

Errors follow Wolff's Γ method: a derived quantity is linearised, and the autocorrelation of that projection is summed.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..parameters.options import MOST_STEPS, read_value
from ..parameters.values import whole
from .report import with_error
from .series.autocorrelation import Samples, doubt_about_the_error, is_constant, uncertainty
from .series.series_input import Sampled, replicas_in
from .series.transient import transient_length

METHOD_VERSION = 3  # raise it when a change here alters the numbers; stored sweeps are then averaged again
_SELECTION = 1.5  # errors of the error, chosen so that slow particles and jumps are covered too
QUANTITIES = ("order", "susceptibility", "binder")


@dataclasses.dataclass(frozen=True)
class Statistics:
    """The averages of an order parameter, each with its standard error."""

    order: float
    order_error: float
    susceptibility: float
    susceptibility_error: float
    binder: float
    binder_error: float
    autocorrelation_time: float  # in steps
    independent_samples: float
    transient: int  # the first step that is kept, in the replica that took longest
    too_short: bool
    correlation: Samples = dataclasses.field(repr=False)  # between the errors of QUANTITIES
    kept: list[Samples] = dataclasses.field(repr=False)

    def __repr__(self) -> str:
        means = (f"{name} {with_error(getattr(self, name), getattr(self, f'{name}_error'))}" for name in QUANTITIES)
        caution = ", too short to trust" if self.too_short else ""
        count = f"{self.independent_samples:.0f} independent samples" if self.independent_samples > 0 else "constant"
        return f"<Statistics: {', '.join(means)}; {count}{caution}>"

    def ended_by_a_target(self) -> "Statistics":
        """Widen the error, since a run that ends when its error is small often ends on one too small by chance."""
        widening = 1 + _SELECTION * doubt_about_the_error(self.kept)
        return dataclasses.replace(self, order_error=self.order_error * widening)

    def numbers(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self) if field.repr}


def _correlation(projections: list[list[Samples]], time: float) -> Samples:
    """Estimate the correlation between the errors of the projections, from the means of long blocks."""
    rows = np.array([np.concatenate(replicas) for replicas in projections])
    block = max(min(round(4 * time), rows.shape[1] // 10), 1)
    means = rows[:, : rows.shape[1] // block * block].reshape(len(rows), -1, block).mean(axis=2)
    means -= means.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(means, axis=1, keepdims=True)
    return (means / norms) @ (means / norms).T if norms.all() else np.eye(len(rows))


def _interval(replicas: list[Sampled], every: int | None) -> int:
    known = sorted({one.every for one in replicas if one.every})
    if len(known) > 1:
        raise InputError(f"the replicas are sampled at different intervals, {known[0]} and {known[1]} steps")
    if every is None:
        return known[0] if known else 1
    given: int = read_value("every", every, whole(1, MOST_STEPS))
    if known and known[0] != given:
        raise InputError(f"every = {every}, but the series' own steps are {known[0]} apart")
    return given


def statistics(series: object, n: int = 1, *, every: int | None = None, burn_in: int = 0) -> Statistics:
    """Estimate the mean order, the susceptibility n (⟨S²⟩ − ⟨S⟩²) and the Binder cumulant 1 − ⟨S⁴⟩ / 3⟨S²⟩².

    `series` is one series of S, or a list of replicas. Unless it has its own steps, it is sampled every
    `every` steps (1) from step 0. Steps before `burn_in` are dropped, and then any transient that is left.
    """
    replicas = replicas_in(series)
    n, every, burn_in = read_value("n", n), _interval(replicas, every), read_value("burn_in", burn_in)
    return statistics_of(replicas, n, every, burn_in)


def statistics_of(replicas: Sequence[Sampled], n: float, every: int, burn_in: int) -> Statistics:
    """Do the same with replicas that have been read."""
    kept, first_steps, unsettled = [], [], False
    for values, first_step, _ in replicas:
        skipped = max(-((first_step - burn_in) // every), 0)
        if skipped >= len(values):
            raise InputError(f"burn_in = {burn_in} leaves none of the {len(values)} samples")
        cut = transient_length(values[skipped:])
        kept.append(values[skipped + cut :])
        first_steps.append(first_step + (skipped + cut) * every)
        unsettled |= cut >= (len(values) - skipped) // 3

    pooled = np.concatenate(kept)
    mean, second, fourth = pooled.mean(), max((pooled**2).mean(), 1e-100), (pooled**4).mean()
    projections = [
        kept,
        [n * (one - mean) ** 2 for one in kept],
        [(2 * fourth / second * one**2 - one**4) / (3 * second**2) for one in kept],
    ]
    errors, times, too_short = zip(*map(uncertainty, projections), strict=True)
    time = math.nan if all(map(is_constant, kept)) else times[0]  # without scatter, nothing shows how long memory lasts
    return Statistics(
        order=float(mean),
        order_error=errors[0],
        susceptibility=float(n * (pooled.var() + np.nan_to_num(errors[0]) ** 2)),  # the mean's own scatter counts too
        susceptibility_error=errors[1],
        binder=float(1 - fourth / (3 * second**2)),
        binder_error=errors[2],
        autocorrelation_time=time * every,
        independent_samples=len(pooled) / (2 * time),
        transient=max(first_steps),
        too_short=bool(unsettled or too_short[0]),
        correlation=_correlation(projections, max(times)),
        kept=kept,
    )
