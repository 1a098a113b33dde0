"""Telling users that assigning to a parameter does not change a simulation."""

import copy
from collections.abc import Callable, Collection, Mapping
from typing import Any

from ..errors import InputError
from ..formulas.lookup import ByName
from ..parameters.measurements import MEASURING
from ..parameters.model import FORMULA_NAMES, PARTICLE_NAMES
from ..parameters.options import OPTIONS, canonical, reader_of

NEWER_NAMES = ("neighbours", "walls", "tile", *MEASURING)  # scripts that are older may have attributes of these names


def could_be_value(name: str, value: object) -> bool:
    try:
        OPTIONS[name].read(value)
    except ValueError:
        return False
    return True


def is_present_value(name: str, value: object, parameters: Mapping[str, Any]) -> bool:
    if name not in OPTIONS:
        return False
    read = reader_of(name, PARTICLE_NAMES)
    try:
        return name in parameters and bool(read(value) == read(parameters[name]))
    except ValueError:
        return False


def looks_like_a_parameter(name: str, value: object, names: Collection[str]) -> bool:
    """Scripts label their simulations with a model or a rule, which is allowed unless it is a formula."""
    if canonical(name) in (*FORMULA_NAMES, "model"):
        return canonical(name) in names and (isinstance(value, str) and "=" in value)
    return canonical(name) in names


def refusal(name: str) -> InputError:
    advice = "pass it to run" if name == "steps" else f"start a new one from this state, with init=... and {name}=..."
    return InputError(f"{name} cannot be changed in a simulation that exists; {advice}")


class _ListCopy(list[Any]):
    def __init__(self, values: list[Any], report: Callable[[], None]) -> None:
        super().__init__(values)
        self._report = report

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, value)
        self._report()

    def __reduce__(self) -> tuple[type, tuple[list[Any]]]:
        return list, (list(self),)


class ParameterCopy(ByName[Any]):
    """A dict that reports changes to its owner.

    Changing it is a fair way to set up another simulation, so only the owner's next `run` refuses.
    """

    def __init__(self, parameters: dict[str, Any], report: Callable[[str, object], None]) -> None:
        super().__init__(copy.deepcopy(parameters))
        self._report = report
        if "constants" in self:
            constants = ParameterCopy(self["constants"], lambda *_: report("constants", self["constants"]))
            super().__setitem__("constants", constants)
        if "box" in self:
            super().__setitem__("box", _ListCopy(self["box"], lambda: report("box", self["box"])))

    def __setitem__(self, name: str, value: Any) -> None:
        super().__setitem__(name, value)
        self._report(canonical(str(name)), value)

    def update(self, *others: Any, **changes: Any) -> None:
        for name, value in dict(*others, **changes).items():
            self[name] = value

    def __ior__(self, other: Any) -> "ParameterCopy":  # type: ignore[override,misc]
        self.update(other)
        return self

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return dict, (dict(self),)
