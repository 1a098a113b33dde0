"""One job's work on a sweep: planning it, sharing out the points, and writing the table."""

import collections
import dataclasses
import functools
import math
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .. import signals
from ..errors import InputError, SppmpiError, StoppedEarly, each_warning_once, warn
from ..parallel.agreement import require_same
from ..parallel.team import Team
from ..parameters.model import without_defaults
from ..parameters.options import MOST_STEPS, Options, Parameters, omit, read_value
from ..parameters.values import whole
from ..simulation.particles import Simulation
from ..simulation.progress import Progress, say
from ..simulation.wall_clock import Deadline
from ..starts.reading import refuse_start_inside
from ..storage.collective import describe_writer
from ..storage.folder import SETTINGS, read_settings, refuse_existing
from ..storage.sweeps.folder import SweepFolder, require_sweep
from ..storage.sweeps.point_log import PointLog
from ..storage.sweeps.tally import DONE, STATUSES, Tallies
from ..studies.plan import Check, Plan, changed_with_the_lengths, check_same_study
from ..studies.study import Study
from ..theory import homogeneous
from .checks import check_of, check_points, require_memory_for
from .continuation import remove_leftovers
from .estimate import Estimate, estimate
from .points import Outcome, Work, particle_point
from .remaining import Remaining, Task, Tasks
from .starts import StartReader, paths_in, with_starts
from .table_writer import TableWriter
from .work_queue import WorkQueue


