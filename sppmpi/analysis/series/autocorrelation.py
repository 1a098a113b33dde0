"""The error of a correlated series' mean, from its summed autocorrelation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]
LEAST_INDEPENDENT = 40  # with fewer independent samples, the error of the error is too large
_MOST_SKEWNESS = 0.7  # beyond it, one or two events make the error
_ROUNDING = 1e-14  # relative
_GROWTH = 1.25  # of the stretches of lags


def _autocovariance(replicas: Sequence[Samples]) -> Samples:
    """Compute the autocovariance at every lag, of series from which the common mean has been taken."""
    sums = np.zeros(max(map(len, replicas)))
    for series in replicas:
        spectrum = np.fft.rfft(series, 1 << (2 * len(series)).bit_length())
        sums[: len(series)] += np.fft.irfft(abs(spectrum) ** 2)[: len(series)]
    return sums / sum(map(len, replicas))


def _positive_sum(covariance: Samples) -> tuple[float, int]:
    """Sum up to the first stretch of lags that is not positive, and count the lags before that.

    With stretches of two lags, this is Geyer's initial positive sequence. Ours widen, which averages
    the noise down, so that the low and long tail of a weak slow mode is followed to its end.
    """
    starts = [0]
    while starts[-1] < len(covariance):
        starts.append(max(starts[-1] + 2, 2 * round(starts[-1] * _GROWTH / 2)))
    sums = np.append(np.add.reduceat(covariance, starts[:-1]), 0)
    last = 1 + int(np.argmax(sums[1:] <= 0))
    # Positive noise has been let in, and the stretch that ends the sum takes it out again on average.
    return sums[: last + 1].sum(), min(starts[last], len(covariance))


class Uncertainty(NamedTuple):
    """How well the mean of a series is known."""

    error: float
    time: float  # the integrated autocorrelation time in samples: 1/2 if there is none
    too_short: bool


def _skewness(departures: Samples, time: float) -> float:
    """Estimate the mean's skewness: near 0 for even noise, and about 1/√k if k rare events make all the scatter."""
    blocks = np.add.reduceat(departures, np.arange(0, len(departures), round(2 * time)))
    blocks /= abs(blocks).max() or 1
    return float(abs((blocks**3).sum()) / max((blocks**2).sum(), 1) ** 1.5)


def is_constant(samples: Samples) -> bool:
    """Tell whether the samples differ only by the rounding of a few operations."""
    return bool(np.ptp(samples) <= _ROUNDING * abs(samples).max())


def uncertainty(replicas: Sequence[Samples]) -> Uncertainty:
    """Estimate the error of the replicas' common mean. A disagreement between them widens it."""
    count, pooled = sum(map(len, replicas)), np.concatenate(replicas)
    if count < 2 or is_constant(pooled):
        return Uncertainty(math.nan if count < 2 else 0.0, 0.5, count < LEAST_INDEPENDENT)
    covariance = _autocovariance([series - pooled.mean() for series in replicas])
    total, window = _positive_sum(covariance)
    summed = total / covariance[0] - 0.5
    # Taking out the mean drags every lag's covariance down.
    time = max(summed * (1 + min((2 * window - 1) / count, 1)), 0.5)
    # A series that met fewer rare events than usual has both a wrong mean and a small scatter.
    skewness = _skewness(pooled - pooled.mean(), time)
    error = math.sqrt(2 * time * covariance[0] / count) * (1 + skewness / 2)
    too_short = count < 2 * time * LEAST_INDEPENDENT or min(map(len, replicas)) < 20 * time or skewness > _MOST_SKEWNESS
    return Uncertainty(error, float(time), bool(too_short))


def doubt_about_the_error(replicas: Sequence[Samples]) -> float:
    """Estimate the relative error of one replica's error, from the number of lags that were summed."""
    pooled = np.concatenate(replicas)
    if len(pooled) < 2 or is_constant(pooled):
        return 0.0
    window = _positive_sum(_autocovariance([series - pooled.mean() for series in replicas]))[1]
    return math.sqrt((window + 0.5) * len(replicas) / len(pooled))
