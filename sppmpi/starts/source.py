"""What every kind of start comes to."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..engine.state.box import Box
from ..engine.state.layout import PIECE, Layout, Records
from ..errors import InputError
from ..formulas.texts import properties_in
from ..parallel.team import Team
from ..parameters.inheritance import is_of_a_run
from ..storage.collective import Piece
from ..storage.runs.frames import stored_checksum
from ..tables.rows import note as note


class Wanted(NamedTuple):
    """What the new run says about its start."""

    n: int | None = None  # it settles whether blocks of rows are frames
    properties: tuple[str, ...] = ()  # the columns to look for

    @staticmethod
    def by(options: Mapping[str, Any]) -> "Wanted":
        n = options.get("n") and max(options["n"] // math.prod(options.get("tile", ())), 1)
        return Wanted(n, properties_in(options.get("setup", "").strip() and options["setup"]))


@dataclasses.dataclass(frozen=True)
class Source:
    team: Team
    label: str  # for messages
    known: Mapping[str, Any]  # n, perhaps the box, and perhaps a whole model
    pieces: Callable[[], Iterator[Piece]]  # this rank's share of the positions, headings, ids and properties
    used_seed: int | None = None  # whose noise has shaped this state
    name: str = "array"  # the value of init that is stored
    properties: tuple[str, ...] = ()

    def content(self) -> str:
        """The same for the same particles, wherever and however they are stored."""
        return stored_checksum(self.team, self.pieces()).decode()

    def records(self, box: Box, layout: Layout, tile: Sequence[int] = (1, 1)) -> Iterator[Records]:
        """Columns that the start does not have are zero."""
        sides = np.divide(box.sides, tile)
        own_box = dataclasses.replace(box, sides=tuple(sides.tolist()))
        if not is_of_a_run(self.known):
            self._check_values(own_box)
        pieces: Iterator[Piece] = ([own_box.between_the_walls(one[0]), *one[1:]] for one in self.pieces())
        pieces = pieces if math.prod(tile) == 1 else self._copies(pieces, sides, tile)
        return (self._encoded(box, layout, *piece) for piece in pieces)

    def _copies(self, pieces: Iterator[Piece], sides: NDArray[np.float64], tile: Sequence[int]) -> Iterator[Piece]:
        """Numbered along x first. Small ones are made many at a time."""
        for position, heading, ids, *extra in pieces:
            at_once = max(PIECE // max(len(ids), 1), 1)
            for first in range(0, math.prod(tile) if len(ids) else 0, at_once):
                numbers = np.arange(first, min(first + at_once, math.prod(tile)))[:, None]
                corners = np.stack([numbers % tile[0], numbers // tile[0]], axis=2) * sides
                heading_copies, *extra_copies = (np.tile(values, len(numbers)) for values in (heading, *extra))
                new_ids = (ids + numbers * self.known["n"]).ravel()
                yield [(position % sides + corners).reshape(-1, 2), heading_copies, new_ids, *extra_copies]

    def _encoded(self, box: Box, layout: Layout, *piece: NDArray[Any]) -> Records:
        brought = dict(zip(self.properties, piece[3:], strict=True))
        return layout.encode(
            box, piece[0], piece[1], piece[2], *(brought.get(column.name, 0) for column in layout.columns)
        )

    def _check_values(self, box: Box) -> None:
        counts = np.zeros(3, np.int64)
        for position, heading, *_ in self.pieces():
            is_wrapped = (((position < 0) | (position > box.sides)) & ~np.array(box.closed)).any(axis=1)
            counts += box.is_beyond_a_wall(position).sum(), is_wrapped.sum(), (abs(heading) > 6.3).sum()
        beyond, outside, large_angles = self.team.sum(counts)
        if beyond:
            raise InputError(
                f"{beyond} positions in {self.label} lie beyond a wall; the walls are at 0 and at the box's side"
            )
        if outside:
            note(self.team, f"{outside} positions in {self.label} lie outside the box, and are wrapped into it")
        if large_angles:
            note(
                self.team,
                f"{self.label} has angles beyond 2π, read as radians; for degrees, name the column theta (deg)",
            )
