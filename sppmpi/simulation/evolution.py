"""What users call, for particles and the kinetic equation alike. A `Driver` does the work."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from ..errors import InputError
from ..formulas.lookup import shown_observables
from ..formulas.names import NOT_FOR_OBSERVABLES
from ..parallel.team import Team
from ..parameters.arithmetic import with_numbers
from ..parameters.options import MOST_STEPS, read_value
from ..parameters.values import whole
from ..parameters.wording import model_in_words
from ..storage.checksum import checksum
from ..storage.labelled import Labelled, add_series, data_frame, series_columns
from ..storage.rows import Series
from ..storage.runs.moments import Fields
from ..storage.runs.present import PresentRun
from . import startup
from .attributes import Attributes
from .driver import Driver, no_callback
from .runner import Runner
from .sinks import Memory
from .system import System

if TYPE_CHECKING:
    import pandas
    import xarray

_Folder = str | os.PathLike[str]


class Evolution(Attributes):
    """A system that evolves in time. All ranks must make the same calls, but one may read the orders alone."""

    _system_type: ClassVar[type[System]]

    def __init__(
        self, *, comm: object = None, output: _Folder | None = None, overwrite: bool = False, **parameters: object
    ) -> None:
        self._attach(startup.create(self._system_type(Team.of(comm)), output, overwrite, parameters))

    @classmethod
    def resume(cls, folder: _Folder, *, comm: object = None, verify: bool = False, **changes: object) -> Self:
        """Go on from the folder's newest good checkpoint, on any number of ranks.

        With `verify`, all stored results are read first, and damaged ones are restored.
        """
        return cls.__new__(cls)._attach(startup.resume(cls._system_type(Team.of(comm)), folder, verify, changes))

    def _attach(self, driver: Driver[Any]) -> Self:
        self._system: System = driver.system
        self._team, self._driver = driver.team, driver
        return self

    @property
    def _runner(self) -> Runner:
        return self._driver.runner

    def run(
        self,
        steps: int | None = None,
        callback: Callable[[Self], object] | None = no_callback,
        every: int | None = None,
        *,
        progress: bool = False,
    ) -> Self:
        """Take `steps` more steps; by default, those left of the parameter `steps`.

        All ranks call `callback(self)` after each step that is a multiple of `every`, by default
        of `observe_every`. Raises StoppedEarly after a signal, or when the wall time is near.
        """
        self._driver.run(self, steps, callback, every, progress)
        return self

    def record(self, **values: object) -> None:
        """Store numbers or arrays as observables at this step."""
        if self._driver.may_have_later_rows:
            raise InputError("a run that was resumed must take its first steps before it can record")
        self._driver.request(lambda: self._driver.steering.record(values))

    def stop(self, reason: object = "the callback stopped it") -> None:
        """End the run at this step, as if it had no more steps. This is for a callback."""
        if not self._driver.is_running:
            raise InputError("stop is for a callback, and no run is going on")
        self._driver.steering.requests.stop = str(reason) or "no reason given"

    @property
    def step(self) -> int:
        """The clock, which also selects each step's noise. Only a simulation without a folder can be set."""
        return self._system.step

    @step.setter
    def step(self, step: int) -> None:
        system = self._system
        if (step := read_value("step", step, whole(0, MOST_STEPS))) == system.step:
            return
        if self._driver.sink.path or self._driver.is_running:
            raise InputError("step cannot be set during a run, or with output; start a new one, with init=...")
        if step < system.step:
            system.warn("step was set back: the series loses its later rows, and the noise of those steps will repeat")
            if system.timeline:
                system.timeline.hold_from_the_start(system.step)
        system.step = step

    @property
    def time(self) -> float:
        return float(self.step * self._system.dt)

    @property
    def polar_order(self) -> float:
        return self._driver.intact_system().order("polar_order")

    @property
    def nematic_order(self) -> float:
        return self._driver.intact_system().order("nematic_order")

    @property
    def s_lc(self) -> float:
        return self._driver.intact_system().order("s_lc")

    @property
    def state_hash(self) -> str:
        return checksum(self._team, self._driver.intact_system().hashed())

    def fields(self) -> Fields:
        """Compute the density, polar and nematic fields of the whole box, now."""
        return Fields(self.step, self.time, **self._driver.intact_system().fields())

    def series(self, name: str) -> Series:
        """Give an observable so far, as `sppmpi.open` does."""
        sink = self._driver.sink
        if self._driver.is_running and sink.path:
            sink.flush()
            return self._team.on_root(lambda: sink.series(name))
        stored = sink.series(name)
        return Series._make(column[stored.step <= self.step] for column in stored)  # Another job may have gone on.

    def to_pandas(self) -> "pandas.DataFrame":
        """Make a table of the observables so far that are numbers, with a row for each step that has any."""
        own = [name for name in self._driver.sink.observables() if name not in NOT_FOR_OBSERVABLES and name[0] != "_"]
        return data_frame(series_columns(own, self.series, self._system.dt, np.nan))

    def to_xarray(self) -> "xarray.Dataset":
        """Make a dataset of all observables so far, along `observed`."""
        labelled = Labelled({"kind": self._system.kind} | with_numbers(self._system.parameters))
        add_series(labelled, shown_observables(self._driver.sink.observables()), self.series)
        return labelled.to_xarray()

    def __sppmpi_output__(self) -> Path:
        """Give the folder, for `sppmpi.open`."""
        if isinstance(sink := self._driver.sink, Memory):
            raise InputError("this simulation has stored nothing; make it with output=FOLDER, or see its to_pandas()")
        if self._driver.is_running and self._driver.has_whole_state():
            sink.flush()
        return sink.own_path()

    def __sppmpi_present__(self) -> PresentRun | None:
        """Give the present state for a picture, or None if that would need the other ranks."""
        if not self._driver.has_whole_state():
            return None
        gather = getattr(self, "gather", None) if self._system.has_snapshots else None
        return PresentRun(self.__sppmpi_output__(), self.step, self.fields, gather)

    def __repr__(self) -> str:
        if "_driver" not in vars(self):
            return super().__repr__()
        path, model = self._driver.sink.path, model_in_words(self._driver.present_parameters())
        return f"<{type(self).__name__} at step {self.step}{f' in {path}' if path else ''}: {model}>"


def driver_of(simulation: Evolution) -> Driver[Any]:
    """Give the inside of a simulation, to the sweeps and the commands."""
    return simulation._driver
