"""What is saved of a finished point, and how it goes on from there.

A point with snapshots or fields keeps its whole folder. Any other keeps its series in the log, and its last state
there too or, if that is large, in a file.
"""

import contextlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..engine.state.layout import Records
from ..errors import InputError, SppmpiError, warn
from ..formulas.names import DIRECTION, NOT_FOR_OBSERVABLES, OBSERVED_COUNT
from ..measurements.order import s_lc_from
from ..measurements.registry import measured_names
from ..parallel.team import Team
from ..parameters.history import Change
from ..parameters.measurements import intervals_in
from ..parameters.options import Options, Parameters
from ..simulation.driver import Driver
from ..simulation.evolution import driver_of
from ..simulation.particle_system import ParticleSystem
from ..simulation.particles import Simulation, all_records
from ..simulation.startup import Past
from ..storage.files import link_or_copy
from ..storage.folder import Folder
from ..storage.rows import Rows
from ..storage.runs.checkpoint import checkpoint_path, verified, write_checkpoint
from ..storage.sweeps.point_log import MEMORY, RAMPED, SAME_AS, STATE, LoggedPoint
from ..studies.plan import Point, trajectory_key
from .averages import Arrays

MOST_IN_THE_LOG = 4096  # particles. A file for each small point would burden a shared file system
# Among a point's results. Logs of format 1 have none of them.
LINE, TAKEN, STOPPED, CHANGES, RECORDED, STATE_FILE = "_line", "_steps", "_stopped", "_changes", "_recorded", "_file"
KEEPS_STATE = "_has_state"
_FACTS = ("state_hash", "last_change", KEEPS_STATE, LINE, TAKEN, STOPPED, CHANGES, RECORDED, STATE_FILE)


def keeps_folder(parameters: Parameters) -> bool:
    return bool(parameters.get("snapshot_every") or parameters.get("field_every"))


def folder_of(sweep: Path, key: str) -> Path:
    return sweep / "points" / key


def series_of(simulation: Simulation) -> Arrays:
    """Collect the arrays that the log holds of a point."""
    driver = driver_of(simulation)
    system = driver.system
    names = ["polar_order", "nematic_order"] + (["angular_distribution"] if system.schedule.angle_bins else [])
    series = {name: simulation.series(name).value for name in names} | {"step": simulation.series("s_lc").step}
    if system.model.formulas.ramps or system.timeline.history.changes():
        series |= {RAMPED + name: values for name, values in system.timeline.leading_to(series["step"]).items()}
    for name in sorted(set(driver.sink.observables()) - set(NOT_FOR_OBSERVABLES)):
        series[f"{name}/step"], _, series[f"{name}/value"] = simulation.series(name)
    return series


def facts_of(simulation: Simulation, point: Point) -> Options:
    """Collect the results that no burn-in or target changes."""
    driver = driver_of(simulation)
    system, early_end = driver.system, driver.sink.early_end
    observed = set(system.observed_names) - set(measured_names(intervals_in(system.schedule.measuring)))
    optional = {
        "last_change": system.timeline.last_change(system.step),
        STOPPED: driver.runner.finished_because or (early_end and early_end[1]),
        CHANGES: system.timeline.history.changes(),
        RECORDED: sorted(set(driver.sink.observables()) - {*NOT_FOR_OBSERVABLES, *observed, DIRECTION, OBSERVED_COUNT}),
    }
    facts = {"state_hash": simulation.state_hash, LINE: trajectory_key(point.parameters), TAKEN: system.step}
    return facts | {KEEPS_STATE: True} | {name: value for name, value in optional.items() if value}


def facts_shared_with(key: str, earlier: LoggedPoint) -> Options:
    facts = {name: earlier.results[name] for name in _FACTS if name in earlier.results}
    return facts | {SAME_AS: earlier.results.get(SAME_AS, key)}


def save_state(driver: Driver[ParticleSystem], point: Point, sweep: Path) -> tuple[dict[str, str], Arrays]:
    """Save the last state, and give what to add to the point's results and to its arrays."""
    team, system = driver.team, driver.system
    if keeps_folder(point.parameters):
        return {}, {}
    if system.model.n <= MOST_IN_THE_LOG:
        memory = np.array(json.dumps(system.state().memory()).encode())
        return {}, {STATE: all_records(system), MEMORY: memory}
    path = folder_of(sweep, point.key).with_suffix(".state")
    if folder := driver.sink.path:
        team.on_root(lambda: link_or_copy(checkpoint_path(folder, system.step), path))
    else:
        write_checkpoint(team, path, system.step, system.state(), system.parameters, 0)
    return {STATE_FILE: path.name}, {}


def _rows(arrays: Arrays, recorded: Iterable[str], dimension: int) -> Iterator[Rows]:
    orders = {name: arrays[name] for name in ("polar_order", "nematic_order")}
    orders["s_lc"] = s_lc_from(orders["nematic_order"], dimension)
    orders |= {name: arrays[name] for name in ["angular_distribution"] if name in arrays}
    yield Rows(arrays["step"], {f"observables/{name}": values for name, values in orders.items()})
    for name in (key.removesuffix("/value") for key in arrays if key.endswith("/value")):
        yield Rows(arrays[f"{name}/step"], {f"observables/{name}": arrays[f"{name}/value"]}, name in recorded)


def past_of(team: Team, earlier: LoggedPoint, sweep: Path, dimension: int) -> Past | None:
    """Read what a finished point can go on from. Give None if its state was not saved, or has been lost."""
    results, arrays = earlier.results, team.on_root(earlier.arrays)
    particles: Iterable[Records]
    if STATE in arrays:
        particles = [arrays[STATE] if team.is_root else arrays[STATE][:0]]
        memory = json.loads(arrays[MEMORY].item())
    elif STATE_FILE in results:
        path = sweep / "points" / results[STATE_FILE]
        try:
            checkpoint = verified(team, path)
        except SppmpiError as error:
            if team.is_root:
                warn(f"the state {path} is lost ({error}), so that point is computed again from its start")
            return None
        particles, memory = checkpoint.pieces(team), checkpoint.memory
    else:
        return None
    changes = [Change(*change) for change in results.get(CHANGES, ())]
    return Past(results[TAKEN], particles, changes, _rows(arrays, results.get(RECORDED, ()), dimension), memory)


def remove_leftovers(point: Point, sweep: Path, superseded: LoggedPoint | None) -> None:
    """Remove the files that a point no longer needs. One rank calls this, once the results are in the log."""
    folder = folder_of(sweep, point.key)
    with contextlib.suppress(InputError, OSError):  # A job with other shards may be using it.
        if superseded and STATE_FILE in superseded.results:
            (sweep / "points" / superseded.results[STATE_FILE]).unlink(missing_ok=True)
        if not keeps_folder(point.parameters) and folder.exists():
            Folder(folder).remove("particles")
