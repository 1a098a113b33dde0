"""A simulation in a notebook: its repr, its series as pandas and xarray have them, and its folder."""

import threading
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..formulas.names import NOT_FOR_OBSERVABLES
from ..parameters.arithmetic import with_numbers
from ..parameters.wording import model_in_words
from ..storage.labelled import Labelled, add_series, data_frame, series_columns
from ..storage.rows import Series
from ..storage.runs.recorder import Recorder
from .attributes import Attributes


class Views(Attributes):
    _callback_thread: int | None = None  # while the callback is being called

    def series(self, name: str) -> Series:
        raise NotImplementedError

    def __sppmpi_output__(self) -> Path:
        if not isinstance(self._sink, Recorder):
            raise InputError("this simulation has stored nothing; make it with output=FOLDER, or see its to_pandas()")
        if self._is_running and self._is_at_hand:
            self._sink.flush()
        return self._sink.own_path()

    @property
    def _is_at_hand(self) -> bool:
        """Whether this thread has the whole state, between two steps. Several ranks may not all be asking."""
        is_at_rest = not self._is_running or self._callback_thread == threading.get_ident()
        return is_at_rest and self._team.size == 1 and not self._system.fault

    def to_pandas(self) -> Any:
        """The observables so far that are numbers, with a row for each step that has any."""
        own = [name for name in self._sink.observables() if name not in NOT_FOR_OBSERVABLES]
        return data_frame(series_columns(own, self.series, self._system.parameters["dt"], np.nan))

    def to_xarray(self) -> Any:
        """All observables so far, along `observed`."""
        labelled = Labelled({"kind": self._system.kind} | with_numbers(self._system.parameters))
        add_series(labelled, self._sink.observables(), self.series)
        return labelled.to_xarray()

    def __repr__(self) -> str:
        """It needs no other rank."""
        if "_steering" not in vars(self):
            return super().__repr__()
        place = f" in {self._sink.path}" if self._sink.path else ""
        return (
            f"<{type(self).__name__} at step {self._system.step}{place}: {model_in_words(self._present_parameters())}>"
        )
