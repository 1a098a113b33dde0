"""Working out the formulas that do not depend on t, to show them as numbers.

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
from .model import BY_AXIS, axis_columns
from .options import Options, Parameters, with_values
from .values import AUTO

Table = Mapping[str, NDArray[Any]]
SIDES = ("Lx", "Ly", "Lz")
_NO_NUMBER = contextlib.suppress(KeyError, ValueError, RecursionError)  # it depends on t, is faulty, or needs itself


def _number(name: str, given: Parameters, changeable: tuple[str, ...]) -> float:
    @functools.cache
    def value_of(name: str) -> float:
        with contextlib.suppress(ValueError):
            return float(given[name])
        return calculated(name, given[name], (*changeable, *SIDES), value_of)

    return value_of(name)


def with_numbers(parameters: Parameters) -> Options:
    """Give a run's parameters with a number in place of each formula that does not depend on t."""
    constants = parameters.get("constants", {})
    given = {**parameters, **constants, **dict(zip(SIDES, parameters.get("box", ()), strict=False))}
    changeable, numbers = (*CHANGEABLE, *constants), dict(constants)
    for name in (name for name in changeable if isinstance(given.get(name), str)):
        with _NO_NUMBER:
            numbers[name] = _number(name, given, changeable)
    return with_values(parameters, numbers, constants)


def with_numeric_columns(table: Table, constants: Collection[str]) -> dict[str, NDArray[Any]]:
    """Give a sweep's table with numbers in each column whose formulas do not depend on t."""
    changeable, found = tuple(name for name in (*CHANGEABLE, *constants) if name in table), ByName(table)
    titles = dict(zip(SIDES, axis_columns("box", 3), strict=True))
    titles |= {name: name for name in (*changeable, "n", "dt", "radius")}  # a constant Lz wins

    def number(name: str, row: int) -> float:
        given = {word: table[title][row].item() for word, title in titles.items() if title in table}
        return np.nan if given[name] == "" else _number(name, given, changeable)

    for name in (name for name in changeable if table[name].dtype.kind == "U"):
        with _NO_NUMBER:
            found[name] = np.array([number(name, row) for row in range(len(table[name]))])
    return found


def as_in_the_table(
    name: str, values: list[Any], table: Table, dimension: int, shape: tuple[int, ...], axis: int
) -> list[Any]:
    """Give the values along an axis of a sweep as numbers, if each formula among them came to a single one.

    Axis 0 is that of the cases, and the last is that of the replicas.
    """
    parts = (np.ravel(np.array(value, object)) for value in values)
    is_text = [any(isinstance(part, str) and part != AUTO for part in one) for one in parts]
    if not any(is_text) or name not in table or table[name].dtype.kind == "U":
        return values
    titles = axis_columns(name, dimension) if name in BY_AXIS else [name]
    found = list(values)
    for place in np.flatnonzero(is_text).tolist():
        cells = (table[title].reshape(shape).take([place], axis) for title in titles)
        sides = [np.unique(side[np.isfinite(side)]) for side in cells]
        if any(len(side) != 1 for side in sides):
            return values
        found[place] = sides[0].item() if len(sides) == 1 else [side.item() for side in sides]
    # Two spellings of one number, as in 1/2 and 0.5, must stay apart as labels.
    return values if axis and len(np.unique(found, axis=0)) < len(found) else found
