"""The six figures."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from ..analysis.finite_size.curves import ORDER, Curve
from ..analysis.report import with_error
from ..model import HARMONICS
from ..parameters.kinetic import Physics
from ..plots.curves import draw_points
from ..plots.mean_field import draw_mean_field
from ..plots.runs import draw_distribution
from ..plots.style import ANGLE_TICKS, LABELS, Picture, new_figure
from ..storage.rows import Series
from ..theory.api import MeanField
from ..theory.steady import AngularEquation, distribution_of
from .measurements import Transition, both_fits, history_of
from .studies import C_STAR

_NAMES = {"polar": "F (polar)", "nematic": "LC (nematic)"}
_PAPERS_MASS = 2 * np.pi * C_STAR


def figure_1(series: Mapping[str, Series]) -> Picture:
    figure, panels = new_figure(2)
    for axes, (alignment, one) in zip(panels, series.items(), strict=True):
        draw_distribution(axes, one.time, one.value)
        axes.set_title(f"{_NAMES[alignment]}, 100 particles")
    return figure


def figure_2(solutions: Mapping[str, MeanField]) -> Picture:
    figure, panels = new_figure(2)
    for axes, (alignment, solution) in zip(panels, solutions.items(), strict=True):
        history = history_of(solution)
        draw_distribution(axes, history.time, history.distribution * _PAPERS_MASS)
        axes.set_title(f"{_NAMES[alignment]}, D′ = {solution.parameters['scaled_diffusion']}")
    return figure


def figure_3() -> Picture:
    figure, axes = new_figure()
    densities = np.linspace(0, 4, 50)
    for alignment, harmonic in HARMONICS.items():
        critical = [AngularEquation(harmonic, np.pi * density, 0).critical_diffusion for density in densities]
        axes.plot(densities, critical, label=f"threshold, {_NAMES[alignment]}")
        axes.fill_between(densities, critical, alpha=0.15)
    for x, y, text in ((0.4, 4, "stable: disorder"), (2.7, 3.3, "only F orders"), (2.6, 0.7, "both order")):
        axes.text(x, y, text)
    axes.set(xlabel=LABELS["density"], ylabel=LABELS["diffusion"], title="γ = ε = 1", xlim=(0, 4), ylim=(0, 6.3))
    axes.legend(loc="upper left")
    return figure


def figure_4(solutions: Mapping[str, MeanField]) -> Picture:
    figure, panels = new_figure(2)
    for axes, (alignment, solution) in zip(panels, solutions.items(), strict=True):
        history, equation = history_of(solution), AngularEquation.of(Physics.of(solution.parameters))
        for index in np.searchsorted(history.time, [0, 7, 9, 11, 13, 19.99]):
            label = f"τ = {history.time[index]:g}"
            axes.plot(history.theta, history.distribution[index] * _PAPERS_MASS, lw=1, label=label)
        turn = np.exp(1j * np.arange(61) * np.angle(history.harmonics[-1, equation.harmonic - 1]) / equation.harmonic)
        exact = distribution_of(equation.steady_modes(60) * turn, len(history.theta))
        axes.plot(history.theta, exact * _PAPERS_MASS, "k--", lw=1, label="exact")
        axes.set(xlabel="heading θ", ylabel="C(θ, τ)", title=f"{_NAMES[alignment]}, D′ = {equation.diffusion}")
        axes.set_xticks(*ANGLE_TICKS)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", fontsize="small")
    return figure


def _draw_transition(axes: Axes, transition: Transition, curve: Curve, offset: float, scale: float) -> ColorType:
    """Draw `offset` + `scale` × the curve, with the paper's fit. Return the colour."""
    values, errors = offset + scale * curve.values[:, ORDER], scale * curve.errors[:, ORDER]
    points = zip(curve.control, values, errors, transition.report.tables["points"]["too_short"], strict=True)
    rows = [{"eta": eta, "y": y, "y_error": error, "too_short": short} for eta, y, error, short in points]
    name, marker = _NAMES[transition.alignment], "s" if transition.alignment == "nematic" else "o"
    colour = draw_points(axes, rows, "eta", "y", ls="", label=name, marker=marker).get_color()
    fit = both_fits(curve.where(transition.fitted))[0]
    etas = np.linspace(0.8 * curve.control[transition.fitted][0], fit["critical"], 300)
    threshold = f", $η_c$ = {with_error(*transition.critical)}" if curve is transition.curve else ""
    law = offset + scale * fit["amplitude"] * np.sqrt(fit["critical"] - etas)
    axes.plot(etas, law, color=colour, lw=1, label=f"the paper's √ fit{threshold}")
    axes.set_xlabel(LABELS["eta"])
    return colour


def _draw_order(axes: Axes, transition: Transition) -> None:
    offset, scale = (0.25, 0.75) if transition.alignment == "nematic" else (0, 1)
    colour = _draw_transition(axes, transition, transition.curve, offset, scale)
    model, span = transition.sweep.parameters | {"dynamics": "discrete"}, (0, transition.curve.control[-1])
    draw_mean_field(axes, model, "eta", span, True, color=colour, ls=":", label="discrete mean field")
    axes.lines[-1].set_ydata(offset + scale * np.asarray(axes.lines[-1].get_ydata()))
    axes.axhline(0.25, color="gray", lw=0.6, ls="--")
    title = f"N = {transition.n}, ρ = {transition.density:g} (hollow: too short to trust)"
    axes.set_title(title, fontsize="medium")
    axes.legend(fontsize="small")


def figure_5(transition: Transition) -> Picture:
    figure, (order, peak) = new_figure(2)
    _draw_order(order, transition)
    order.set(ylabel="$S^{LC}$", ylim=(0.2, 1.02))
    _draw_transition(peak, transition, transition.peak_excess(), 1 / (2 * np.pi), 1)
    peak.set_ylabel("peak of the steady C(θ)")
    peak.legend(fontsize="small")
    return figure


def figure_6(transitions: Mapping[str, Transition]) -> Picture:
    figure, axes = new_figure(size=(6.8, 4.6))
    for transition in transitions.values():
        _draw_order(axes, transition)
    axes.set(ylabel="$S^F$ and $S^{LC}$", ylim=(0, 1.02))
    return figure