class SweepJob:
    """A job that computes all missing points, or one shard of them. Only rank 0 knows which rows those are."""

    _remaining: Remaining

    def __init__(self, team: Team, study: Study, path: Path, shard: tuple[int, int] | None, deadline: Deadline) -> None:
        self.team, self.study, self.path, self.shard, self.deadline = team, study, path, shard, deadline
        self.callback: Callable[[Simulation], object] | None = None
        self.summary: Options = {}
        self._group_size: int = study.arrangements.get("ranks_per_point", 1)
        self._tasks = Tasks(np.empty(0, np.int64), {})
        self._late_check: Check | None = None
        self._failures, self._first_failure = 0, (math.inf, "")  # its row and its reason

    def set_callback(self, callback: Callable[[Simulation], object] | None, every: int | None) -> None:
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
        settings = read_settings(self.path) if (self.path / SETTINGS).exists() else None
        return Study.described_by(settings["parameters"]) if settings and settings["kind"] == "sweep" else None

    def _plan(self, overwrite: bool) -> None:
        team = self.team
        require_same(team, {"overwrite": overwrite})
        if overwrite and self.shard:
            raise InputError("the tasks of a job array share a folder, so none may overwrite it")
        if overwrite:
            for path in paths_in(self.study):
                team.on_root(functools.partial(refuse_start_inside, self.path, path))
        stored = None if overwrite else team.on_root(self._stored_study)
        if stored and not (self.study.states_its_order or "order_parameter" in stored.fixed):
            # A shipped model's own order parameter must not change the meaning of an earlier table.
            self.study = dataclasses.replace(self.study, fixed=omit(self.study.fixed, ["order_parameter"]))
        self.study = with_starts(team, self.study, stored, self.path, overwrite and team.on_root(self.path.exists))

        warnings: dict[str, str] = {}
        self._points, check = Plan(self.study), check_of(self.study, stored, warnings)
        self._late_check = None if check_points(team, self._points, check, math.prod(self.study.shape)) else check
        for topic, message in team.merged(warnings, lambda first, second: second | first).items():
            warn(message, topic, team.is_root)
        self._tallies = Tallies(self.path, self.study.description(), len(self._points))
        given = {*self.study.fixed, *self.study.varied_names}
        is_topological = self.study.kind == "meanfield" and without_defaults(self.study.fixed).get("neighbours")
        if is_topological and team.is_root and (idle := {"n", "box", "density", "radius"} & {*self.study.varied_names}):
            warn(f"with neighbours, the mean field does not depend on {' or '.join(sorted(idle))}")
        if "field_bins" in given and not given & {"field_every", "snapshot_every"} and team.is_root:
            warn("without field_every or snapshot_every, no fields are kept, so field_bins can have no effect")

    @each_warning_once()
    def dry_run(self, overwrite: bool) -> Estimate:
        """Estimate the work, and write nothing."""

        def look() -> Estimate:
            is_there = not overwrite and (self.path / SETTINGS).exists()
            if not is_there:
                refuse_existing(self.path, overwrite)
            self._find_tasks(read_settings(self.path) if is_there else {})
            return self._estimate(0)

        self._plan(overwrite)
        return self.team.on_root(look)

    def _estimate(self, waiting_ranks: int) -> Estimate:
        return estimate(self.study.kind, self._points, self._tasks, self._remaining.reached, waiting_ranks)

    @each_warning_once()
    def run(self, overwrite: bool, progress: bool) -> None:
        """Compute the points. `summary` is filled in even if this raises because points failed or are left."""
        self._plan(overwrite)
        team, folder, description = self.team, SweepFolder(self.path), self.study.description()

        def begin() -> Path:
            folder.take_turn()
            self._remaining.rename_folders(folder.writable)
            self._remaining.complete_tallies(folder.writable)
            folder.begin(description)
            return folder.writable

        try:
            if is_new := overwrite or not team.on_root((self.path / SETTINGS).exists):
                self._find_and_check_tasks({})  # This comes first, so that a refusal costs no earlier results.
            team.on_root(lambda: folder.claim(description, overwrite, self.shard))
            if self.shard or not is_new or not team.on_root(lambda: folder.settings["status"] == "starting"):
                self._find_and_check_tasks(folder.settings)
            writable = team.on_root(begin)
            if progress:
                expected = team.on_root(lambda: self._estimate(team.size))
                say(team, f"{expected}; sweep.h5 is written {describe_writer(team, self.path)}")
            with signals.listening():
                self._finish(folder, was_stopped=not self._work(writable, progress))
        except Exception:
            folder.confirm()
            raise
        finally:
            folder.unlock()

    @functools.cached_property
    def _costs(self) -> NDArray[np.float64]:
        return self._points.costs()

    @functools.cached_property
    def _own(self) -> NDArray[np.int64]:
        """This job's rows, with the largest first, so that the small ones fill the gaps at the end."""
        order = np.argsort(-self._costs, kind="stable")
        return order[self.shard[0] :: self.shard[1]] if self.shard else order

    def _find_tasks(self, settings: Parameters) -> None:
        """Find what is to do in the folder with these settings, which are empty if there is no folder."""
        if settings:
            require_sweep(self.path, settings)
            check_same_study(self.study, stored := Study.described_by(settings["parameters"]), self.path)
            if follower := changed_with_the_lengths(self.study, stored):
                warn(
                    f"the formula for {follower} uses a length that has changed, so these are new runs from the start. "
                    "The earlier ones leave the table, and come back with their lengths"
                )
        self._remaining = Remaining(self.study, self._points, self._tallies, settings)
        self._remaining.refuse_fewer_steps()
        self._tasks = self._remaining.tasks(self._own)

    def _find_and_check_tasks(self, settings: Parameters) -> None:
        self.team.on_root(lambda: self._find_tasks(settings))
        if self.study.kind == "particles":
            require_memory_for(self.team, self._points, self._tasks, self._group_size)

    def _work(self, writable: Path, progress: bool) -> bool:
        """Compute this job's points, and tell whether it got to the end."""
        team, tasks, size = self.team, self._tasks, self._group_size
        if size > team.size and team.is_root:
            warn(f"ranks_per_point = {size}, but this job has only {team.size}; the results are the same")
        work = np.append(0.0, self._costs[tasks.rows] if team.is_root else []).cumsum()
        bar = Progress(progress and team.is_root, 0, len(tasks), "point", work.item)
        queue = WorkQueue(team, tasks, size, bar.show)
        started, busy, counts = time.perf_counter(), 0.0, collections.Counter[str]()
        log = PointLog(writable, self._tallies)
        with team.groups_of(size) as group, queue.serving(), team.together(), log:
            every = self.study.callback_every or None
            starts = StartReader(group, self.study)
            shared = Work(writable, self.study.arrangements, self.deadline, starts, self.callback, every)
            for task in queue.tasks_of(group):
                began = time.perf_counter()
                must_stop = signals.received() or (counts and self.deadline.reason())
                if group.total(bool(must_stop)) or not (outcome := self._compute(group, task, log, shared)):
                    break
                busy += time.perf_counter() - began
                if group.is_root:
                    counts["computed" if outcome.is_computed else "averaged_again"] += 1
                    counts["particle_steps"] += outcome.particle_steps
        shares = team.sum(np.array([busy, time.perf_counter() - started]))
        names = ("computed", "averaged_again", "particle_steps") if self.study.kind == "particles" else ("computed",)
        self.summary = {name: team.total(counts[name]) for name in names} | {"busy_fraction": shares[0] / shares[1]}
        bar.show(handled := self.summary["computed"] + self.summary.get("averaged_again", 0), final=True)
        return bool(handled == team.broadcast(len(tasks)))

    def _compute(self, group: Team, task: Task, log: PointLog, work: Work) -> Outcome | None:
        """Compute and log one point. Give None if the job must stop."""
        point, is_theory = self._points[task.row], self.study.kind == "meanfield"
        try:
            with group.together(patient=False):
                if point.problem:
                    raise InputError(point.problem)
                if self._late_check:
                    self._late_check(point.parameters)
                if is_theory:
                    outcome = Outcome(homogeneous.solve(point.parameters)[0])
                else:
                    outcome = particle_point(group, point, task.earlier, work)
        except StoppedEarly:
            return None
        except Exception as error:
            failure = {"reason": str(error) if isinstance(error, SppmpiError) else repr(error)}
            group.on_root(lambda: log.add(task.row, point.key, "failed", failure, {}))
            self._failures += group.is_root
            self._first_failure = min(self._first_failure, (task.row, failure["reason"]))
            return Outcome(failure)
        group.on_root(lambda: log.add(task.row, point.key, "done", outcome.results, outcome.arrays))
        if group.is_root and not is_theory:
            superseded = task.earlier.logged if task.earlier and task.is_alone and outcome.is_computed else None
            remove_leftovers(point, work.path, superseded)
        return outcome

    def _finish(self, folder: SweepFolder, was_stopped: bool) -> None:
        team = self.team
        statuses = self._remaining.statuses if team.is_root else np.empty(0, np.uint8)
        writer = TableWriter(folder, self._points, self._tallies, statuses)
        lacks_table = writer.write(team, self.study.description(), was_stopped, self.deadline if self._tasks else None)
        counts = team.on_root(lambda: np.bincount(writer.statuses, minlength=len(STATUSES)).tolist())
        self.summary = {"points": sum(counts)} | dict(zip(STATUSES[::-1], counts[::-1], strict=True)) | self.summary
        own, undone = team.on_root(lambda: (len(self._own), int((writer.statuses[self._own] != DONE).sum())))
        failures, (_, reason) = team.total(self._failures), team.merged(self._first_failure, min)
        if undone > failures:
            raise StoppedEarly(f"stopped with {undone - failures} of {own} points left; run the same command again")
        if lacks_table:
            raise StoppedEarly("stopped before sweep.h5 was written; run the same command again")
        if failures:
            raise SppmpiError(f"{failures} of {own} points failed; the table has the reasons. The first: {reason}")
