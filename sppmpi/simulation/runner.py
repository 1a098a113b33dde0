"""The time loop: what is done at which steps, and when to stop."""

import time
from collections.abc import Callable
from typing import NamedTuple

from .. import signals
from ..errors import StoppedEarly
from ..parameters.schedule import is_due
from ..storage.rows import rows_at
from .progress import Progress
from .sinks import Sink
from .system import System
from .wall_clock import Deadline, WallClock


class Task(NamedTuple):
    """Something to do at regular steps."""

    every: int  # steps; 0 is never
    do: Callable[[], None]


class Runner:
    """The loop that steps a system in batches, and between them stores results and calls the callback."""

    def __init__(self, system: System, sink: Sink) -> None:
        self._system, self._sink, self.clock = system, sink, WallClock(system.team)
        self._note = ""  # for the progress bar
        self.finished_because: str | None = None  # set by the callback, on all ranks
        self._stored: dict[Task, int] = {}  # the step at which each was last done
        self.seconds, self.steps = 0.0, 0  # in the loop
        self._outputs: list[Task] = []
        if sink.path and (system.schedule.field_every or not system.has_snapshots):
            self._outputs.append(Task(system.schedule.field_every, self._store_fields))
        if sink.path and system.has_snapshots:
            self._outputs.append(Task(system.schedule.snapshot_every, self._store_snapshot))

    @property
    def nanoseconds_per_step(self) -> float:
        return 1e9 * self.seconds / self.steps if self.steps else 0.0

    def run(self, target: int, callback: Task, deadline: Deadline, shows_progress: bool) -> None:
        system, sink = self._system, self._sink
        with signals.listening(), sink.holding():
            self._begin()
            bar = Progress(shows_progress and system.team.is_root, system.step, target)
            is_retried = sink.callback_failed_at == system.step and is_due(system.step, callback.every)
            failure = (self._call(callback) if is_retried else None) or self._loop(target, callback, deadline, bar)
            stop_reason = self.clock.take_stop_reason(system.step < target and not self.finished_because)
            if failure:
                self._end("failed", f"the callback raised {failure!r}")
            else:
                self._end("stopped" if stop_reason else "finished", stop_reason or self.finished_because)
                if is_retried:  # Only now is what it has recorded safe.
                    sink.note_failed_callback(None)
            bar.show(system.step, final=True)
            if stop_reason and not failure:
                advice = f"; go on with: sppmpi resume {sink.path}" if sink.path else ""
                raise StoppedEarly(f"stopped by {stop_reason} at step {system.step} of {target}{advice}")
        if failure:
            raise failure

    def _begin(self) -> None:
        system = self._system
        self._sink.begin(system.step, system.parameters)
        self._stored.clear()
        self.finished_because = None
        if system.step == 0:
            self._checkpoint()
        if is_due(system.step, system.schedule.observe_every):
            self._sink.add(system.observe())
        self._store_what_is_due()

    def _loop(self, target: int, callback: Task, deadline: Deadline, bar: Progress) -> BaseException | None:
        """Take the steps, and give the exception that the callback raised, if any."""
        system, clock, failure = self._system, self.clock, None
        checkpoint_every = system.schedule.checkpoint_every if self._sink.path else 0
        intervals = list(filter(None, [checkpoint_every, *(task.every for task in (*self._outputs, callback))]))
        order = f"{system.parameters['alignment']}_order"
        first_step, started = system.step, time.perf_counter()
        while system.step < target and not (clock.stop_reason or failure or self.finished_because):
            steps = min(clock.batch, target - system.step, *(every - system.step % every for every in intervals))
            self._advance(steps, deadline, order)
            goes_on = system.step < target and not clock.stop_reason
            if goes_on:
                self._store_what_is_due()
            if is_due(system.step, callback.every):
                failure = self._call(callback)
            is_time = clock.checkpoint_is_due if checkpoint_every is None else is_due(system.step, checkpoint_every)
            if goes_on and is_time:
                self._checkpoint()
            if clock.flush_is_due:
                with system.stopwatch.timing("output"):
                    self._sink.flush()
            bar.show(system.step, self._note)
        self.seconds += time.perf_counter() - started
        self.steps += system.step - first_step
        return failure

    def _advance(self, steps: int, deadline: Deadline, order: str) -> None:
        started = time.perf_counter()
        observations = self._system.advance(steps)
        self.clock.synchronize(steps, time.perf_counter() - started, self._sink.pending_bytes, deadline)
        for rows in observations:
            self._sink.add(rows)
            if (orders := rows.values.get(f"observables/{order}")) is not None:
                self._note = f"{order} {orders[-1]:.4f}"

    def _call(self, callback: Task) -> BaseException | None:
        self._system.share_orders()
        try:
            with self._system.stopwatch.timing("callback"):
                callback.do()
        except BaseException as error:  # All ranks get here, so the run can still be closed.
            if self._sink.is_torn:
                raise
            self._sink.note_failed_callback(self._system.step)
            return error
        return None

    def _end(self, status: str, reason: str | None) -> None:
        """Close the run. The checkpoint comes first: time may be short, and all the rest follows from it."""
        if self.finished_because and status == "finished":
            self._sink.note_early_end(self._system.step, self.finished_because)
        self._checkpoint()
        if not is_due(self._system.step, self._system.schedule.observe_every):
            self._sink.add(self._system.observe())
        for task in self._outputs:
            if not (status == "stopped" and task.do == self._store_snapshot):  # Readers use the checkpoint.
                self._store(task)
        self._sink.end(status, reason)
        self._system.share_orders()

    def _store_what_is_due(self) -> None:
        for task in self._outputs:
            if is_due(self._system.step, task.every):
                self._store(task)

    def _store(self, task: Task) -> None:
        if self._stored.get(task) != self._system.step:
            self._stored[task] = self._system.step
            with self._system.stopwatch.timing("output"):
                task.do()

    def _store_fields(self) -> None:
        fields = self._system.fields_on_root()
        self._sink.add(rows_at(self._system.step, {f"fields/{name}": values for name, values in fields.items()}))

    def _store_snapshot(self) -> None:
        self._sink.add_frame(self._system.step, self._system.state())

    def _checkpoint(self) -> None:
        started = time.monotonic()
        with self._system.stopwatch.timing("checkpoint"):
            self._sink.checkpoint(self._system.step, self._system.state())
        self.clock.checkpointed(time.monotonic() - started)
