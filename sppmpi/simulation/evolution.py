"""What users call, for particles and the kinetic equation alike. It joins a system, a runner and a sink."""

import dataclasses
import os
import reprlib
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Self

import threadpoolctl

from ..errors import InputError, Unresolved
from ..parallel.agreement import require_same
from ..parallel.team import Team
from ..parameters.advice import ABOUT_DT
from ..parameters.history import History
from ..parameters.options import MOST_STEPS, read_options, read_switch, read_value
from ..parameters.schedule import CHANGEABLE_ON_RESUME
from ..parameters.values import whole
from ..starts.reading import refuse_start_inside
from ..storage.checksum import checksum
from ..storage.folder import refuse_existing
from ..storage.rows import Rows, Series
from ..storage.runs.moments import Fields
from ..storage.runs.present import PresentRun
from ..storage.runs.recorder import Recorder
from .initial import identify
from .pace import Deadline
from .replay import Replay
from .runner import Runner, Task
from .sinks import Memory, Sink
from .steering import Requests, Steering
from .system import System
from .views import Views

_NEED_A_FOLDER = ("snapshot_every", "field_every", "checkpoint_every")


def _no_callback(system: object) -> None:
    """The default. A program that passes None has made its callback optional, and may still give `every`."""


class Evolution(Views):
    """What concerns the whole system must be used by all ranks. Any rank may read the order parameters alone."""

    _system_type: ClassVar[type[System]]

    def __init__(
        self,
        *,
        comm: Any = None,
        output: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
        **parameters: Any,
    ) -> None:
        self._set_up(Team.of(comm))
        team, path = self._team, None if output is None else Path(output).absolute()
        with team.together():
            options, overwrite = read_options(parameters, self._system.names), read_switch("overwrite", overwrite)
            comparable = options | {"output": path and str(path), "overwrite": overwrite}
            comparable |= {"init": identify(options)} if team.size > 1 and "init" in options else {}
        require_same(team, comparable)
        if "Dt" in parameters:
            self._system.warn(ABOUT_DT)
        if output is not None:
            team.on_root(lambda: refuse_existing(Path(output), overwrite))
            team.on_root(lambda: refuse_start_inside(Path(output), options.get("init")))
        elif unused := [name for name in _NEED_A_FOLDER if options.get(name)]:
            self._system.warn(f"without output, nothing is stored, so {' and '.join(unused)} can have no effect")
        system = self._system
        system.load(system.configure(options, True))  # first, so that a bad start costs no earlier results
        self._connect(Memory(system.parameters["dt"]) if path is None else self._new_recorder(path, overwrite))

    def _new_recorder(self, path: Path, overwrite: bool) -> Recorder:
        recorder, system = Recorder(self._team, path), self._system
        with recorder.unlocking_on_failure():
            recorder.create(system.kind, system.parameters, overwrite)
            recorder.attach(system.kind, system.parameters, Replay(system, path))
        return recorder

    @classmethod
    def resume(cls, folder: str | os.PathLike[str], *, comm: Any = None, verify: bool = False, **changes: Any) -> Self:
        """Go on from the folder's newest good checkpoint, on any number of ranks.

        With `verify`, all stored results are read first, and damaged ones are restored.
        """
        self = cls.__new__(cls)
        self._set_up(Team.of(comm))
        team, system, path = self._team, self._system, Path(folder).absolute()
        with team.together():
            changes = read_options(changes, [name for name in CHANGEABLE_ON_RESUME if name in system.names])
            verify = read_switch("verify", verify)
        require_same(team, changes | {"folder": str(path), "verify": verify})
        recorder = Recorder(team, path)
        with recorder.unlocking_on_failure():
            options = read_options(recorder.reopen(system.kind)["parameters"], system.names)
            options |= ({"steps": recorder.early_end[0]} if recorder.early_end else {}) | changes
            checkpoint = recorder.last_checkpoint
            step = checkpoint.step if checkpoint else 0
            if options.get("steps", step) < step:
                raise InputError(f"steps = {options['steps']} is the total, and {folder} is already at step {step}")
            start = system.configure(options, checkpoint is None)
            if system.timeline:
                system.timeline.history = History(recorder.changes)
            recorder.attach(system.kind, system.parameters, Replay(system, path), verify)
            started, system.step = time.monotonic(), step
            system.load(checkpoint.pieces(team) if checkpoint else start)
            system.recall(checkpoint.memory if checkpoint else {})
        self._connect(recorder)
        self._may_have_later_rows = True
        self._runner.expect_checkpoints_to_take(time.monotonic() - started)
        return self

    def _set_up(self, team: Team) -> None:
        self._created = time.monotonic()
        self._team, self._system = team, self._system_type(team)
        self._is_running = self._may_have_later_rows = False
        self._assigned = set()
        if team.size > 1:
            threadpoolctl.threadpool_limits(1)

    def _connect(self, sink: Sink) -> None:
        self._steering = Steering(self._system, sink)
        self._sink, self._runner = sink, Runner(self._system, sink, self._share_orders)
        self._share_orders()

    def set(self, **values: object) -> None:
        """Change eta, gamma, diffusion, speed or constants from this step on, to numbers or to formulas of t."""
        self._request(lambda: self._steering.set(values))
        self._drop_own_copies()

    def record(self, **values: object) -> None:
        """Store numbers or arrays as observables at this step."""
        if self._may_have_later_rows and not self._is_running:
            raise InputError("a run that was resumed must take its first steps before it can record")
        self._request(lambda: self._steering.record(values))

    def stop(self, reason: object = "the callback stopped it") -> None:
        """From a callback: end the run at this step, as if it had no more steps."""
        if not self._is_running:
            raise InputError("stop is for a callback, and no run is going on")
        self._steering.requests.stop = str(reason) or "no reason given"

    def _request(self, ask: Callable[[], None]) -> None:
        if self._is_running:
            return ask()
        try:
            with self._team.together():
                self._require_a_state()
                ask()
            with self._sink.holding_briefly():
                self._steering.settle()
        finally:
            self._steering.requests = Requests()
        return None

    def _require_a_state(self) -> None:
        if self._system.fault:
            advice = f"resume {self._sink.path}" if self._sink.path else "make a new simulation"
            raise Unresolved(f"the state was lost {self._system.fault}. To go on, {advice}")

    @property
    def step(self) -> int:
        """The clock, which also selects each step's noise. Only a simulation without a folder can be set."""
        return self._system.step

    @step.setter
    def step(self, step: int) -> None:
        if (step := read_value("step", step, whole(0, MOST_STEPS))) == self._system.step:
            return
        if self._sink.path or self._is_running:
            raise InputError("step cannot be set during a run, or with output; start a new one, with init=...")
        if step < self._system.step:
            self._system.warn(
                "step was set back: the series loses its later rows, and the noise of those steps will repeat"
            )
            if self._system.timeline:
                self._system.timeline.hold_from_the_start(self.step)
        self._system.step = step

    @property
    def time(self) -> float:
        return float(self.step * self._system.parameters["dt"])

    def _share_orders(self) -> None:
        """Before users get control, so that one rank can read them alone."""
        self._shared_orders: Rows | None = self._system.orders() if self._team.size > 1 else None

    def _order(self, name: str) -> float:
        self._require_a_state()
        return float((self._shared_orders or self._system.orders()).values[f"observables/{name}"][0])

    @property
    def polar_order(self) -> float:
        return self._order("polar_order")

    @property
    def nematic_order(self) -> float:
        return self._order("nematic_order")

    @property
    def s_lc(self) -> float:
        return self._order("s_lc")

    @property
    def state_hash(self) -> str:
        self._require_a_state()
        return checksum(self._team, self._system.hashed())

    def fields(self) -> Fields:
        """The density, polar and nematic fields of the whole box, now."""
        self._require_a_state()
        return Fields(self.step, self.time, **self._system.fields())

    def __sppmpi_present__(self) -> PresentRun | None:
        """The state now, for a picture. None if it cannot be had without the other ranks."""
        gather = getattr(self, "gather", None) if self._system.has_snapshots else None
        return PresentRun(self.__sppmpi_output__(), self.step, self.fields, gather) if self._is_at_hand else None

    def series(self, name: str) -> Series:
        """An observable so far, as `sppmpi.open` gives it."""
        if self._is_running and self._sink.path:
            self._sink.flush()
            return self._team.on_root(lambda: self._sink.series(name))
        stored = self._sink.series(name)
        return Series._make(column[stored.step <= self.step] for column in stored)  # another job may have gone on

    def run(
        self,
        steps: int | None = None,
        callback: Callable[[Self], object] | None = _no_callback,
        every: int | None = None,
        *,
        progress: bool = False,
    ) -> Self:
        """Take `steps` more steps; by default, those left of the parameter `steps`.

        All ranks call `callback(self)` after each step that is a multiple of `every`, by default
        of `observe_every`. Raises StoppedEarly after a signal, or when the wall time is near.
        """
        return self._run_until(
            Deadline(self._system.schedule.walltime, self._created), steps, callback, every, progress
        )

    def _run_until(
        self,
        deadline: Deadline,
        steps: int | None = None,
        callback: Callable[[Self], object] | None = _no_callback,
        every: int | None = None,
        progress: bool = False,
    ) -> Self:
        system = self._system
        with self._team.together():
            self._require_a_state()
            if self._is_running:
                raise InputError("a callback cannot call run on its own simulation")
            self._refuse_changed_copies()
            target = self._target(steps)
            every = self._callback_interval(callback, every, target)
            if system.timeline:
                system.timeline.check_ahead(self.step, target)
        require_same(self._team, {"steps": target - self.step, "step": self.step, "the callback's every": every})
        self._warn_of_lost_changes()
        system.schedule = dataclasses.replace(system.schedule, steps=max(target, system.schedule.steps or 0))
        system.check_time_step()
        self._is_running, self._may_have_later_rows = True, False
        self._steering.recorded.clear()
        try:
            self._runner.run(target, Task(every, lambda: self._call(callback or _no_callback)), deadline, progress)
        finally:
            self._is_running = False
        return self

    def _call(self, callback: Callable[[Self], object]) -> None:
        self._callback_thread = threading.get_ident()
        try:
            with self._team.together(patient=False):
                callback(self)
        finally:
            self._callback_thread = None
            self._runner.finished_because = self._steering.settle()
        self._warn_of_lost_changes()

    def _target(self, steps: int | None) -> int:
        if steps is None and self._system.schedule.steps is None:
            raise InputError("the run needs steps")
        target = (
            max(self._system.schedule.steps or 0, self.step)
            if steps is None
            else self.step + read_value("steps", steps)
        )
        return int(read_value("steps", target))

    def _callback_interval(self, callback: object, every: int | None, target: int) -> int:
        """0 if there is no callback."""
        interval = (
            self._system.schedule.observe_every if every is None else read_value("every", every, whole(1, MOST_STEPS))
        )
        if callback is _no_callback and every is not None:
            raise InputError(
                "every is the callback's interval, and there is no callback; for series, set observe_every"
            )
        if callback is None or callback is _no_callback:
            return 0
        if not callable(callback):
            raise InputError(f"callback must be a function of the simulation, not {reprlib.repr(callback)}")
        if not interval:
            raise InputError("with observe_every = 0 the callback would never be called; give every")
        if target > self.step and target // interval == self.step // interval:
            self._system.warn(f"the callback is called at multiples of every = {interval}, and this run reaches none")
        return int(interval)
