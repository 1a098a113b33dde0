"""What a sweep's remaining points are expected to cost. For one rank to use."""

import contextlib
import math
import time
from collections.abc import Callable
from typing import NamedTuple

from ..errors import SppmpiError
from ..measurements.registry import BY_INTERVAL
from ..model import MODEL_NAMES
from ..parallel.team import Team
from ..parameters.measurements import intervals_in
from ..parameters.model import make_model, side_of, stored_model
from ..parameters.options import Parameters, pick
from ..parameters.schedule import default_field_bins, make_schedule
from ..simulation.particles import restored
from ..studies.lengths import most_steps
from ..studies.plan import Plan, Point, options_for_a_run, step_cost
from ..theory import homogeneous
from .continuation import keeps_folder
from .remaining import Task, Tasks

_TRIAL_PARTICLES, _TRIAL_SECONDS = 4096, 0.1
_TRIALS = 3  # points, spread over the sweep
_SAMPLE = 1000
_SECONDS_PER_POINT = 0.01  # to set it up, average it and log it
_BYTES_PER_ROW = 1000  # in the log and the table
_BYTES_PER_FOLDER = 200_000
_BYTES_PER_CELL = {2: 40, 3: 104}  # of the density, polar and nematic fields, by dimension


class Estimate(NamedTuple):
    """A sweep's expected cost. The `most_` figures hold if every run goes to max_steps. Untimed hours are NaN."""

    points: int
    to_do: int
    core_hours: float
    most_core_hours: float
    disk_bytes: int
    most_disk_bytes: int
    begun: int = 0  # of those to do, how many have steps that they can go on from

    def __repr__(self) -> str:
        begun = f" ({self.begun} build on stored steps)" if self.begun else ""
        text = f"{self.to_do} of {self.points} points to do{begun}"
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
    """Time a moment's run of the point's model, in a smaller box if need be."""
    model, schedule = stored_model(point.parameters), make_schedule(point.parameters)
    options = pick(options_for_a_run(point.parameters), (*MODEL_NAMES, "observe_every", "angle_bins", "unwrapped"))
    if model.n > _TRIAL_PARTICLES:
        side = max(side_of(_TRIAL_PARTICLES / options.pop("density"), model.dimension), 2 * model.radius)
        options |= {"n": _TRIAL_PARTICLES, "box": (side,) * len(model.box)}
    simulation, steps, seconds = restored(Team(), options | {"init": "aligned", "seed": 0}, None), 1, 0.0
    simulation.run(schedule.observe_every if schedule.observe_every <= 10 else 1)  # This compiles the kernels.
    while seconds < _TRIAL_SECONDS / 2 and simulation.step <= (schedule.steps or 0):
        steps, started = 2 * steps, time.process_time()
        simulation.run(steps)
        seconds = time.process_time() - started
    return seconds / steps / step_cost(make_model(options))


def _disk(parameters: Parameters, first: int, steps: int) -> int:
    """Count a point's bytes. Its series stand in the log and in sweep.h5, and in a folder's run.h5 and journal."""
    model, schedule = stored_model(parameters), make_schedule(parameters)
    state = 8 * model.layout(schedule.unwrapped).held_width * model.n
    measures = len(model.formulas.measure.results)
    intervals = pick(schedule.measuring, intervals_in(schedule.measuring))
    numbers = (3 + schedule.angle_bins + 2 * measures) * (steps // schedule.observe_every + 1)
    numbers += sum(BY_INTERVAL[name](model, every).stored_numbers(steps) for name, every in intervals.items())
    series = _BYTES_PER_ROW + 2 * 8 * numbers
    if not keeps_folder(parameters):
        return int(series + state)
    snapshots, fields = (
        (steps - first) // every + 1 if every else 0 for every in (schedule.snapshot_every, schedule.field_every)
    )
    cells = math.prod(schedule.field_bins or default_field_bins(model.box, model.radius))
    return int(
        3 * series
        + _BYTES_PER_FOLDER
        + state * (max(snapshots, 1) + 2)
        + 2 * _BYTES_PER_CELL[model.dimension] * cells * fields
    )


def sampled(tasks: Tasks) -> list[tuple[Task, float]]:
    """Choose the first tasks and an even sample of the rest, each with the number of tasks that it stands for."""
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
        for _ in range(2 if may_solve and not point.problem else 0):  # The first fills tables that points share.
            started = time.process_time()
            homogeneous.solve(point.parameters)
            seconds = time.process_time() - started
    hours, size = len(tasks) * (seconds + 1e-4) / 3600, len(tasks) * _BYTES_PER_ROW
    return Estimate(len(points), len(tasks), hours, hours, size, size)


def estimate(kind: str, points: Plan, tasks: Tasks, reached: Callable[[Task], int], waiting_ranks: int) -> Estimate:
    """Estimate the cost. A mean-field point can only be timed whole, so that is left out if many ranks would wait."""
    if not tasks:
        return Estimate(len(points), 0, 0.0, 0.0, 0, 0)
    if kind == "meanfield":
        return _of_meanfield(points, tasks, len(tasks) >= 10 * waiting_ranks)
    return _of_particles(points, tasks, reached)
