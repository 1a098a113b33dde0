"""A frame of a LAMMPS dump or an extended XYZ file. Both put the count, the box and the columns above its rows."""

import operator
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..engine.state.box import AXIS_NAMES
from ..engine.state.units import Numbers
from ..errors import InputError
from ..parallel.team import Team
from ..tables.columns import Columns
from ..tables.rows import Rows
from ..tables.text_file import TextFile, ends_its_last_line, read_rows
from ..tables.text_format import TextFormat
from .columns import PROPERTY, SPECIES
from .source import Wanted

_MOST_NAMED = 6  # types in a warning


class FileBox(NamedTuple):
    """A box as another program's file gives it, with its corner anywhere."""

    corner: Sequence[float]
    sides: list[float]
    periodic: list[bool]  # for each axis

    @staticmethod
    def of(label: str, edges: Numbers, corner: Sequence[float], periodic: Sequence[bool], dimension: int) -> "FileBox":
        """Make the box whose edge vectors are the rows of `edges`."""
        if abs(edges - np.diag(edges.diagonal())).max() > 1e-12 * abs(edges.diagonal()).max():
            raise InputError(f"{label} has a tilted box; sppmpi's is a rectangle")
        sides = edges.diagonal()[:dimension]
        if dimension == 3 and not (len(sides) == 3 <= len(corner) and sides[2]):
            raise InputError(f"{label} has a box in two dimensions, but the new run has three")
        if not (np.isfinite([*edges.flat, *corner]).all() and (sides > 0).all()):
            shown = " × ".join(f"{side:g}" for side in sides)
            raise InputError(f"{label} has a box of {shown}; it must be finite, with sides above 0")
        return FileBox(
            corner[:dimension], [float(f"{side:.15g}") for side in sides], [*periodic, True, True, True][:dimension]
        )


class DumpFrame(NamedTuple):
    """The header of one frame, which says how to read its rows."""

    text: TextFile  # from this frame on
    header_lines: int
    size: int
    box: FileBox | None
    columns: Columns
    titles: list[str]
    type_place: int | None
    follows_others: bool
    is_scaled: bool = False  # positions are fractions of the box

    def read(self, team: Team, wanted: Wanted) -> Rows:
        """Read the rows, with their positions taken from the box's corner."""
        columns, path, place = self.columns, self.text.path, self.type_place
        types: dict[str, int] = {}  # numbered as this rank meets them
        if place is not None and SPECIES in wanted.properties and PROPERTY + SPECIES not in columns.places:
            columns = columns.with_column("type", place, "type", lambda name: types.setdefault(name, len(types)))
        rows, _ = read_rows(team, self.text, TextFormat(self.header_lines, None, columns, len(self.titles)))
        if (n := rows.count()) != self.size:
            raise InputError(f"{rows.label} should have {self.size} atoms, but has {n}; remove it if it is cut short")
        rows.require_values()
        if not team.on_root(lambda: ends_its_last_line(self.text)):
            team.warn(f"the last line of {path} has no end, so its last number may be cut short")
        if self.follows_others:
            team.warn(f"{path} holds several frames; the start is the last one")
        if self.box:
            if not all(self.box.periodic):
                team.warn(f"the box in {path} is not periodic, but sppmpi's is unless you set walls")
            for axis, corner, side in zip(AXIS_NAMES, self.box.corner, self.box.sides, strict=False):
                rows.values[axis] = rows.values[axis] * side if self.is_scaled else rows.values[axis] - corner
        _add_species(rows, types)
        return rows


def _add_species(rows: Rows, types: dict[str, int]) -> None:
    """Turn types, which are names or numbers from 1, into species. A file in which all have the first gives none."""
    names = sorted(rows.team.merged(types, operator.or_), key=lambda name: (len(name), name))
    if all(name.isdecimal() for name in names):
        numbers = {name: int(name) - ("0" not in names) for name in names}
    else:
        numbers = {name: number for number, name in enumerate(sorted(names))}
    if any(numbers.values()):
        species = np.array([numbers[name] for name in types], float)
        rows.values[PROPERTY + SPECIES] = species[rows.values["type"].astype(int)]
        warn_of_types(rows.team, rows.label, numbers.items())


def warn_of_types(team: Team, label: str, numbered: Iterable[tuple[str, int]]) -> None:
    pairs = [f"{name} is {number}" for name, number in numbered]
    shown = pairs if len(pairs) <= _MOST_NAMED else [*pairs[:_MOST_NAMED], "and so on"]
    team.warn(f"the types in {label} give {SPECIES}: {', '.join(shown)}")
