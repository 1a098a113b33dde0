"""The parameters of a run at each step: as they were given, as `set` changed them, and as their formulas of t say."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ..engine.state.units import QUANTUM, Integers, Numbers
from ..engine.stepping.rule import Values
from ..errors import InputError, SppmpiError, Unresolved, suggestion
from ..formulas.graph import labels
from ..formulas.names import CHANGEABLE, CLOCKS, STEP, normalised
from ..model import MODEL_FIELDS, MODEL_NAMES, Model
from ..parameters import time_step
from ..parameters import values as readers
from ..parameters.history import Change, History, changed
from ..parameters.inheritance import check_can_change
from ..parameters.model import PARTICLE_NAMES, check_resolution, make_model
from ..parameters.options import Parameters, canonical, pick, read_value, reader_of
from ..rules.elementwise import evaluate

_CHECKED_AHEAD = 1 << 18  # steps, evenly spread. The others are checked when they come
_AT_ONCE = 1 << 16
TO_CHANGE_PARTICLES = "to change particles, start a new simulation with init=sim.gather().to_pandas().assign(...)"


def refusal(name: str) -> InputError:
    """Make the error for a parameter that cannot change."""
    advice = "pass it to run" if name == "steps" else f"start a new one from this state, with init=... and {name}=..."
    return InputError(f"{name} cannot be changed in a simulation that exists; {advice}")


class Timeline:
    """A model with its history of changes, which together give the parameters' values at any step."""

    def __init__(self, model: Model) -> None:
        self._first, self.history, self.changeable = model, History(), tuple(model.changeable)
        self._model, self._changed, self._ramps = model, dict[str, float | str](), model.formulas.ramps
        self._fixed = {"dt": model.dt, "radius": model.radius, "n": model.n}
        self._fixed |= {"one unit": model.geometry.unit, "one quantum": model.geometry.unit * QUANTUM}
        for axis, side, size in zip(model.geometry.axes, model.box, model.geometry.size, strict=True):
            self._fixed |= {f"L{axis}": side, f"box {axis}": size}

    @staticmethod
    def of(parameters: Parameters, changes: Iterable[Change] = ()) -> "Timeline":
        """Make the timeline of a stored run, or of a sweep's point."""
        timeline = Timeline(make_model(pick(parameters, MODEL_FIELDS)))
        timeline.history = History(changes)
        return timeline

    def _with(self, values: Mapping[str, float | str]) -> Model:
        options = changed({"constants": dict(self._first.constants)}, values)
        return dataclasses.replace(self._first, **options)

    def model_at(self, step: int) -> Model:
        if (values := self.history.at(step)) != self._changed:
            self._model, self._changed = self._with(values), values
            self._ramps = self._model.formulas.ramps
        return self._model

    def hold_from_the_start(self, step: int) -> None:
        """Let the values of this step hold from step 0, for a clock that is set back."""
        self.history = History([Change(0, self.history.at(step))])

    def read_change(self, given: Parameters, step: int, pending: Mapping[str, float | str]) -> dict[str, float | str]:
        """Give new values their proper names, and check them as they would be checked at the start."""
        values: dict[str, float | str] = {}
        for key, value in given.items():
            name = normalised(key) if normalised(key) in self._first.constants else canonical(key)
            if name in self._first.changeable:
                reader = reader_of(name, MODEL_NAMES) if name in CHANGEABLE else readers.constant
                values[name] = read_value(name, value, reader)
            elif name == "constants":
                values |= self.read_change(dict(read_value(name, value)), step, pending)
            elif name in PARTICLE_NAMES:
                raise InputError(f"{name} is not used by this model") if name in CHANGEABLE else refusal(name)
            elif normalised(key) in self._first.formulas.setup.names:
                raise InputError(f"{key} belongs to each particle, so set cannot change it; {TO_CHANGE_PARTICLES}")
            else:
                raise InputError(f"unknown parameter or constant {key}{suggestion(key, self._first.changeable)}")
        model = make_model(self._with(self.history.at(step) | dict(pending) | values).options())
        check_resolution(model, values)
        check_can_change(model.options(), values)
        return values

    def values(self, step: int, steps: int) -> Values:
        """Give the values for some steps between two changes."""
        model = self.model_at(step)
        return self._evaluated(model, step + np.arange(steps if self._ramps else 0), Unresolved)

    def observed_values(self, step: int) -> Values:
        """Give the values that an observation sees. It comes before the callback, and so before this step's `set`."""
        return self._evaluated(self.model_at(max(step - 1, 0)), np.array([step]), None)

    def check_ahead(self, step: int, target: int) -> None:
        target = min(target, self.history.next_after(step) or target)
        model = self.model_at(step)
        if self._ramps:
            in_time = (name for name, ramp in self._ramps.items() if {*CLOCKS} & {*labels([ramp], "parameter")})
            check_can_change(model.options(), in_time)
            steps = np.arange(step, max(target, step + 1), (target - step) // _CHECKED_AHEAD + 1)
            self._evaluated(model, np.append(steps, max(target - 1, step)), InputError)

    def instability(self, step: int, target: int) -> str | None:
        """Say why dt is too long for the parameters that hold from this step on, if it is."""
        if not time_step.can_be_unstable(model := self.model_at(step)):
            return None
        steps = np.unique(np.linspace(step, max(target - 1, step), 1000 if self._ramps else 1).astype(np.int64))
        return time_step.instability(model, self._evaluated(model, steps, None))

    def step_ranges(self, start: int, stop: int) -> Iterator[tuple[range, Values]]:
        """Yield the values for all these steps, some steps at a time."""
        while start < stop:
            model = self.model_at(start)
            end = min(stop, self.history.next_after(start) or stop, start + _AT_ONCE if self._ramps else stop)
            yield range(start, end), self._evaluated(model, np.arange(start, end if self._ramps else start), None)
            start = end

    def leading_to(self, steps: Integers) -> dict[str, Numbers]:
        """Give the parameters that differ between these rising steps, as they were in the step before each."""
        before, parts = np.maximum(steps - 1, 0), list[Values]()
        changes = [change.step for change in self.history.changes()]
        for part in filter(len, np.split(before, np.searchsorted(before, changes))):
            values = self._evaluated(self.model_at(int(part[0])), part, None)
            parts.append({name: np.broadcast_to(values[name], len(part)) for name in self.changeable})
        whole = {name: np.concatenate([part[name] for part in parts]) for name in self.changeable}
        return {name: values for name, values in whole.items() if np.ptp(values)}

    def last_change(self, stop: int) -> int:
        """Find the step from which all parameters kept their values until `stop`."""
        last, before = 0, None
        for steps, values in self.step_ranges(0, stop):
            table = np.column_stack(np.broadcast_arrays(*(values[name] for name in self.changeable)))
            differs = (np.diff(table, axis=0, prepend=table[:1] if before is None else before) != 0).any(axis=1)
            last, before = steps[np.flatnonzero(differs)[-1]] if differs.any() else last, table[-1:]
        return last

    def _evaluated(self, model: Model, steps: Integers, failure: type[SppmpiError] | None) -> Values:
        numbers = self._fixed | {name: value for name, value in model.changeable.items() if not isinstance(value, str)}
        if not self._ramps:
            return numbers
        times = steps * model.dt
        rows = evaluate(tuple(self._ramps.values()), {**numbers, "t": times, STEP: steps}, len(steps))
        ramps = dict(zip(self._ramps, rows, strict=True))
        for name, values in ramps.items():
            low, high = model.range_of(name)
            if failure and len(bad := np.flatnonzero(~(np.isfinite(values) & (values >= low) & (values <= high)))):
                unbounded = "finite and not negative" if low == 0 else "finite"
                allowed = f"from {low:g} to {high:.10g}" if high < np.inf else unbounded
                found = f"{values[bad[0]]:.10g} at step {steps[bad[0]]}, where t = {times[bad[0]]:.10g}"
                raise failure(f"{name} = {model.changeable[name]} is {found}; it must be {allowed}")
        return {**numbers, **ramps}
