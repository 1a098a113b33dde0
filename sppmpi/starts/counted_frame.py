"""LAMMPS dumps and extended XYZ files both put the count, the box and the columns above each frame."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..parallel.team import Team
from ..tables.columns import Columns
from ..tables.layout import Layout
from ..tables.rows import Rows, note
from ..tables.text_file import TextFile, ends_its_last_line, read_rows
from .rows import as_source
from .source import Source, Wanted
from .types import TypeColumn


class Box(NamedTuple):
    corner: Sequence[float]
    sides: list[float]
    is_periodic: bool

    @staticmethod
    def of(label: str, edges: NDArray[np.float64], corner: Sequence[float], is_periodic: bool) -> "Box":
        """Make the box whose edge vectors are the rows of `edges`."""
        sides = edges.diagonal()
        if abs(edges - np.diag(sides)).max() > 1e-12 * abs(sides).max():
            raise InputError(f"{label} has a tilted box; sppmpi's is a rectangle")
        if not (np.isfinite([*edges.flat, *corner]).all() and (sides[:2] > 0).all()):
            raise InputError(f"{label} has a box of {sides[0]:g} × {sides[1]:g}; it must be finite, with sides above 0")
        return Box(corner[:2], [float(f"{side:.15g}") for side in sides[:2]], is_periodic)


class CountedFrame(NamedTuple):
    text: TextFile  # from this frame on
    header_lines: int
    size: int
    box: Box | None
    columns: Columns
    width: int
    type_place: int | None
    follows_others: bool
    is_scaled: bool = False  # positions are fractions of the box

    def read(self, team: Team, wanted: Wanted) -> Rows:
        """Read the rows, with their positions taken from the box's corner."""
        types = TypeColumn(self.columns, self.type_place, wanted.properties)
        rows, _ = read_rows(team, self.text, Layout(self.header_lines, None, types.columns, self.width))
        if (n := team.total(len(rows))) != self.size:
            raise InputError(f"{rows.label} should have {self.size} atoms, but has {n}; remove it if it is cut short")
        rows.require_values()
        if not team.on_root(lambda: ends_its_last_line(self.text)):
            note(team, f"the last line of {self.text.path} has no end, so its last number may be cut short")
        if self.follows_others:
            note(team, f"{self.text.path} holds several frames; the start is the last one")
        if self.box:
            if not self.box.is_periodic:
                note(team, f"the box in {self.text.path} is not periodic, but sppmpi's is unless you set walls")
            for axis, corner, side in zip("xy", self.box.corner, self.box.sides, strict=True):
                rows.values[axis] = rows.values[axis] * side if self.is_scaled else rows.values[axis] - corner
        types.add_species(rows)
        return rows

    def as_source(self, rows: Rows, ids: NDArray[np.int64] | None = None) -> Source:
        source = as_source(rows, ids)
        return dataclasses.replace(source, known={**source.known, "box": self.box.sides}) if self.box else source
