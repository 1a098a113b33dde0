"""The analysis of a particle sweep: its replicas are pooled, and its points grouped into a curve for each size."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from ..formulas.names import MEAN_SPEED, OBSERVED_COUNT, ORDER_PARAMETERS, ROTATION, VELOCITY_ORDER
from ..parameters.model import axis_columns, side_of, stored_model
from ..parameters.options import OPTIONS
from ..parameters.schedule import make_schedule
from ..storage.rows import Series
from ..storage.sweeps.point_log import RAMPED
from ..storage.sweeps.reader import Sweep
from ..studies.lengths import AT_THE_LIMIT
from .finite_size.curves import Curve
from .finite_size.disorder import IN_THE_PLANE
from .finite_size.exponents import add_exponents, has_enough_sizes
from .finite_size.extrapolation import add_extrapolation
from .finite_size.jump import cliff, evidence_of_jump
from .finite_size.landmarks import add_landmarks, note_missing_landmarks
from .finite_size.power_law import in_fitted_range, is_sound, power_law
from .finite_size.roles import controls_of, distinguishing, grouped, model_follows_size, size_of
from .measured import MeasuredRows
from .order import UNIT_RANGE, add_rotation, averaged_names, count_behind, disorder_of, order_statistics
from .report import Label, Report
from .series import frozen
from .series.observables import add_array_average, average, first_averaged, is_drifting
from .series.ramps import Ramp, add_ramp
from .space.snapshots import add_snapshot_tables
from .statistics import QUANTITIES, Statistics

_LEAST_OF_A_LENGTH = 0.25  # an observable whose Binder cumulant stays above this is taken for a vector's length


def averaged_in(sweep: Sweep) -> list[str]:
    """Name a sweep's observables that are averaged beside the order."""
    built_in = (name for name in (ROTATION, VELOCITY_ORDER, MEAN_SPEED, OBSERVED_COUNT) if sweep.has_series(name))
    return averaged_names([*sweep.own_observables, *built_in], [*sweep.varied, *sweep.parameters.get("constants", ())])


class SweepPoint:
    """The finished replicas of one point of a sweep. `row` is that of its first replica."""

    statistics: Statistics  # `measure` sets these two
    jump: list[str]  # the evidence of one

    def __init__(self, sweep: Sweep, row: int, burn_in: int | None = None) -> None:
        table, replicas = sweep.table, range(row, row + sweep.replicas)
        self.sweep, self.row, self.varied = sweep, row, sweep.varied_at(row)
        self.burn_in = int(table["burn_in"][row]) if burn_in is None else burn_in
        # A replica that a callback ended before it was averaged has no transient.
        done = (r for r in replicas if table["status"][r] == "done")
        self.rows = [r for r in done if "transient" in table and table["transient"][r] >= 0]
        self._changes = [(table["last_change"][r], table["steps"][r]) for r in self.rows if "last_change" in table]
        self.is_steady = not any(is_drifting(*change) for change in self._changes)
        names = (*OPTIONS, *sweep.varied, *sweep.parameters.get("constants", ()), "last_change")
        self.parameters = {name: table[name][(self.rows or [row])[0]].item() for name in names if name in table}
        self.parameters["box"] = tuple(table[name][row].item() for name in axis_columns("box", sweep.dimension))
        self.model = stored_model(self.parameters)
        self.size = side_of(math.prod(self.model.box), sweep.dimension)
        self.order = sweep.order_parameter_at(row)
        self.disorder = disorder_of(self.order, sweep.dimension)

    def series(self, name: str) -> list[Series]:
        return [self.sweep.series(row, name) for row in self.rows if self.sweep.has_series(name)]

    def pooled(self) -> Statistics | None:
        """Average the order over all replicas, if any has samples after the burn-in."""
        burn_in = max((first_averaged(self.burn_in, *change) for change in self._changes), default=self.burn_in)
        series = [self.sweep.series(row) for row in self.rows if self.sweep.table["steps"][row] >= burn_in]
        if not (series := [one for one in series if len(one.step) and one.step[-1] >= burn_in]):
            return None
        count = count_behind(self.order, self.series(OBSERVED_COUNT), self.model.n, burn_in)
        result = order_statistics(self.order, series, count, int(self.parameters["observe_every"]), burn_in)
        result = result.ended_by_a_target() if self.parameters.get("target_error", 0) > 0 else result
        if self.order not in ORDER_PARAMETERS:
            return result if self.is_steady else dataclasses.replace(result, too_short=True)
        return frozen.qualified(result, [one.value for one in series], self.parameters, self.is_steady)

    def add_to(self, report: Report) -> None:
        """Add its row of averages, and its rows in the tables of arrays, measurements and ramps."""
        numbers, first_step = self.statistics.numbers(), self.statistics.transient
        for name in averaged_in(self.sweep):
            replicas = self.series(name)
            if name == "rotation" and name not in self.sweep.own_observables:
                numbers |= add_rotation(report, replicas, first_step, self.model, self.is_steady).columns(name)
                continue
            if any(one.value.ndim > 1 for one in replicas):
                add_array_average(report, name, replicas, first_step, self.varied, self.is_steady)
            if name in self.sweep.table:
                mean = average([one for one in replicas if one.value.ndim == 1], first_step)
                numbers |= mean._replace(too_short=mean.too_short or not self.is_steady).columns(name)
        report.add_row("points", **self.varied, size=self.size, row=self.row, **numbers)
        measured = MeasuredRows(report, self.model, self.series, first_step, self.is_steady, self.varied)
        measured.add_tables(make_schedule(self.parameters).measuring)
        add_snapshot_tables(measured, [run for row in self.rows if (run := self.sweep.run_at(row))])
        if is_of_headings := self.order in ORDER_PARAMETERS:
            frozen.explain(report, "Where it is not given, the order", self.statistics, self.parameters)
        for name in self.sweep.series_names:
            if name.startswith(RAMPED) and not (is_of_headings and frozen.is_always_frozen(self.parameters)):
                pairs = [*zip(self.series(name), map(self.sweep.series, self.rows), strict=True)]
                shared = (np.intersect1d(ramp.step[ramp.step >= self.burn_in], order.step) for ramp, order in pairs)
                both = ((pair, steps) for pair, steps in zip(pairs, shared, strict=True) if len(pair[0].step))
                late = ([one.value[np.isin(one.step, steps)] for one in pair] for pair, steps in both)
                add_ramp(report, name.removeprefix(RAMPED), [Ramp(*pair) for pair in late], self.varied)


