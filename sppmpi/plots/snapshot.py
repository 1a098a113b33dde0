"""The pictures of the state at one moment."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import Collection, EllipseCollection
from matplotlib.colors import Normalize
from scipy import stats

from ..analysis.space.region import frame_around, framed
from ..engine.state.units import Integers, Numbers
from ..model import Model
from ..parameters.measurements import selection_in
from ..parameters.schedule import default_field_bins
from ..parameters.wording import brief
from ..storage.runs.moments import Fields, Frame
from ..storage.runs.reader import Run
from ..storage.runs.tracks import fields_of_frame
from . import solid
from .boxes import STROKES, draw_cloud, draw_grid, empty_box
from .style import ANGLE_COLOURS, Maker, Picture, angle_bar

MOST_DOTS, _MOST_ARROWS = 200_000, 2500
Limits = tuple[float, float]  # of the colour scale


class Look(NamedTuple):
    """The user's choices for the snapshot and the movie."""

    color: str | None = None  # a property
    diameter: float | str | None = None  # of discs: a length, or a property


def stored_steps(run: Run, look: Look) -> Integers:
    """Give the steps of the snapshots, or those of the fields if there are more."""
    return run.frame_steps if any(look) or len(run.frame_steps) >= len(run.field_steps) else run.field_steps


def _nearest(steps: Integers, step: int | None) -> int:
    return -1 if step is None else int(abs(steps - step).argmin())


def _part(frame: Frame, chosen: np.ndarray) -> Frame:
    arrays = {name: getattr(frame, name)[chosen] for name in ("position", "heading", "id")}
    return frame._replace(**arrays).with_properties({name: one[chosen] for name, one in frame.properties.items()})


class Scene:
    """One stored state. If its particles form a compact group, its `model` has only a frame around them as its box."""

    def __init__(self, run: Run, step: int | None, needs_particles: bool = False) -> None:
        self._run, self._step, self.model, self._note = run, step, run.model, ""
        has_a_frame = len(run.frame_steps) > 0 if step is None else step in run.frame_steps
        is_read = needs_particles or run.is_open or (has_a_frame and run.model.n <= MOST_DOTS)
        self.frame = frame = run.frame(_nearest(run.frame_steps, step)) if is_read else None
        if frame is None:
            return
        selection, box = selection_in(run.parameters, run.model), run.model.geometry
        self.is_observed = selection.of(frame.step, *frame[2:], frame.properties) if selection else frame.id >= 0
        if around := frame_around(frame.position[self.is_observed], box, run.is_open):
            position, inside = framed(frame.position, box, *around)
            self.frame, self.is_observed = _part(frame._replace(position=position), inside), self.is_observed[inside]
            self.model = dataclasses.replace(run.model, box=around[1].sides, walls="")
            corner = ", ".join(f"{place:.6g}" for place in around[0])
            self._note = f"The frame follows the group, and its corner is at ({corner})."
            self._note += f" The box is {brief(box.sides)} wide." * (not run.is_open)
            self._note += f" It leaves out {np.sum(~inside)} of the particles." * (not inside.all())

    @functools.cached_property
    def fields(self) -> Fields:
        run, step = self._run, self._step
        if self._note and self.frame:
            box, seen = self.model.geometry, _part(self.frame, self.is_observed)
            return fields_of_frame(
                box, [max(round((len(seen.id) / 4) ** (1 / len(box.axes))), 4)] * len(box.axes), seen
            )
        if step is not None and step not in run.field_steps:
            return run.fields_of_snapshot(_nearest(run.frame_steps, step))
        return run.fields(_nearest(run.field_steps, step))

    def noted(self, figure: Picture) -> Picture:
        if self._note:
            figure.note(self._note)
        return figure


def _high_density(density: Numbers, share: float) -> float:
    return float(np.quantile(density, share, method="higher").clip(density.mean()))


def _marks(axes: Axes, model: Model, frame: Frame, diameter: float | str | None, total: int) -> Collection:
    """Draw discs to size, or else few particles as arrows and many as dots."""
    (x, y), box = frame.position.T, model.box
    if diameter is not None:
        sizes = frame.properties[diameter] if isinstance(diameter, str) else diameter
        discs = EllipseCollection(sizes, sizes, 0, units="xy", offsets=frame.position, offset_transform=axes.transData)
        return axes.add_collection(discs, autolim=False)
    if total > _MOST_ARROWS or np.isnan(frame.heading).any():
        return axes.scatter(x, y, np.clip(5e4 / total, 0.5, 8), linewidths=0)
    length = np.sqrt(box[0] * box[1] / max(total, 400))
    style: dict[str, Any] = {"scale": 1 / length, "scale_units": "x", "pivot": "mid"}
    return axes.quiver(
        x, y, np.cos(frame.heading), np.sin(frame.heading), **style | (STROKES if model.harmonic == 2 else {})
    )


