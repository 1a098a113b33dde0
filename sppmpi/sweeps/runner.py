"""One job's work on a sweep: planning it, sharing out the points, and writing the table."""

import collections
import dataclasses
import functools
import math
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .. import signals
from ..analysis.observables import is_drifting
from ..errors import InputError, SppmpiError, StoppedEarly, warn
from ..parallel.agreement import require_same
from ..parallel.team import Team
from ..parameters.lengths import most_steps
from ..parameters.measurements import refuse_never_measured
from ..parameters.model import SWEEP_NAMES, check_all_is_used, check_resolution, make_model
from ..parameters.options import MOST_STEPS, pick, read_value
from ..parameters.plan import Point, changed_with_the_lengths, check_same_study, plan
from ..parameters.study import Study
from ..parameters.values import whole
from ..simulation.pace import Deadline
from ..simulation.particles import Simulation
from ..simulation.progress import Progress, say
from ..simulation.timeline import Timeline
from ..starts.reading import refuse_start_inside
from ..storage.collective import describe_writer
from ..storage.folder import SETTINGS, read_settings, refuse_existing
from ..storage.sweeps.folder import SweepFolder, require_sweep
from ..storage.sweeps.point_log import LoggedPoint, PointLog, read_logs
from ..storage.sweeps.table import write_sweep
from ..theory import homogeneous
from .averages import up_to_date
from .dispenser import Dispenser
from .estimate import Estimate, estimate
from .kept import clear_up
from .names import check_names
from .points import Outcome, Work, meanfield_point, particle_point
from .remaining import Remaining, Task
from .starts import StartReader, paths_in, with_starts


def _check_ramps(parameters: Mapping[str, Any]) -> None:
    timeline, steps = Timeline.of(parameters), parameters["steps"]
    timeline.check_ahead(0, most_steps(parameters))
    if "target_error" in parameters and is_drifting(timeline.last_change(steps), steps):
        raise InputError(f"target_error needs a steady state, and the parameters still change at steps = {steps}")


