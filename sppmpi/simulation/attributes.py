"""A simulation's parameters as attributes: `sim.eta = 3` changes one, and `sim.radius = 3` is refused."""

import contextlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..formulas.names import normalised
from ..model import FORMULA_NAMES
from ..parameters.arithmetic import with_numbers
from ..parameters.measurements import MEASURING
from ..parameters.model import MAY_BE_CONSTANTS, dimension_of
from ..parameters.options import OPTIONS, Options, canonical
from .copies import is_present_value
from .driver import Driver
from .timeline import refusal

# Older scripts may have attributes of these names.
_NEWER_NAMES = ("neighbours", "walls", "tile", *MAY_BE_CONSTANTS, *MEASURING)


class Attributes:
    """The part of a simulation that reads and changes its parameters."""

    _driver: Driver[Any]  # until it exists, attributes are plain ones

    @property
    def parameters(self) -> Options:
        """A copy of all parameters as they now are, with the defaults filled in."""
        return self._driver.copies.parameters(self._driver.present_parameters(), self._driver.system.names)

    def set(self, **values: object) -> None:
        """Change eta, gamma, diffusion, speed or constants from this step on, to numbers or to formulas of t."""
        self._driver.request(lambda: self._driver.steering.set(values))
        for name in filter(self._changeable_name, list(vars(self))):
            delattr(self, name)  # A subclass's own copy of the parameter would be out of date.

    def __setattr__(self, name: str, value: object) -> None:
        if "_driver" not in vars(self) or name.startswith("_") or self._check_assignment(name, value):
            super().__setattr__(name, value)

    if not TYPE_CHECKING:  # or type checkers would accept any attribute

        def __getattr__(self, name: str) -> object:
            if "_driver" in vars(self) and (known := self._changeable_name(name)):
                present = with_numbers(self._driver.present_parameters())
                return (present | present.get("constants", {}))[known]
            if "_driver" in vars(self) and name == "dimension":  # a constant or an attribute of that name wins
                return dimension_of(self._driver.system.parameters)
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def _check_assignment(self, name: str, value: object) -> bool:
        """Set a parameter, or refuse what only looks like that. Tell whether the attribute is the user's own."""
        system, proper = self._driver.system, canonical(name)
        constants, known = system.parameters.get("constants", {}), self._changeable_name(name)
        if known or (name == "constants" and constants):
            if not known or self._driver.is_running or not self._has_already(known, value):  # One rank may repeat it.
                self.set(**{name: value})
            return False
        meant = [constant for constant in constants if constant.lower() == name.lower() and constant != name]
        if meant and name not in system.names:
            raise InputError(f"there is no constant {name}; did you mean {meant[0]}?")
        if proper in _NEWER_NAMES:
            with contextlib.suppress(ValueError):  # Then it could not be a value of that parameter.
                OPTIONS[proper].read(value)
                if not self._has_already(proper, value):
                    system.warn(f"this only sets an attribute of your own: {refusal(proper)}")
            return True
        is_label = proper in (*FORMULA_NAMES, "model") and not (isinstance(value, str) and "=" in value)
        if is_label or proper not in (*system.names, "output", "comm"):
            return True
        if not self._has_already(proper, value):
            raise refusal(proper)
        return not hasattr(type(self), name)

    def _changeable_name(self, name: str) -> str | None:
        if name.startswith("_") or hasattr(type(self), name) or not (timeline := self._driver.system.timeline):
            return None
        return next((known for known in (normalised(name), canonical(name)) if known in timeline.changeable), None)

    def _has_already(self, name: str, value: object) -> bool:
        if name == "comm":
            return value is None or getattr(value, "size", None) == self._driver.team.size
        if name == "output":
            return self._driver.sink.path == (Path(value).absolute() if isinstance(value, str | os.PathLike) else value)
        return is_present_value(name, value, self._driver.present_parameters())
