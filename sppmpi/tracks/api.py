"""`sppmpi.import_tracks`."""

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from scipy import spatial

from ..engine.state.box import AXIS_NAMES, Box
from ..engine.state.units import Integers, Numbers
from ..errors import InputError
from ..formulas.names import MEAN_SPEED
from ..measurements.registry import BY_INTERVAL
from ..model import Model
from ..parameters.model import for_each_axis, make_model
from ..parameters.options import Options, omit, pick, read_options, read_switch
from ..simulation.progress import Progress
from ..storage.folder import Folder, refuse_existing
from ..storage.runs.tracks import TRACKS, Tracks, write_tracks
from .linking import link, present_rows, steps_of
from .observing import observe
from .reading import read_tracks
from .table import TrackTable

PARAMETERS = ("box", "walls", "dt", "radius", "alignment")
# Open space is held as a periodic box so many times as wide as the group ever is, so that no image is near.
_ROOM = 4.0
_MOST_RADII = {2: 10**5, 3: 2000}  # along a side, by dimension


def _stage(is_shown: bool, doing: str) -> Callable[[float], None]:
    progress = Progress(is_shown, 0, 1000, f"{doing}, part")
    return lambda share: progress.show(int(1000 * share), final=share >= 1)


def _placed(table: TrackTable, options: Options) -> tuple[Numbers, Box | None]:
    """Give the positions from the box's corner, and the box unless space is open."""
    position = np.column_stack([table.values[axis] for axis in AXIS_NAMES if axis in table.values])
    dimension, own = position.shape[1], table.box
    if own and len(own.sides) >= dimension and (any(own.periodic[:dimension]) or options.keys() & {"box", "walls"}):
        walls = "".join(
            axis for axis, is_periodic in zip(AXIS_NAMES[:dimension], own.periodic, strict=False) if not is_periodic
        )
        position, options = (
            position - own.corner[:dimension],
            {"box": tuple(own.sides[:dimension]), "walls": walls} | options,
        )
    if "box" not in options:
        if options.get("walls", "none") != "none":
            raise InputError("walls needs a box; without one, space is open")
        return position, None
    if len(options["box"]) not in (1, dimension):
        raise InputError(f"box has {len(options['box'])} sides, but {table.label} has {dimension} dimensions")
    box = Box(
        tuple(for_each_axis(pick(options, ["box"]), dimension)["box"]),
        walls=options.get("walls", "").replace("none", ""),
    )
    if beyond := box.is_beyond_a_wall(position).sum():
        raise InputError(
            f"{beyond} positions in {table.label} lie beyond a wall; the walls are at 0 and at the box's side"
        )
    return box.between_the_walls(position), box


def _model(steps: Integers, position: Numbers, box: Box | None, options: Options) -> Model:
    """Make the model that the analysis asks for its box, its radius and its alignment."""
    _, starts, counts = np.unique(steps, return_index=True, return_counts=True)
    if (radius := options.get("radius")) is None:
        fullest = position[starts[counts.argmax()] :][: counts.max()]
        fullest = fullest % box.sides if box else fullest
        nearest = np.median(spatial.KDTree(fullest).query(fullest, [2])[0])
        radius = 10.0 ** round(math.log10(2 * nearest)) if 0 < nearest < math.inf else 1.0
        radius = min(radius, min(box.sides) / 2) if box else radius
    width = (np.maximum.reduceat(position, starts) - np.minimum.reduceat(position, starts)).max()
    sides = box.sides if box else (float(f"{_ROOM * 1.05 * max(width, radius):.2g}"),) * position.shape[1]
    if max(sides) > (most := _MOST_RADII[len(sides)]) * radius:
        what = f"the box is over {most}" if box else f"the group is over {most / _ROOM:.0f}"
        raise InputError(f"{what} times as wide as radius = {radius:g}; give a larger radius, or remove strays")
    options = omit(options, ["walls"]) | ({"walls": box.walls} if box and box.walls else {})
    return make_model(options | {"n": int(counts.max()), "box": sides, "radius": radius, "eta": 0.0, "speed": 0.0})


def import_tracks(
    source: object,
    output: str | os.PathLike[str],
    *,
    box: float | Sequence[float] | None = None,
    walls: str | None = None,
    dt: float | None = None,
    radius: float | None = None,
    alignment: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Tracks:
    """Make a result from a trajectory in a file, a table or an array, and open it. It uses one rank.

    Space is open, unless `box` or the file gives a box. `dt` is the time between frames, and `radius` the distance
    within which two animals belong to one cluster.
    """
    given = dict(zip(PARAMETERS, (box, walls, dt, radius, alignment), strict=True))
    options, path = read_options(given, PARAMETERS), Path(output)
    overwrite, progress = read_switch("overwrite", overwrite), read_switch("progress", progress)
    refuse_existing(path, overwrite)
    table = present_rows(read_tracks(source, _stage(progress, "reading")))
    steps, every, time_of_a_step = steps_of(table)
    position, space = _placed(table, options)
    tracks = link(table, steps, position, space)
    options["dt"] = options["dt"] / every if "dt" in options else time_of_a_step
    model = _model(tracks.step, tracks.position, space, options)
    observables = observe(tracks, model, every, _stage(progress, "measuring"))

    parameters = pick(model.options(), ("n", *PARAMETERS)) | {"steps": int(steps.max()), "observe_every": every}
    parameters |= {name: every for name, kind in BY_INTERVAL.items() if kind.arrays[0] in observables}
    parameters["speed"] = float(f"{observables[MEAN_SPEED][1].mean():.3g}") if MEAN_SPEED in observables else 0.0
    parameters |= {"space": "box" if space else "open", "unwrapped": tracks.is_unwrapped}
    parameters["source"] = Path(source).name if isinstance(source, str | os.PathLike) else "memory"
    (folder := Folder(path)).create(TRACKS, parameters, overwrite)
    try:
        write_tracks(folder.writable, parameters, tracks.step, tracks.id, tracks.position, tracks.heading, observables)
        folder.update(status="finished")
    finally:
        folder.unlock()
    return Tracks(path)
