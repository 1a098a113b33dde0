"""The time loop: observations, snapshots, checkpoints and stopping, for any system."""

import abc
import contextlib
import dataclasses
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

import threadpoolctl

from .. import signals
from ..errors import InputError, StoppedEarly, Unresolved
from ..kernels.state import Records
from ..parallel.team import Team
from ..parameters.model import GENERATED_STARTS
from ..parameters.options import read_options, read_value
from ..parameters.schedule import CHANGEABLE_ON_RESUME, Schedule, is_due
from ..parameters.values import whole
from ..storage.checkpoint import State, verified
from ..storage.checksum import checksum
from ..storage.folder import refuse_existing
from ..storage.h5md import Rows, joined, rows_at
from ..storage.journal import ADDRESSES
from ..storage.recorder import INITIAL_STATE, Recorder
from ..storage.run import Fields, Run, Series
from .pace import Deadline, Pace
from .progress import Progress, Stopwatch


class Evolution(abc.ABC):
    """Every method and property that concerns the whole system must be used by all ranks."""

    _kind: ClassVar[str]
    _names: ClassVar[tuple[str, ...]]
    _has_snapshots: ClassVar[bool] = True  # without them, the last fields are always stored
    _schedule: Schedule
    _recorder: Recorder | None

    def __init__(
        self,
        *,
        comm: Any = None,
        output: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
        **parameters: Any,
    ) -> None:
        self._set_up(Team.of(comm))
        path = None if output is None else Path(output).absolute()
        if output is not None:
            self._team.on_root(lambda: refuse_existing(Path(output), overwrite))
        with self._team.together():
            options = read_options(parameters, self._names)
        if path and isinstance(init := options.get("init"), str) and init not in GENERATED_STARTS:
            source = Path(init).expanduser().resolve()
            if source.is_relative_to(path.resolve()) and (source.is_dir() or source.suffix == ".h5"):
                raise InputError(f"init = {init} lies in the output folder; the new run would destroy its own start")
        start = self._configure(options, True)
        self._pace = Pace(self._team, Deadline(self._schedule.walltime, self._created))
        if path is not None:
            self._recorder = Recorder(self._team, path)
            self._recorder.create(self._kind, self.parameters, overwrite)
        self._load(start)
        self._attach()

    @classmethod
    def resume(cls, folder: str | os.PathLike[str], *, comm: Any = None, **changes: Any) -> Self:
        """Go on from the folder's newest good checkpoint, on any number of ranks."""
        self = cls.__new__(cls)
        self._set_up(Team.of(comm))
        changes = read_options(changes, [name for name in CHANGEABLE_ON_RESUME if name in cls._names])
        self._recorder = recorder = Recorder(self._team, Path(folder).absolute())
        try:
            options = read_options(recorder.reopen(cls._kind)["parameters"], cls._names) | changes
            checkpoint = recorder.last_checkpoint
            self.step = checkpoint.step if checkpoint else 0
            if options.get("steps", self.step) < self.step:
                raise InputError(
                    f"steps = {options['steps']} is the total, and {folder} is already at step {self.step}"
                )
            start = self._configure(options, checkpoint is None)
            self._pace = Pace(self._team, Deadline(self._schedule.walltime, self._created))
            self._attach()
            started = time.monotonic()
            self._load(checkpoint.pieces(self._team) if checkpoint else start)
            self._pace.checkpointed(started)  # the best guess at the time that writing one will take
        except BaseException:
            recorder.unlock()
            raise
        return self

    def _set_up(self, team: Team) -> None:
        self._created = time.monotonic()
        self._team = team
        self._recorder = None
        self._rows: list[Rows] = []
        self._stopwatch = Stopwatch("observe", "output", "checkpoint", "callback")
        self._loop_seconds, self._loop_steps = 0.0, 0
        self._replayed_to = -1
        self.step = 0
        if team.size > 1:
            threadpoolctl.threadpool_limits(1)

    def _attach(self) -> None:
        if self._recorder:
            self._recorder.attach(self._kind, self.parameters, self._intervals(), self._replay)

    @abc.abstractmethod
    def _configure(self, options: dict[str, Any], from_start: bool) -> Iterable[Records]:
        """Check the options and set `_schedule`. Returns the first state, if `from_start`."""

    @abc.abstractmethod
    def _generated(self) -> Iterable[Records]:
        """The first state for one of GENERATED_STARTS."""

    @abc.abstractmethod
    def _load(self, pieces: Iterable[Records]) -> None: ...

    @abc.abstractmethod
    def _state(self) -> State: ...

    @abc.abstractmethod
    def _advance(self, step: int, steps: int) -> Rows:
        """Returns the observations at the multiples of `observe_every` that were reached."""

    @abc.abstractmethod
    def _observe(self) -> Rows: ...

    @abc.abstractmethod
    def _fields(self) -> Mapping[str, Any]:
        """By the names in `Fields`."""

    @property
    @abc.abstractmethod
    def parameters(self) -> dict[str, Any]: ...

    def _intervals(self) -> dict[str, int]:
        schedule = self._schedule
        return {
            "observables/polar_order": schedule.observe_every,
            "fields/density": schedule.field_every,
            ADDRESSES: schedule.snapshot_every,
        }

    def _seconds(self) -> Mapping[str, float]:
        return self._stopwatch.seconds

    def _summary(self) -> dict[str, Any]:
        now = self._observe().values
        orders = {name: now[f"observables/{name}"][0] for name in ("polar_order", "nematic_order", "s_lc")}
        return {"step": self.step, **orders, "state_hash": self.state_hash, "seed": self.parameters["seed"]}

    def _nanoseconds_per(self, size: int) -> float:
        return 1e9 * self._loop_seconds / size / self._loop_steps if self._loop_steps else 0.0

    @property
    def time(self) -> float:
        return float(self.step * self.parameters["dt"])

    @property
    def polar_order(self) -> float:
        return float(self._observe().values["observables/polar_order"][0])

    @property
    def nematic_order(self) -> float:
        return float(self._observe().values["observables/nematic_order"][0])

    @property
    def s_lc(self) -> float:
        return float(self._observe().values["observables/s_lc"][0])

    @property
    def state_hash(self) -> str:
        return checksum(self._team, self._state().pieces())

    def fields(self) -> Fields:
        """The density, polar and nematic fields of the whole box, now."""
        return Fields(self.step, self.time, **self._fields())

    def series(self, name: str) -> Series:
        """An observable so far, as `sppmpi.open` gives it."""
        if recorder := self._recorder:
            recorder.flush()
            return self._team.on_root(lambda: Run(recorder.path).series(name))
        self._rows = joined(self._rows)
        for rows in self._rows:
            if (values := rows.values.get(f"observables/{name}")) is not None:
                return Series(rows.steps, rows.steps * self.parameters["dt"], values)
        raise InputError(f"{name} has not been observed")

    def run(
        self,
        steps: int | None = None,
        callback: Callable[[Self], object] | None = None,
        every: int | None = None,
        *,
        progress: bool = False,
    ) -> Self:
        """Take `steps` more steps; by default, those left of the parameter `steps`.

        All ranks call `callback(self)` after each step that is a multiple of `every`, by default
        of `observe_every`. Raises StoppedEarly after a signal, or when the wall time is near.
        """
        if steps is None and self._schedule.steps is None:
            raise InputError("the run needs steps")
        target = max(self._schedule.steps or 0, self.step) if steps is None else self.step + read_value("steps", steps)
        read_value("steps", target)
        every = self._schedule.observe_every if every is None else read_value("every", every, whole(1, 2**62))
        self._schedule = dataclasses.replace(self._schedule, steps=max(target, self._schedule.steps or 0))
        with signals.listening(), self._closing():
            self._begin()
            first_step = self.step
            bar = Progress(progress and self._team.is_root, self.step, target)
            self._loop(target, callback, every if callback else 0, bar)
            stop_reason = self._pace.take_stop_reason(self.step < target)
            self._end(stop_reason, has_moved=self.step > first_step)
            bar.show(self.step, final=True)
            if stop_reason:
                advice = f"; go on with: sppmpi resume {self._recorder.path}" if self._recorder else ""
                raise StoppedEarly(f"stopped by {stop_reason} at step {self.step} of {target}{advice}")
        return self

    @contextlib.contextmanager
    def _closing(self) -> Iterator[None]:
        try:
            yield
        except Unresolved as error:
            if self._recorder:
                self._recorder.end("failed", str(error))
            raise
        finally:
            if self._recorder:
                self._recorder.unlock()

    def _begin(self) -> None:
        while self._rows and self._rows[-1].steps[-1] == self.step:
            if len((earlier := self._rows.pop().where(slice(-1))).steps):
                self._rows.append(earlier)
        if self._recorder:
            self._recorder.flush()
            self._recorder.begin(self.step, self.parameters)
        if is_due(self.step, self._schedule.observe_every):
            self._add(self._observe())
        self._store(is_due)
        if self._recorder and self.step == 0:
            self._checkpoint()
            if self.parameters["init"] not in GENERATED_STARTS:
                self._recorder.keep_as_initial_state()

    def _loop(self, target: int, callback: Callable[[Self], object] | None, every: int, bar: Progress) -> None:
        schedule, pace, note = self._schedule, self._pace, ""
        intervals = [*self._pauses(), every, schedule.checkpoint_every if self._recorder else 0]
        order = f"{self.parameters['alignment']}_order"
        first_step, loop_started = self.step, time.perf_counter()
        while self.step < target and not pace.stop_reason:
            steps = min(pace.batch, target - self.step, *(i - self.step % i for i in intervals if i))
            started = time.perf_counter()
            rows = self._advance(self.step, steps)
            self.step += steps
            pace.meet(steps, time.perf_counter() - started, self._recorder.pending_bytes if self._recorder else 0)
            if len(rows.steps):
                self._add(rows)
                note = f"{order} {rows.values[f'observables/{order}'][-1]:.4f}"
            if self.step < target and not pace.stop_reason:
                self._store(is_due)
                timed = pace.checkpoint_is_due and schedule.checkpoint_every is None
                if timed or is_due(self.step, schedule.checkpoint_every):
                    self._checkpoint()
            if callback and is_due(self.step, every):
                with self._stopwatch.timing("callback"), self._team.together(patient=False):
                    callback(self)
            if self._recorder and pace.flush_is_due:
                with self._stopwatch.timing("output"):
                    self._recorder.flush()
            bar.show(self.step, note)
        self._loop_seconds += time.perf_counter() - loop_started
        self._loop_steps += self.step - first_step

    def _end(self, stop_reason: str | None, has_moved: bool) -> None:
        """The checkpoint comes first: time may be short, and all the rest follows from it."""
        self._checkpoint()
        if not is_due(self.step, self._schedule.observe_every):
            self._add(self._observe())
        self._store(lambda step, every: has_moved or not is_due(step, every))
        if self._recorder:
            self._recorder.end("stopped" if stop_reason else "finished", stop_reason)

    def _pauses(self) -> list[int]:
        """The intervals at which `_store` has work."""
        return [self._schedule.snapshot_every, self._schedule.field_every] if self._recorder else []

    def _store(self, is_wanted: Callable[[int, int], bool]) -> None:
        if not self._recorder:
            return
        with self._stopwatch.timing("output"):
            field_every = self._schedule.field_every
            if (field_every or not self._has_snapshots) and is_wanted(self.step, field_every):
                self._add(rows_at(self.step, {f"fields/{name}": values for name, values in self._fields().items()}))
            if self._has_snapshots and is_wanted(self.step, self._schedule.snapshot_every):
                self._recorder.add_frame(self.step, self._state())

    def _add(self, rows: Rows) -> None:
        (self._recorder.add if self._recorder else self._rows.append)(rows)

    def _checkpoint(self) -> None:
        if self._recorder:
            started = time.monotonic()
            with self._stopwatch.timing("checkpoint"):
                self._recorder.checkpoint(self.step, self._state())
            self._pace.checkpointed(started)

    def _replay(self, origin: tuple[int, State] | None, target: int) -> State:
        assert self._recorder is not None
        if origin is None and self.parameters["init"] in GENERATED_STARTS:
            self._load(self._generated())
        elif origin is None:
            self._load(verified(self._team, self._recorder.path / INITIAL_STATE).pieces(self._team))
        elif origin[0] != self._replayed_to:
            self._load(origin[1].pieces())
        for step in range(origin[0] if origin else 0, target, 1000):
            self._advance(step, min(1000, target - step))
        self._replayed_to = target
        return self._state()
