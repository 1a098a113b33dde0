"""The pictures of one state in three dimensions: views of the box, a slice, and a profile."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from ..analysis.series.frame_series import measure_frames
from ..analysis.space.bands import PROFILES, band_profile, has_band
from ..engine.state.units import Numbers
from ..measurements.order import axis_of_order
from ..model import Model
from ..storage.runs.moments import Fields, Frame
from .boxes import STROKES, draw_cloud, draw_faces, draw_grid, empty_box, flat_box, through_the_box
from .style import Picture, look_of, new_figure

_MOST_ARROWS = 48  # along the longer side of a slice


def _director(tensors: Numbers) -> Numbers:
    """Give the main axes of nematic tensors, each as long as its eigenvalue."""
    values, vectors = np.linalg.eigh(tensors)
    return np.asarray(values[..., -1:] * vectors[..., -1])


def _order_scale(figure: Picture, axis: Numbers, harmonic: int) -> ScalarMappable:
    """Add the colour bar for how well headings agree with the direction of their order."""
    scale = ScalarMappable(Normalize(-1 if harmonic == 1 else -0.5, 1), colormaps["viridis_r"].with_extremes(bad="0.6"))
    figure.colorbar(scale, ax=figure.axes[0], label="cos ϑ" if harmonic == 1 else "P₂(cos ϑ)")
    towards = ", ".join(f"{part:.2f}" for part in axis.round(2) + 0.0)
    figure.note(f"ϑ is a heading's angle to the {'mean heading' if harmonic == 1 else 'director'}, ({towards}).")
    return scale


def particles(model: Model, frame: Frame) -> Picture:
    figure, e = empty_box(model.geometry, frame.time)[0], frame.heading
    known = np.nan_to_num(e)
    axis = axis_of_order(known.sum(axis=0) if model.harmonic == 1 else _director(known.T @ known), 1)
    values = e @ axis if model.harmonic == 1 else 1.5 * (e @ axis) ** 2 - 0.5
    draw_cloud(figure, frame.position, values, _order_scale(figure, axis, model.harmonic))
    return figure


def order(model: Model, fields: Fields) -> Picture:
    figure = empty_box(model.geometry, fields.time)[0]
    if model.harmonic == 1:
        values = fields.polar @ (axis := axis_of_order(fields.polar.sum(axis=(0, 1, 2)), 1))
    else:
        values = fields.nematic @ (axis := axis_of_order(_director(fields.nematic.sum(axis=(0, 1, 2))), 1)) @ axis
    means = zip(through_the_box(values), through_the_box(fields.density), strict=True)
    faces = [ordered / np.where(density, density, np.nan) for ordered, density in means]
    draw_faces(figure, model.geometry, faces, _order_scale(figure, axis, model.harmonic))
    return figure


def density(model: Model, fields: Fields) -> Picture:
    (figure, axes), faces = empty_box(model.geometry, fields.time), through_the_box(fields.density)
    scale = ScalarMappable(Normalize(0, max(face.max() for face in faces)), "viridis")
    draw_faces(figure, model.geometry, faces, scale)
    figure.colorbar(scale, ax=axes, label="density ρ")
    return figure


def middle_slice(model: Model, fields: Fields) -> Picture:
    """Draw the middle layer across the shortest side. Of equal sides it takes the one with the most even density."""
    box, cells = model.geometry, fields.density.shape[::-1]
    spreads = [np.moveaxis(fields.density.T, k, 0).mean(axis=(1, 2)).var() for k in range(3)]
    across = min((2, 1, 0), key=lambda k: (box.sides[k], spreads[k]))
    plane, middle = [k for k in range(3) if k != across], cells[across] // 2
    ordered = fields.polar if model.harmonic == 1 else fields.nematic
    layer, sums = (values.take(middle, 2 - across) for values in (fields.density, ordered))
    figure, axes = flat_box(box, fields.time, plane)
    figure.colorbar(draw_grid(axes, layer, interpolation="nearest", vmin=0, cmap="Blues"), label="density ρ")

    step = -(-max(layer.shape) // _MOST_ARROWS)
    blocks = [np.arange(0, cells[k], step) for k in plane]
    sums = np.add.reduceat(np.add.reduceat(sums, blocks[1], axis=0), blocks[0], axis=1)
    vectors = sums if model.harmonic == 1 else _director(sums)
    widths = [box.sides[k] / cells[k] for k in plane]
    x, y = ((one + np.minimum(one + step, cells[k])) * w / 2 for one, k, w in zip(blocks, plane, widths, strict=True))
    longest = (np.linalg.norm(vectors, axis=-1).max() or 1) / (1.5 * step * widths[0])
    heads = {} if model.harmonic == 1 else STROKES
    arrows = vectors[..., plane[0]], vectors[..., plane[1]]
    axes.quiver(x, y, *arrows, scale=longest, scale_units="x", pivot="mid", color="C1", **heads)
    low, high = (place * box.sides[across] / cells[across] for place in (middle, middle + 1))
    marks = "Arrows are the polar field" if model.harmonic == 1 else "Strokes are the nematic field's main axis"
    figure.note(f"The layer from {box.axes[across]} = {low:.4g} to {high:.4g}. {marks}, projected on the plane.")
    return figure


def profile(model: Model, fields: Fields) -> Picture:
    """Draw the means over planes, along the strongest density wave."""
    measure, (figure, axes) = band_profile(fields, model.box, model.geometry.closed), new_figure(size=(6.5, 3.6))
    series = measure_frames(np.array([fields.step]), range(1), lambda _: [fields], {"profile": measure})["profile"]
    for number, name in enumerate(PROFILES):
        axes.plot(measure.places, series.curves[name][0], label=name, lw=1, ms=3, **look_of(number))
    axes.set(xlabel="distance from the densest plane", ylabel="density ρ, and ordered density")
    axes.set_title(f"t = {fields.time:.8g}", fontsize="medium")
    figure.note("Means over planes across the strongest density wave. The flow is to the right.")
    if not has_band(series):
        figure.note("That wave does not stand out from the others, so the peak may be noise.")
    figure.legend_beside(axes)
    return figure
