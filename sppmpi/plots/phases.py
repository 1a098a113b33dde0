"""The phase diagrams of a sweep."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.colors import CenteredNorm, Normalize

from ..analysis.finite_size.roles import controls_of, distinguishing
from ..analysis.order import UNIT_RANGE, is_turning
from ..analysis.report import Report, Row
from ..parameters.wording import named
from ..storage.sweeps.reader import Sweep
from .curves import MOST_PANELS, at_most, column, groups_of
from .growth import draw_phases
from .style import Picture, label_of, look_of, new_figure, order_label, plain


def _scale(values: Sequence[float], has_unit_range: bool) -> tuple[Normalize, str]:
    """Choose the colours. Those of a quantity that takes both signs are white at zero."""
    low, high = (min(values), max(values)) if len(values) and not has_unit_range else (0, 1)
    if min(-low, high) > 0.1 * max(-low, high):
        return CenteredNorm(0, max(-low, high)), "RdBu_r"
    return Normalize(low, high), "viridis"


def phase_diagram(sweep: Sweep, rows: list[Row], x: str, y: str, quantity: str) -> Picture:
    groups = groups_of(rows, distinguishing(sweep, x, y))
    figure, panels = new_figure(min(len(groups), MOST_PANELS), size=(5.8, 4.4), squeeze=False)
    xs, ys, chosen = sorted(sweep.varied[x]), sorted(sweep.varied[y]), sweep.parameters.get("order_parameter")
    name = (chosen if isinstance(chosen, str) else UNIT_RANGE[0]) if quantity == "order" else quantity
    has_rotation = "rotation" not in sweep.own_observables
    for axes, (others, group) in zip(panels.flat, at_most(figure, groups, MOST_PANELS, "panels"), strict=True):
        found = {(row[x], row[y]): row[quantity] for row in group}
        values = np.array([[found.get((a, b), np.nan) for a in xs] for b in ys])
        if quantity == "phase":
            draw_phases(axes, xs, ys, values)
        else:
            norm, colours = _scale([*filter(math.isfinite, column(rows, quantity))], name in UNIT_RANGE)
            mesh = axes.pcolormesh(xs, ys, values, norm=norm, cmap=colours, rasterized=True)
            figure.colorbar(mesh, ax=axes, label=order_label(chosen) if quantity == "order" else label_of(quantity))
            axes.set_facecolor("white" if colours == "viridis" else "0.7")
        if turning := [(row[x], row[y]) for row in group if has_rotation and is_turning(row)]:
            axes.plot(*zip(*turning, strict=True), "o", ms=9, mfc="none", mec="C2", mew=1.5)
            figure.note("Green rings: the order rotates.")
        if short := [(row[x], row[y]) for row in group if row.get(f"{quantity}_too_short", row.get("too_short"))]:
            axes.plot(*zip(*short, strict=True), "o", ms=3, mfc="white", mec="k", mew=0.5)
            figure.note("White dots: the run is too short to trust.")
        if len(found) < values.size or (quantity != "phase" and np.isnan(values).any()):
            figure.note(f"{'White' if axes.get_facecolor()[0] == 1 else 'Grey'} cells have no result.")
        axes.set(xlabel=label_of(x), ylabel=label_of(y))
        axes.set_title(plain(named(others)), fontsize="medium")
    return figure


def coexistence(sweep: Sweep, report: Report) -> Picture:
    """Draw the two densities against the first control that is not the mean density, with the points that were run."""
    y = next((name for name in controls_of(sweep) if name != "density"), "density")
    groups = groups_of(report.rows("points"), distinguishing(sweep, y, "density"))
    figure, panels = new_figure(min(len(groups), MOST_PANELS), squeeze=False)
    for axes, (others, points) in zip(panels.flat, at_most(figure, groups, MOST_PANELS, "panels"), strict=True):
        rows, places = report.rows("coexistence", **others), dict[bool, list[tuple[float, float]]]()
        for point in points:
            is_split = any(all(row[name] == point[name] for name in distinguishing(sweep)) for row in rows)
            places.setdefault(is_split, []).append((float(sweep.table["density"][point["row"]]), point[y]))
        for is_split, label in ((True, "a run with two phases"), (False, "a run where two were not found")):
            if is_split in places:
                axes.plot(*zip(*places[is_split], strict=True), "+" if is_split else ".", color="0.45", label=label)
        for number, phase in enumerate(("dilute", "dense")):
            xs, ys, errors = (column(rows, name) for name in (phase, y, f"{phase}_error"))
            line = axes.errorbar(xs, ys, None, errors, ls="", ms=5, label=f"{phase} phase", **look_of(number))[0]
            if (short := column(rows, "too_short").astype(bool)).any():
                axes.plot(xs[short], ys[short], ls="", ms=5, mfc="white", zorder=line.zorder + 1, **look_of(number))
                figure.note("Hollow marks: the run is too short to trust the error.")
        axes.set(xlabel=label_of("density"), ylabel="mean density" if y == "density" else label_of(y), xlim=(0, None))
        axes.set_title(plain(named(others)), fontsize="medium")
    figure.note("The phases' densities are the peaks of the local density's distribution. Bars are ±1 standard error.")
    figure.legend_beside(panels[0, -1])
    return figure
