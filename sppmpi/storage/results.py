"""Opening a result of any kind, as `sppmpi.open` does."""

import os
from pathlib import Path
from typing import Protocol, runtime_checkable

from ..errors import InputError, warn
from .folder import SETTINGS, read_settings
from .hdf5 import settings_in
from .runs.reader import Run
from .runs.runfile import RUN_FILE
from .runs.tracks import TRACKS, Tracks
from .sweeps.reader import Sweep
from .sweeps.table import SWEEP_FILE


@runtime_checkable
class Writing(Protocol):
    """A simulation, as the readers of its output see it."""

    @property
    def step(self) -> int: ...

    def __sppmpi_output__(self) -> Path: ...

    def __sppmpi_present__(self) -> Run | None: ...


Source = str | os.PathLike[str] | Run | Sweep | Writing


def open(path: Source) -> Run | Sweep:
    """Open the results in a folder, in an HDF5 file taken from one, or in the output of a simulation."""
    if isinstance(path, Run | Sweep):
        return path
    if not isinstance(path, str | os.PathLike | Writing):
        given = type(path).__name__
        raise InputError(f"give a result folder, what sppmpi.open returns, or a simulation; not a {given}")
    path = path.__sppmpi_output__() if isinstance(path, Writing) else Path(path)
    if not (path / SETTINGS).exists():
        path = next((path / name for name in (RUN_FILE, SWEEP_FILE) if (path / name).exists()), path)
    settings = settings_in(path) if path.is_file() else read_settings(path)
    if settings["kind"] == "paper":
        raise InputError(f"{path} holds the paper's figures; its data are the sweeps in the folders inside it")
    if settings["kind"] == "growth map":
        raise InputError(f"{path} holds a growth map, complete as growth_map.nc and growth_map.png")
    if settings["kind"] != "sweep":
        return Tracks(path) if settings["kind"] == TRACKS else Run(path)
    sweep = Sweep(path)
    if sweep.shortfall:
        warn(f"in {path}, {sweep.shortfall}")
    return sweep
