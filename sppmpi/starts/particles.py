"""The conversion of a table's rows, from a file or from memory, into particles."""

from collections.abc import Iterator

import numpy as np

from ..engine.state.box import AXIS_NAMES
from ..engine.state.layout import PIECE
from ..engine.state.units import Integers, Numbers
from ..errors import InputError
from ..storage.collective import Piece
from ..tables.rows import Rows
from .columns import NEEDS, PARTS, PROPERTY, dimension_in, is_velocity, radians_in
from .source import NotFlat, Source


def as_source(rows: Rows, ids: Integers | None = None, sides: list[float] | None = None) -> Source:
    """Make a start from the rows of one frame. Unless ids are given, they are the row numbers."""
    values, numbers, dimension = rows.values, rows.numbers(), dimension_in(rows.columns)
    if not (n := rows.count()):
        raise InputError(f"{rows.label} has no rows of {NEEDS[dimension]}")
    rows.require_values()
    if dimension == 2:
        _check_flat(rows)
    heading = (values["theta"] if "theta" in values else _directions(rows, numbers)) * radians_in(rows.columns)
    properties = {role.removeprefix(PROPERTY): values[role] for role in values if role.startswith(PROPERTY)}
    others = [heading, numbers if ids is None else ids, *properties.values()]

    def pieces() -> Iterator[Piece]:
        for part in (slice(start, start + PIECE) for start in range(0, len(rows), PIECE)):
            position = np.column_stack([values[axis][part] for axis in AXIS_NAMES[:dimension]])
            yield [position, *(column[part] for column in others)]

    known = {"n": n, **({"box": sides} if sides else {}), **({"dimension": 3} if dimension == 3 else {})}
    return Source(rows.team, rows.label, known, pieces, properties=tuple(properties))


def _check_flat(rows: Rows) -> None:
    low, high = rows.extremes("z") if "z" in rows.values else (0, 0)
    for role in (role for role in rows.values if role.startswith("out of plane ")):
        if max(map(abs, rows.extremes(role))) > 1e-4 * max(map(abs, rows.extremes("along") + rows.extremes("across"))):
            name = rows.columns.names[role]
            raise NotFlat(f"{rows.label} is in three dimensions, since {name} is not 0")
    if low != high and ("theta" not in rows.values or "out of plane" in rows.values):
        raise NotFlat(f"{rows.label} is in three dimensions, with z from {low:g} to {high:g}")
    if low != high:
        rows.team.warn(f"the column z of {rows.label} varies, and is not used unless you give dimension = 3")


def _directions(rows: Rows, numbers: Integers) -> Numbers:
    """Give the angles of vectors in the plane. In three dimensions give vectors, none of which is longer than √3."""
    roles = [role for role in PARTS if role in rows.values]
    parts, names = (
        np.array([rows.values[role] for role in roles]),
        ", ".join(map(rows.columns.names.__getitem__, roles)),
    )
    with rows.team.together():
        if len(still := numbers[~parts.any(axis=0)]):
            zeros = ", ".join("0" * len(roles))
            raise InputError(f"particle {still[0]} of {rows.label} has {names} = {zeros}, which gives no heading")
    if is_velocity(rows.columns):
        rows.team.warn(f"the headings are the directions of {names} in {rows.label}; their lengths do not set speed")
    if len(roles) == 2:
        return np.asarray(np.arctan2(parts[1], parts[0]))
    parts /= abs(parts).max(axis=0)
    return parts.T if len(roles) == 3 else turned_x_axis(*parts)


def turned_x_axis(w: Numbers, i: Numbers, j: Numbers, k: Numbers) -> Numbers:
    turned = np.array([w * w + i * i - j * j - k * k, 2 * (i * j + w * k), 2 * (i * k - w * j)])
    return np.asarray(turned / (w * w + i * i + j * j + k * k)).T
