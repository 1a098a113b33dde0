"""The numbers that formulas without t come to.

A run keeps such a formula as text, because its bits and a sweep's keys follow from the text.
"""

import contextlib
import functools
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..formulas.arithmetic import calculated
from ..formulas.lookup import ByName
from ..formulas.names import CHANGEABLE
from .values import AUTO

Table = Mapping[str, NDArray[Any]]


def _number(name: str, given: Mapping[str, Any], changeable: tuple[str, ...]) -> float:
    """Raises KeyError if the value depends on t, and ValueError if there is none."""

    @functools.cache
    def value_of(name: str) -> float:
        with contextlib.suppress(ValueError):
            return float(given[name])
        return calculated(name, given[name], changeable, value_of)

    return value_of(name)


def with_numbers(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Give a run's parameters with a number in place of each formula that does not depend on t."""
    constants = parameters.get("constants", {})
    given = {**parameters, **constants, **dict(zip(("Lx", "Ly"), parameters.get("box", ()), strict=False))}
    changeable, numbers = (*CHANGEABLE, *constants), {}
    for name in (name for name in changeable if isinstance(given.get(name), str)):
        with contextlib.suppress(KeyError, ValueError, RecursionError):
            numbers[name] = _number(name, given, changeable)
    found = {name: numbers.get(name, value) for name, value in parameters.items()}
    return found | (
        {"constants": {name: numbers.get(name, constants[name]) for name in constants}} if constants else {}
    )


def with_numeric_columns(table: Table, constants: Collection[str]) -> dict[str, NDArray[Any]]:
    """Give a sweep's table with numbers in each column whose formulas do not depend on t."""
    changeable, found = tuple(name for name in (*CHANGEABLE, *constants) if name in table), ByName(table)
    titles = {name: name for name in (*changeable, "n", "dt", "radius")} | {"Lx": "box", "Ly": "box_y"}

    def number(name: str, row: int) -> float:
        given = {word: table[title][row].item() for word, title in titles.items() if title in table}
        return np.nan if given[name] == "" else _number(name, given, changeable)

    for name in (name for name in changeable if table[name].dtype.kind == "U"):
        with contextlib.suppress(KeyError, ValueError, RecursionError):
            found[name] = np.array([number(name, row) for row in range(len(table[name]))])
    return found


def as_in_the_table(name: str, values: list[Any], table: Table, shape: tuple[int, ...], axis: int) -> list[Any]:
    """Give the values along an axis of a sweep as numbers, if each formula among them came to a single one.

    Axis 0 is that of the cases, and the last is that of the replicas.
    """
    is_text = [
        any(isinstance(part, str) and part != AUTO for part in np.ravel(np.array(one, object))) for one in values
    ]
    if not any(is_text) or name not in table or table[name].dtype.kind == "U":
        return values
    sides = [table[title] for title in (name, f"{name}_y")[: 1 + (name in ("box", "tile", "field_bins"))]]
    found = list(values)
    for place in np.flatnonzero(is_text).tolist():
        parts = [
            np.unique(part[np.isfinite(part)]) for part in (side.reshape(shape).take([place], axis) for side in sides)
        ]
        if any(len(part) != 1 for part in parts):
            return values
        found[place] = parts[0].item() if len(parts) == 1 else [part.item() for part in parts]
    # Two spellings of one number, as in 1/2 and 0.5, must stay apart as labels.
    return values if axis and len(np.unique(found, axis=0)) < len(found) else found
