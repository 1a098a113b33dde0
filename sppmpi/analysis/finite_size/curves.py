"""One system size's measurements along a control parameter, and their resampling."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..series.autocorrelation import Samples
from .disorder import IN_THE_PLANE

ORDER, SUSCEPTIBILITY, BINDER = range(3)
RESAMPLES = 200


@dataclasses.dataclass(frozen=True)
class Curve:
    """The order, susceptibility and Binder cumulant of one size, at each value of the control."""

    size: float
    control: Samples  # rising
    values: Samples  # a row for each point: order, susceptibility, Binder cumulant; NaN if not measured
    errors: Samples
    mixing: Samples  # for each point, a square root of the correlation between its errors
    too_short: NDArray[np.bool_]
    disorder: float = IN_THE_PLANE  # the Binder cumulant there

    @staticmethod
    def of(
        size: float,
        control: Samples,
        values: Samples,
        errors: Samples,
        correlation: Samples,
        too_short: ArrayLike = False,
        disorder: float = IN_THE_PLANE,
    ) -> "Curve":
        weights, directions = np.linalg.eigh(np.broadcast_to(correlation, (len(control), 3, 3)))
        mixing = directions * np.sqrt(np.maximum(weights, 0))[:, None, :]
        flags = np.full(len(control), too_short, bool)
        curve = Curve(size, control, values, np.maximum(errors, 1e-12), mixing, flags, disorder)
        return curve.where(np.argsort(control))

    def where(self, keep: NDArray[np.bool_ | np.intp] | np.bool_) -> "Curve":
        control, values, errors = self.control[keep], self.values[keep], self.errors[keep]
        return Curve(self.size, control, values, errors, self.mixing[keep], self.too_short[keep], self.disorder)

    def has(self, quantity: int) -> bool:
        return not np.isnan(self.values[:, quantity]).any()

    def resampled(self, random: np.random.Generator) -> "Curve":
        noise = np.einsum("pij,pj->pi", self.mixing, random.normal(size=self.values.shape))
        return dataclasses.replace(self, values=self.values + noise * self.errors)

    @property
    def disordering(self) -> int:
        """The direction of the control in which the order falls: +1 for a noise, and -1 for a density."""
        first, last = self.values[[0, -1], ORDER if self.has(ORDER) else BINDER]
        return -1 if first < last else 1


def is_mostly_trusted(curve: Curve) -> bool:
    return bool(3 * curve.too_short.sum() <= len(curve.control))


def fits_well(misfit: float, freedom: int) -> bool:
    """Judge a χ² per degree of freedom. The limit allows for chance, and for errors that are estimates."""
    return misfit < 1.3 + 4 * math.sqrt(2 / freedom)


def bootstrap_errors(estimate: Callable[..., ArrayLike | None], curves: Sequence[Curve]) -> Samples | None:
    """Give half the central 68% of the estimates from resampled curves, or None if too many of them fail."""
    random = np.random.default_rng(0)
    estimates = [estimate(*(curve.resampled(random) for curve in curves)) for _ in range(RESAMPLES)]
    found = [one for one in estimates if one is not None]
    if len(found) < RESAMPLES / 2:
        return None
    low, high = np.percentile(np.array(found), [15.87, 84.13], axis=0)
    return np.asarray((high - low) / 2)


def error_columns(names: Sequence[str], values: Iterable[float], errors: Iterable[float]) -> dict[str, float]:
    """Give the cells of a row: each value under its name, and then its error."""
    cells = zip(names, values, errors, strict=True)
    return {key: float(one) for name, value, error in cells for key, one in ((name, value), (f"{name}_error", error))}
