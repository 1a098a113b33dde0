"""GSD files, for OVITO, AMEP, freud and MDAnalysis."""

import string
from pathlib import Path

import gsd.hoomd
import numpy as np
from numpy.typing import NDArray

from ..engine.state.headings import unit_vectors
from ..engine.state.units import Numbers
from ..errors import InputError, warn
from ..formulas.names import VELOCITY
from ..starts.columns import SPECIES
from ..storage.files import replacing
from ..storage.runs.reader import Run
from .images import ImageCounter

_TYPES = string.ascii_uppercase


def _in_space(vectors: NDArray[np.number]) -> Numbers:
    """Give vectors a third component of zero, if they have none."""
    return np.pad(np.asarray(vectors, float), ((0, 0), (0, 3 - vectors.shape[1])))


def _quaternions(heading: Numbers) -> Numbers:
    """Give the shortest turns that take the x axis to these headings."""
    zero = np.zeros(len(heading))
    if heading.ndim == 1:
        return np.column_stack([np.cos(heading / 2), zero, zero, np.sin(heading / 2)])
    x, y, z = heading.T
    half, around = np.arctan2(np.hypot(y, z), x) / 2, np.arctan2(z, y)
    return np.column_stack([np.cos(half), zero, -np.sin(half) * np.sin(around), np.sin(half) * np.cos(around)])


def run_to_gsd(run: Run, path: Path) -> None:
    """Write a run's snapshots. GSD's box is centred, its numbers are float32, and a heading is a turn of the x axis."""
    if not len(run.frame_steps):
        raise InputError(f"{run.path} has no snapshot yet")
    if run.model.n >= 2**32:
        raise InputError("GSD holds fewer than 2^32 particles")
    box, counter, type_count = run.model.geometry, ImageCounter(run), 1
    half = np.array(box.sides, np.float32) / 2
    keeps_velocity = VELOCITY[0] in run.properties
    if not all(counter.follows_heading) and not keeps_velocity:
        warn("the rule sets its own velocity, which snapshots do not hold, so the file has no velocities")
    if box.walls:
        warn("GSD has no walls, so other tools will take the box as periodic and find neighbours across them")
    with replacing(path) as draft, gsd.hoomd.open(draft, "w") as file:
        for frame in run.frames():
            out = gsd.hoomd.Frame()
            out.configuration.step, out.configuration.dimensions = frame.step, len(box.axes)
            out.configuration.box = [*box.sides, 0, 0, 0, 0][:6]
            out.particles.N = len(frame.id)
            centred = (frame.position - np.divide(box.sides, 2)).astype(np.float32)
            out.particles.position = _in_space(np.minimum(centred, np.nextafter(half, -half)))
            out.particles.orientation = _quaternions(frame.heading)
            if keeps_velocity:
                parts = [frame.properties[name] for name in VELOCITY[: len(box.axes)]]
                out.particles.velocity = _in_space(np.column_stack(parts))
            elif all(counter.follows_heading):
                out.particles.velocity = counter.speed(frame.step) * _in_space(unit_vectors(frame.heading))
            out.log = {f"particles/{name}": values for name, values in frame.properties.items()}
            if SPECIES in frame.properties:
                species = frame.properties[SPECIES]  # all get the first type, unless all are small whole numbers
                are_types = np.isin(species, range(len(_TYPES))).all()
                out.particles.typeid = np.where(are_types, species, 0).astype(np.uint32)
                type_count = max(type_count, int(out.particles.typeid.max()) + 1)
                out.particles.types = list(_TYPES[:type_count])
            images = counter.add(frame) if frame.image is None else frame.image
            if abs(images).max() >= 2**31:
                raise InputError(f"by step {frame.step}, a particle has crossed the box more often than GSD can count")
            out.particles.image = _in_space(images).astype(np.int32)
            file.append(out)
    counter.warn_of_doubts()