def measure(sweep: Sweep, burn_in: int | None = None) -> Iterator[SweepPoint]:
    """Yield the points that have averages. Their samples are let go, so that a large sweep fits in memory."""
    for row in range(0, len(sweep.table["key"]), sweep.replicas):
        if "done" not in sweep.table["status"][row : row + sweep.replicas]:  # its parameters may be unknown
            continue
        point = SweepPoint(sweep, row, burn_in)
        if result := point.pooled():
            point.statistics = dataclasses.replace(result, kept=[])
            can_jump = point.is_steady and not math.isnan(result.order)
            point.jump = evidence_of_jump(result, point.disorder, point.order in UNIT_RANGE) if can_jump else []
            yield point


def curve_of(points: list[SweepPoint], control: str, disorder: float = IN_THE_PLANE) -> Curve:
    return Curve.of(
        float(np.mean([point.size for point in points])),
        np.array([point.varied[control] for point in points], float),
        np.array([[getattr(point.statistics, name) for name in QUANTITIES] for point in points]),
        np.array([[getattr(point.statistics, f"{name}_error") for name in QUANTITIES] for point in points]),
        np.array([point.statistics.correlation for point in points]),
        np.array([point.statistics.too_short for point in points]),
        disorder,
    )


def _add_study(report: Report, points: list[SweepPoint], control: str, size: str | None, label: Label) -> None:
    """Fit across the sizes of one model: crossings and peaks, and then a jump or else exponents and power laws."""
    prefix = "".join(f"{name} = {value}: " for name, value in label.items())
    usable = sorted((one for one in points if math.isfinite(one.statistics.order_error)), key=lambda one: one.size)
    by_size = [group for _, group in grouped(usable, [size] if size else [], lambda point: point.varied)]
    disorder = points[0].disorder
    if not disorder and all(point.statistics.binder > _LEAST_OF_A_LENGTH for point in points):
        disorder = disorder_of("polar_order", points[0].model.dimension)
    curves = [curve_of(group, control, disorder) for group in by_size]
    add_landmarks(report, curves, label)
    for curve, group in zip(curves, by_size, strict=True):
        if points[0].order in UNIT_RANGE and (found := cliff(curve)):
            next(point for point in group if point.varied[control] == found[0]).jump.append(found[1])
    if jumps := [point for point in points if point.jump]:
        for point in jumps:
            place = {"size": point.size, "at": point.varied[control], "row": point.row}
            report.add_row("jump", **label, **place, evidence="; ".join(point.jump))
        report.notes.append(f"{prefix}The transition is a jump (first order), so no critical exponents are quoted.")
        return
    has_exponents = add_exponents(report, curves, label, prefix)
    note_missing_landmarks(report, curves, label)
    if not has_exponents and has_enough_sizes(curves):
        return  # sizes that do not scale together have no power law each
    for curve, group in zip(curves, by_size, strict=True):
        fitted = curve.where(in_fitted_range(curve, group[0].model.n))
        for exponent in (0.5, None):
            if (fit := power_law(fitted, exponent)) and is_sound(fit, fitted, curve):
                report.add_row("power_law", **label, size=curve.size, free=exponent is None, **fit)


def analyze_sweep(sweep: Sweep, burn_in: int | None = None) -> Report:
    report, points, size = Report(), list(measure(sweep, burn_in)), size_of(sweep)
    for point in points:
        point.add_to(report)
    if sweep.shortfall:
        report.notes.append(f"{sweep.shortfall}; the analysis is of the others.")
    if ended := sweep.counts["done"] - int(np.sum(sweep.table.get("transient", np.zeros(0)) >= 0)):
        report.notes.append(f"{ended} runs were ended by the callback before burn_in, and are left out.")
    steady = [point for point in points if point.is_steady]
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
    if controls := controls_of(sweep):
        for label, members in grouped(steady, distinguishing(sweep, controls[0], size), lambda point: point.varied):
            _add_study(report, members, controls[0], size, label)
    if size:
        for label, members in grouped(steady, distinguishing(sweep, size), lambda point: point.varied):
            add_extrapolation(report, [(point.size, point.statistics) for point in members], label, members[0].disorder)
    if report.tables.keys() & {"crossings", "peaks", "jump", "exponents", "power_law"}:
        root = "√(LX LY)" if sweep.dimension == 2 else "∛(LX LY LZ)"
        report.note(f"The columns 'at' and 'critical' are values of {controls[0]}; the size is {root}.")
    return report
