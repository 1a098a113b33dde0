"""GSD files, for OVITO, AMEP, freud and MDAnalysis."""

import string
from pathlib import Path

import gsd.hoomd
import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, warn
from ..starts.types import SPECIES
from ..storage.files import replacing
from ..storage.runs.reader import Run
from .images import ImageCounter
from .motion import Motion

_TYPES = string.ascii_uppercase


def _type_ids(species: NDArray[np.float64]) -> NDArray[np.uint32]:
    """Give each species its type, or all the first if some species is no small whole number."""
    return np.where(np.isin(species, range(len(_TYPES))).all(), species, 0).astype(np.uint32)


def run_to_gsd(run: Run, path: Path) -> None:
    """GSD's box is centred, its numbers are float32, and a heading is a turn about z."""
    parameters = run.parameters
    if not len(run.frame_steps):
        raise InputError(f"{run.path} has no snapshot yet")
    if parameters["n"] >= 2**32:
        raise InputError("GSD holds fewer than 2^32 particles")
    half = np.array(parameters["box"], np.float32) / 2
    motion = Motion(run)
    counter = ImageCounter(parameters, motion)
    if not all(motion.follows_heading):
        warn("the rule sets its own velocity, which snapshots do not hold, so the file has no velocities")
    if "walls" in parameters:
        warn("GSD has no walls, so other tools will take the box as periodic and find neighbours across them")
    type_count = 1
    with replacing(path) as draft, gsd.hoomd.open(draft, "w") as file:
        for frame in run.frames():
            out, zero = gsd.hoomd.Frame(), np.zeros(len(frame.id), np.float32)
            out.configuration.step, out.configuration.dimensions = frame.step, 2
            out.configuration.box = [*parameters["box"], 0, 0, 0, 0]
            out.particles.N = len(frame.id)
            centred = (frame.position - np.divide(parameters["box"], 2)).astype(np.float32)
            out.particles.position = np.column_stack([np.minimum(centred, np.nextafter(half, -half)), zero])
            out.particles.orientation = np.column_stack(
                [np.cos(frame.heading / 2), zero, zero, np.sin(frame.heading / 2)]
            )
            if all(motion.follows_heading):
                directions = np.column_stack([np.cos(frame.heading), np.sin(frame.heading), zero])
                out.particles.velocity = motion.speed(frame.step) * directions
            out.log = {f"particles/{name}": values for name, values in frame.properties.items()}
            if SPECIES in frame.properties:
                out.particles.typeid = _type_ids(frame.properties[SPECIES])
                type_count = max(type_count, int(out.particles.typeid.max()) + 1)
                out.particles.types = list(_TYPES[:type_count])
            images = counter.add(frame) if frame.image is None else frame.image
            if abs(images).max() >= 2**31:
                raise InputError(f"by step {frame.step}, a particle has crossed the box more often than GSD can count")
            out.particles.image = np.column_stack([images, zero]).astype(np.int32)
            file.append(out)
    if doubt := counter.doubt():
        warn(doubt)
