"""The critical point and exponents that put all sizes on one set of curves.

With x = (control − critical) L^(1/ν), it fits U = F(x), S = L^(−β/ν) G(x) and χ = L^(γ/ν) H(x).
F, ln G and ln H are polynomials, so only the critical point and 1/ν enter nonlinearly.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..series.autocorrelation import Samples
from .curves import BINDER, ORDER, SUSCEPTIBILITY, Curve, bootstrap_errors
from .disorder import moved

NAMES = ("critical", "beta_over_nu", "gamma_over_nu", "one_over_nu")
_CRITICAL_REGION = (0.40, 0.65)  # of the Binder cumulant in the plane, which marks the same range of x at every size
_LEAST_HEIGHT = 0.3  # without it: of the susceptibility, over its peak, which does so too
_INVERSE_NU = (0.1, 4.0)


class Collapse(NamedTuple):
    """A fitted critical point with its exponents."""

    values: Samples  # in the order of NAMES; NaN for a quantity that was not measured
    misfit: float  # χ² per degree of freedom
    freedom: int
    degree: int
    curves: list[Curve]  # the points that were fitted

    @property
    def is_at_a_bound(self) -> bool:
        return not _INVERSE_NU[0] * 1.01 < self.values[3] < _INVERSE_NU[1] * 0.99


def _critical_region(curve: Curve) -> list[float]:
    return [moved(limit, curve.disorder) for limit in _CRITICAL_REGION]


def critical_part(curve: Curve) -> Curve:
    """Keep the points near the transition, where scaling can hold."""
    keep = ~(curve.values[:, :BINDER] <= 0).any(axis=1)
    if curve.has(BINDER):
        from_order = slice(None, None, curve.disordering)
        binder, (low, high) = curve.values[from_order, BINDER], _critical_region(curve)
        not_yet_disordered = np.minimum.accumulate(binder) > low
        no_longer_ordered = np.maximum.accumulate(binder[::-1])[::-1] < high
        keep &= (not_yet_disordered & no_longer_ordered)[from_order]
    elif curve.has(SUSCEPTIBILITY):
        heights = curve.values[:, SUSCEPTIBILITY]
        keep &= (heights > _LEAST_HEIGHT * heights.max()) & (0 < heights.argmax() < len(heights) - 1)
    return curve.where(keep)


def describe_critical_part(curve: Curve) -> str:
    if curve.has(BINDER):
        return "with a Binder cumulant, 1 − ⟨S⁴⟩/3⟨S²⟩², between {:.3g} and {:.3g}".format(*_critical_region(curve))
    return "around the peak of the susceptibility" if curve.has(SUSCEPTIBILITY) else "where the order falls"


class _Fit:
    def __init__(self, curves: Sequence[Curve], reference: Sequence[Curve], degree: int) -> None:
        """Set up the fit with the weights of `reference`, so that resampling does not change them."""
        self._control = np.concatenate([curve.control for curve in curves])
        self._log_size = np.concatenate([np.full(len(curve.control), math.log(curve.size)) for curve in curves])
        self._log_size -= self._log_size.mean()
        self._data, centre = (np.concatenate([curve.values for curve in group]) for group in (curves, reference))
        self._weights = 1 / np.concatenate([curve.errors for curve in reference])
        self._weights[:, :BINDER] *= centre[:, :BINDER]
        self._data[:, :BINDER] = np.log(centre[:, :BINDER]) + self._data[:, :BINDER] / centre[:, :BINDER] - 1
        self._degree = degree
        self._quantities = [quantity for quantity in (ORDER, SUSCEPTIBILITY, BINDER) if curves[0].has(quantity)]
        self.freedom = sum(len(self._control) - degree - 1 - (one != BINDER) for one in self._quantities) - 2

    def _linear_part(self, critical: float, inverse_nu: float) -> tuple[Samples, Samples]:
        x = (self._control - critical) * np.exp(inverse_nu * self._log_size)
        basis = np.polynomial.chebyshev.chebvander(2 * (x - x.min()) / np.ptp(x) - 1, self._degree)
        residuals, powers = [], np.full(3, np.nan)
        for quantity in self._quantities:
            design = basis if quantity == BINDER else np.column_stack([basis, self._log_size])
            weights = self._weights[:, quantity]
            solution = np.linalg.lstsq(design * weights[:, None], self._data[:, quantity] * weights)[0]
            residuals.append((design @ solution - self._data[:, quantity]) * weights)
            powers[quantity] = solution[-1]
        return np.concatenate(residuals), powers

    def solve(self, *start: float) -> tuple[Samples, float]:
        """Fit from a guess of the critical point and 1/ν, and return the values with their χ²."""
        span = np.ptp(self._control)
        bounds = np.transpose([(self._control.min() - span, self._control.max() + span), _INVERSE_NU])
        best = optimize.least_squares(lambda p: self._linear_part(*p)[0], start, bounds=bounds, x_scale=(span, 1))
        powers = self._linear_part(*best.x)[1]
        return np.array([best.x[0], -powers[ORDER], powers[SUSCEPTIBILITY], best.x[1]]), 2 * best.cost


def _best_degree(curves: list[Curve]) -> Collapse:
    starts = [(place, 1.0) for place in np.quantile(curves[-1].control, [0.1, 0.5, 0.9])]
    candidates = []
    for degree in range(2, min(9, sum(len(curve.control) for curve in curves) // 2)):
        fit = _Fit(curves, curves, degree)
        values, squares = min((fit.solve(*start) for start in starts), key=lambda found: found[1])
        candidates.append(Collapse(values, squares / fit.freedom, fit.freedom, degree, curves))
    # Akaike's criterion, on the scale of the misfit that no degree removes.
    floor, quantities = max(min(one.misfit for one in candidates), 1), sum(map(curves[0].has, range(3)))
    return min(candidates, key=lambda one: one.misfit * one.freedom / floor + 2 * quantities * one.degree)


def collapse(curves: list[Curve]) -> Collapse:
    """Fit the critical parts of three or more sizes, with nine or more points in all."""
    fit = _best_degree(curves)
    if curves[0].has(BINDER) or curves[0].has(SUSCEPTIBILITY):
        return fit
    # The order alone marks no region, so keep the range of x that the smallest size shares with the others.
    places = [(curve.control - fit.values[0]) * curve.size ** fit.values[3] for curve in curves]
    shared = [curve.where((x >= places[0][0]) & (x <= places[0][-1])) for curve, x in zip(curves, places, strict=True)]
    return _best_degree(shared) if min(len(curve.control) for curve in shared) >= 3 else fit


def errors_of(fit: Collapse) -> Samples:
    def solve(*resampled: Curve) -> Samples:
        return _Fit(resampled, fit.curves, fit.degree).solve(fit.values[0], fit.values[3])[0]

    errors = bootstrap_errors(solve, fit.curves)
    assert errors is not None
    return errors * math.sqrt(max(fit.misfit, 1))
