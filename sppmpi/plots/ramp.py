"""The picture of the order against a parameter that rises and falls in time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..analysis.report import Report
from ..parameters.wording import named
from .curves import MOST_CURVES, at_most, draw_points, groups_of
from .style import Picture, label_of, look_of, new_figure, plain


def _add_arrow(axes: Axes, line: Line2D, is_up: bool) -> None:
    """Show the direction of a curve, where it is steepest."""
    if len(points := np.asarray(line.get_xydata())[:: 1 if is_up else -1]) > 1:
        tail, ahead = points[abs(np.diff(points[:, 1])).argmax() :][:2]
        arrow = {"arrowstyle": "->", "color": line.get_color(), "mutation_scale": 24, "lw": 1.2}
        axes.annotate("", 0.35 * tail + 0.65 * ahead, tail, arrowprops=arrow)


def ramp(report: Report, names: Sequence[str]) -> Picture:
    parameters = groups_of(report.rows("ramp"), ["parameter"])[:3]
    figure, panels = new_figure(1, len(parameters), squeeze=False)
    for axes, (_, rows) in zip(panels.flat, parameters, strict=True):
        for number, (shared, group) in enumerate(at_most(figure, groups_of(rows, names), MOST_CURVES // 2, "loops")):
            for way, one_way in groups_of(group, ["direction"]):
                is_up = way["direction"] == "up"
                label = ", ".join(filter(None, [plain(named(shared)), "rising" if is_up else "falling"]))
                colour = look_of(number if names else not is_up)["color"]
                look = look_of(2 * number + (not is_up)) | {"ls": "-" if is_up else "--", "color": colour}
                _add_arrow(axes, draw_points(axes, one_way, "value", "order", label=label, **look), is_up)
        axes.locator_params("x", nbins=6)
        axes.set(xlabel=label_of(rows[0]["parameter"]), ylabel=label_of("order"))
        figure.legend_beside(axes)
    passes = max(report.tables["ramp"]["passes"])
    caution = "" if np.isfinite(report.tables["ramp"]["order_error"]).any() else ", which is too few for errors"
    figure.note(f"Means of {passes} {'passes' if passes > 1 else 'pass'} each way{caution}.")
    return figure
