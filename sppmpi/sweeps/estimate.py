"""What a sweep's remaining points are expected to cost. For one rank to use."""

import contextlib
import math
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ..errors import SppmpiError
from ..measurements.registry import BY_INTERVAL
from ..model import MODEL_NAMES
from ..parallel.team import Team
from ..parameters.measurements import intervals_in
from ..parameters.model import make_model, stored_layout, stored_model
from ..parameters.options import pick
from ..parameters.schedule import default_field_bins
from ..simulation.handover import restored
from ..studies.lengths import most_steps
from ..studies.plan import Plan, Point, step_cost
from ..theory import homogeneous
from .kept import keeps_folder
from .remaining import Task, Tasks

_TRIAL_PARTICLES, _TRIAL_SECONDS = 4096, 0.1
_TRIALS = 3  # points, spread over the sweep
_SAMPLE = 1000
_SECONDS_PER_POINT = 0.01  # to set it up, average it and log it
_BYTES_PER_ROW = 1000  # in the log and the table
_BYTES_PER_FOLDER = 200_000


class Estimate(NamedTuple):
    """The `most_` figures hold if every run goes to max_steps. Hours are NaN where they could not be timed."""

    points: int
    to_do: int
    core_hours: float
    most_core_hours: float
    disk_bytes: int
    most_disk_bytes: int
    begun: int = 0  # of those to do, how many have steps that they can go on from

    def __repr__(self) -> str:
        text = f"{self.to_do} of {self.points} points to do" + f" ({self.begun} build on stored steps)" * bool(
            self.begun
        )
        if not self.to_do:
            return text
        least = _in_words(self.core_hours, self.disk_bytes)
        if self.most_disk_bytes == self.disk_bytes:
            return f"{text}, expected to take {least}"
        most = _in_words(self.most_core_hours, self.most_disk_bytes)
        return f"{text}: {least} if the target is met at once, and {most} if every run goes to max_steps"


def _two_digits(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.10g}"


def _in_words(hours: float, size: int) -> str:
    power = min(max(int(math.log10(max(size, 1)) // 3), 1), 5)
    disk = f"{_two_digits(size / 1000**power)} {' kMGTP'[power]}B of disk"
    if math.isnan(hours):
        return disk
    if hours < 1 / 60:
        return f"under 0.02 core-hours (a core-minute) and {disk}"
    minutes = f" ({_two_digits(60 * hours)} core-minutes)" if hours < 0.5 else ""
    return f"{_two_digits(hours)} core-hours{minutes} and {disk}"


def _seconds_per_cost(point: Point) -> float:
    """From a moment's run of its model, in a smaller box if need be."""
    options = pick(point.parameters, (*MODEL_NAMES, "observe_every", "angle_bins", "unwrapped"))
    if options["n"] > _TRIAL_PARTICLES:
        side = max(math.sqrt(_TRIAL_PARTICLES / options.pop("density")), 2 * options["radius"])
        options |= {"n": _TRIAL_PARTICLES, "box": (side, side)}
    simulation, steps, seconds = restored(Team(), options | {"init": "aligned", "seed": 0}, None), 1, 0.0
    simulation.run(options["observe_every"] if options["observe_every"] <= 10 else 1)  # it compiles
    while seconds < _TRIAL_SECONDS / 2 and simulation.step <= point.parameters["steps"]:
        steps, started = 2 * steps, time.process_time()
        simulation.run(steps)
        seconds = time.process_time() - started
    return seconds / steps / step_cost(make_model(options))


def _disk(parameters: Mapping[str, Any], first: int, steps: int) -> int:
    """The series stand in the log and in sweep.h5, and in a kept folder's run.h5 and journal."""
    record = 8 * stored_layout(parameters).held_width * parameters["n"]
    measures = len(make_model(parameters).formulas.measure.names) if "measure" in parameters else 0
    row = 8 * (3 + parameters["angle_bins"] + 2 * measures)
    size = _BYTES_PER_ROW + 2 * row * (steps // parameters["observe_every"] + 1)
    size += (
        2
        * 8
        * sum(
            BY_INTERVAL[name](stored_model(parameters), parameters[name]).stored_numbers(steps)
            for name in intervals_in(parameters)
        )
    )
    if not keeps_folder(parameters):
        return int(size + record)

    def stored(interval: str) -> int:
        return (steps - first) // parameters[interval] + 1 if parameters.get(interval) else 0

    bins = parameters.get("field_bins") or default_field_bins(parameters["box"], parameters["radius"])
    frames = record * (max(stored("snapshot_every"), 1) + 2) + 2 * 40 * math.prod(bins) * stored("field_every")
    return int(3 * size + _BYTES_PER_FOLDER + frames)


def sampled(tasks: Tasks) -> list[tuple[Task, float]]:
    """The first ones, and an even choice of the rest, each with the number that it stands for."""
    rest = tasks.part(slice(_SAMPLE, None))
    stride = len(rest) // _SAMPLE + 1
    chosen = rest.part(slice(stride // 2, None, stride))
    return [(task, 1.0) for task in tasks.part(slice(_SAMPLE))] + [(task, len(rest) / len(chosen)) for task in chosen]


def _of_particles(points: Plan, tasks: Tasks, reached_by: Callable[[Task], int]) -> Estimate:
    rates = []
    for task in tasks.part(slice(len(tasks) // (2 * _TRIALS), None, math.ceil(len(tasks) / _TRIALS))):
        with contextlib.suppress(SppmpiError):  # the sweep will report it
            rates += [] if points[task.row].problem else [_seconds_per_cost(points[task.row])]
    rate = sum(rates) / len(rates) if rates else math.nan
    seconds, sizes, begun = [0.0, 0.0], [0.0, 0.0], 0.0
    for task, weight in sampled(tasks):
        (_, parameters, _, cost, problem), earlier, reached = points[task.row], task.earlier, reached_by(task)
        begun += weight * bool(earlier or reached)
        for k, steps in enumerate(() if problem else (parameters["steps"], most_steps(parameters))):
            if earlier and earlier.steps >= steps:
                sizes[k] += weight * _BYTES_PER_ROW
                continue
            first = min(reached, steps)
            seconds[k] += weight * (_SECONDS_PER_POINT + rate * cost * (steps - first) / max(parameters["steps"], 1))
            sizes[k] += weight * _disk(parameters, first, steps)
    hours = seconds[0] / 3600, seconds[1] / 3600
    return Estimate(len(points), len(tasks), *hours, round(sizes[0]), round(sizes[1]), round(begun))


def _of_meanfield(points: Plan, tasks: Tasks, may_solve: bool) -> Estimate:
    seconds, point = math.nan, points[int(tasks.rows[len(tasks) // 2])]
    with contextlib.suppress(SppmpiError):
        for _ in range(2 * (may_solve and not point.problem)):  # the first fills tables that later points share
            started = time.process_time()
            homogeneous.solve(point.parameters)
            seconds = time.process_time() - started
    hours, size = len(tasks) * (seconds + 1e-4) / 3600, len(tasks) * _BYTES_PER_ROW
    return Estimate(len(points), len(tasks), hours, hours, size, size)


def estimate(kind: str, points: Plan, tasks: Tasks, reached: Callable[[Task], int], waiting_ranks: int) -> Estimate:
    """A mean-field point can only be timed whole, which is not worth it if that holds up the work itself."""
    if not tasks:
        return Estimate(len(points), 0, 0.0, 0.0, 0, 0)
    if kind == "meanfield":
        return _of_meanfield(points, tasks, len(tasks) >= 10 * waiting_ranks)
    return _of_particles(points, tasks, reached)
