"""GSD files, for OVITO, AMEP, freud and MDAnalysis."""

import string
from pathlib import Path

import gsd.hoomd
import numpy as np

from ..errors import InputError, warn
from ..formulas.names import VELOCITY
from ..starts.columns import SPECIES
from ..storage.files import replacing
from ..storage.runs.reader import Run
from .images import ImageCounter

_TYPES = string.ascii_uppercase


def run_to_gsd(run: Run, path: Path) -> None:
    """Write a run's snapshots. GSD's box is centred, its numbers are float32, and a heading is a turn about z."""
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
            out, zero = gsd.hoomd.Frame(), np.zeros(len(frame.id), np.float32)
            out.configuration.step, out.configuration.dimensions = frame.step, len(box.axes)
            out.configuration.box = [*box.sides, 0, 0, 0, 0]
            out.particles.N = len(frame.id)
            centred = (frame.position - np.divide(box.sides, 2)).astype(np.float32)
            out.particles.position = np.column_stack([np.minimum(centred, np.nextafter(half, -half)), zero])
            turn = frame.heading / 2
            out.particles.orientation = np.column_stack([np.cos(turn), zero, zero, np.sin(turn)])
            if keeps_velocity:
                out.particles.velocity = np.column_stack([*(frame.properties[name] for name in VELOCITY[:2]), zero])
            elif all(counter.follows_heading):
                directions = np.column_stack([np.cos(frame.heading), np.sin(frame.heading), zero])
                out.particles.velocity = counter.speed(frame.step) * directions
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
            out.particles.image = np.column_stack([images, zero]).astype(np.int32)
            file.append(out)
    counter.warn_of_doubts()
