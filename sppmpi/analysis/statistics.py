"""Averages of a correlated series, with errors that respect the correlation.

Errors follow Wolff's Γ method: a derived quantity is linearised, and the autocorrelation of that
projection is summed. Replicas share one mean, so a disagreement between them widens the error.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..parameters.options import MOST_STEPS, read_value
from ..parameters.values import whole

Samples = NDArray[np.float64]
LEAST_INDEPENDENT = 40  # with fewer independent samples, the error of the error is too large
QUANTITIES = ("order", "susceptibility", "binder")
_WINDOW = 6  # autocorrelation times that are summed over


def _autocovariance(replicas: Sequence[Samples]) -> Samples:
    """Of series from which the common mean has been taken."""
    sums = np.zeros(max(map(len, replicas)))
    for series in replicas:
        spectrum = np.fft.rfft(series, 1 << (2 * len(series)).bit_length())
        sums[: len(series)] += np.fft.irfft(abs(spectrum) ** 2)[: len(series)]
    return sums / sum(map(len, replicas))


def error_and_time(replicas: Sequence[Samples]) -> tuple[float, float]:
    """The error of the mean, and the integrated autocorrelation time in samples: 1/2 if there is none."""
    count, mean = sum(map(len, replicas)), np.concatenate(replicas).mean()
    covariance = _autocovariance([series - mean for series in replicas])
    if count < 2 or covariance[0] <= 0:
        return (math.nan if count < 2 else 0.0), 0.5
    times = np.cumsum(covariance) / covariance[0] - 0.5
    # The running maximum keeps an oscillation from closing the window early.
    closed = np.arange(len(times)) >= _WINDOW * np.maximum.accumulate(times)
    window = int(np.argmax(closed)) if closed.any() else len(times) - 1
    # Taking out the mean drags the sum down: a little in a long series, and to zero in a short one.
    summed = times[window] if window < count / 20 else times[: window + 1].max()
    time = max(summed * (1 + min((2 * window + 1) / count, 1)), 0.5)
    return math.sqrt(2 * time * covariance[0] / count), float(time)


def transient_length(series: Samples) -> int:
    """How many samples to drop, at most half.

    The cut is the one that leaves the smallest naive error (White's MSER). It is made only if the
    dropped part stands out, since cutting a steady series would make its error look too small.
    """
    half = len(series) // 2
    if half < 4:
        return half
    backwards, left = (series - series[half:].mean())[::-1], np.arange(1, len(series) + 1)
    variance = np.cumsum(backwards**2) / left - (np.cumsum(backwards) / left) ** 2
    cut = int(np.argmin((variance / left)[::-1][: half + 1]))
    if not cut:
        return 0
    kept = series[cut:]
    time = error_and_time([kept])[1]
    chance = kept.std() * math.sqrt(min(1, 2 * time / cut) + 2 * time / len(kept))
    if abs(series[:cut].mean() - kept.mean()) <= 3 * chance and abs(series[0] - kept.mean()) <= 4 * kept.std():
        return 0
    return min(cut + math.ceil(2 * time), half)


@dataclasses.dataclass(frozen=True)
class Statistics:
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
    correlation: NDArray[np.float64] = dataclasses.field(repr=False)  # between the errors of QUANTITIES
    kept: list[Samples] = dataclasses.field(repr=False)

    def numbers(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self) if field.repr}


def _correlation(projections: list[list[Samples]], time: float) -> NDArray[np.float64]:
    rows = np.array([np.concatenate(replicas) for replicas in projections])
    block = max(min(round(4 * time), rows.shape[1] // 10), 1)
    means = rows[:, : rows.shape[1] // block * block].reshape(len(rows), -1, block).mean(axis=2)
    means -= means.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(means, axis=1, keepdims=True)
    return (means / norms) @ (means / norms).T if norms.all() else np.eye(len(rows))


def _replicas(series: Any) -> list[Samples]:
    """A `Series` stands for its values."""
    series = getattr(series, "value", series)
    try:
        is_one = not np.ndim(getattr(series[0], "value", series[0]))
        replicas = [np.asarray(getattr(one, "value", one), float) for one in ([series] if is_one else series)]
    except (TypeError, ValueError, LookupError):
        replicas = []
    if not replicas or not all(one.ndim == 1 and len(one) and np.isfinite(one).all() for one in replicas):
        raise InputError("the series must be finite numbers, or a list of such series")
    return replicas


def statistics(series: Any, n: int = 1, *, every: int = 1, burn_in: int = 0) -> Statistics:
    """The mean order, the susceptibility n (⟨S²⟩ − ⟨S⟩²) and the Binder cumulant 1 − ⟨S⁴⟩ / 3⟨S²⟩².

    `series` is one series of S, or a list of replicas, sampled every `every` steps from step 0.
    The first `burn_in` steps are dropped, and then any transient that is left.
    """
    replicas = _replicas(series)
    n, every, burn_in = (
        read_value("n", n),
        read_value("every", every, whole(1, MOST_STEPS)),
        read_value("burn_in", burn_in),
    )
    skipped = -(-burn_in // every)
    if skipped >= min(map(len, replicas)):
        raise InputError(f"burn_in = {burn_in} leaves none of the {min(map(len, replicas))} samples")
    cuts = [transient_length(one[skipped:]) for one in replicas]
    kept = [one[skipped + cut :] for one, cut in zip(replicas, cuts, strict=True)]
    unsettled = any(cut >= (len(one) - skipped) // 3 for one, cut in zip(replicas, cuts, strict=True))

    pooled = np.concatenate(kept)
    mean, second, fourth = pooled.mean(), max((pooled**2).mean(), 1e-100), (pooled**4).mean()
    projections = [
        kept,
        [n * (one - mean) ** 2 for one in kept],
        [(2 * fourth / second * one**2 - one**4) / (3 * second**2) for one in kept],
    ]
    errors, times = zip(*map(error_and_time, projections), strict=True)
    independent = len(pooled) / (2 * times[0])
    return Statistics(
        order=float(mean),
        order_error=errors[0],
        susceptibility=float(n * (pooled.var() + np.nan_to_num(errors[0]) ** 2)),  # the mean's own scatter counts too
        susceptibility_error=errors[1],
        binder=float(1 - fourth / (3 * second**2)),
        binder_error=errors[2],
        autocorrelation_time=times[0] * every,
        independent_samples=independent,
        transient=(skipped + max(cuts)) * every,
        too_short=bool(unsettled or independent < LEAST_INDEPENDENT or min(map(len, kept)) < 20 * times[0]),
        correlation=_correlation(projections, max(times)),
        kept=kept,
    )
