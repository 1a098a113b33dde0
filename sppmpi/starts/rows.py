"""From the columns of a table, in a file or in memory, to particles."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..engine.state.layout import PIECE
from ..errors import InputError
from ..storage.collective import Piece
from ..tables.rows import Rows, note
from .columns import PROPERTY, is_velocity, radians_in
from .source import Source


def as_source(rows: Rows, ids: NDArray[np.int64] | None = None) -> Source:
    """The rows are one frame. Unless ids are given, they are the row numbers."""
    team, values, numbers = rows.team, rows.values, rows.numbers()
    if not (n := team.total(len(rows))):
        raise InputError(f"{rows.label} has no rows of x, y and theta")
    rows.require_values()
    _check_flat(rows)
    heading = (values["theta"] if "theta" in values else _directions(rows, numbers)) * radians_in(rows.columns)
    numbers = numbers if ids is None else ids

    roles = [role for role in values if role.startswith(PROPERTY)]

    def pieces() -> Iterator[Piece]:
        for part in (slice(start, start + PIECE) for start in range(0, len(rows), PIECE)):
            yield (
                np.column_stack([values["x"][part], values["y"][part]]),
                heading[part],
                numbers[part],
                *(values[role][part] for role in roles),
            )

    return Source(team, rows.label, {"n": n}, pieces, properties=tuple(role.removeprefix(PROPERTY) for role in roles))


def _check_flat(rows: Rows) -> None:
    low, high = rows.span("z") if "z" in rows.values else (0, 0)
    for role in (role for role in rows.values if role.startswith("out of plane ")):
        if max(map(abs, rows.span(role))) > 1e-4 * max(map(abs, rows.span("along") + rows.span("across"))):
            name = rows.columns.names[role]
            raise InputError(f"{rows.label} is in three dimensions, since {name} is not 0; sppmpi has two")
    if low != high and ("theta" not in rows.values or "out of plane" in rows.values):
        raise InputError(f"{rows.label} is in three dimensions, with z from {low:g} to {high:g}; sppmpi has two")
    if low != high:
        note(rows.team, f"the column z of {rows.label} varies, and is not used")


def _directions(rows: Rows, numbers: NDArray[np.int64]) -> NDArray[np.float64]:
    along, across = rows.values["along"], rows.values["across"]
    names = f"{rows.columns.names['along']}, {rows.columns.names['across']}"
    with rows.team.together():
        if len(still := numbers[(along == 0) & (across == 0)]):
            raise InputError(f"particle {still[0]} of {rows.label} has {names} = 0, 0, which gives no heading")
    if is_velocity(rows.columns):
        note(rows.team, f"the headings are the directions of {names} in {rows.label}; their lengths do not set speed")
    return np.arctan2(across, along)
