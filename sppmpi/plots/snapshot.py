"""The pictures of the state at one moment."""

import functools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import Collection
from matplotlib.colors import Normalize
from scipy import stats

from ..engine.state.units import Integers, Numbers
from ..parameters.schedule import default_field_bins
from ..storage.runs.moments import Fields, Frame
from ..storage.runs.reader import Run
from . import solid
from .boxes import draw_cloud, draw_grid, empty_box
from .style import ANGLE_COLOURS, Maker, Picture, angle_bar

_MOST_DOTS, _MOST_ARROWS = 200_000, 2500
Limits = tuple[float, float]  # of the colour scale


def stored_steps(run: Run, color: str | None = None) -> Integers:
    """Give the steps of the snapshots, or those of the fields if there are more."""
    return run.frame_steps if color or len(run.frame_steps) >= len(run.field_steps) else run.field_steps


def _high_density(density: Numbers, share: float) -> float:
    return float(np.quantile(density, share, method="higher").clip(density.mean()))


def _draw_particles(axes: Axes, frame: Frame, box: Sequence[float], values: Numbers, scale: ScalarMappable) -> None:
    """Draw few particles as arrows and many as dots, coloured by their values."""
    x, y = frame.position.T
    if len(frame.id) <= _MOST_ARROWS:
        arrows = np.cos(frame.heading), np.sin(frame.heading), values
        length = np.sqrt(box[0] * box[1] / max(len(frame.id), 400))
        marks: Collection = axes.quiver(x, y, *arrows, scale=1 / length, scale_units="x", pivot="mid")
    else:
        marks = axes.scatter(x, y, np.clip(5e4 / len(frame.id), 0.5, 8), values, linewidths=0)
    marks.set(norm=scale.norm, cmap=scale.cmap, rasterized=True)


def _nearest(steps: Integers, step: int | None) -> int:
    return -1 if step is None else int(abs(steps - step).argmin())


def by_property(run: Run, name: str, step: int | None = None, limits: Limits | None = None) -> Picture:
    box, frame = run.model.box, run.frame(_nearest(run.frame_steps, step))
    figure, axes = empty_box(run.model.geometry, frame.time)
    values = frame.properties[name]
    if len(values) <= _MOST_DOTS or len(box) == 3:
        scale = ScalarMappable(Normalize(*(limits or (values.min(), values.max()))), "viridis")
        if len(box) == 3:
            draw_cloud(figure, frame.position, values, scale)
        else:
            _draw_particles(axes, frame, box, values, scale)
        bar = figure.colorbar(scale, ax=axes, label=name)
        if len(kinds := np.unique(values)) <= 8 and not limits:
            bar.set_ticks(kinds.tolist())
    else:
        bins = default_field_bins(box, run.model.radius)
        means = stats.binned_statistic_2d(*frame.position.T, values, bins=bins, range=[(0, side) for side in box])[0]
        norm = Normalize(*(limits or np.nanquantile(means, [0.005, 0.995])))
        image = draw_grid(axes, means.T, cmap="viridis", norm=norm)
        figure.colorbar(image, label=f"mean {name}", extend="neither" if limits else "both")
        figure.note("White cells are empty.")
    return figure


def _fields_at(run: Run, step: int | None) -> Fields:
    if step is not None and step not in run.field_steps:
        return run.fields_of_snapshot(_nearest(run.frame_steps, step))
    return run.fields(_nearest(run.field_steps, step))


def snapshot(run: Run, step: int | None = None, as_fields: bool = False) -> Picture:
    """Colour the particles by their headings, or else the cells by the direction and density of their order."""
    has_a_frame = len(run.frame_steps) > 0 if step is None else step in run.frame_steps
    if not as_fields and run.model.n <= _MOST_DOTS and has_a_frame:
        frame = run.frame(_nearest(run.frame_steps, step))
        if run.model.dimension == 3:
            return solid.particles(run.model, frame)
        figure, axes = empty_box(run.model.geometry, frame.time)
        scale = ScalarMappable(Normalize(-np.pi, np.pi), ANGLE_COLOURS)
        _draw_particles(axes, frame, run.model.box, frame.heading, scale)
        angle_bar(axes)
        return figure
    fields, harmonic = _fields_at(run, step), run.model.harmonic
    if run.model.dimension == 3:
        return solid.order(run.model, fields)
    figure, axes = empty_box(run.model.geometry, fields.time)
    vectors = (fields.polar if harmonic == 1 else fields.nematic) @ (1, 1j)
    hue = ANGLE_COLOURS(np.angle(vectors) / (2 * np.pi) + 0.5)[..., :3]
    strength = np.minimum(abs(vectors) / _high_density(fields.density, 0.9), 1)[..., None]
    draw_grid(axes, 1 - strength * (1 - hue), interpolation="nearest")
    angle_bar(axes, "mean heading θ" if harmonic == 1 else "director θ", harmonic)
    figure.note("The colour is paler where the density or the local order is lower.")
    return figure


def density(run: Run, step: int | None = None) -> Picture:
    fields = _fields_at(run, step)
    if run.model.dimension == 3:
        return solid.density(run.model, fields)
    figure, axes = empty_box(run.model.geometry, fields.time)
    top = _high_density(fields.density, 0.999)  # a few clumps would leave the rest dark
    image = draw_grid(axes, fields.density, interpolation="nearest", vmax=top)
    figure.colorbar(image, label="density ρ", extend="max" if fields.density.max() > top else "neither")
    return figure


def makers(run: Run, step: int | None, color: str | None) -> dict[str, Maker]:
    found: dict[str, Maker] = {}
    if len(run.field_steps):
        found["snapshot"] = lambda: by_property(run, color, step) if color else snapshot(run, step)
        found["density"] = lambda: density(run, step)
        if run.model.dimension == 3:
            found["slice"] = lambda: solid.middle_slice(run.model, _fields_at(run, step))
            if not all(run.model.geometry.closed):  # no sheet can travel then
                found["profile"] = lambda: solid.profile(run.model, _fields_at(run, step))
    properties = run.properties if len(run.frame_steps) else ()
    return found | {f"property-{name}": functools.partial(by_property, run, name, step) for name in properties}
