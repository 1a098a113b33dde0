"""The pictures of one run."""

import functools
from typing import Any

import numpy as np

from ..analysis.report import Report, with_error
from ..storage.labelled import bin_centres
from ..storage.runs.reader import Run
from . import measured
from .curves import draw_points, log_log
from .measured import Maker
from .style import ANGLE_TICKS, Picture, label_of, look_of, new_figure

_MOST_TIMES = 1500
_WIDE = (6.5, 3.6)
_BELOW = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.18), "fontsize": "small", "frameon": False}


def draw_distribution(axes: Any, time: Any, distribution: Any) -> None:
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
        for row in report.rows("points", observable=name) if run.kind == "particles" else ():
            if np.isnan(row["order"]):
                figure.note(
                    next((note for note in report.notes if note.startswith(f"{name} ")), f"{name} has no mean.")
                )
                continue
            axes.plot(
                [row["transient"] * run.parameters["dt"], time[-1]], [row["order"]] * 2, color="k", lw=1, zorder=3
            )
            caution = ",\ntoo short to trust" * row["too_short"]
            line.set_label(f"{line.get_label()}:\nmean {with_error(row['order'], row['order_error'])}{caution}")
            figure.note("A black line is the mean, over the time that it covers.")
    axes.set(xlabel="time t", ylabel=label_of(names[0]))
    if len(names) > 1:
        axes.set(ylabel="order", ylim=(0, 1.02))
    figure.legend_beside(axes)
    return figure


def _draw_table(axes: Any, rows: list[dict[str, Any]]) -> None:
    x, *names = (name for name in rows[0] if not name.endswith("_error") and name != "too_short")
    for number, name in enumerate(names):
        draw_points(axes, rows, x, name, label=name, ms=3, **look_of(number))
    if len(names) > 1:
        axes.legend(ncols=3, **_BELOW)


def _spatial(report: Report, has_noise: bool) -> Picture:
    tables = [
        name
        for name in ("band_profile", "correlation", "structure_factor", "number_fluctuations")
        if name in report.tables
    ]
    figure, panels = new_figure(2, 2, (5.2, 4.2)) if len(tables) == 4 else new_figure(len(tables), size=(4.6, 4.2))
    for table, axes in zip(tables, panels.flat, strict=True):
        rows = report.rows(table)[table == "correlation" :]
        if table == "number_fluctuations":
            measured.draw_fluctuations(axes, report)
            axes.legend(**_BELOW)
        elif rows:
            _draw_table(axes, rows if has_noise else [row | {"too_short": False} for row in rows])
        if table == "band_profile":
            axes.set(xlabel="distance from the densest place", ylabel="density ρ, and ordered density")
        elif table == "correlation":
            axes.set(xlabel="distance r", ylabel="connected correlation / ρ²")
        elif table == "structure_factor":
            axes.set(xlabel="wave number k", ylabel="S(k)")
            log_log(axes, rows, "wave_number", "value")
        axes.set_title(table.replace("_", " "), fontsize="medium")
    for note in report.notes:
        if note.startswith(("Spatial statistics", "No density wave", "No fluctuation")):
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
    """Of all pictures but those of a single frame."""
    found: dict[str, Maker] = (
        {"spatial": lambda: _spatial(report, run.kind == "particles")} if len(run.field_steps) else {}
    )
    found["series"] = lambda: _in_time(run, report, "polar_order", "nematic_order")
    found |= {
        f"observable-{name}": functools.partial(_own_observable, run, name, report) for name in run.own_observables
    }
    found |= {"distribution": lambda: _distribution(run)} if "angular_distribution" in run.observables else {}
    found |= measured.makers(report)
    if not run.parameters.get("correlation_every"):
        found.pop("fluctuations", None)  # they are a panel of the spatial picture
    return found
