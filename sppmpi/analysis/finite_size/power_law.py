"""The paper's fit, S = A |critical − control|^exponent, on one size."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from ..series.autocorrelation import Samples
from .curves import ORDER, Curve, bootstrap_errors, error_columns, fits_well, is_mostly_trusted

FITTED_ORDERS = (0.15, 0.65)  # below, the finite size rounds the curve; above, it is far from the threshold


def _fit(curve: Curve, sign: int, exponent: float | None) -> Samples:
    """Return the fitted critical point, amplitude and exponent, and χ²."""
    control, order, error = sign * curve.control, curve.values[:, ORDER], curve.errors[:, ORDER]
    edge, span = control.max(), np.ptp(control)

    def shape(guess: Samples) -> tuple[float, Samples]:
        law = (guess[0] - control) ** (exponent or guess[1]) / error
        return law @ (order / error) / (law @ law), law

    def residuals(guess: Samples) -> Samples:
        amplitude, law = shape(guess)
        return amplitude * law - order / error

    free = slice(1 if exponent else 2)
    bounds = [edge, 0.05][free], [edge + 10 * span + abs(edge), 3][free]
    best = optimize.least_squares(residuals, [edge + span / 10, 0.5][free], bounds=bounds, x_scale=[span, 1][free])
    return np.array([sign * best.x[0], shape(best.x)[0], exponent or best.x[1], 2 * best.cost])


def in_fitted_range(curve: Curve, n: float) -> NDArray[np.bool_]:
    order = curve.values[:, ORDER]
    return (order >= max(FITTED_ORDERS[0], 8 / math.sqrt(n))) & (order <= FITTED_ORDERS[1])


def power_law(curve: Curve, exponent: float | None) -> dict[str, float] | None:
    """Fit all points of the curve. With no exponent given, that is fitted too."""
    freedom = len(curve.control) - (2 if exponent else 3)
    if freedom < 1:
        return None
    *values, squares = _fit(curve, curve.disordering, exponent)
    errors = bootstrap_errors(lambda resampled: _fit(resampled, curve.disordering, exponent)[:3], [curve])
    assert errors is not None
    row = error_columns(("critical", "amplitude", "exponent"), values, errors * math.sqrt(max(squares / freedom, 1)))
    row |= {"from_control": float(curve.control[0]), "to_control": float(curve.control[-1])}
    return row | {"misfit": squares / freedom, "points": len(curve.control)}


def is_sound(fit: dict[str, float], fitted: Curve, whole: Curve) -> bool:
    """Tell whether the law describes the points, they fix its exponent, and the order vanishes where it says."""
    freedom = len(fitted.control) - (3 if fit["exponent_error"] else 2)
    ahead = np.maximum(whole.disordering * (fit["critical"] - whole.control), 0)
    law, order = fit["amplitude"] * ahead ** fit["exponent"], whole.values[:, ORDER]
    # A finite size only raises the order near the threshold, so a point far below the law denies it.
    is_denied = (law < FITTED_ORDERS[1]) & (order + 3 * whole.errors[:, ORDER] < law / 2)
    is_described = not is_denied.any() and fits_well(fit["misfit"], freedom) and is_mostly_trusted(fitted)
    is_inside = whole.control[0] <= fit["critical"] <= whole.control[-1]
    return is_described and is_inside and fit["exponent_error"] < 0.2 * fit["exponent"]
