"""The box in a picture: a plane of it, or in three dimensions an oblique view of the whole."""

import itertools
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.image import AxesImage

from ..engine.state.box import Box
from ..engine.state.units import Numbers
from .style import Picture, new_figure

_OBLIQUE = np.array([[1, 0], [0.45, 0.3], [0, 1]])  # where x, y and z go on the paper
_FACES = ((1, 0.0), (2, 1.0), (0, 1.0))  # that are seen: the axis across each, and its place on that as a share
STROKES: dict[str, Any] = {"headwidth": 1, "headlength": 0, "headaxislength": 0}  # arrows without heads
_MOST_DOTS = 50_000  # more would hide each other


def _panel(time: float, sides: Sequence[float], names: Collection[str]) -> tuple[Picture, Axes]:
    ratio = np.clip(sides[1] / sides[0], 0.12, 2)
    width = min(9.0, 4.6 / ratio)
    figure, axes = new_figure(size=(width + 1.6, width * ratio + 0.9))
    aspect, (across, up) = "equal" if 0.1 < sides[1] / sides[0] < 10 else "auto", names
    axes.set(xlim=(0, sides[0]), ylim=(0, sides[1]), aspect=aspect, xlabel=across, ylabel=up)
    axes.set_title(f"t = {time:.8g}", fontsize="medium")
    return figure, axes


def flat_box(box: Box, time: float, plane: Sequence[int] = (0, 1)) -> tuple[Picture, Axes]:
    """Make a figure in the shape of the box along two axes, with thick lines for its walls."""
    figure, axes = _panel(time, [box.sides[axis] for axis in plane], [box.axes[axis] for axis in plane])
    for ends, axis in zip((["left", "right"], ["bottom", "top"]), plane, strict=True):
        for end in ends if box.closed[axis] else ():
            axes.spines[end].set(visible=True, linewidth=3)
    return figure, axes


def _oblique_box(box: Box, time: float) -> tuple[Picture, Axes]:
    """Make a figure with the box's edges. Those of a wall are thick."""
    far = np.array(box.sides) @ _OBLIQUE
    figure, axes = _panel(time, far.tolist(), "xz")
    axes.spines[:].set_visible(False)
    for start, end in itertools.combinations(np.array([*itertools.product((0, 1), repeat=3)]), 2):
        if (end != start).sum() == 1:
            is_seen = any(start[axis] == end[axis] == place for axis, place in _FACES)
            look: dict[str, Any] = {"color": "k", "zorder": 3} if is_seen else {"color": "0.6", "zorder": 0}
            width = 2.5 if (box.closed & (start == end)).any() else 0.8
            axes.plot(*(np.array([start, end]) * box.sides @ _OBLIQUE).T, lw=width, clip_on=False, **look)
    for axis, side in ((axes.xaxis, box.sides[0]), (axes.yaxis, box.sides[2])):
        axis.set_ticks([0, side / 2, side], [f"{place:.4g}" for place in (0, side / 2, side)])
    figure.note(
        f"y runs into the page, from 0 to {box.sides[1]:.4g}.{' Thick edges are those of walls.' * any(box.closed)}"
    )
    return figure, axes


def empty_box(box: Box, time: float) -> tuple[Picture, Axes]:
    return flat_box(box, time) if len(box.sides) == 2 else _oblique_box(box, time)


def draw_grid(axes: Axes, values: Numbers, **style: Any) -> AxesImage:
    """Fill a flat box with an image of its cells."""
    extent = *axes.get_xlim(), *axes.get_ylim()
    return axes.imshow(values, origin="lower", extent=extent, aspect=axes.get_aspect(), **style)


def draw_cloud(figure: Picture, position: Numbers, values: Numbers, scale: ScalarMappable) -> None:
    """Draw dots in an oblique box, the nearest ones last."""
    shown = np.random.default_rng(0).permutation(len(values))[:_MOST_DOTS]
    shown = shown[np.argsort(-position[shown, 1])]
    size, places = np.clip(2e4 / len(shown), 0.4, 10), position[shown] @ _OBLIQUE
    dots = figure.axes[0].scatter(places[:, 0], places[:, 1], size, values[shown], linewidths=0, plotnonfinite=True)
    dots.set(norm=scale.norm, cmap=scale.cmap, rasterized=True)
    if len(shown) < len(values):
        figure.note(f"A random sample of {len(shown):,} particles is shown.")


def through_the_box(values: Numbers) -> list[Numbers]:
    """Average cells along the axis across each face that is seen."""
    return [values.mean(axis=2 - axis, keepdims=True) for axis, _ in _FACES]


def draw_faces(figure: Picture, box: Box, faces: Sequence[Numbers], scale: ScalarMappable) -> None:
    """Paint an oblique box with what `through_the_box` gives."""
    for (across, place), values in zip(_FACES, faces, strict=True):
        edges = [[place] if k == across else np.linspace(0, 1, cells + 1) for k, cells in enumerate(values.T.shape)]
        corners = np.stack(np.meshgrid(*edges, indexing="ij"), axis=-1).squeeze(across) * box.sides @ _OBLIQUE
        mesh = corners[..., 0], corners[..., 1], values.T.squeeze(across)
        figure.axes[0].pcolormesh(*mesh, rasterized=True).set(norm=scale.norm, cmap=scale.cmap)
    figure.note("Each face shows the mean through the box, along the axis across that face.")
