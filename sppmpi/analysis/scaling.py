"""Finite-size scaling across the curves of one study."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..parameters.options import require
from .collapse import CRITICAL_REGION, NAMES, collapse
from .curves import BINDER, ORDER, SUSCEPTIBILITY, Curve, bootstrap_errors, named
from .landmarks import crossing, peak
from .report import Report
from .statistics import QUANTITIES

_POOR_MISFIT = 3


def add_landmarks(report: Report, curves: Sequence[Curve], label: Mapping[str, Any]) -> None:
    for pair in itertools.pairwise(curves):
        if (found := crossing(*pair)) is not None and (errors := bootstrap_errors(crossing, pair)) is not None:
            report.add_row(
                "crossings",
                **label,
                size=pair[0].size,
                next_size=pair[1].size,
                **named(("at", "binder"), found, errors),
            )
    for curve in curves:
        if (top := peak(curve)) is not None and (errors := bootstrap_errors(peak, [curve])) is not None:
            report.add_row("peaks", **label, size=curve.size, **named(("at", "susceptibility"), top, errors))


def add_exponents(report: Report, curves: Sequence[Curve], label: Mapping[str, Any], prefix: str = "") -> None:
    """Also without the smallest size: the shift shows the corrections to scaling, which no error bar includes."""
    fit = collapse(curves)
    if fit is None:
        report.notes.append(
            f"{prefix}No exponents: they need three sizes that scale, each with several points whose Binder cumulant "
            "lies between {} and {}.".format(*CRITICAL_REGION)
        )
        return
    for found in filter(None, (fit, collapse(fit.curves[1:]))):
        sizes = {"from_size": found.curves[0].size, "to_size": found.curves[-1].size}
        report.add_row("exponents", **label, **sizes, **named(NAMES, found.values, found.errors), misfit=found.misfit)
    if fit.misfit > _POOR_MISFIT:
        report.notes.append(
            f"{prefix}The collapse is poor (χ² per degree of freedom is {fit.misfit:.1f}): these are effective "
            "exponents for these sizes. Their errors are widened for the misfit, but do not bound the large-size limit."
        )
    critical, beta, gamma, inverse_nu = fit.values
    if not min(c.control[0] for c in fit.curves) <= critical <= max(c.control[-1] for c in fit.curves):
        report.notes.append(
            f"{prefix}The critical point lies outside the fitted points, so it is only an extrapolation."
        )
    for curve in fit.curves:
        scales = np.empty(3)
        scales[[ORDER, SUSCEPTIBILITY, BINDER]] = curve.size**beta, curve.size**-gamma, 1
        for control, values, errors in zip(curve.control, curve.values * scales, curve.errors * scales, strict=True):
            x = (control - critical) * curve.size**inverse_nu
            report.add_row("collapse", **label, size=curve.size, x=x, **named(QUANTITIES, values, errors))


def scaling(table: Mapping[str, Any]) -> Report:
    """Crossings, peaks and exponents from measurements of any origin, taken as independent.

    `table` has the columns size, control, order, susceptibility and binder, and an `_error` for the last three.
    """
    names = ["size", "control", *QUANTITIES, *(f"{name}_error" for name in QUANTITIES)]
    require(table, names, "scaling")
    if len({len(table[name]) for name in names}) > 1:
        raise InputError("the table's columns differ in length")
    rows = np.array([table[name] for name in names], float).T
    if not np.isfinite(rows).all() or len(np.unique(rows[:, :2], axis=0)) < len(rows) or (rows[:, 0] <= 0).any():
        raise InputError("the table needs finite values, positive sizes, and one row for each size and control")
    curves = []
    for size in np.unique(rows[:, 0]):
        own = rows[rows[:, 0] == size]
        curves.append(Curve.of(float(size), own[:, 1], own[:, 2:5], own[:, 5:], np.tile(np.eye(3), (len(own), 1, 1))))
    report = Report()
    add_landmarks(report, curves, {})
    add_exponents(report, curves, {})
    return report