def _draw_particles(axes: Axes, model: Model, frame: Frame, values: Numbers, scale: ScalarMappable, look: Look) -> None:
    """Colour particles by their values. Those that have none are grey."""
    if (is_grey := np.isnan(values)).any():
        _marks(axes, model, _part(frame, is_grey), look.diameter, len(values)).set(facecolor="0.6", rasterized=True)
    marks = _marks(axes, model, _part(frame, ~is_grey), look.diameter, len(values))
    marks.set(array=values[~is_grey], norm=scale.norm, cmap=scale.cmap, rasterized=True)


def by_property(run: Run, look: Look, step: int | None = None, limits: Limits | None = None) -> Picture:
    scene, name = Scene(run, step, needs_particles=True), str(look.color)
    frame = scene.frame
    assert frame
    figure, axes = empty_box(scene.model.geometry, frame.time)
    box, values = scene.model.box, frame.properties[name]
    if len(values) <= MOST_DOTS or len(box) == 3:
        scale = ScalarMappable(Normalize(*(limits or (values.min(), values.max()))), "viridis")
        bar = figure.colorbar(scale, ax=axes, label=name)
        if len(box) == 3:
            draw_cloud(figure, frame.position, values, scale)
        else:
            _draw_particles(axes, scene.model, frame, values, scale, look)
        if len(kinds := np.unique(values)) <= 8 and not limits:
            bar.set_ticks(kinds.tolist())
    else:
        bins = default_field_bins(box, run.model.radius)
        means = stats.binned_statistic_2d(*frame.position.T, values, bins=bins, range=[(0, side) for side in box])[0]
        norm = Normalize(*(limits or np.nanquantile(means, [0.005, 0.995])))
        image = draw_grid(axes, means.T, cmap="viridis", norm=norm)
        figure.colorbar(image, label=f"mean {name}", extend="neither" if limits else "both")
        figure.note("White cells are empty.")
    return scene.noted(figure)


def _particles(scene: Scene, frame: Frame, look: Look) -> Picture:
    if scene.model.dimension == 3:
        return solid.particles(scene.model, _part(frame, scene.is_observed))
    (figure, axes), harmonic = empty_box(scene.model.geometry, frame.time), scene.model.harmonic
    angles = np.where(scene.is_observed, np.angle(np.exp(1j * harmonic * frame.heading)), np.nan)
    _draw_particles(axes, scene.model, frame, angles, ScalarMappable(Normalize(-np.pi, np.pi), ANGLE_COLOURS), look)
    angle_bar(axes, "heading θ" if harmonic == 1 else "director θ", harmonic)
    if np.isnan(angles).any():
        figure.note(f"Grey particles {'have no known heading' if scene.is_observed.all() else 'are not observed'}.")
    return figure


def _order(model: Model, fields: Fields) -> Picture:
    if model.dimension == 3:
        return solid.order(model, fields)
    (figure, axes), harmonic = empty_box(model.geometry, fields.time), model.harmonic
    vectors = (fields.polar if harmonic == 1 else fields.nematic) @ (1, 1j)
    hue = ANGLE_COLOURS(np.angle(vectors) / (2 * np.pi) + 0.5)[..., :3]
    strength = np.minimum(abs(vectors) / _high_density(fields.density, 0.9), 1)[..., None]
    draw_grid(axes, 1 - strength * (1 - hue), interpolation="nearest")
    angle_bar(axes, "mean heading θ" if harmonic == 1 else "director θ", harmonic)
    figure.note("The colour is paler where the density or the local order is lower.")
    return figure


def snapshot(run: Run, look: Look, step: int | None = None, as_fields: bool = False) -> Picture:
    """Colour the particles by their headings, or else the cells by the direction and density of their order."""
    scene = Scene(run, step)
    if scene.frame and not as_fields:
        return scene.noted(_particles(scene, scene.frame, look))
    return scene.noted(_order(scene.model, scene.fields))


def _density(model: Model, fields: Fields) -> Picture:
    if model.dimension == 3:
        return solid.density(model, fields)
    figure, axes = empty_box(model.geometry, fields.time)
    top = _high_density(fields.density, 0.999)  # a few clumps would leave the rest dark
    image = draw_grid(axes, fields.density, interpolation="nearest", vmax=top)
    figure.colorbar(image, label="density ρ", extend="max" if fields.density.max() > top else "neither")
    return figure


def makers(run: Run, step: int | None, look: Look) -> dict[str, Maker]:
    of_fields = {"density": _density} | ({"slice": solid.middle_slice} if run.model.dimension == 3 else {})
    if run.model.dimension == 3 and not all(run.model.geometry.closed):  # no sheet can travel then
        of_fields["profile"] = solid.profile

    def draw(name: str) -> Picture:
        scene = Scene(run, step)
        return scene.noted(of_fields[name](scene.model, scene.fields))

    found: dict[str, Maker] = {}
    if len(run.field_steps) or len(run.frame_steps):
        found["snapshot"] = functools.partial(by_property if look.color else snapshot, run, look, step)
        found |= {name: functools.partial(draw, name) for name in of_fields}
    for name in run.properties if len(run.frame_steps) else ():
        found[f"property-{name}"] = functools.partial(by_property, run, look._replace(color=name), step)
    return found
