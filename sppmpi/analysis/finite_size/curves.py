"""One system size's measurements along a control parameter, and their resampling."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

ORDER, SUSCEPTIBILITY, BINDER = range(3)
RESAMPLES = 200


@dataclasses.dataclass(frozen=True)
class Curve:
    size: float
    control: NDArray[np.float64]  # rising
    values: NDArray[np.float64]  # a row for each point: order, susceptibility, Binder cumulant; NaN if not measured
    errors: NDArray[np.float64]
    mixing: NDArray[np.float64]  # for each point, a square root of the correlation between its errors
    too_short: NDArray[np.bool_]

    @staticmethod
    def of(size: float, control: Any, values: Any, errors: Any, correlation: Any, too_short: Any = False) -> "Curve":
        weights, directions = np.linalg.eigh(correlation)
        mixing = directions * np.sqrt(np.maximum(weights, 0))[:, None, :]
        flags = np.broadcast_to(too_short, len(control))
        return Curve(size, control, values, np.maximum(errors, 1e-12), mixing, flags).where(np.argsort(control))

    def where(self, keep: Any) -> "Curve":
        columns = self.control, self.values, self.errors, self.mixing, self.too_short
        return Curve(self.size, *(column[keep] for column in columns))

    def has(self, quantity: int) -> bool:
        return not np.isnan(self.values[:, quantity]).any()

    def resampled(self, random: np.random.Generator) -> "Curve":
        noise = np.einsum("pij,pj->pi", self.mixing, random.normal(size=self.values.shape))
        return dataclasses.replace(self, values=self.values + noise * self.errors)

    @property
    def disordering(self) -> int:
        """+1 if the order falls as the control rises, as it does with noise."""
        first, last = self.values[[0, -1], ORDER if self.has(ORDER) else BINDER]
        return -1 if first < last else 1


def is_mostly_trusted(curve: Curve) -> bool:
    return bool(3 * curve.too_short.sum() <= len(curve.control))


def fits_well(misfit: float, freedom: int) -> bool:
    """`misfit` is χ² per degree of freedom. The limit allows for chance, and for errors that are estimates."""
    return misfit < 1.3 + 4 * math.sqrt(2 / freedom)


def bootstrap_errors(estimate: Callable[..., Any], curves: Sequence[Curve]) -> NDArray[np.float64] | None:
    """Half the central 68% of the estimates from resampled curves; None if too many of them fail."""
    random = np.random.default_rng(0)
    estimates = [estimate(*(curve.resampled(random) for curve in curves)) for _ in range(RESAMPLES)]
    found = [one for one in estimates if one is not None]
    if len(found) < RESAMPLES / 2:
        return None
    low, high = np.percentile(found, [15.87, 84.13], axis=0)
    return np.asarray((high - low) / 2)


def named(names: Sequence[str], values: Any, errors: Any) -> dict[str, float]:
    row: dict[str, float] = {}
    for name, value, error in zip(names, values, errors, strict=True):
        row |= {name: float(value), f"{name}_error": float(error)}
    return row
