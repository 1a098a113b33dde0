"""The last frame of a GSD file. Its library reads a frame whole, so rank 0 does that."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..engine.state.units import Numbers
from ..errors import InputError, warn
from ..parallel.team import Team
from .arrays import from_memory
from .columns import QUATERNION, SPECIES
from .dump_frame import warn_of_types
from .source import NotFlat, Source, Wanted

if TYPE_CHECKING:
    from gsd.hoomd import Frame


def is_gsd_frame(data: object) -> bool:
    return hasattr(data, "particles") and hasattr(data, "configuration")


def columns_and_box(
    frame: "Frame", dimension: int, label: str = "the init frame"
) -> tuple[dict[str, Numbers], list[float]]:
    particles, box = frame.particles, frame.configuration.box
    if box is None or particles.position is None:
        raise InputError(f"{label} has no box, or no positions")
    if np.any(box[3:]):
        raise InputError(f"{label} has a tilted box; sppmpi's is a rectangle")
    if dimension == 3 and (frame.configuration.dimensions == 2 or not box[2]):
        raise InputError(f"{label} has a box in two dimensions, but the new run has three")
    sides = [float(str(np.float32(side))) for side in box[:dimension]]  # 21.3, not 21.299999237
    position = np.asarray(particles.position, float).reshape(-1, 3) + np.divide([*sides, 0][:3], 2)
    columns = {"position": np.where(abs(position) < 1e-6 * max(sides), abs(position), position)}
    turn = np.asarray([1, 0, 0, 0] if particles.orientation is None else particles.orientation, float).reshape(-1, 4)
    if dimension == 3 and turn[:, 1:].any():
        return columns | dict(zip(QUATERNION, turn.T, strict=True)), sides
    if abs(turn[:, 1:3]).max(initial=0) > 1e-4:
        raise NotFlat(f"{label} is in three dimensions, with orientations out of the plane")
    if turn[:, 3].any():  # a file without orientations gives (1, 0, 0, 0) for all
        sign = np.where(turn[:, 0] < 0, -1, 1)
        return columns | {"quatw": sign * turn[:, 0], "quatk": sign * turn[:, 3]}, sides
    if not np.any(particles.velocity):
        raise InputError(f"{label} has neither orientations nor velocities, so it gives no headings")
    return columns | {"velocity": np.asarray(particles.velocity)}, sides


def from_gsd_frame(team: Team, frame: "Frame", wanted: Wanted, label: str = "the init frame") -> Source:
    with team.together():
        columns, box = columns_and_box(frame, wanted.dimension, label)
    keys = {name: f"particles/{name}" for name in (*wanted.properties, *wanted.vectors)}
    logged = {name: frame.log[key] for name, key in keys.items() if key in frame.log}
    names, types = frame.particles.types or (), frame.particles.typeid
    has_types = types is not None and (len(names) > 1 or np.any(types))  # a file written without them has a single one
    if has_types and SPECIES in wanted.properties and SPECIES not in logged:
        logged[SPECIES] = types
        warn_of_types(team, label, ((name, number) for number, name in enumerate(names)))
    source = from_memory(team, columns | logged, wanted._replace(n=None), label)
    return dataclasses.replace(source, known={**source.known, "box": box})


def _last_frame(path: Path, wanted: Wanted) -> Source:
    import gsd.hoomd  # slow to import, and few starts need it

    try:
        with gsd.hoomd.open(path) as file:
            count, frame = len(file), file[-1]
    except (RuntimeError, IndexError, KeyError, ValueError):
        raise InputError(f"{path} is damaged, or has no frame in HOOMD's schema") from None
    if count > 1:
        warn(f"{path} holds {count} frames; the start is the last one")
    return from_gsd_frame(Team(), frame, wanted, str(path))


def from_gsd_file(team: Team, path: Path, wanted: Wanted) -> Source:
    with team.together():
        own = _last_frame(path, wanted) if team.is_root else Source(team, "", {}, lambda: iter(()))
    known, properties = team.broadcast((own.known, own.properties))
    return Source(team, str(path), known, own.pieces, properties=properties)
