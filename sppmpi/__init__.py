"""Self-propelled particles that align with their neighbours, on any number of MPI ranks."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import InputError, SppmpiError, StoppedEarly
from .version import __version__

if TYPE_CHECKING:
    from .simulation.particles import Simulation
    from .storage.results import open

__all__ = ["InputError", "Simulation", "SppmpiError", "StoppedEarly", "__version__", "open"]

# Imported on first use: the command line must limit threads before numpy is loaded.
_HOMES = {"Simulation": "simulation.particles", "open": "storage.results"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sppmpi' has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
