"""The pictures that a run and a sweep share. In a sweep, `names` are the parameters that tell its points apart."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..analysis.report import Report, with_error
from ..measurements.measurement import Plot
from ..measurements.registry import PICTURES
from ..parameters.wording import named
from .curves import MOST_CURVES, Group, at_most, column, draw_groups, draw_points, groups_of, log_log
from .style import Picture, label_of, look_of, new_figure, plain

Maker = Callable[[], Picture]


def _all_rows(groups: list[Group]) -> list[Any]:
    return [row for _, rows in groups for row in rows]


def _measured(plot: Plot, report: Report, names: Sequence[str]) -> Picture:
    """Draw a measurement's table as that measurement describes it."""
    parts = max(map(len, plot.panels.values())) if names else 1  # of each panel
    if len(plot.panels) == 1:
        figure, grid = new_figure(parts, size=(3.8 if parts > 1 else 5.2, 3.9), squeeze=False)
    else:
        figure, grid = new_figure(len(plot.panels), parts, size=(4.4, 3.4), squeeze=False)
    for panels, (y_label, curves) in zip(grid if len(plot.panels) == 1 else grid.T, plot.panels.items(), strict=True):
        table, ys = report.rows(plot.name), [curve.column for curve in curves]
        if plot.is_histogram and (rare := [row for row in table if row[f"{ys[0]}_error"] > row[ys[0]] / 2]):
            table = [row for row in table if row not in rare]
            figure.note("Values that were met so seldom that the error is over half of them are left out.")
        style = {"ls": "", "ms": 3.5} if plot.is_histogram else {}
        for number, (y, label, where) in enumerate(curves):
            axes, rows = panels[number % parts], [row for row in table if where.items() <= row.items()]
            if names or len(curves) == 1:
                draw_groups(axes, at_most(figure, groups_of(rows, names)), plot.x, y, **style)
            else:
                draw_points(axes, rows, plot.x, y, label=label, **look_of(number) | style)
            axes.set(xlabel=plot.x_label, ylabel=y_label, title=label * bool(names))
            if plot.is_logarithmic:
                log_log(axes, table, plot.x, *([y] if names else ys))
            else:
                axes.axhline(0, color="0.8", lw=0.6, zorder=0)
                axes.set_xlim(0)
    if not all(report.tables[plot.name].get("settled", ())):
        figure.note(f"{'Dotted' if names else 'These'} curves include the transient, so they are no steady averages.")
    if plot.note:
        figure.note(plot.note)
    figure.legend_beside(grid[0, -1])
    return figure


def draw_fluctuations(axes: Any, report: Report, names: Sequence[str] = ()) -> None:
    groups = at_most(axes.figure, groups_of(report.rows("number_fluctuations"), names))
    for number, (shared, rows) in enumerate(groups):
        label, counts = [plain(named(shared))], column(rows, "mean_count")
        for fit in report.rows("fluctuation_fit", **shared):
            fitted = (counts >= fit["from_count"]) & (counts <= fit["to_count"])
            law = counts[fitted] ** fit["exponent"]
            law *= np.exp(np.log(column(rows, "variance")[fitted] / law).mean())
            axes.plot(counts[fitted], law, lw=5, alpha=0.35, color=look_of(number)["color"], solid_capstyle="butt")
            slope = (
                f"slope {with_error(fit['exponent'], fit['exponent_error'])}"
                + " (too short to trust)" * fit["too_short"]
            )
            label.append(f"{slope}, n from {fit['from_count']:.0f} to {fit['to_count']:.0f}")
            axes.figure.note("A broad line is a fitted power law, over its range.")
        draw_points(
            axes, rows, "mean_count", "variance", label=": ".join(filter(None, label)) or "measured", **look_of(number)
        )
    counts = np.unique(column(_all_rows(groups), "mean_count"))
    axes.plot(counts, counts, "k--", lw=1, label="ideal gas")
    log_log(axes, _all_rows(groups), "mean_count", "variance", "mean_count")
    axes.set(xlabel="mean count n", ylabel="variance of n")


def _fluctuations(report: Report, names: Sequence[str]) -> Picture:
    figure, axes = new_figure()
    draw_fluctuations(axes, report, names)
    figure.legend_beside(axes)
    return figure


def _add_arrow(axes: Any, line: Any, is_up: bool) -> None:
    """Where the curve is steepest."""
    if len(points := line.get_xydata()[:: 1 if is_up else -1]) > 1:
        tail, ahead = points[(k := abs(np.diff(points[:, 1])).argmax()) : k + 2]
        arrow = {"arrowstyle": "->", "color": line.get_color(), "mutation_scale": 24, "lw": 1.2}
        axes.annotate("", 0.35 * tail + 0.65 * ahead, tail, arrowprops=arrow)


def _ramp(report: Report, names: Sequence[str]) -> Picture:
    parameters = groups_of(report.rows("ramp"), ["parameter"])[:3]
    figure, panels = new_figure(1, len(parameters), squeeze=False)
    for axes, (ramped, rows) in zip(panels.flat, parameters, strict=True):
        for number, (shared, group) in enumerate(at_most(figure, groups_of(rows, names), MOST_CURVES // 2, "loops")):
            for way, one_way in groups_of(group, ["direction"]):
                is_up = way["direction"] == "up"
                label = ", ".join(filter(None, [plain(named(shared)), "rising" if is_up else "falling"]))
                look = look_of(2 * number + (not is_up)) | {
                    "ls": "-" if is_up else "--",
                    "color": look_of(number if names else not is_up)["color"],
                }
                _add_arrow(axes, draw_points(axes, one_way, "value", "order", label=label, **look), is_up)
        axes.locator_params("x", nbins=6)
        axes.set(xlabel=label_of(ramped["parameter"]), ylabel=label_of("order"))
        figure.legend_beside(axes)
    passes = max(report.tables["ramp"]["passes"])
    has_errors = np.isfinite(report.tables["ramp"]["order_error"]).any()
    figure.note(
        f"Means of {passes} pass{'es' * (passes > 1)} each way{'' if has_errors else ', which is too few for errors'}."
    )
    return figure


_OF_TABLES: dict[str, tuple[str, Callable[[Report, Sequence[str]], Picture]]] = {
    **{plot.name: (plot.name, functools.partial(_measured, plot)) for plot in PICTURES},
    "fluctuations": ("number_fluctuations", _fluctuations),
    "ramp": ("ramp", _ramp),
}


def _with_what_is_missing(report: Report, names: Sequence[str], table: str, draw: Callable[..., Picture]) -> Picture:
    figure = draw(report, names)
    if names and (missing := len(report.rows("points")) - len(groups_of(report.rows(table), names))):
        figure.note(f"{missing} of {len(report.rows('points'))} points have no such curve.")
    return figure


def makers(report: Report, names: Sequence[str] = ()) -> dict[str, Maker]:
    return {
        name: functools.partial(_with_what_is_missing, report, names, table, draw)
        for name, (table, draw) in _OF_TABLES.items()
        if table in report.tables
    }
