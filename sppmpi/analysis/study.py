"""A particle sweep as curves: replicas pooled, and points grouped by size."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..measurements.registry import BY_INTERVAL
from ..model import Model
from ..parameters.options import OPTIONS, pick
from ..storage.rows import Series
from ..storage.sweeps.point_log import RAMPED
from ..storage.sweeps.reader import Sweep
from ..studies.lengths import AT_THE_LIMIT
from .finite_size.curves import Curve
from .finite_size.exponents import add_exponents, has_enough_sizes
from .finite_size.extrapolation import add_extrapolation
from .finite_size.jump import cliff, evidence_of_jump
from .finite_size.power_law import in_fitted_range, is_sound, power_law
from .finite_size.roles import controls_of, distinguishing, grouped, model_follows_size, size_of
from .measured import MeasuredRows
from .report import Report
from .scaling import add_landmarks, note_missing_landmarks
from .series import frozen
from .series.observables import add_array_average, average, first_averaged, is_drifting
from .series.ramps import Ramp, add_ramp
from .statistics import QUANTITIES, Statistics, statistics


class Measured(NamedTuple):
    varied: dict[str, Any]
    row: int  # of its first replica
    size: float
    n: int
    statistics: Statistics  # without its samples
    jump: list[str]


def _finished(sweep: Sweep, row: int) -> list[int]:
    """The replicas of the point whose first row this is, without any that a callback ended before it was averaged."""
    table, rows = sweep.table, range(row, row + sweep.replicas)
    return [r for r in rows if table["status"][r] == "done" and "transient" in table and table["transient"][r] >= 0]


def _given(sweep: Sweep, row: int) -> dict[str, Any]:
    """Collect the parameters and constants of a point, as its first finished replica had them."""
    row, names = (_finished(sweep, row) or [row])[0], (*OPTIONS, *sweep.varied, *sweep.parameters.get("constants", ()))
    return {name: sweep.table[name][row].item() for name in (*names, "last_change") if name in sweep.table}


def _last_change(sweep: Sweep, row: int) -> float:
    return float(sweep.table["last_change"][row]) if "last_change" in sweep.table else 0


def _is_steady(sweep: Sweep, row: int) -> bool:
    return not any(is_drifting(_last_change(sweep, r), sweep.table["steps"][r]) for r in _finished(sweep, row))


def pooled(sweep: Sweep, row: int, burn_in: int | None = None) -> Statistics | None:
    table, rows = sweep.table, _finished(sweep, row)
    if not len(rows):
        return None
    burn_in = int(table["burn_in"][row]) if burn_in is None else burn_in
    burn_in = max((first_averaged(burn_in, _last_change(sweep, r), table["steps"][r]) for r in rows), default=0)
    if not (series := [sweep.series(r).value for r in rows if table["steps"][r] >= burn_in]):
        return None
    result = statistics(series, int(table["n"][row]), every=int(table["observe_every"][row]), burn_in=burn_in)
    result = result.ended_by_a_target() if "target_error" in table and table["target_error"][row] > 0 else result
    if frozen.is_frozen(series, given := _given(sweep, row)):
        return frozen.without_numbers(result, given)
    return result if _is_steady(sweep, row) else dataclasses.replace(result, too_short=True)


def _own_columns(report: Report, sweep: Sweep, point: Measured) -> dict[str, Any]:
    """The averages of those own observables that are numbers. An array gets a table instead."""
    columns, first_step, is_steady = dict[str, Any](), point.statistics.transient, _is_steady(sweep, point.row)
    for name in sweep.own_observables:
        replicas = [sweep.series(row, name) for row in _finished(sweep, point.row)]
        if any(one.value.ndim > 1 for one in replicas):
            add_array_average(report, name, replicas, first_step, point.varied, is_steady)
        if name in sweep.table:
            mean = average([one for one in replicas if one.value.ndim == 1], first_step)
            columns |= mean._replace(too_short=mean.too_short or not is_steady).columns(name)
    return columns


def _add_measurements(report: Report, sweep: Sweep, point: Measured) -> None:
    table, rows = sweep.table, _finished(sweep, point.row)
    cells = {
        name: table[name][point.row].item()
        for name in ("n", "box", "box_y", "dt", "radius", *BY_INTERVAL)
        if name in table
    }
    model = Model(cells["n"], (cells["box"], cells["box_y"]), dt=cells["dt"], radius=cells["radius"])

    def read(name: str) -> list[Series]:
        return [sweep.series(row, name) for row in rows if name in sweep.series_names]

    is_steady = _is_steady(sweep, point.row)
    MeasuredRows(report, model, read, point.statistics.transient, is_steady, point.varied).add_tables(
        pick(cells, BY_INTERVAL)
    )


def _add_ramps(report: Report, sweep: Sweep, row: int, burn_in: int | None) -> None:
    first_step = sweep.table["burn_in"][row] if burn_in is None else burn_in
    for name in (name for name in sweep.series_names if name.startswith(RAMPED)):
        pairs = [(sweep.series(one, name), sweep.series(one)) for one in _finished(sweep, row)]
        replicas = [
            Ramp(values.value[values.step >= first_step], orders.value[orders.step >= first_step])
            for values, orders in pairs
            if len(values.step)
        ]
        add_ramp(report, name.removeprefix(RAMPED), replicas, sweep.varied_at(row))


def measure(sweep: Sweep, burn_in: int | None = None) -> Iterator[Measured]:
    table = sweep.table
    for row in range(0, len(table["key"]), sweep.replicas):
        if result := pooled(sweep, row, burn_in):
            size = math.sqrt(table["box"][row] * table["box_y"][row])
            yield Measured(
                sweep.varied_at(row),
                row,
                size,
                int(table["n"][row]),
                dataclasses.replace(result, kept=[]),
                evidence_of_jump(result) if _is_steady(sweep, row) and not math.isnan(result.order) else [],
            )


def curve_of(points: list[Measured], control: str) -> Curve:
    return Curve.of(
        float(np.mean([point.size for point in points])),
        np.array([point.varied[control] for point in points], float),
        np.array([[getattr(point.statistics, name) for name in QUANTITIES] for point in points]),
        np.array([[getattr(point.statistics, f"{name}_error") for name in QUANTITIES] for point in points]),
        np.array([point.statistics.correlation for point in points]),
        np.array([point.statistics.too_short for point in points]),
    )


def _add_study(report: Report, points: list[Measured], control: str, size: str | None, label: dict[str, Any]) -> None:
    prefix = "".join(f"{name} = {value}: " for name, value in label.items())
    by_size: dict[Any, list[Measured]] = {}
    for point in sorted(points, key=lambda point: point.size):
        if math.isfinite(point.statistics.order_error):
            by_size.setdefault(point.varied.get(size or ""), []).append(point)
    curves = [curve_of(group, control) for group in by_size.values()]
    add_landmarks(report, curves, label)
    for curve, group in zip(curves, by_size.values(), strict=True):
        if found := cliff(curve):
            next(point for point in group if point.varied[control] == found[0]).jump.append(found[1])
    if jumps := [point for point in points if point.jump]:
        for point in jumps:
            report.add_row(
                "jump",
                **label,
                size=point.size,
                at=point.varied[control],
                row=point.row,
                evidence="; ".join(point.jump),
            )
        report.notes.append(f"{prefix}The transition is a jump (first order), so no critical exponents are quoted.")
        return
    has_exponents = add_exponents(report, curves, label, prefix)
    note_missing_landmarks(report, curves, label)
    if not has_exponents and has_enough_sizes(curves):
        return  # sizes that do not scale together have no power law each
    for curve, group in zip(curves, by_size.values(), strict=True):
        fitted = curve.where(in_fitted_range(curve, group[0].n))
        for exponent in (0.5, None):
            if (fit := power_law(fitted, exponent)) and is_sound(fit, fitted, curve):
                report.add_row("power_law", **label, size=curve.size, free=exponent is None, **fit)


def analyze_sweep(sweep: Sweep, burn_in: int | None = None) -> Report:
    report, points, size = Report(), list(measure(sweep, burn_in)), size_of(sweep)
    for point in points:
        numbers = point.statistics.numbers() | _own_columns(report, sweep, point)
        report.add_row("points", **point.varied, size=point.size, row=point.row, **numbers)
        _add_measurements(report, sweep, point)
        given, is_blank = _given(sweep, point.row), math.isnan(point.statistics.order)
        if is_blank:
            report.note(frozen.explanation("Where it is not given, the order", given))
        elif frozen.only_walls_turn(given):
            report.note(frozen.ONLY_WALLS)
        if not frozen.is_always_frozen(given):
            _add_ramps(report, sweep, point.row, burn_in)
    if sweep.shortfall:
        report.notes.append(f"{sweep.shortfall}; the analysis is of the others.")
    if ended := sweep.counts["done"] - int(np.sum(sweep.table.get("transient", np.zeros(0)) >= 0)):
        report.notes.append(f"{ended} runs were ended by the callback before burn_in, and are left out.")
    steady = [point for point in points if _is_steady(sweep, point.row)]
    if drifting := len(points) - len(steady):
        report.notes.append(
            f"At {drifting} of {len(points)} points the parameters change until the end, so the averages are not those "
            "of a steady state, and nothing is fitted to them."
        )
    steady = [point for point in steady if not math.isnan(point.statistics.order)]
    if short := sum(point.statistics.too_short for point in steady):
        report.notes.append(
            f"{short} of {len(points)} points are too short to trust their errors; run the sweep again with more "
            "steps, or with target_error."
        )
    if limited := int(np.sum(sweep.table["reason"] == AT_THE_LIMIT)):
        report.notes.append(f"{limited} runs reached max_steps before target_error; raise it, and they go on.")
    if size and model_follows_size(sweep):
        report.notes.append("The model follows the size by a formula, so nothing is fitted across sizes.")
        size = None
    for control in controls_of(sweep)[:1]:
        others = [name for name in distinguishing(sweep) if name not in (control, size)]
        for label, members in grouped(((point.varied, point) for point in steady), others):
            _add_study(report, members, control, size, label)
    if size:
        others = [name for name in distinguishing(sweep) if name != size]
        for label, members in grouped(((point.varied, point) for point in steady), others):
            add_extrapolation(report, [(point.size, point.statistics) for point in members], label)
    if report.tables.keys() & {"crossings", "peaks", "jump", "exponents", "power_law"}:
        report.notes.append(
            f"The columns 'at' and 'critical' are values of {controls_of(sweep)[0]}; the size is √(LX LY)."
        )
    return report
