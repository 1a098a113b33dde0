"""Computing one point, on a group of ranks."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..analysis.series.frozen import NO_TARGET
from ..errors import InputError
from ..parallel.team import Team
from ..parameters.model import PARTICLE_NAMES
from ..parameters.options import pick
from ..simulation.handover import aim_at, move_into_folder, restored
from ..simulation.pace import Deadline
from ..simulation.particles import Simulation
from ..simulation.runner import CALLBACK_FAILED
from ..storage.folder import SETTINGS, read_settings
from ..storage.runs.checkpoint import drop_newest_checkpoint
from ..studies.lengths import AT_THE_LIMIT, most_steps, possible_ends
from ..studies.plan import Point
from ..theory import homogeneous
from . import kept
from .averages import Arrays, averages
from .kept import STOPPED, TAKEN
from .names import check_names
from .remaining import Earlier
from .starts import StartReader

_WORTH_A_FOLDER = 1e9  # particle-steps a rank: about 20 s
_LEAST_SAMPLES = 100  # independent ones, to stop at a target after the first look
_CHANGEABLE = ("checkpoint_every", "balance_every", "balance_threshold")


class Outcome(NamedTuple):
    results: dict[str, Any]
    arrays: Arrays = {}
    particle_steps: int = 0  # that it took now
    is_computed: bool = True  # or else only averaged again


def meanfield_point(point: Point) -> Outcome:
    return Outcome(homogeneous.solve(point.parameters)[0])


class Work(NamedTuple):
    """What all points of a job share."""

    path: Path  # the sweep's folder, through its gate
    arrangements: Mapping[str, Any]
    deadline: Deadline
    starts: StartReader
    callback: Callable[[Simulation], object] | None
    every: int | None


def _is_long(group: Team, point: Point, steps: int, work: Work) -> bool:
    """Whether so many steps are worth checkpoints."""
    cost = point.cost * steps / max(point.parameters["steps"], 1)
    return cost / group.size > _WORTH_A_FOLDER or "checkpoint_every" in work.arrangements


def _take_up(group: Team, point: Point, earlier: Earlier | None, work: Work) -> Simulation:
    changeable, folder = pick(work.arrangements, _CHANGEABLE), kept.folder_of(work.path, point.key)
    settings = group.on_root(lambda: read_settings(folder) if (folder / SETTINGS).exists() else {"status": "starting"})
    is_half_done = settings["status"] == "failed" and str(settings["stop_reason"]).startswith(CALLBACK_FAILED)
    if is_half_done and earlier and kept.keeps_folder(point.parameters):  # its finished part must stay
        group.on_root(lambda: drop_newest_checkpoint(folder))
        is_half_done = False
    if settings["status"] != "starting" and not is_half_done:
        total = {} if settings.get("early_end") else {"steps": most_steps(point.parameters)}
        try:
            return Simulation.resume(folder, comm=group, verify=False, **changeable | total)
        except InputError as error:
            problem = str(error).partition("; sppmpi run")[0]
            raise InputError(f"{problem}. If you move that folder away, the point is computed again") from None
    options = pick(point.parameters, PARTICLE_NAMES) | changeable
    if earlier and (past := kept.past_of(group, earlier.logged, work.path)):
        return restored(group, options, past)
    has_folder = kept.keeps_folder(point.parameters) or _is_long(group, point, point.parameters["steps"], work)
    options["init"] = work.starts.read(point.parameters["init"])
    return Simulation(comm=group, output=folder if has_folder else None, overwrite=True, **options)


def _is_precise(parameters: Mapping[str, Any], results: Mapping[str, Any]) -> bool:
    """Looking again and again favours an error that is too small by chance, unless it rests on many samples."""
    has_few = results.get("independent_samples", 0) < _LEAST_SAMPLES  # a constant order has no count
    is_sure = results["steps"] == parameters["steps"] or not has_few
    return bool(is_sure and not results["too_short"] and results["order_error"] <= parameters["target_error"])


def _results(parameters: Mapping[str, Any], facts: Mapping[str, Any], series: Arrays) -> dict[str, Any] | None:
    """None if the run must go on."""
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


def _run(simulation: Simulation, point: Point, work: Work) -> None:
    def call(simulation: Simulation) -> None:
        assert work.callback is not None
        work.callback(simulation)
        recorded = {*simulation._steering.recorded, *simulation._steering.requests.records}
        check_names(point.parameters.get("constants", {}), (), [*simulation._system.observed_names, *recorded])

    simulation._run_until(work.deadline, None, call if work.callback else None, work.every)


def particle_point(group: Team, point: Point, earlier: Earlier | None, work: Work) -> Outcome:
    parameters = point.parameters
    lacks_its_folder = kept.keeps_folder(parameters) and not group.on_root(kept.folder_of(work.path, point.key).exists)
    if earlier and not lacks_its_folder:
        facts = kept.facts_shared_with(*earlier)
        if results := group.on_root(lambda: _results(parameters, facts, earlier.logged.series())):
            return Outcome(results, is_computed=False)

    simulation = _take_up(group, point, earlier, work)
    first_step, early_end = simulation.step, simulation._sink.early_end
    for end in (
        [early_end[0]] if early_end else possible_ends(parameters, max(first_step, earlier.steps if earlier else 0))
    ):
        aim_at(simulation, end)
        if not simulation._sink.path and _is_long(group, point, end, work):
            move_into_folder(simulation, kept.folder_of(work.path, point.key))
        _run(simulation, point, work)
        facts, series = kept.facts_of(simulation, point), kept.series_of(simulation)
        if results := group.on_root(lambda: _results(parameters, facts, series)):  # noqa: B023
            break
    assert results is not None
    where, state = kept.keep_state(simulation, point, work.path)
    with simulation._sink.holding():  # a job with other shards may have changed the folder while it was read
        pass
    return Outcome(results | where, series | state, parameters["n"] * (simulation.step - first_step))
