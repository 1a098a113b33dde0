"""Telling users that assigning to a parameter does not change a simulation."""

import copy
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..formulas.lookup import ByName
from ..model import FORMULA_NAMES
from ..parameters.measurements import MEASURING
from ..parameters.model import PARTICLE_NAMES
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


TO_CHANGE_PARTICLES = "to change particles, start a new simulation with init=sim.gather().to_pandas().assign(...)"


def as_numbers(value: object) -> NDArray[Any] | None:
    try:
        numbers = np.asarray(value)
    except (ValueError, TypeError):
        return None
    return numbers if numbers.dtype.kind in "biuf" else None


class _ListCopy(list[Any]):
    def __init__(self, values: list[Any], report: Callable[[], None]) -> None:
        super().__init__(values)
        self._report = report

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, value)
        self._report()

    def __reduce__(self) -> tuple[type, tuple[list[Any]]]:
        return list, (list(self),)


class ReportingDict(ByName[Any]):
    """A dict that reports assignments to its owner."""

    def __init__(self, values: Mapping[str, Any], report: Callable[[str, object], None]) -> None:
        super().__init__(values)
        self._report = report

    def __setitem__(self, name: str, value: Any) -> None:
        super().__setitem__(name, value)
        self._report(self._key(name), value)

    def update(self, *others: Any, **changes: Any) -> None:
        for name, value in dict(*others, **changes).items():
            self[name] = value

    def __ior__(self, other: Any) -> "ReportingDict":  # type: ignore[override,misc]
        self.update(other)
        return self

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return dict, (dict(self),)


def parameter_copy(parameters: dict[str, Any], report: Callable[[str, object], None]) -> dict[str, Any]:
    """Copy the parameters, so that every change to the copy is reported.

    Changing it is a fair way to set up another simulation, so only the owner's next `run` refuses.
    """
    values = copy.deepcopy(parameters)
    if "constants" in values:
        values["constants"] = ReportingDict(values["constants"], lambda *_: report("constants", values["constants"]))
    if "box" in values:
        values["box"] = _ListCopy(values["box"], lambda: report("box", values["box"]))
    return ReportingDict(values, lambda name, value: report(canonical(str(name)), value))
