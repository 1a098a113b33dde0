"""The inside of a `Simulation` or a `Kinetic`: a system, the loop that steps it, and the place for its results."""

import dataclasses
import reprlib
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

import threadpoolctl

from ..errors import InputError, Unresolved
from ..parallel.agreement import require_same
from ..parameters.history import changed
from ..parameters.options import MOST_STEPS, Options, read_value
from ..parameters.values import whole
from .copies import Copies
from .runner import Runner, Task
from .sinks import Sink
from .steering import Requests, Steering
from .system import System
from .wall_clock import Deadline

S = TypeVar("S", bound=System)
T = TypeVar("T")


def no_callback(simulation: object) -> None:
    """Do nothing. This default differs from None, with which a script may still give `every`."""


class Driver(Generic[S]):
    """A system with its sink, runner and steering. The functions in startup.py make one that is ready to run."""

    def __init__(self, system: S) -> None:
        self.system, self.team, self.copies = system, system.team, Copies(system.warn)
        self.deadline: Deadline | None = None  # for the next run only, from a job that began before this simulation
        self.is_running = self.may_have_later_rows = False
        self._created = time.monotonic()
        self._callback_thread: int | None = None  # while the callback is being called
        if self.team.size > 1:
            threadpoolctl.threadpool_limits(1)

    def connect(self, sink: Sink) -> None:
        """Send the results to this sink from now on."""
        self.sink, self.runner, self.steering = sink, Runner(self.system, sink), Steering(self.system, sink)
        self.system.share_orders()

    def intact_system(self) -> S:
        """Give the system, or raise if a fault has destroyed its state."""
        if self.system.fault:
            advice = f"resume {self.sink.path}" if self.sink.path else "make a new simulation"
            raise Unresolved(f"the state was lost {self.system.fault}. To go on, {advice}")
        return self.system

    def has_whole_state(self) -> bool:
        """Tell whether this thread can read the whole state now, without the other ranks."""
        is_between_steps = not self.is_running or self._callback_thread == threading.get_ident()
        return is_between_steps and self.team.size == 1 and not self.system.fault

    def present_parameters(self) -> Options:
        # After a kill, the history already has what the callback is about to set again at this step.
        step = self.system.step - 1 if self.is_running else self.system.step
        history = self.system.timeline.history.at(step) if self.system.timeline else {}
        return changed(self.system.parameters, history | self.steering.requests.changes)

    def request(self, ask: Callable[[], None]) -> None:
        """Make a request of the steering. It is carried out at once, or in a callback when that returns."""
        if self.is_running:
            ask()
            return
        try:
            with self.team.together():
                self.intact_system()
                ask()
            with self.sink.holding_briefly():
                self.steering.carry_out()
        finally:
            self.steering.requests = Requests()

    def run(
        self,
        simulation: T,
        steps: int | None,
        callback: Callable[[T], object] | None,
        every: int | None,
        progress: bool,
    ) -> None:
        """Check the arguments of `Evolution.run` on all ranks, and take the steps."""
        system = self.system
        deadline, self.deadline = self.deadline or Deadline(system.schedule.walltime, self._created), None
        with self.team.together():
            self.intact_system()
            if self.is_running:
                raise InputError("a callback cannot call run on its own simulation")
            self.copies.raise_refusal()
            target = self._last_step(steps)
            every = self._callback_interval(callback, every, target)
            if system.schedule.order_parameter and not every:  # A callback might yet record it.
                system.check_order_parameter(self.sink.observables())
            if system.timeline:
                system.timeline.check_ahead(system.step, target)
        require_same(self.team, {"steps": target - system.step, "step": system.step, "the callback's every": every})
        self.copies.warn_of_writes(self.team)
        system.schedule = dataclasses.replace(system.schedule, steps=max(target, system.schedule.steps or 0))
        system.check_time_step()
        self.is_running, self.may_have_later_rows = True, False
        self.steering.recorded.clear()
        try:
            task = Task(every, lambda: self._call(callback or no_callback, simulation))
            self.runner.run(target, task, deadline, progress)
        finally:
            self.is_running = False

    def _call(self, callback: Callable[[T], object], simulation: T) -> None:
        self._callback_thread = threading.get_ident()
        try:
            with self.team.together(patient=False):
                callback(simulation)
        finally:
            self._callback_thread = None
            self.runner.finished_because = self.steering.carry_out()
        self.copies.warn_of_writes(self.team)

    def _last_step(self, steps: int | None) -> int:
        step, total = self.system.step, self.system.schedule.steps
        if steps is None and total is None:
            raise InputError("the run needs steps")
        return int(read_value("steps", max(total or 0, step) if steps is None else step + read_value("steps", steps)))

    def _callback_interval(self, callback: object, every: int | None, target: int) -> int:
        """Give the steps between two calls, or 0 if there is no callback."""
        system = self.system
        interval = system.schedule.observe_every if every is None else read_value("every", every, whole(1, MOST_STEPS))
        if callback is no_callback and every is not None:
            advice = "for series, set observe_every"
            raise InputError(f"every is the callback's interval, and there is no callback; {advice}")
        if callback is None or callback is no_callback:
            return 0
        if not callable(callback):
            raise InputError(f"callback must be a function of the simulation, not {reprlib.repr(callback)}")
        if not interval:
            raise InputError("with observe_every = 0 the callback would never be called; give every")
        if target > system.step and target // interval == system.step // interval:
            system.warn(f"the callback is called at multiples of every = {interval}, and this run reaches none")
        return int(interval)
