"""Critical exponents where the data scale, and otherwise what is missing."""

import math
from collections.abc import Sequence

import numpy as np

from ..report import Label, Report
from ..series.autocorrelation import Samples
from ..statistics import QUANTITIES
from .collapse import NAMES, Collapse, collapse, critical_part, describe_critical_part, errors_of
from .curves import BINDER, ORDER, SUSCEPTIBILITY, Curve, error_columns, fits_well, is_mostly_trusted
from .landmarks import crossing

_LEAST_SIZES, _LEAST_SPAN, _LEAST_POINTS = 3, 1.9, 9
_LARGEST_ERROR = 0.2  # of 1/ν, relative


class NoScaling(Exception):
    """The data do not scale. The message says what they need."""


def has_enough_sizes(curves: Sequence[Curve]) -> bool:
    return len(curves) >= _LEAST_SIZES and curves[-1].size >= _LEAST_SPAN * curves[0].size


def _fitted_parts(curves: Sequence[Curve]) -> list[Curve]:
    if not has_enough_sizes(curves):
        raise NoScaling("larger sizes: at least three, the largest twice the smallest")
    parts = [part for part in map(critical_part, curves) if len(part.control) >= 2]
    if not has_enough_sizes(parts) or sum(len(part.control) for part in parts) < _LEAST_POINTS:
        where = describe_critical_part(curves[0])
        raise NoScaling(f"more points near the transition: three or more for each size {where}")
    if untrusted := [part.size for part in parts if not is_mostly_trusted(part)]:
        raise NoScaling(f"longer runs: at size {untrusted[0]:g}, many points near the transition are too short")
    return parts


def _checked_fit(curves: Sequence[Curve]) -> tuple[Collapse, Samples]:
    parts = _fitted_parts(curves)
    fit = collapse(parts)
    critical, beta, gamma, inverse_nu = fit.values
    if not fits_well(fit.misfit, fit.freedom):
        raise NoScaling(f"larger sizes: these do not collapse, with a χ² of {fit.misfit:.1f} per degree of freedom")
    ends = [next(curve for curve in curves if curve.size == part.size) for part in (parts[0], parts[-1])]
    if parts[0].has(BINDER) and crossing(*ends) is None:
        raise NoScaling("larger sizes, or longer runs: the Binder cumulants are not seen to cross")
    # On a plateau of order, or far out in disorder, the curves can also be laid over each other.
    if not all(part.control[0] <= critical <= part.control[-1] for part in fit.curves[:2]):
        raise NoScaling("larger sizes, or more points: the fit puts the critical point outside the critical region")
    if fit.is_at_a_bound or beta <= 0 or gamma <= 0:
        raise NoScaling("larger sizes: the curves do not change with size as they would at a critical point")
    errors = errors_of(fit)
    if errors[3] > _LARGEST_ERROR * inverse_nu:
        raise NoScaling(f"longer runs, or more points: 1/ν is uncertain by {errors[3] / inverse_nu:.0%}")
    return fit, errors


def _add_collapsed_points(report: Report, fit: Collapse, label: Label) -> None:
    critical, beta, gamma, inverse_nu = fit.values
    present = [quantity for quantity in (ORDER, SUSCEPTIBILITY, BINDER) if fit.curves[0].has(quantity)]
    for curve in fit.curves:
        scales = np.array([curve.size**beta, curve.size**-gamma, 1])
        for control, values, errors in zip(curve.control, curve.values * scales, curve.errors * scales, strict=True):
            point = error_columns([QUANTITIES[quantity] for quantity in present], values[present], errors[present])
            x = (control - critical) * curve.size**inverse_nu
            report.add_row("collapse", **label, size=curve.size, x=x, **point)


def add_exponents(report: Report, curves: Sequence[Curve], label: Label, prefix: str = "") -> bool:
    """Fit the exponents, and again without the smallest size, whose shift shows the corrections to scaling."""
    fits: dict[float, tuple[Collapse, Samples]] = {}
    needs = []
    for first in range(max(len(curves) - _LEAST_SIZES, 0) + 1):
        if len(fits) == 2 or (first and not has_enough_sizes(curves[first:])):
            break
        try:
            fit, errors = _checked_fit(curves[first:])
        except NoScaling as need:
            needs.append(need)
            if fits:
                break
        else:
            fits.setdefault(fit.curves[0].size, (fit, errors))
    if not fits:
        report.notes.append(f"{prefix}No exponents. They need {needs[0]}.")
        return False
    for fit, errors in fits.values():
        known = [k for k, value in enumerate(fit.values) if math.isfinite(value)]
        sizes = {"from_size": fit.curves[0].size, "to_size": fit.curves[-1].size}
        row = error_columns([NAMES[k] for k in known], fit.values[known], errors[known])
        report.add_row("exponents", **label, **sizes, **row, misfit=fit.misfit)
    best = fits[min(fits)][0]
    if left_out := sorted({curve.size for curve in curves} - {curve.size for curve in best.curves}):
        words = ", ".join(f"{size:g}" for size in left_out)
        report.note(f"{prefix}The exponents leave out size {words}, which does not scale or has too few points.")
    _add_collapsed_points(report, best, label)
    return True