class SweepJob:
    """All that is missing, or one shard of it."""

    def __init__(self, team: Team, study: Study, path: Path, shard: tuple[int, int] | None, deadline: Deadline) -> None:
        self.team, self.study, self.path, self.shard, self.deadline = team, study, path, shard, deadline
        self.callback: Callable[[Simulation], object] | None = None
        self.points: list[Point] = []
        self.summary: dict[str, Any] = {}

    def call_back(self, callback: Callable[[Simulation], object] | None, every: int | None) -> None:
        with self.team.together():
            if callback is None and every is not None:
                raise InputError("every is the callback's interval, and there is no callback")
            if callback is not None and not (callable(callback) and self.study.kind == "particles"):
                raise InputError("callback must be a function of the simulation, in a sweep of particles")
            interval = 0 if every is None else read_value("every", every, whole(1, MOST_STEPS))
        self.callback = callback
        self.study = dataclasses.replace(self.study, callback_every=None if callback is None else interval)
        require_same(self.team, {"the callback's every": self.study.callback_every})

    def _stored_study(self) -> Study | None:
        settings = read_settings(self.path) if (self.path / SETTINGS).exists() else {}
        return Study.described_by(settings["parameters"]) if settings.get("kind") == "sweep" else None

    def _plan(self, overwrite: bool) -> None:
        team, is_theory = self.team, self.study.kind == "meanfield"
        require_same(team, {"overwrite": overwrite})
        if overwrite and self.shard:
            raise InputError("the tasks of a job array share a folder, so none may overwrite it")
        if overwrite:
            for path in paths_in(self.study):
                team.on_root(functools.partial(refuse_start_inside, self.path, path))
        stored = None if overwrite else team.on_root(self._stored_study)
        self.study = with_starts(team, self.study, stored, self.path, overwrite and team.on_root(self.path.exists))

        varied = self.study.varied_names
        varied_constants = {*varied} - {*SWEEP_NAMES}

        def check_new(parameters: dict[str, Any]) -> None:
            model = make_model(parameters)
            check_all_is_used(model)
            check_names({*model.constants, *varied_constants}, varied, model.formulas.measure.names)
            refuse_never_measured(parameters, most_steps(parameters), parameters["burn_in"])
            if model.formulas.ramps:
                _check_ramps(parameters)
            try:
                check_resolution(model)
            except InputError:
                if not (stored and stored.covers(pick(parameters, varied))):
                    raise

        self.points = plan(self.study, homogeneous.check if is_theory else check_new)
        given = {*self.study.fixed, *varied}
        if "field_bins" in given and not given & {"field_every", "snapshot_every"} and team.is_root:
            warn("without field_every or snapshot_every, no fields are kept, so field_bins can have no effect")

    def dry_run(self, overwrite: bool) -> Estimate:
        """It writes nothing."""

        def look() -> Estimate:
            is_there = not overwrite and (self.path / SETTINGS).exists()
            if not is_there:
                refuse_existing(self.path, overwrite)
            tasks = self._checked(read_settings(self.path) if is_there else {}).tasks(self._own())
            return estimate(self.study.kind, self.points, tasks, 0)

        self._plan(overwrite)
        return self.team.on_root(look)

    def run(self, overwrite: bool, progress: bool) -> None:
        """Fills in `summary`, also when it raises because points failed or are left."""
        self._plan(overwrite)
        study, team, folder = self.study, self.team, SweepFolder(self.path)

        def claim() -> list[Task]:
            remaining = folder.claim(study.description(), overwrite, self.shard, self._checked)
            remaining.rename_folders()
            folder.begin(study.description())
            return remaining.tasks(self._own())

        try:
            missing = team.on_root(claim)
            if progress:
                expected = team.on_root(lambda: estimate(study.kind, self.points, missing, team.size))
                say(team, f"{expected}; sweep.h5 is written {describe_writer(team, self.path)}")
            with signals.listening():
                self._work_on(missing, progress)
                self._finish(folder)
        finally:
            folder.release()

    def _own(self) -> list[int]:
        """The largest come first, so that the small ones fill the gaps at the end."""
        order = sorted(range(len(self.points)), key=lambda index: -self.points[index].cost)
        return order[self.shard[0] :: self.shard[1]] if self.shard else order

    def _checked(self, settings: Mapping[str, Any]) -> Remaining:
        """Against the folder with these settings, which are empty if there is none."""
        if settings:
            require_sweep(self.path, settings)
            check_same_study(self.study, stored := Study.described_by(settings["parameters"]), self.path)
            if follower := changed_with_the_lengths(self.study, stored):
                warn(
                    f"the formula for {follower} uses a length that has changed, so these are new runs from the start. "
                    "The earlier ones leave the table, and come back with their lengths"
                )
        remaining = Remaining(self.path, self.study, self.points, settings)
        remaining.refuse_fewer_steps()
        return remaining

    def _work_on(self, tasks: list[Task], progress: bool) -> None:
        team, size = self.team, self.study.arrangements.get("ranks_per_point", 1)
        if size > team.size and team.is_root:
            warn(f"ranks_per_point = {size}, but this job has only {team.size}; the results are the same")
        work = np.cumsum([0.0, *(self.points[task.row].cost for task in tasks)])
        bar = Progress(progress and team.is_root, 0, len(tasks), "point", work.item)
        dispenser = Dispenser(team, len(tasks), math.ceil(team.size / size), bar.show)
        started, busy, counts = time.perf_counter(), 0.0, collections.Counter[str]()
        with team.groups_of(size) as group, dispenser.serving(), team.together(), PointLog(self.path) as log:
            every = self.study.callback_every or None
            starts = StartReader(group, self.study)
            shared = Work(self.path, self.study.arrangements, self.deadline, starts, self.callback, every)
            for ticket in dispenser.tickets(group, team.rank // size):
                began = time.perf_counter()
                must_stop = signals.received() or (counts and self.deadline.reason())
                if group.total(bool(must_stop)) or not (outcome := self._compute(group, tasks[ticket], log, shared)):
                    break
                busy += time.perf_counter() - began
                if group.is_root:
                    counts["computed" if outcome.is_computed else "averaged_again"] += 1
                    counts["particle_steps"] += outcome.particle_steps
        shares = team.sum(np.array([busy, time.perf_counter() - started]))
        names = ("computed", "averaged_again", "particle_steps") if self.study.kind == "particles" else ("computed",)
        self.summary = {name: team.total(counts[name]) for name in names} | {"busy_fraction": shares[0] / shares[1]}
        bar.show(self.summary["computed"] + self.summary.get("averaged_again", 0), final=True)

    def _compute(self, group: Team, task: Task, log: PointLog, work: Work) -> Outcome | None:
        """None if the job must stop."""
        point, is_theory = self.points[task.row], self.study.kind == "meanfield"
        try:
            with group.together(patient=False):
                outcome = meanfield_point(point) if is_theory else particle_point(group, point, task.earlier, work)
        except StoppedEarly:
            return None
        except Exception as error:
            failure = {"reason": str(error) if isinstance(error, SppmpiError) else repr(error)}
            group.on_root(lambda: log.add(point.key, "failed", failure, {}))
            return Outcome(failure)
        group.on_root(lambda: log.add(point.key, "done", outcome.results, outcome.arrays))
        if group.is_root and not is_theory:
            clear_up(
                point,
                self.path,
                task.earlier.logged if task.earlier and task.is_alone and outcome.is_computed else None,
            )
        return outcome

    def _logged(self) -> list[LoggedPoint | None]:
        logs = read_logs(self.path)
        return [up_to_date(point, logs.get(point.key)) for point in self.points]

    def _finish(self, folder: SweepFolder) -> None:
        team = self.team
        team.on_root(folder.wait_for_turn)
        logged: list[LoggedPoint | None] = []
        team.on_root(lambda: logged.extend(self._logged()))
        statuses, reasons = write_sweep(team, self.path, self.study.description(), self.points, logged)
        counts = {status: statuses.count(status) for status in ("done", "failed", "missing")}
        self.summary = {"points": len(statuses)} | counts | self.summary
        team.on_root(
            lambda: folder.record("stopped" if counts["missing"] else "failed" if counts["failed"] else "finished")
        )
        own = [(statuses[index], reasons[index]) for index in self._own()]
        if left := sum(status == "missing" for status, _ in own):
            raise StoppedEarly(f"stopped with {left} of {len(own)} points left; run the same command again")
        if failures := [reason for status, reason in own if status == "failed"]:
            raise SppmpiError(
                f"{len(failures)} of {len(own)} points failed; the table has the reasons. The first: {failures[0]}"
            )
