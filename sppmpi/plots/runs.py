"""The pictures of one run."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..analysis.api import analyze_run
from ..analysis.report import Report, with_error
from ..storage.run import Run
from . import snapshot
from .style import ANGLE_TICKS, LABELS, new_figure

_MOST_TIMES = 1500


def draw_distribution(axes: Any, time: Any, distribution: Any) -> None:
    shown = slice(None, None, len(time) // _MOST_TIMES + 1)
    brightest = distribution[len(time) // 20 :].max()  # an aligned start would outshine the rest
    edges = np.linspace(-np.pi, np.pi, distribution.shape[1] + 1)
    image = axes.pcolormesh(
        time[shown], (edges[1:] + edges[:-1]) / 2, distribution[shown].T, vmin=0, vmax=brightest, rasterized=True
    )
    axes.figure.colorbar(image, ax=axes, label="C(θ, t)")
    axes.set(xlabel="time t", ylabel="heading θ")
    axes.set_yticks(*ANGLE_TICKS)


def _series(run: Run, report: Report) -> Any:
    figure, axes = new_figure(size=(6.5, 3.9))
    for name in ("polar_order", "nematic_order"):
        series = run.series(name)
        (line,) = axes.plot(
            series.time, series.value, marker="." if len(series.time) < 30 else "", label=LABELS[name], lw=1
        )
        for row in report.rows("points", observable=name) if run.kind == "particles" else ():
            caution = " (too short to trust)" * row["too_short"]
            span = [row["transient"] * run.parameters["dt"], series.time[-1]]
            band = row["order"] - row["order_error"], row["order"] + row["order_error"]
            axes.fill_between(span, *band, color="k", zorder=3, lw=0.8, alpha=0.6)
            line.set_label(f"{LABELS[name]}, mean {with_error(row['order'], row['order_error'])}{caution}")
    axes.set(xlabel="time t", ylabel="order", ylim=(0, 1.02))
    axes.legend()
    return figure


def _draw_table(axes: Any, columns: dict[str, Any], start: int = 0) -> None:
    x, *names = (name for name in columns if not name.endswith("_error"))
    for name in names:
        values = (columns[column][start:] for column in (x, name, f"{name}_error"))
        axes.errorbar(*values, marker=".", ms=4, lw=1, label=name)
    if len(names) > 1:
        axes.legend()


def _spatial(report: Report) -> Any:
    figure, ((profile, correlation), (structure, numbers)) = new_figure(2, 2)
    _draw_table(profile, report.tables["band_profile"])
    profile.set(xlabel="distance from the densest place", ylabel="density, and ordered density", title="band profile")
    _draw_table(correlation, report.tables["correlation"], start=1)
    correlation.set(xlabel="distance r", ylabel="connected correlation / ρ²", title="correlations")
    _draw_table(structure, report.tables["structure_factor"])
    structure.set(xlabel="wave number k", ylabel="S(k)", title="structure factor")
    if (report.tables["structure_factor"]["value"] > 0).any():
        structure.set(xscale="log", yscale="log")
    if "number_fluctuations" not in report.tables:
        numbers.remove()
        return figure
    counts = report.tables["number_fluctuations"]["mean_count"]
    _draw_table(numbers, report.tables["number_fluctuations"])
    numbers.plot(counts, counts, "k--", lw=1, label="Poisson")
    fit = "".join(f", slope {with_error(*row.values())}" for row in report.rows("fluctuation_fit"))
    numbers.set(
        xlabel="mean count n", ylabel="variance of n", xscale="log", yscale="log", title=f"number fluctuations{fit}"
    )
    numbers.legend()
    return figure


def figures(run: Run) -> Iterator[tuple[str, Any]]:
    if not run.observables:
        return
    report = Report() if run.kind == "meanfield" else analyze_run(run)
    if len(run.field_steps):
        yield "snapshot", snapshot.snapshot(run)
        yield "density", snapshot.density(run)
        yield "spatial", _spatial(report)
    yield "series", _series(run, report)
    if "angular_distribution" in run.observables:
        figure, axes = new_figure(size=(6.5, 3.9))
        draw_distribution(axes, *run.series("angular_distribution")[1:])
        yield "distribution", figure
