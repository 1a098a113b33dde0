"""The conversion of a table's rows, from a file or from memory, into particles."""

from collections.abc import Iterator

import numpy as np

from ..engine.state.layout import PIECE
from ..engine.state.units import Integers, Numbers
from ..errors import InputError
from ..storage.collective import Piece
from ..tables.rows import Rows
from .columns import AXES, PROPERTY, is_velocity, radians_in
from .source import Source


def as_source(rows: Rows, ids: Integers | None = None, sides: list[float] | None = None) -> Source:
    """Make a start from the rows of one frame. Unless ids are given, they are the row numbers."""
    values, numbers = rows.values, rows.numbers()
    if not (n := rows.count()):
        raise InputError(f"{rows.label} has no rows of x, y and theta")
    rows.require_values()
    _check_flat(rows)
    heading = (values["theta"] if "theta" in values else _directions(rows, numbers)) * radians_in(rows.columns)
    properties = {role.removeprefix(PROPERTY): values[role] for role in values if role.startswith(PROPERTY)}
    others = [heading, numbers if ids is None else ids, *properties.values()]

    def pieces() -> Iterator[Piece]:
        for part in (slice(start, start + PIECE) for start in range(0, len(rows), PIECE)):
            yield [np.column_stack([values[axis][part] for axis in AXES]), *(column[part] for column in others)]

    known = {"n": n, "box": sides} if sides else {"n": n}
    return Source(rows.team, rows.label, known, pieces, properties=tuple(properties))


def _check_flat(rows: Rows) -> None:
    low, high = rows.extremes("z") if "z" in rows.values else (0, 0)
    for role in (role for role in rows.values if role.startswith("out of plane ")):
        if max(map(abs, rows.extremes(role))) > 1e-4 * max(map(abs, rows.extremes("along") + rows.extremes("across"))):
            name = rows.columns.names[role]
            raise InputError(f"{rows.label} is in three dimensions, since {name} is not 0; sppmpi has two")
    if low != high and ("theta" not in rows.values or "out of plane" in rows.values):
        raise InputError(f"{rows.label} is in three dimensions, with z from {low:g} to {high:g}; sppmpi has two")
    if low != high:
        rows.team.warn(f"the column z of {rows.label} varies, and is not used")


def _directions(rows: Rows, numbers: Integers) -> Numbers:
    along, across = rows.values["along"], rows.values["across"]
    names = f"{rows.columns.names['along']}, {rows.columns.names['across']}"
    with rows.team.together():
        if len(still := numbers[(along == 0) & (across == 0)]):
            raise InputError(f"particle {still[0]} of {rows.label} has {names} = 0, 0, which gives no heading")
    if is_velocity(rows.columns):
        rows.team.warn(f"the headings are the directions of {names} in {rows.label}; their lengths do not set speed")
    return np.arctan2(across, along)
