"""The copies that users get of parameters and particles. Writing into one changes nothing, so the user is told."""

import copy
import weakref
import zlib
from collections.abc import Callable, Collection, Mapping
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..formulas.lookup import ByName, Properties, as_stored
from ..formulas.names import CHANGEABLE
from ..parallel.team import Team
from ..parameters.model import MAY_BE_CONSTANTS, PARTICLE_NAMES, dimension_of, for_each_axis
from ..parameters.options import OPTIONS, Options, Parameters, canonical, reader_of
from .timeline import TO_CHANGE_PARTICLES, refusal

V = TypeVar("V")
G = TypeVar("G", bound=np.generic)


def is_present_value(name: str, value: object, parameters: Parameters) -> bool:
    parameters = {**parameters, "dimension": (dimension := dimension_of(parameters))}
    if name not in OPTIONS or name not in parameters:
        return False
    read = reader_of(name, PARTICLE_NAMES)
    try:
        return bool(for_each_axis({name: read(value)}, dimension)[name] == read(parameters[name]))
    except (ValueError, InputError):
        return False


class _WatchedList(list[float]):
    def __init__(self, values: list[float], report: Callable[[], None]) -> None:
        super().__init__(values)
        self._report = report

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, value)
        self._report()

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return list, (list(self),)


class _WatchedDict(ByName[V]):
    def __init__(self, values: Mapping[str, V], report: Callable[[str], None]) -> None:
        super().__init__(values)
        self._report = report

    def __setitem__(self, name: str, value: V) -> None:
        super().__setitem__(name, value)
        self._report(as_stored(name, self))

    def update(self, *others: Any, **changes: V) -> None:
        for name, value in dict(*others, **changes).items():
            self[name] = value

    def __ior__(self, other: object) -> Self:  # type: ignore[override]
        self.update(other)
        return self

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return dict, (dict(self),)


class _WatchedProperties(_WatchedDict[NDArray[Any]], Properties):
    """The copies of the properties."""


class Copies:
    """The maker of one simulation's copies. An array's checksum is compared when it is dropped, or before a step."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self.refusals: set[str] = set()  # messages that wait for the next run
        self._written: set[str] = set()
        self._checks: dict[int, Callable[[], object]] = {}

    def parameters(self, present: Parameters, names: Collection[str]) -> Options:
        """Copy the parameters. A changed copy may be meant for another simulation, so only the next `run` refuses."""
        values, refusals = copy.deepcopy(dict(present)), self.refusals  # The copy must not keep the particles alive.

        def note(name: str, value: object) -> None:
            is_own = name in MAY_BE_CONSTANTS and name not in present  # older scripts may add such an entry
            if name in names and not is_own and not is_present_value(name, value, present):
                advice = "that changes only a copy; use set" if name in (*CHANGEABLE, "constants") else refusal(name)
                refusals.add(f"parameters[{name!r}] was set, but {advice}. For a copy, use dict(sim.parameters)")

        if "constants" in values:
            values["constants"] = _WatchedDict(values["constants"], lambda _: note("constants", values["constants"]))
        values["box"] = _WatchedList(values["box"], lambda: note("box", values["box"]))
        watched: Options = _WatchedDict(values, lambda name: note(canonical(str(name)), watched[name]))
        return watched

    def raise_refusal(self) -> None:
        if self.refusals:
            message = min(self.refusals)
            self.refusals.clear()
            raise InputError(message)

    def array(self, name: str, values: NDArray[G]) -> NDArray[G]:
        if name in self._written:  # The user may be looking for that change.
            self._warn_of(name)
        values = np.ascontiguousarray(values)
        handed = np.asarray(values.data)  # Its slices keep this array alive, where those of a view would not.
        self._checks[id(values)] = weakref.finalize(handed, self._check, name, values, zlib.crc32(values.data))
        return handed

    def arrays(self, name: str, values: Mapping[str, NDArray[G]]) -> dict[str, NDArray[G]]:
        copies = {key: self.array(name, one) for key, one in values.items()}
        return _WatchedProperties(copies, lambda key: self._written.add(name) if key in values else None)

    def _check(self, name: str, values: NDArray[G], checksum: int) -> None:
        del self._checks[id(values)]
        if zlib.crc32(values.data) != checksum:
            self._written.add(name)

    def _warn_of(self, name: str) -> None:
        advice = f"{TO_CHANGE_PARTICLES}. For your own use, write into a copy that you make"
        self._warn(f"sim.{name} gives copies, so writing there has changed no particle; {advice}")

    def warn_of_writes(self, team: Team) -> None:
        """Warn of the arrays that any rank wrote into. Those that users still hold are theirs from here on."""
        for check in list(self._checks.values()):
            check()
        written, self._written = self._written, set()
        for name in sorted(team.merged(written, set.union) if team.total(bool(written)) else ()):
            self._warn_of(name)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_written": set(), "_checks": {}}
