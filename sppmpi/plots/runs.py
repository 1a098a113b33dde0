"""The pictures of one run."""

import functools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..analysis.report import SPATIAL, Report, Row
from ..engine.state.units import Numbers
from ..storage.labelled import bin_centres
from ..storage.runs.reader import Run
from . import measured, waves
from .curves import draw_points, estimate, log_log
from .style import ANGLE_TICKS, LEGEND, Maker, Picture, label_of, look_of, new_figure

_MOST_TIMES = 1500
_WIDE = (6.5, 3.6)
_SPATIAL_AXES = {
    "band_profile": ("distance from the densest place", "density ρ, and ordered density"),
    "correlation": ("distance r", "connected correlation / ρ²"),
    "structure_factor": ("wave number k", "S(k)"),
}


def draw_distribution(axes: Axes, time: Numbers, distribution: Numbers) -> None:
    shown = slice(None, None, len(time) // _MOST_TIMES + 1)
    brightest = distribution[len(time) // 20 :].max()  # an aligned start would outshine the rest
    angles = bin_centres(distribution.shape[1])
    image = axes.pcolormesh(time[shown], angles, distribution[shown].T, vmin=0, vmax=brightest, rasterized=True)
    axes.figure.colorbar(image, ax=axes, label="C(θ, t)", extend="max" if distribution.max() > brightest else "neither")
    axes.set(xlabel="time t", ylabel="heading θ")
    axes.set_yticks(*ANGLE_TICKS)


def _distribution(run: Run) -> Picture:
    figure, axes = new_figure(size=_WIDE)
    draw_distribution(axes, *run.series("angular_distribution")[1:])
    figure.note("C(θ, t) is the density of headings.")
    return figure


def _in_time(run: Run, report: Report, *names: str) -> Picture:
    figure, axes = new_figure(size=_WIDE)
    for number, name in enumerate(names):
        _, time, values = run.series(name)
        marks = {"markevery": max(len(time) // 12, 1), "ms": 4} | look_of(number)
        (line,) = axes.plot(time, values, label=label_of(name), lw=0.8, **marks)
        for row in report.rows("points", observable=name) if run.kind in ("particles", "tracks") else ():
            if np.isnan(row["order"]):
                figure.note(" ".join(report.notes_on(name)) or f"{name} has no mean.")
                continue
            axes.plot([row["transient"] * run.model.dt, time[-1]], [row["order"]] * 2, color="k", lw=1, zorder=3)
            caution = ",\ntoo short to trust" if row["too_short"] else ""
            line.set_label(f"{line.get_label()}:\nmean {estimate(row, 'order')}{caution}")
            figure.note("A black line is the mean, over the time that it covers.")
    axes.set(xlabel="time t", ylabel=label_of(names[0]))
    if len(names) > 1:
        axes.set(ylabel="order", ylim=(0, 1.02))
    figure.legend_beside(axes)
    return figure


def _draw_table(axes: Axes, table: str, rows: Sequence[Row]) -> None:
    """Draw each column of a spatial table against the first."""
    rows = rows[1:] if table == "correlation" else rows  # the variance at distance 0 would dwarf the rest
    if rows:
        x, *names = (name for name in rows[0] if not name.endswith("_error") and name != "too_short")
        for number, name in enumerate(names):
            draw_points(axes, rows, x, name, label=name, ms=3, **look_of(number))
    axes.set(xlabel=_SPATIAL_AXES[table][0], ylabel=_SPATIAL_AXES[table][1])
    if table == "structure_factor":
        log_log(axes, rows, "wave_number", "value")


def _spatial(report: Report, has_noise: bool) -> Picture:
    tables = [name for name in (*_SPATIAL_AXES, "number_fluctuations") if name in report.tables]
    figure, panels = new_figure(2, 2, (5.2, 4.2)) if len(tables) == 4 else new_figure(len(tables), size=(4.6, 4.2))
    for table, axes in zip(tables, panels.flat, strict=True):
        if table in _SPATIAL_AXES:
            _draw_table(axes, table, [row if has_noise else row | {"too_short": False} for row in report.rows(table)])
        else:
            measured.draw_fluctuations(axes, report)
        if len(axes.get_legend_handles_labels()[0]) > 1:
            columns = 3 if table in _SPATIAL_AXES else 1
            axes.legend(ncols=columns, loc="upper center", bbox_to_anchor=(0.5, -0.18), **LEGEND)
        axes.set_title(table.replace("_", " "), fontsize="medium")
    for note in report.notes_on(SPATIAL):
        figure.note(note)
    return figure


def _own_observable(run: Run, name: str, report: Report) -> Picture:
    series = run.series(name)
    if series.value.ndim == 1:
        return _in_time(run, report, name)
    figure, axes = new_figure(size=_WIDE)
    if series.value.ndim == 2:
        shown = slice(None, None, len(series.time) // _MOST_TIMES + 1)
        mesh = series.time[shown], np.arange(series.value.shape[1]), series.value[shown].T
        figure.colorbar(axes.pcolormesh(*mesh, shading="nearest", rasterized=True), label=name)
        axes.set(xlabel="time t", ylabel="index")
    else:
        image = axes.imshow(series.value[-1].reshape(series.value.shape[1], -1), origin="lower", aspect="auto")
        figure.colorbar(image, label=name)
        axes.set(xlabel="other indices" if series.value.ndim > 3 else "second index", ylabel="first index")
        axes.set_title(f"t = {series.time[-1]:.8g}")
    return figure


def makers(run: Run, report: Report) -> dict[str, Maker]:
    """Offer all pictures but those of a single frame."""
    found: dict[str, Maker] = {}
    if len(run.field_steps):
        found["spatial"] = lambda: _spatial(report, run.kind != "kinetic")
    if "polar_order" in run.observables:
        found["series"] = lambda: _in_time(run, report, "polar_order", "nematic_order")
    for name in (*run.own_observables, *(one for one in ("velocity_order", "mean_speed") if one in run.observables)):
        found[f"observable-{name}"] = functools.partial(_own_observable, run, name, report)
    if "angular_distribution" in run.observables:
        found["distribution"] = lambda: _distribution(run)
    if "dynamic_structure_factor" in report.tables:
        found["dynamic_structure_factor"] = lambda: waves.dynamic_structure_factor(report)
    return found | measured.makers(report)
