"""The state at one moment, and a movie of many."""

from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from PIL import Image
from scipy import stats

from ..parameters.model import HARMONICS
from ..parameters.schedule import default_field_bins
from ..storage.files import replacing
from ..storage.runs.moments import Fields, Frame
from ..storage.runs.reader import Run
from .style import ANGLE_COLOURS, angle_bar, new_figure

_MOST_DOTS, _MOST_ARROWS, _MOST_MOVIE_FRAMES = 200_000, 2500, 60
Limits = tuple[float, float]


def _draws_particles(run: Run, for_movie: bool = False) -> bool:
    frames = len(run.frame_steps)
    return frames >= (len(run.field_steps) if for_movie else 1) and 0 < run.parameters.get("n", 0) <= _MOST_DOTS


def frame_count(run: Run, color: str | None = None) -> int:
    return len(run.frame_steps if color or _draws_particles(run, for_movie=True) else run.field_steps)


def _draw_particles(axes: Any, frame: Frame, box: list[float], values: Any, scale: Normalize, colour_map: str) -> None:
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
    hue = matplotlib.colormaps[ANGLE_COLOURS](np.angle(vectors) / (2 * np.pi) + 0.5)[..., :3]
    strength = np.minimum(abs(vectors) / np.quantile(fields.density, 0.99).clip(fields.density.mean()), 1)[..., None]
    axes.imshow(1 - strength * (1 - hue), origin="lower", extent=(0, box[0], 0, box[1]), interpolation="nearest")
    angle_bar(axes, "mean heading θ" if harmonic == 1 else "director θ", harmonic)


def _frame_size(box: list[float]) -> tuple[float, float]:
    aspect = np.clip(box[1] / box[0], 0.12, 2)
    width = min(9.0, 4.6 / aspect)
    return width + 1.6, width * aspect + 0.9


def _dress(axes: Any, box: list[float], title: str) -> None:
    aspect = "equal" if 0.1 < box[1] / box[0] < 10 else "auto"
    axes.set(xlim=(0, box[0]), ylim=(0, box[1]), aspect=aspect, xlabel="x", ylabel="y", title=title)


def by_property(run: Run, name: str, index: int = -1, limits: Limits | None = None) -> Any:
    box, frame = run.parameters["box"], run.frame(index)
    figure, axes = new_figure(size=_frame_size(box))
    values = frame.properties[name]
    colours = Normalize(*(limits or (values.min(), values.max()))), "viridis"
    if len(values) <= _MOST_DOTS:
        _draw_particles(axes, frame, box, values, *colours)
    else:
        bins = default_field_bins(box, run.parameters["radius"])
        means = stats.binned_statistic_2d(*frame.position.T, values, bins=bins, range=[(0, side) for side in box])[0]
        axes.imshow(means.T, colours[1], colours[0], origin="lower", extent=(0, box[0], 0, box[1]))
    bar = figure.colorbar(
        ScalarMappable(*colours), ax=axes, label=name if len(values) <= _MOST_DOTS else f"mean {name}"
    )
    if len(kinds := np.unique(values)) <= 8 and not limits:
        bar.set_ticks(kinds.tolist())
    _dress(axes, box, f"t = {frame.time:.8g}")
    return figure


def snapshot(run: Run, index: int = -1, for_movie: bool = False) -> Any:
    box = run.parameters["box"]
    figure, axes = new_figure(size=_frame_size(box))
    state: Frame | Fields
    if _draws_particles(run, for_movie):
        state = run.frame(index)
        _draw_particles(axes, state, box, state.heading, Normalize(-np.pi, np.pi), ANGLE_COLOURS)
        angle_bar(axes)
    else:
        draw_fields(axes, state := run.fields(index), box, HARMONICS[run.parameters["alignment"]])
    _dress(axes, box, f"t = {state.time:.8g}")
    return figure


def density(run: Run) -> Any:
    box, fields = run.parameters["box"], run.fields()
    figure, axes = new_figure(size=_frame_size(box))
    image = axes.imshow(fields.density, origin="lower", extent=(0, box[0], 0, box[1]), interpolation="nearest")
    figure.colorbar(image, label="density ρ")
    _dress(axes, box, f"t = {fields.time:.8g}")
    return figure


def save_movie(run: Run, path: Path, color: str | None = None) -> None:
    count = frame_count(run, color)
    indices = range(0, count, -(-count // _MOST_MOVIE_FRAMES))
    if color:  # one scale for all frames
        ends = [(one.min(), one.max()) for one in (run.frame(index).properties[color] for index in indices)]
        limits = np.min(ends), np.max(ends)

    def render(index: int) -> Image.Image:
        figure = by_property(run, color, index, limits) if color else snapshot(run, index, for_movie=True)
        figure.set_dpi(80)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3])

    images = map(render, indices)
    with replacing(path) as draft:
        next(images).save(draft, "GIF", save_all=True, append_images=images, duration=120, loop=0)
