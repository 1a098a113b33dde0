"""Where a run's results go: into memory, or into a folder. Nothing else writes."""

import contextlib

from ..errors import InputError
from ..formulas.lookup import stored_observable
from ..parameters.options import Parameters
from ..storage.rows import Rows, Series, joined
from ..storage.runs.recorder import Recorder


class Memory:
    """The sink of a run without a folder. It keeps the series, and no states. `Recorder` has the same methods."""

    path = None
    pending_bytes = 0
    is_torn = False  # rows have been lost, so no checkpoint may follow
    early_end = None  # the step at which a callback ended the run in an earlier job, and why
    callback_failed_at: int | None = None  # a step whose callback raised an exception, and has not been called again

    def __init__(self, dt: float) -> None:
        self._dt = dt
        self._rows: dict[str, list[Rows]] = {}  # by element

    def rows(self) -> list[Rows]:
        return joined([rows for parts in self._rows.values() for rows in parts])

    holding = holding_briefly = contextlib.nullcontext  # All writing happens in such a block.

    def begin(self, step: int, parameters: Parameters) -> None:
        """Drop the rows from this step on: those that closed the last call of `run` may not be due."""
        for parts in self._rows.values():
            while parts and not len((kept := parts[-1].kept_at(step)).steps):
                parts.pop()
            if parts:
                parts[-1] = kept

    def add(self, rows: Rows) -> None:
        for element, values in rows.values.items():
            self._rows.setdefault(element, []).append(rows._replace(values={element: values}))

    def _ignore(self, *what: object) -> None:
        """Do nothing, where a folder would be written."""

    add_change = add_frame = checkpoint = flush = note_early_end = end = _ignore

    def note_failed_callback(self, step: int | None) -> None:
        self.callback_failed_at = step

    def observables(self) -> list[str]:
        return [name.removeprefix("observables/") for name, parts in self._rows.items() if parts]

    def series(self, name: str) -> Series:
        name = stored_observable(name, self.observables())
        if not (parts := self._rows.get(f"observables/{name}")):
            raise InputError(f"{name} has not been observed")
        parts[:] = (rows,) = joined(parts)
        return Series(rows.steps, rows.steps.astype(float) * self._dt, rows.values[f"observables/{name}"])


Sink = Memory | Recorder
