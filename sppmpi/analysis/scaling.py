"""Finite-size scaling across the curves of one study."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from .finite_size.curves import BINDER, SUSCEPTIBILITY, Curve, bootstrap_errors, named
from .finite_size.exponents import add_exponents
from .finite_size.landmarks import crossing, peak
from .finite_size.scaling_input import read_convention, read_curves
from .report import Report


def add_landmarks(report: Report, curves: Sequence[Curve], label: Mapping[str, Any]) -> None:
    for pair in itertools.pairwise(curve for curve in curves if curve.has(BINDER)):
        if (found := crossing(*pair)) is not None and (errors := bootstrap_errors(crossing, pair)) is not None:
            report.add_row(
                "crossings",
                **label,
                size=pair[0].size,
                next_size=pair[1].size,
                **named(("at", "binder"), found, errors),
            )
    for curve in (curve for curve in curves if curve.has(SUSCEPTIBILITY)):
        if (top := peak(curve)) is not None and (errors := bootstrap_errors(peak, [curve])) is not None:
            report.add_row("peaks", **label, size=curve.size, **named(("at", "susceptibility"), top, errors))


def note_missing_landmarks(report: Report, curves: Sequence[Curve], label: Mapping[str, Any]) -> None:
    if 0 < len(report.rows("crossings", **label)) < len(curves) - 1:
        report.note("Two sizes have no row in crossings if their Binder cumulants do not cross clearly.")
    tops = [0 < curve.values[:, SUSCEPTIBILITY].argmax() < len(curve.control) - 1 for curve in curves]
    if len(report.rows("peaks", **label)) < sum(tops):
        report.note("A size has no row in peaks if its points are too noisy, or too far apart, to show the top.")


def scaling(table: Any, *, convention: str | None = None) -> Report:
    """Crossings, peaks and exponents from measurements of any origin, taken as independent.

    `table`, in memory or in a file, has the columns size and control, and any of order, susceptibility and binder,
    each with its `_error`. With R = ⟨m⁴⟩/⟨m²⟩², binder is "1 - R/3" unless `convention` is "R" or "(3 - R)/2".
    """
    curves, report = read_curves(table, convention), Report()
    add_landmarks(report, curves, {})
    add_exponents(report, curves, {})
    note_missing_landmarks(report, curves, {})
    users = read_convention(convention)
    for columns in report.tables.values():
        if "binder" in columns:
            columns["binder"] = [users.from_ours(value) for value in columns["binder"]]
            columns["binder_error"] = [users.error_scale * error for error in columns["binder_error"]]
    return report
