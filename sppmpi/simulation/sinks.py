"""Where a run's results go: into memory, or into a folder. Nothing else writes."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

from ..errors import InputError
from ..formulas.lookup import as_stored
from ..parameters.history import Change
from ..storage.rows import Rows, Series, joined
from ..storage.runs.checkpoint import State


class Sink(Protocol):
    """`Recorder` is the one for a folder."""

    @property
    def path(self) -> Path | None: ...

    @property
    def early_end(self) -> tuple[int, str] | None:
        """Where a callback ended the run in an earlier job, and why."""

    pending_bytes: int
    callback_failed_at: int | None  # a step whose callback raised an exception, and has not been called again
    is_torn: bool  # rows have been lost, so no checkpoint may follow

    def holding(self) -> contextlib.AbstractContextManager[None]:
        """All writing happens in this block."""

    def holding_briefly(self) -> contextlib.AbstractContextManager[None]:
        """For a change or a record between two runs."""

    def begin(self, step: int, parameters: dict[str, Any]) -> None:
        """The rows of this step are dropped too: those that closed the last stretch may not be due."""

    def add(self, rows: Rows) -> None: ...

    def add_change(self, change: Change) -> None: ...

    def add_frame(self, step: int, state: State) -> None: ...

    def checkpoint(self, step: int, state: State) -> None: ...

    def flush(self) -> None: ...

    def note_early_end(self, step: int, reason: str) -> None:
        """Before the last checkpoint, so that a resumed run ends here too, unless it is given more steps."""

    def note_failed_callback(self, step: int | None) -> None:
        """Set `callback_failed_at`, also for later jobs."""

    def end(self, status: str, stop_reason: str | None) -> None: ...

    def observables(self) -> list[str]: ...

    def series(self, name: str) -> Series: ...


class Memory:
    """It keeps the series, and no states."""

    path = None
    pending_bytes = 0
    is_torn = False
    early_end = None
    callback_failed_at: int | None = None

    def __init__(self, dt: float) -> None:
        self._dt = dt
        self._rows: dict[str, list[Rows]] = {}  # by element

    def rows(self) -> list[Rows]:
        return joined([rows for parts in self._rows.values() for rows in parts])

    @contextlib.contextmanager
    def holding(self) -> Iterator[None]:
        yield

    holding_briefly = holding

    def begin(self, step: int, parameters: dict[str, Any]) -> None:
        for parts in self._rows.values():
            while parts and not len((kept := parts[-1].standing_at(step)).steps):
                parts.pop()
            if parts:
                parts[-1] = kept

    def add(self, rows: Rows) -> None:
        for element, values in rows.values.items():
            self._rows.setdefault(element, []).append(rows._replace(values={element: values}))

    def add_change(self, change: Change) -> None:
        pass

    def add_frame(self, step: int, state: State) -> None:
        pass

    def checkpoint(self, step: int, state: State) -> None:
        pass

    def flush(self) -> None:
        pass

    def note_early_end(self, step: int, reason: str) -> None:
        pass

    def note_failed_callback(self, step: int | None) -> None:
        self.callback_failed_at = step

    def end(self, status: str, stop_reason: str | None) -> None:
        pass

    def observables(self) -> list[str]:
        return [name.removeprefix("observables/") for name, parts in self._rows.items() if parts]

    def series(self, name: str) -> Series:
        name = as_stored(name, self.observables())
        if not (parts := self._rows.get(f"observables/{name}")):
            raise InputError(f"{name} has not been observed")
        parts[:] = (rows,) = joined(parts)
        return Series(rows.steps, rows.steps.astype(float) * self._dt, rows.values[f"observables/{name}"])
