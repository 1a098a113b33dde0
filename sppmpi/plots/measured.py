"""The pictures that a run and a sweep share. In a sweep, `names` are the parameters that tell its points apart."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes

from ..analysis.report import SPATIAL, Report, Row
from ..analysis.space.snapshots import SNAPSHOT_PICTURES
from ..measurements.measurement import Plot
from ..measurements.registry import PICTURES
from ..parameters.wording import named
from .curves import at_most, column, draw_fit, draw_groups, draw_points, estimate, groups_of, log_log
from .ramp import ramp
from .style import Maker, Picture, add_note, look_of, new_figure, plain


def _draw_curves(panels: Sequence[Axes], plot: Plot, y_label: str, table: Sequence[Row], names: Sequence[str]) -> None:
    """Draw the curves that share a y label: all in one panel for a run, and each in its own for a sweep."""
    curves, style = plot.panels[y_label], {"ls": "", "ms": 3.5} if plot.is_histogram else {}
    for number, (y, label, where) in enumerate(curves):
        axes, rows = panels[number if names else 0], [row for row in table if where.items() <= row.items()]
        if not plot.is_logarithmic:
            axes.axhline(0, color="0.8", lw=0.6)
        if names or len(curves) == 1:
            draw_groups(axes, at_most(axes.figure, groups_of(rows, names)), plot.x, y, **style)
        else:
            draw_points(axes, rows, plot.x, y, label=label, **look_of(number) | style)
        axes.set(xlabel=plot.x_label, ylabel=y_label, title=label if names else "")
        if plot.is_logarithmic:
            log_log(axes, table, plot.x, *([y] if names else (curve.column for curve in curves)))
        else:
            axes.set_xlim(0 if all(row[plot.x] >= 0 for row in table) else None)


def _measured(plot: Plot, report: Report, names: Sequence[str]) -> Picture:
    """Draw a measurement's table as that measurement describes it."""
    count = max(map(len, plot.panels.values())) if names else 1  # of the panels for one y label
    if len(plot.panels) == 1:
        figure, grid = new_figure(count, size=(3.8 if count > 1 else 5.2, 3.9), squeeze=False)
    else:
        figure, grid = new_figure(len(plot.panels), count, size=(4.4, 3.4), squeeze=False)
    for panels, (y_label, curves) in zip(grid if len(plot.panels) == 1 else grid.T, plot.panels.items(), strict=True):
        rows, y = report.rows(plot.name), curves[0].column
        shown = [row for row in rows if not (plot.is_histogram and row[f"{y}_error"] > row[y] / 2)]
        if len(shown) < len(rows):
            figure.note(f"A {plot.x_label} is left out if it was met so seldom that the error is over half the value.")
        _draw_curves(panels, plot, y_label, shown, names)
    if not all(report.tables[plot.name].get("settled", ())):
        figure.note(f"{'Dotted' if names else 'These'} curves include the transient, so they are no steady averages.")
    if plot.note:
        figure.note(plot.note)
    figure.legend_beside(grid[0, -1])
    return figure


def draw_fluctuations(axes: Axes, report: Report, names: Sequence[str] = ()) -> None:
    """Draw the variance of the count against its mean, with the fitted power law and the ideal gas."""
    groups = at_most(axes.figure, groups_of(report.rows("number_fluctuations"), names))
    for number, (shared, rows) in enumerate(groups):
        words, counts = [plain(named(shared))], column(rows, "mean_count")
        for fit in report.rows("fluctuation_fit", **shared):
            fitted = (counts >= fit["from_count"]) & (counts <= fit["to_count"])
            law = counts[fitted] ** fit["exponent"]
            draw_fit(axes, counts[fitted], law * np.exp(np.log(column(rows, "variance")[fitted] / law).mean()), number)
            slope = estimate(fit, "exponent") + (" (too short to trust)" if fit["too_short"] else "")
            words.append(f"slope {slope}, n from {fit['from_count']:.0f} to {fit['to_count']:.0f}")
            add_note(axes, "A broad line is a fitted power law, over its range.")
        label = ": ".join(filter(None, words)) or "measured"
        draw_points(axes, rows, "mean_count", "variance", label=label, **look_of(number))
    drawn = [row for _, rows in groups for row in rows]
    counts = np.unique(column(drawn, "mean_count"))
    axes.plot(counts, counts, "k--", lw=1, label="ideal gas")
    log_log(axes, drawn, "mean_count", "variance", "mean_count")
    axes.set(xlabel="mean count n", ylabel="variance of n")


def _fluctuations(report: Report, names: Sequence[str]) -> Picture:
    figure, axes = new_figure()
    draw_fluctuations(axes, report, names)
    figure.legend_beside(axes)
    return figure


def makers(report: Report, names: Sequence[str] = ()) -> dict[str, Maker]:
    """Offer the pictures of the report's tables, but not of those that are a panel of the spatial picture."""

    def make(table: str, draw: Callable[[Report, Sequence[str]], Picture]) -> Picture:
        figure, points = draw(report, names), len(report.rows("points"))
        if names and (missing := points - len(groups_of(report.rows(table), names))):
            figure.note(f"{missing} of {points} points have no such curve.")
        return figure

    plots = (*PICTURES, *SNAPSHOT_PICTURES)
    known = {plot.name: functools.partial(make, plot.name, functools.partial(_measured, plot)) for plot in plots}
    known["fluctuations"] = functools.partial(make, "number_fluctuations", _fluctuations)
    known["ramp"] = functools.partial(make, "ramp", ramp)
    tables = {table for table in report.tables if report.subjects.get(table) != SPATIAL}
    return {name: maker for name, maker in known.items() if maker.args[0] in tables}
