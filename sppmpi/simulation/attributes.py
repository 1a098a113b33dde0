"""A simulation's parameters as attributes. Assigning to one changes it, or is refused."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..formulas.names import CHANGEABLE, normalised
from ..parallel.team import Team
from ..parameters.arithmetic import with_numbers
from ..parameters.history import changed
from ..parameters.options import canonical
from .assignments import NEWER_NAMES, could_be_value, is_present_value, looks_like_a_parameter, parameter_copy, refusal
from .sinks import Sink
from .steering import Steering
from .system import System


class Attributes:
    _team: Team
    _system: System
    _sink: Sink
    _steering: Steering  # until it exists, attributes are plain ones
    _is_running: bool
    _assigned: set[str]  # the refusals that wait for the next run

    def set(self, **values: object) -> None:
        raise NotImplementedError

    @property
    def parameters(self) -> dict[str, Any]:
        """A copy of all parameters as they now are, with the defaults filled in."""
        parameters, assigned, names = self._present_parameters(), self._assigned, self._system.names

        def note(name: str, value: object) -> None:
            if name in names and not is_present_value(name, value, parameters):
                is_settable = name in (*CHANGEABLE, "constants")
                advice = "that changes only a copy; use set" if is_settable else refusal(name)
                assigned.add(f"parameters[{name!r}] was set, but {advice}. For a copy, use dict(sim.parameters)")

        return parameter_copy(parameters, note)

    def __setattr__(self, name: str, value: object) -> None:
        """Users may attach their own attributes, but none that looks as if it had changed a parameter."""
        if "_steering" not in vars(self) or name.startswith("_"):
            return super().__setattr__(name, value)
        if known := self._changeable_name(name):
            is_idle_and_same = not self._is_running and self._has_already(known, value)  # then one rank may do it
            return None if is_idle_and_same else self.set(**{name: value})
        constants = self._system.parameters.get("constants", {})
        if name == "constants" and constants:
            return self.set(constants=value)
        meant = [constant for constant in constants if constant.lower() == name.lower() and constant != name]
        if meant and name not in self._system.names:
            raise InputError(f"there is no constant {name}; did you mean {meant[0]}?")
        if canonical(name) in NEWER_NAMES:
            if could_be_value(canonical(name), value) and not self._has_already(canonical(name), value):
                self._system.warn(f"this only sets an attribute of your own: {refusal(canonical(name))}")
        elif looks_like_a_parameter(name, value, (*self._system.names, "output", "comm")):
            if not self._has_already(canonical(name), value):
                raise refusal(canonical(name))
            if hasattr(type(self), name):
                return None
        return super().__setattr__(name, value)

    if not TYPE_CHECKING:  # or type checkers would accept any attribute

        def __getattr__(self, name: str) -> Any:
            if "_steering" in vars(self) and (known := self._changeable_name(name)):
                present = with_numbers(self._present_parameters())
                return (present | present.get("constants", {}))[known]
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def _changeable_name(self, name: str) -> str | None:
        if name.startswith("_") or hasattr(type(self), name) or not (timeline := self._system.timeline):
            return None
        return next((known for known in (normalised(name), canonical(name)) if known in timeline.changeable), None)

    def _present_parameters(self) -> dict[str, Any]:
        # After a kill, the history already has what the callback is about to set again at this step.
        step = self._system.step - 1 if self._is_running else self._system.step
        history = self._system.timeline.history.at(step) if self._system.timeline else {}
        return changed(self._system.parameters, history | self._steering.requests.changes)

    def _has_already(self, name: str, value: object) -> bool:
        if name == "comm":
            return value is None or getattr(value, "size", None) == self._team.size
        if name == "output":
            path = Path(value).absolute() if isinstance(value, str | os.PathLike) else value
            return path == self._sink.path
        return is_present_value(name, value, self._present_parameters())

    def _drop_own_copies(self) -> None:
        """A subclass may have kept a parameter as its own attribute, which `set` leaves out of date."""
        for name in filter(self._changeable_name, list(vars(self))):
            delattr(self, name)

    def _refuse_changed_copies(self) -> None:
        if self._assigned:
            message = min(self._assigned)
            self._assigned.clear()
            raise InputError(message)

    def _warn_of_lost_changes(self) -> None:
        """All ranks call this before steps are taken."""
