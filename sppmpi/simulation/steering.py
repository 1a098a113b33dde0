"""What a callback asks of its run: to record a value, to change a parameter, or to stop.

Requests wait until the callback returns. The ranks then compare them, so one rank alone may make one.
"""

import dataclasses
from collections.abc import Mapping

import numpy as np

from ..engine.state.units import Numbers
from ..errors import InputError
from ..formulas.names import LONGEST_NAME, NOT_FOR_OBSERVABLES
from ..parameters.history import Change
from ..storage.rows import rows_at
from .sinks import Sink
from .system import System
from .timeline import refusal

MOST_RECORDED_VALUES = 1 << 24  # in one array


@dataclasses.dataclass
class Requests:
    """What has been asked for, and not yet carried out."""

    records: dict[str, Numbers] = dataclasses.field(default_factory=dict)
    changes: dict[str, float | str] = dataclasses.field(default_factory=dict)
    stop: str | None = None


def _as_record(name: str, value: object) -> Numbers:
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        advice = "; record its real and imaginary parts" if array.dtype.kind == "c" else ""
        raise InputError(f"the record {name} must be a real number, or an array of them{advice}")
    if not 0 < array.size <= MOST_RECORDED_VALUES:
        raise InputError(f"the record {name} has {array.size} values; it needs from 1 to {MOST_RECORDED_VALUES}")
    return array.astype(np.float64)


class Steering:
    """The checks of a callback's requests, and their effects on the system and the sink."""

    def __init__(self, system: System, sink: Sink) -> None:
        self._system, self._sink = system, sink
        self.requests = Requests()
        self.recorded: dict[str, tuple[int, Numbers]] = {}  # the last step and value of each name

    def record(self, values: Mapping[str, object]) -> None:
        for name, value in values.items():
            if not name.isidentifier() or name.startswith("_") or len(name) > LONGEST_NAME:
                form = f"a letter, then up to {LONGEST_NAME - 1} letters, digits or _"
                raise InputError(f"the name {name!r} must be {form}")
            if name in (*NOT_FOR_OBSERVABLES, *self._system.observed_names):
                raise InputError(f"{name} is stored already; record it under another name")
            array = _as_record(name, value)
            if not np.array_equal(self.requests.records.setdefault(name, array), array, equal_nan=True):
                raise InputError(f"{name} was recorded at step {self._system.step} already, with another value")

    def set(self, values: Mapping[str, object]) -> None:
        if (timeline := self._system.timeline) is None:
            raise refusal(next(iter(values), "a parameter"))
        self.requests.changes |= timeline.read_change(values, self._system.step, self.requests.changes)

    def _agreed(self) -> Requests:
        own, self.requests, team = self.requests, Requests(), self._system.team
        if team.size == 1:
            return own
        first = team.smallest(team.rank if own.records or own.changes or own.stop else team.size)
        if first == team.size:
            return own
        agreed = team.broadcast(own, first)
        with team.together():
            for mine, theirs in ((own.records, agreed.records), (own.changes, agreed.changes)):
                for name, value in mine.items():
                    if name not in theirs or np.asarray(value).tobytes() != np.asarray(theirs[name]).tobytes():
                        advice = "give it on one rank, or the same on all. Each rank has only its own particles"
                        raise InputError(f"{name} differs between rank {first} and rank {team.rank}; {advice}")
        stopper = team.smallest(team.rank if own.stop else team.size)
        return dataclasses.replace(agreed, stop=team.broadcast(own.stop, stopper) if stopper < team.size else None)

    def carry_out(self) -> str | None:
        """Carry out the requests, on all ranks. Give the reason to stop, if there is one."""
        requests, system = self._agreed(), self._system
        if requests.changes and system.timeline:
            self._sink.add_change(change := Change(system.step, requests.changes))
            system.timeline.history.add(change)
            system.check_time_step()
        for name, value in requests.records.items():
            self._store(name, value)
        return requests.stop

    def _last_stored(self, name: str) -> tuple[int, Numbers] | None:
        try:
            series = self._sink.series(name)
        except InputError:
            return None
        return (int(series.step[-1]), series.value[-1]) if len(series.step) else None

    def _store(self, name: str, value: Numbers) -> None:
        step = self._system.step
        if not (known := self.recorded.get(name)):
            self._sink.flush()
            known = self._system.team.on_root(lambda: self._last_stored(name))
        last_step, last = known or (-1, value)
        if np.shape(last) != value.shape:
            raise InputError(f"the record {name} had the shape {np.shape(last)}, and now has {value.shape}")
        if last_step == step and not np.array_equal(last, value, equal_nan=True):
            problem = f"{name} was recorded at step {step} already, with another value"
            if self._sink.callback_failed_at != step:
                raise InputError(problem)
            self._system.warn(f"{problem}, by the call that failed; that value stays")
            value = last
        if last_step != step:
            self._sink.add(rows_at(step, {f"observables/{name}": value})._replace(is_recorded=True))
        self.recorded[name] = step, value
