"""The order of an infinite system: a fit of S(L) = S∞ + a L^−ω, against the pure power law of quasi-order."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..report import Label, Report, Row
from ..series.autocorrelation import Samples
from ..statistics import Statistics
from .curves import fits_well
from .disorder import IN_THE_PLANE, moved

LONG_RANGE, POWER_LAW, UNDECIDED = "long-range", "power law", "undecided"
_LEAST_SIZES, _LEAST_SPAN = 4, 4
_ORDERED = 0.65  # the least Binder cumulant in the plane; perfect order has 2/3
_EXPONENTS = np.geomspace(0.02, 4, 1500)
_RESAMPLES = 1000
_LEAST_GAIN = 16  # in χ², over the pure power law: four errors


class _Orders(NamedTuple):
    size: Samples
    order: Samples
    error: Samples


def _with_limit(data: _Orders, orders: Samples) -> Samples:
    """Fit S∞, a, ω and χ² to each row of `orders`. The first two enter linearly, and ω is tried on a fine grid."""
    weights = data.error**-2 / (data.error**-2).sum()
    powers = data.size ** -_EXPONENTS[:, None]
    x, y = powers - (powers @ weights)[:, None], orders - (orders @ weights)[:, None]
    covariance = (y * weights) @ x.T
    slopes = covariance / (x**2 @ weights)
    best = (slopes * covariance).argmax(axis=1)
    slope = slopes[np.arange(len(orders)), best]
    limit = orders @ weights - slope * (powers @ weights)[best]
    squares = (((y - slope[:, None] * x[best]) / data.error) ** 2).sum(axis=1)
    return np.array([limit, slope, _EXPONENTS[best], squares]).T


def _pure(data: _Orders) -> tuple[float, float, float, float]:
    """Fit the pure power law, and return its exponent, the error of that, its amplitude and χ²."""
    x, y, weights = np.log(data.size), np.log(data.order), data.order / data.error
    (slope, offset), covariance = np.polyfit(x, y, 1, w=weights, cov="unscaled")
    return -slope, math.sqrt(covariance[0, 0]), math.exp(offset), (((y - slope * x - offset) * weights) ** 2).sum()


def _fitted(data: _Orders) -> Row:
    """Fit both laws. S∞ and ω are NaN unless they fit, are well determined, and clearly beat the pure power law."""
    pure_exponent, pure_error, _, pure_squares = _pure(data)
    pure_misfit = pure_squares / (len(data.size) - 2)
    is_pure = fits_well(pure_misfit, len(data.size) - 2)
    pure = {"pure_exponent": pure_exponent, "pure_exponent_error": pure_error * math.sqrt(max(pure_misfit, 1))}
    pure = (pure if is_pure else dict.fromkeys(pure, math.nan)) | {"pure_misfit": pure_misfit}
    limit, amplitude, exponent, squares = _with_limit(data, data.order[None])[0].tolist()
    resampled = np.random.default_rng(0).normal(data.order, data.error, (_RESAMPLES, len(data.order)))
    misfit = squares / (len(data.size) - 3)
    low, high = np.quantile(_with_limit(data, resampled), [0.1587, 0.8413], axis=0)
    limit_error, _, exponent_error, _ = ((high - low) / 2 * math.sqrt(max(misfit, 1))).tolist()
    is_known = amplitude > 0 and limit > 4 * limit_error and exponent_error < exponent / 3 and high[2] < _EXPONENTS[-1]
    is_better = pure_squares - squares > _LEAST_GAIN * max(misfit, 1)
    columns = {"order_limit": limit, "order_limit_error": limit_error, "amplitude": amplitude}
    columns |= {"size_exponent": exponent, "size_exponent_error": exponent_error}
    if is_known and is_better and fits_well(misfit, len(data.size) - 3):
        verdict = LONG_RANGE
    else:
        verdict = POWER_LAW if is_pure else UNDECIDED
        columns = dict.fromkeys(columns, math.nan)
    sizes = {"from_size": data.size[0], "to_size": data.size[-1]}
    return {**sizes, **columns, "misfit": misfit, **pure, "verdict": verdict}


def extrapolations(sizes: Samples, orders: Samples, errors: Samples) -> list[Row]:
    """Fit the widest range of the rising sizes that gets a verdict, and again without its smallest size."""
    firsts = [k for k in range(len(sizes) - _LEAST_SIZES + 1) if sizes[-1] >= _LEAST_SPAN * sizes[k] * (1 - 1e-9)]
    fits = [_fitted(_Orders(sizes[k:], orders[k:], errors[k:])) for k in firsts]
    first = next((number for number, fit in enumerate(fits) if fit["verdict"] != UNDECIDED), None)
    return fits[:1] if first is None else fits[first : first + 2]


def _add_laws(report: Report, data: _Orders, fit: Row, label: Label) -> None:
    """Tabulate both laws for their picture. The pure power law is there even if it does not fit."""
    exponent, _, amplitude, _ = _pure(data)
    for size in np.geomspace(data.size[0], data.size[-1], 40).tolist():
        with_limit = fit["order_limit"] + fit["amplitude"] * size ** -fit["size_exponent"]
        pure = amplitude * size**-exponent
        report.add_row("extrapolation_laws", **label, size=size, with_limit=with_limit, pure=pure)


def add_extrapolation(
    report: Report, points: Sequence[tuple[float, Statistics]], label: Label, disorder: float = IN_THE_PLANE
) -> None:
    """Extrapolate one model in size, if it is ordered at all sizes and its order falls with size."""
    points = sorted(points, key=lambda point: point[0])
    rows = [(size, one.order, one.order_error, one.binder) for size, one in points]
    sizes, orders, errors, binders = np.array(rows).T
    if len(points) < _LEAST_SIZES or not (all(binders > moved(_ORDERED, disorder)) and all(errors > 0)):
        return
    if orders[0] - orders[-1] < 5 * math.hypot(errors[0], errors[-1]):
        return
    trusted = np.array([not one.too_short for _, one in points])
    if not trusted.all():
        report.note("Sizes that are too short are left out of the extrapolation in size.")
    fits = extrapolations(sizes[trusted], orders[trusted], errors[trusted])
    for fit in fits:
        report.add_row("extrapolation", **label, **fit)
    if not fits:
        report.note(f"An extrapolation in size needs {_LEAST_SIZES} sizes that span a factor of {_LEAST_SPAN}.")
        return
    fitted = trusted & (sizes >= fits[0]["from_size"])
    _add_laws(report, _Orders(sizes[fitted], orders[fitted], errors[fitted]), fits[0], label)
    if fits[0]["verdict"] == POWER_LAW:
        report.note("The verdict 'power law' means that these sizes show no limit of the order; larger ones may.")
