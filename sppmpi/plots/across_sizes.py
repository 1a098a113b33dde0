"""The pictures that compare a sweep's sizes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..analysis.finite_size.extrapolation import LONG_RANGE
from ..analysis.finite_size.roles import distinguishing, size_of
from ..analysis.order import UNIT_RANGE
from ..analysis.report import Report, Row
from ..analysis.statistics import QUANTITIES
from ..analysis.study import SweepPoint
from ..parameters.wording import SYMBOLS, named
from ..storage.sweeps.reader import Sweep
from .curves import MOST_PANELS, at_most, column, draw_groups, draw_points, estimate, groups_of, logarithmic
from .style import LABELS, Picture, look_of, new_figure, order_label, plain

_FITTED = (("β/ν", "beta_over_nu"), ("γ/ν", "gamma_over_nu"), ("1/ν", "one_over_nu"))


def collapse(sweep: Sweep, report: Report, control: str) -> Picture:
    studies = groups_of(report.rows("collapse"), distinguishing(sweep, control, size_of(sweep)))
    symbol = plain(SYMBOLS.get(control, control))
    figure, panels = new_figure(3, min(len(studies), MOST_PANELS), size=(3.9, 3.6), squeeze=False)
    labels = ("$S\\,L^{\\beta/\\nu}$", "$\\chi\\,L^{-\\gamma/\\nu}$", LABELS["binder"])
    for row_of_axes, (label, rows) in zip(panels, at_most(figure, studies, MOST_PANELS, "studies"), strict=True):
        fit = report.rows("exponents", **label)[0]
        titles = [f"{name} = {estimate(fit, key)}" for name, key in _FITTED]
        titles[2] += f", {symbol}$_c$ = {estimate(fit, 'critical')}"
        for axes, quantity, y_label, title in zip(row_of_axes, QUANTITIES, labels, titles, strict=True):
            draw_groups(axes, groups_of(rows, ["size"]), "x", quantity, ls="")
            axes.set(xlabel=f"({symbol} − {symbol}$_c$) $L^{{1/\\nu}}$", ylabel=y_label)
            axes.set_title(title, fontsize="medium")
        figure.legend_beside(axes, plain(named(label)))
        sizes = f"for L from {fit['from_size']:.4g} to {fit['to_size']:.4g}"
        figure.note(f"These are the fitted points, {sizes}; χ² per degree of freedom is {fit['misfit']:.2f}.")
    return figure


def histograms(sweep: Sweep, report: Report, control: str, burn_in: int | None) -> Picture:
    figure, axes = new_figure()
    limits = (0, 1) if sweep.order_parameter_at(0) in UNIT_RANGE else None
    jumping = {*report.tables["jump"]["row"]}
    curves = groups_of(report.rows("points"), distinguishing(sweep, control))
    curves = [one for one in curves if jumping & {row["row"] for row in one[1]}]
    for number, (shared, rows) in enumerate(at_most(figure, curves, 5)):
        row = max(rows, key=lambda row: row["susceptibility"])
        if point := SweepPoint(sweep, row["row"], burn_in).pooled():
            heights, edges = np.histogram(np.concatenate(point.kept), 50, limits, density=True)
            caution = ", too short to trust" if point.too_short else ""
            label = plain(named({**shared, control: row[control]})) + caution
            axes.plot((edges[1:] + edges[:-1]) / 2, heights, ms=3, lw=1, label=label, **look_of(number))
    axes.set(
        xlabel=order_label(sweep.parameters.get("order_parameter")),
        ylabel="probability density",
        xlim=limits,
        ylim=(0, None),
    )
    figure.note("Each size that shows a jump is drawn at its point of largest susceptibility.")
    figure.legend_beside(axes)
    return figure


def _draw_laws(axes: Axes, fit: Row, laws: Sequence[Row]) -> None:
    sizes = column(laws, "size")
    if fit["verdict"] == LONG_RANGE:
        limit, exponent = estimate(fit, "order_limit"), estimate(fit, "size_exponent")
        label = f"$S_∞ + a\\,L^{{-ω}}$\n$S_∞$ = {limit}\nω = {exponent}\nχ²/f = {fit['misfit']:.2g}"
        axes.plot(sizes, column(laws, "with_limit"), "C1", lw=1, label=label)
    exponent = f"exponent {estimate(fit, 'pure_exponent')}"
    verdict = exponent if np.isfinite(fit["pure_exponent"]) else "which does not fit"
    label = f"a pure power law,\n{verdict}\nχ²/f = {fit['pure_misfit']:.3g}"
    axes.plot(sizes, column(laws, "pure"), "k--", lw=1, label=label)


def extrapolation(sweep: Sweep, report: Report) -> Picture:
    studies = groups_of(report.rows("extrapolation"), distinguishing(sweep, size_of(sweep)))
    figure, panels = new_figure(1, min(len(studies), MOST_PANELS), squeeze=False)
    for axes, (label, (fit, *_)) in zip(panels.flat, at_most(figure, studies, MOST_PANELS, "fits"), strict=True):
        rows = report.rows("points", **label)
        draw_points(axes, rows, "size", "order", ls="", label="measured", **look_of(0))
        _draw_laws(axes, fit, report.rows("extrapolation_laws", **label))
        logarithmic(axes, "x", column(rows, "size"))
        logarithmic(axes, "y", [column(rows, "order") + sign * column(rows, "order_error") for sign in (-1, 1)])
        axes.set(xlabel=LABELS["box"], ylabel=order_label(sweep.parameters.get("order_parameter")))
        figure.legend_beside(axes, plain(named(label)))
    figure.note("Both axes are logarithmic. The lines span the fitted sizes, and f is a fit's degrees of freedom.")
    return figure
