"""The state at one moment."""

import functools
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, Normalize
from numpy.typing import NDArray
from scipy import stats

from ..model import HARMONICS
from ..parameters.schedule import default_field_bins
from ..storage.runs.moments import Fields, Frame
from ..storage.runs.reader import Run
from .style import ANGLE_COLOURS, Picture, angle_bar, new_figure

_MOST_DOTS, _MOST_ARROWS = 200_000, 2500
Limits = tuple[float, float]


def has_few_particles(run: Run) -> bool:
    return len(run.frame_steps) > 0 and run.parameters["n"] <= _MOST_DOTS


def stored_steps(run: Run, color: str | None = None) -> NDArray[np.int64]:
    """Those of the snapshots, or of the fields if there are more."""
    return run.frame_steps if color or len(run.frame_steps) >= len(run.field_steps) else run.field_steps


def _dense(density: NDArray[np.float64], share: float) -> float:
    return float(np.quantile(density, share, method="higher").clip(density.mean()))


def _draw_particles(
    axes: Any, frame: Frame, box: list[float], values: Any, scale: Normalize, colour_map: Colormap
) -> None:
    colours = {"norm": scale, "cmap": colour_map, "rasterized": True}
    if len(frame.id) <= _MOST_ARROWS:
        arrows = np.cos(frame.heading), np.sin(frame.heading), values
        length = np.sqrt(box[0] * box[1] / max(len(frame.id), 400))
        axes.quiver(*frame.position.T, *arrows, scale=1 / length, scale_units="x", pivot="mid", **colours)
    else:
        axes.scatter(*frame.position.T, np.clip(5e4 / len(frame.id), 0.5, 8), values, linewidths=0, **colours)


def draw_fields(axes: Any, fields: Fields, box: list[float], harmonic: int) -> None:
    """The hue is the direction of the local order, and its strength the ordered density."""
    vectors = (fields.polar if harmonic == 1 else fields.nematic) @ (1, 1j)
    hue = ANGLE_COLOURS(np.angle(vectors) / (2 * np.pi) + 0.5)[..., :3]
    strength = np.minimum(abs(vectors) / _dense(fields.density, 0.9), 1)[..., None]
    axes.imshow(1 - strength * (1 - hue), origin="lower", extent=(0, box[0], 0, box[1]), interpolation="nearest")
    angle_bar(axes, "mean heading θ" if harmonic == 1 else "director θ", harmonic)


def _frame_size(box: list[float]) -> tuple[float, float]:
    aspect = np.clip(box[1] / box[0], 0.12, 2)
    width = min(9.0, 4.6 / aspect)
    return width + 1.6, width * aspect + 0.9


def _dress(axes: Any, run: Run, title: str) -> None:
    box = run.parameters["box"]
    for ends, is_closed in zip((["left", "right"], ["bottom", "top"]), run.model.geometry.closed, strict=True):
        for end in ends * is_closed:
            axes.spines[end].set(visible=True, linewidth=3)
    aspect = "equal" if 0.1 < box[1] / box[0] < 10 else "auto"
    axes.set(xlim=(0, box[0]), ylim=(0, box[1]), aspect=aspect, xlabel="x", ylabel="y")
    axes.set_title(title, fontsize="medium")


def _nearest(steps: NDArray[np.int64], step: int | None) -> int:
    return -1 if step is None else int(abs(steps - step).argmin())


def by_property(run: Run, name: str, step: int | None = None, limits: Limits | None = None) -> Picture:
    box, frame = run.parameters["box"], run.frame(_nearest(run.frame_steps, step))
    figure, axes = new_figure(size=_frame_size(box))
    values = frame.properties[name]
    colours = Normalize(*(limits or (values.min(), values.max()))), matplotlib.colormaps["viridis"]
    if len(values) <= _MOST_DOTS:
        _draw_particles(axes, frame, box, values, *colours)
    else:
        bins = default_field_bins(box, run.parameters["radius"])
        means = stats.binned_statistic_2d(*frame.position.T, values, bins=bins, range=[(0, side) for side in box])[0]
        colours = Normalize(*(limits or np.nanquantile(means, [0.005, 0.995]))), colours[1]
        axes.imshow(means.T, colours[1], colours[0], origin="lower", extent=(0, box[0], 0, box[1]))
        figure.note("White cells are empty.")
    bar = figure.colorbar(
        ScalarMappable(*colours),
        ax=axes,
        label=name if len(values) <= _MOST_DOTS else f"mean {name}",
        extend="neither" if limits or len(values) <= _MOST_DOTS else "both",
    )
    if len(kinds := np.unique(values)) <= 8 and not limits and len(values) <= _MOST_DOTS:
        bar.set_ticks(kinds.tolist())
    _dress(axes, run, f"t = {frame.time:.8g}")
    return figure


def _fields_at(run: Run, step: int | None) -> Fields:
    if step is not None and step not in run.field_steps:
        return run._fields_of_snapshot(_nearest(run.frame_steps, step))
    return run.fields(_nearest(run.field_steps, step))


def snapshot(run: Run, step: int | None = None, as_fields: bool = False) -> Picture:
    box = run.parameters["box"]
    figure, axes = new_figure(size=_frame_size(box))
    state: Frame | Fields
    if not as_fields and has_few_particles(run) and (step is None or step in run.frame_steps):
        state = run.frame(_nearest(run.frame_steps, step))
        _draw_particles(axes, state, box, state.heading, Normalize(-np.pi, np.pi), ANGLE_COLOURS)
        angle_bar(axes)
    else:
        draw_fields(axes, state := _fields_at(run, step), box, HARMONICS[run.parameters["alignment"]])
        figure.note("The colour is paler where the density or the local order is lower.")
    _dress(axes, run, f"t = {state.time:.8g}")
    return figure


def density(run: Run, step: int | None = None) -> Picture:
    box, fields = run.parameters["box"], _fields_at(run, step)
    figure, axes = new_figure(size=_frame_size(box))
    top = _dense(fields.density, 0.999)  # a few clumps would leave the rest dark
    image = axes.imshow(
        fields.density, origin="lower", extent=(0, box[0], 0, box[1]), interpolation="nearest", vmax=top
    )
    figure.colorbar(image, label="density ρ", extend="max" if fields.density.max() > top else "neither")
    _dress(axes, run, f"t = {fields.time:.8g}")
    return figure


def makers(run: Run, step: int | None, color: str | None) -> dict[str, Callable[[], Picture]]:
    found: dict[str, Callable[[], Picture]] = {}
    if len(run.field_steps):
        found["snapshot"] = lambda: by_property(run, color, step) if color else snapshot(run, step)
        found["density"] = lambda: density(run, step)
    properties = run.properties if len(run.frame_steps) else ()
    return found | {f"property-{name}": functools.partial(by_property, run, name, step) for name in properties}
