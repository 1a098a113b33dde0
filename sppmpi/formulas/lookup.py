"""Looking a name up as it was typed.

Python's syntax, and so a formula, stores µ as μ and ϕ as φ, but a name in quotes stays as it is.
"""

from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .names import component_names, normalised

K = TypeVar("K")
V = TypeVar("V")


def as_stored(name: K, stored: Collection[K]) -> K:
    """Find the stored name that differs from this one only in the form of its letters, or else keep this one."""
    if not isinstance(name, str):
        return name
    alike = [one for one in stored if isinstance(one, str) and normalised(one) == normalised(name)]
    return name if name in alike or not alike else alike[0]


def stored_observable(name: str, stored: Collection[str]) -> str:
    """Find an observable's stored name. A built-in one that gives way to the users' has an underscore in front."""
    return own if (own := as_stored(name, stored)) in stored or f"_{name}" not in stored else f"_{name}"


def shown_observables(stored: Collection[str]) -> "Names":
    """Give the names that users ask for. A built-in observable keeps its underscore only beside a user's namesake."""
    return Names(sorted(name if name.removeprefix("_") in stored else name[1:] for name in stored))


class Names(list[str]):
    """A list that has a name in any form of its letters."""

    def __contains__(self, name: object) -> bool:
        return super().__contains__(as_stored(name, self))


class ByName(dict[str, V]):
    """A dict that finds a name in any form of its letters."""

    def _key(self, name: object) -> Any:
        return name if super().__contains__(name) else as_stored(name, self)

    def __contains__(self, name: object) -> bool:
        return super().__contains__(self._key(name))

    def __getitem__(self, name: str) -> V:
        return super().__getitem__(self._key(name))

    def __setitem__(self, name: str, value: V) -> None:
        super().__setitem__(self._key(name), value)

    def get(self, name: str, default: Any = None, /) -> Any:
        return self[name] if name in self else default  # noqa: SIM401


class Properties(ByName[NDArray[Any]]):
    """The columns of the properties. A vector w has w_x and w_y, and its own name gives them side by side."""

    def _components(self, name: object) -> list[str]:
        parts = [part for part in component_names(str(name), 3) if ByName.__contains__(self, part)]
        return parts if len(parts) > 1 and not super().__contains__(name) else []

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or bool(self._components(name))

    def __getitem__(self, name: str) -> NDArray[Any]:
        if not (parts := self._components(name)):
            return super().__getitem__(name)
        whole = np.column_stack([self[part] for part in parts])
        whole.flags.writeable = False  # a change to it would be lost
        return whole


def with_constants_as_typed(parameters: dict[str, Any]) -> dict[str, Any]:
    return parameters | ({"constants": ByName(parameters["constants"])} if "constants" in parameters else {})
