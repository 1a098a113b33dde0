"""Self-propelled particles that align with their neighbours, on any number of MPI ranks."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import InputError, SppmpiError, StoppedEarly
from .parallel import launcher as _launcher
from .version import __version__

if TYPE_CHECKING:
    from .analysis.api import analyze
    from .analysis.scaling import scaling
    from .analysis.statistics import statistics
    from .exports.api import export
    from .plots.api import figure, plot
    from .simulation.kinetic import Kinetic
    from .simulation.particles import Simulation
    from .storage.results import open
    from .sweeps.api import sweep
    from .theory.api import growth_rate, meanfield
    from .tracks.api import import_tracks

__all__ = [
    "InputError",
    "Kinetic",
    "Simulation",
    "SppmpiError",
    "StoppedEarly",
    "__version__",
    "analyze",
    "export",
    "figure",
    "growth_rate",
    "import_tracks",
    "meanfield",
    "open",
    "plot",
    "scaling",
    "statistics",
    "sweep",
]

_launcher.abort_on_uncaught_exceptions()  # a script can fail on one rank before it makes a simulation
if _launcher.is_alone():
    _launcher.keep_mpi_from_starting()

# Imported on first use: the command line must limit threads before numpy is loaded.
_HOMES = {
    "Simulation": "simulation.particles",
    "open": "storage.results",
    "analyze": "analysis.api",
    "scaling": "analysis.scaling",
    "figure": "plots.api",
    "plot": "plots.api",
    "Kinetic": "simulation.kinetic",
    "growth_rate": "theory.api",
    "export": "exports.api",
    "meanfield": "theory.api",
    "statistics": "analysis.statistics",
    "sweep": "sweeps.api",
    "import_tracks": "tracks.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sppmpi' has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
