"""The critical point and exponents that put all sizes on one set of curves.

With x = (control − critical) L^(1/ν), it fits U = F(x), S = L^(−β/ν) G(x) and χ = L^(γ/ν) H(x).
F, ln G and ln H are polynomials, so only the critical point and 1/ν enter nonlinearly.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from .curves import BINDER, ORDER, SUSCEPTIBILITY, Curve, bootstrap_errors

NAMES = ("critical", "beta_over_nu", "gamma_over_nu", "one_over_nu")
CRITICAL_REGION = (0.40, 0.65)  # of the Binder cumulant, which marks the same range of x at every size
_INVERSE_NU = (0.1, 4.0)


class Collapse(NamedTuple):
    values: NDArray[np.float64]  # in the order of NAMES
    errors: NDArray[np.float64]
    misfit: float  # χ² per degree of freedom
    curves: list[Curve]  # the points that were fitted


def _critical_part(curve: Curve) -> Curve:
    from_order = np.arange(len(curve.control))[:: curve.disordering]
    binder = curve.values[from_order, BINDER]
    not_yet_disordered = np.minimum.accumulate(binder) > CRITICAL_REGION[0]
    no_longer_ordered = np.maximum.accumulate(binder[::-1])[::-1] < CRITICAL_REGION[1]
    positive = (curve.values[from_order, :BINDER] > 0).all(axis=1)
    return curve.where(np.sort(from_order[not_yet_disordered & no_longer_ordered & positive]))


class _Fit:
    def __init__(self, curves: Sequence[Curve], reference: Sequence[Curve], degree: int) -> None:
        """The weights come from `reference`, so that resampling does not change them."""
        self._control = np.concatenate([curve.control for curve in curves])
        self._log_size = np.concatenate([np.full(len(curve.control), math.log(curve.size)) for curve in curves])
        self._log_size -= self._log_size.mean()
        self._data, centre = (np.concatenate([curve.values for curve in group]) for group in (curves, reference))
        self._weights = 1 / np.concatenate([curve.errors for curve in reference])
        self._weights[:, :BINDER] *= centre[:, :BINDER]
        self._data[:, :BINDER] = np.log(centre[:, :BINDER]) + self._data[:, :BINDER] / centre[:, :BINDER] - 1
        self._degree = degree
        self.freedom = 3 * (len(self._control) - degree - 1) - 4

    def _linear_part(self, critical: float, inverse_nu: float) -> tuple[NDArray[Any], list[float]]:
        x = (self._control - critical) * np.exp(inverse_nu * self._log_size)
        basis = np.polynomial.chebyshev.chebvander(2 * (x - x.min()) / np.ptp(x) - 1, self._degree)
        residuals, powers = [], []
        for quantity in (ORDER, SUSCEPTIBILITY, BINDER):
            design = basis if quantity == BINDER else np.column_stack([basis, self._log_size])
            weights = self._weights[:, quantity]
            solution = np.linalg.lstsq(design * weights[:, None], self._data[:, quantity] * weights)[0]
            residuals.append((design @ solution - self._data[:, quantity]) * weights)
            powers.append(solution[-1])
        return np.concatenate(residuals), powers

    def solve(self, critical: float, inverse_nu: float) -> tuple[NDArray[np.float64], float]:
        span = np.ptp(self._control)
        bounds = np.transpose([(self._control.min() - span, self._control.max() + span), _INVERSE_NU])
        best = optimize.least_squares(
            lambda p: self._linear_part(*p)[0], (critical, inverse_nu), bounds=bounds, x_scale=(span, 1)
        )
        powers = self._linear_part(*best.x)[1]
        return np.array([best.x[0], -powers[ORDER], powers[SUSCEPTIBILITY], best.x[1]]), 2 * best.cost


def collapse(all_curves: Sequence[Curve]) -> Collapse | None:
    """None if fewer than three sizes have points in the critical region, or if the fit finds no scaling."""
    curves = [curve for curve in map(_critical_part, all_curves) if len(curve.control) >= 2]
    count = sum(len(curve.control) for curve in curves)
    if len(curves) < 3 or count < 9:
        return None
    starts = [(place, 1.0) for place in np.quantile(curves[-1].control, [0.1, 0.5, 0.9])]
    candidates = []
    for degree in range(2, min(9, count // 2)):
        fit = _Fit(curves, curves, degree)
        values, squares = min((fit.solve(*start) for start in starts), key=lambda found: found[1])
        candidates.append((degree, values, squares, squares / fit.freedom))
    # Akaike's criterion, on the scale of the misfit that no degree removes.
    floor = max(min(misfit for *_, misfit in candidates), 1)
    degree, values, _, misfit = min(candidates, key=lambda found: found[2] / floor + 6 * found[0])
    errors = bootstrap_errors(lambda *resampled: _Fit(resampled, curves, degree).solve(values[0], values[3])[0], curves)
    if errors is None or not _INVERSE_NU[0] * 1.01 < values[3] < _INVERSE_NU[1] * 0.99:
        return None
    return Collapse(values, errors * math.sqrt(max(misfit, 1)), misfit, curves)
