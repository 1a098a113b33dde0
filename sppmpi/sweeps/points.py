"""Computing one point, on a group of ranks."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..analysis.series.frozen import NO_TARGET
from ..errors import CannotResume, InputError
from ..parallel.team import Team
from ..parameters.options import Options, Parameters, pick
from ..simulation.driver import Driver
from ..simulation.evolution import driver_of
from ..simulation.particle_system import ParticleSystem
from ..simulation.particles import Simulation, restored
from ..simulation.startup import move_into_folder
from ..simulation.wall_clock import Deadline
from ..storage.folder import SETTINGS, read_settings
from ..storage.runs.checkpoint import checkpoint_steps, drop_newest_checkpoint
from ..studies.lengths import AT_THE_LIMIT, most_steps, possible_ends
from ..studies.plan import Point, options_for_a_run
from . import continuation
from .averages import Arrays, averages
from .continuation import STOPPED, TAKEN, folder_of, keeps_folder
from .names import check_names
from .remaining import Earlier
from .starts import StartReader

_WORTH_A_FOLDER = 1e9  # particle-steps a rank: about 20 s
_LEAST_SAMPLES = 100  # independent ones, to stop at a target after the first look
_CHANGEABLE = ("checkpoint_every", "balance_every", "balance_threshold")
_FORMAT_2_CALLBACK_FAILURE = "the callback raised"  # the only mark in folders that lack callback_failed_at


class Outcome(NamedTuple):
    """What the log stores of a point, and the work that it took."""

    results: Options
    arrays: Arrays = {}
    particle_steps: int = 0  # that it took now
    is_computed: bool = True  # or else only averaged again


class Work(NamedTuple):
    """What all points of a job share."""

    path: Path  # the sweep's folder, through its gate
    arrangements: Mapping[str, Any]
    deadline: Deadline
    starts: StartReader
    callback: Callable[[Simulation], object] | None
    every: int | None


def _is_long(group: Team, point: Point, steps: int, work: Work) -> bool:
    """Tell whether so many steps are worth checkpoints."""
    cost = point.cost * steps / max(point.parameters["steps"], 1)
    return cost / group.size > _WORTH_A_FOLDER or "checkpoint_every" in work.arrangements


def _ended_in_a_failed_callback(folder: Path, settings: Parameters) -> bool:
    """Tell whether the newest checkpoint is of a step whose callback did only part of its work."""
    if "callback_failed_at" in settings:
        return settings["status"] == "failed" and settings["callback_failed_at"] in checkpoint_steps(folder)[-1:]
    return settings["status"] == "failed" and str(settings["stop_reason"]).startswith(_FORMAT_2_CALLBACK_FAILURE)


def _prepare_to_resume(folder: Path, keeps_earlier_steps: bool) -> Parameters | None:
    """Give the settings of the point's folder, or None if the point cannot go on from there."""
    if not (folder / SETTINGS).exists() or (settings := read_settings(folder))["status"] == "starting":
        return None
    if _ended_in_a_failed_callback(folder, settings):
        if not keeps_earlier_steps:
            return None
        drop_newest_checkpoint(folder)
    return settings


def _open_simulation(group: Team, point: Point, earlier: Earlier | None, work: Work) -> Simulation:
    """Go on from the point's folder, or else from an earlier run, or else begin anew."""
    changeable, folder = pick(work.arrangements, _CHANGEABLE), folder_of(work.path, point.key)
    if settings := group.on_root(lambda: _prepare_to_resume(folder, bool(earlier) and keeps_folder(point.parameters))):
        total = {} if settings.get("early_end") else {"steps": most_steps(point.parameters)}
        total |= pick(options_for_a_run(point.parameters), ["order_parameter"])
        try:
            return Simulation.resume(folder, comm=group, verify=False, **changeable | total)
        except InputError as error:
            problem = error.args[0] if isinstance(error, CannotResume) else error
            raise InputError(f"{problem}. If you move that folder away, the point is computed again") from None
    options = options_for_a_run(point.parameters) | changeable
    if earlier and (past := continuation.past_of(group, earlier.logged, work.path, len(options["box"]))):
        return restored(group, options, past)
    has_folder = keeps_folder(point.parameters) or _is_long(group, point, point.parameters["steps"], work)
    options["init"] = work.starts.read(options["init"])
    return Simulation(comm=group, output=folder if has_folder else None, overwrite=True, **options)


def _is_precise(parameters: Parameters, results: Parameters) -> bool:
    """Tell whether the target is met. Repeated looks favour errors that are small by chance, unless of many samples."""
    has_few = results.get("independent_samples", 0) < _LEAST_SAMPLES  # a constant order has no count
    is_sure = results["steps"] == parameters["steps"] or not has_few
    return bool(is_sure and not results["too_short"] and results["order_error"] <= parameters["target_error"])


def _results(parameters: Parameters, facts: Parameters, series: Arrays) -> Options | None:
    """Give the point's results, or None if its run must go on."""
    taken = facts[TAKEN]
    if STOPPED not in facts and taken < parameters["steps"]:
        return None
    results = averages({**parameters, **facts, "steps": taken}, series) | {**facts, "steps": taken}
    if STOPPED in facts:
        return results | ({"reason": facts[STOPPED]} if taken < most_steps(parameters) else {})
    if "target_error" not in parameters or _is_precise(parameters, results):
        return results
    if math.isnan(results["order"]) and not results["too_short"]:
        return results | {"reason": NO_TARGET}
    return results | {"reason": AT_THE_LIMIT} if taken == most_steps(parameters) else None


def particle_point(group: Team, point: Point, earlier: Earlier | None, work: Work) -> Outcome:
    """Run a point until it is long or precise enough. An earlier run that already is so is only averaged again."""
    parameters, folder = point.parameters, folder_of(work.path, point.key)
    if earlier and (not keeps_folder(parameters) or group.on_root(folder.exists)):
        facts = continuation.facts_shared_with(*earlier)
        if results := group.on_root(lambda: _results(parameters, facts, earlier.logged.series())):
            return Outcome(results, is_computed=False)

    def callback(simulation: Simulation) -> None:
        assert work.callback is not None
        work.callback(simulation)
        recorded = {*driver.steering.recorded, *driver.steering.requests.records}
        check_names(system.model.constants, (), [*system.observed_names, *recorded], system.model.dimension)

    simulation = _open_simulation(group, point, earlier, work)
    driver: Driver[ParticleSystem] = driver_of(simulation)
    system, first_step, early_end = driver.system, simulation.step, driver.sink.early_end
    ends = [early_end[0]] if early_end else possible_ends(parameters, max(first_step, earlier.steps if earlier else 0))
    for end in ends:
        system.schedule = dataclasses.replace(system.schedule, steps=end)
        if not driver.sink.path and _is_long(group, point, end, work):
            move_into_folder(driver, folder)
        driver.deadline = work.deadline
        simulation.run(None, callback if work.callback else None, work.every)
        facts, series = continuation.facts_of(simulation, point), continuation.series_of(simulation)
        if results := group.on_root(functools.partial(_results, parameters, facts, series)):
            break
    assert results is not None
    where, state = continuation.save_state(driver, point, work.path)
    with driver.sink.holding():  # This raises if a job with other shards has changed the folder meanwhile.
        return Outcome(results | where, {**series, **state}, system.model.n * (system.step - first_step))
