"""The one form in which every reader hands over a start, and its conversion to records."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..engine.state.box import Box
from ..engine.state.layout import PIECE, Layout, Records
from ..errors import InputError
from ..formulas.names import component_names
from ..formulas.texts import outline
from ..parallel.team import Team
from ..parameters.inheritance import is_of_a_run, stated_dimension
from ..parameters.model import for_each_axis
from ..parameters.options import Parameters, pick
from ..storage.collective import Piece
from ..storage.runs.frames import stored_checksum


class NotFlat(InputError):
    """The error of a start that was read in two dimensions, and plainly has three. Its message gives the evidence."""


class Wanted(NamedTuple):
    """The facts about the new run that a reader of its start needs."""

    n: int | None = None  # it settles whether blocks of rows are frames
    properties: tuple[str, ...] = ()  # the columns to look for
    vectors: tuple[str, ...] = ()  # the properties whose components are among those
    stated_dimension: int | None = None  # without one, a start is flat if it can be

    @property
    def dimension(self) -> int:
        return self.stated_dimension or 2

    @staticmethod
    def by(options: Parameters) -> "Wanted":
        dimension = stated_dimension(options)
        tile = for_each_axis(pick(options, ["tile"]), dimension) if dimension else options
        n = options.get("n") and max(options["n"] // math.prod(tile.get("tile", ())), 1)
        setup, constants = options.get("setup", "").strip() and options["setup"], options.get("constants", ())
        try:
            formulas = outline(setup, "", constants, dimension or 2)
        except InputError:
            with contextlib.suppress(InputError):  # The start may yet bring the third dimension that setup needs.
                formulas = outline(setup, "", constants, dimension or 3)
                return Wanted(n, formulas.properties, formulas.setup.vectors)
            raise
        return Wanted(n, formulas.properties, formulas.setup.vectors, dimension)

    def in_three_dimensions(self) -> "Wanted":
        parts = (part for vector in self.vectors for part in component_names(vector, 3))
        properties = tuple(name for name in dict.fromkeys([*self.properties, *parts]) if name != "z")
        return self._replace(properties=properties, stated_dimension=3)


@dataclasses.dataclass(frozen=True)
class Source:
    """A start that has been read: its particles, shared among the ranks, and the parameters that it gives."""

    team: Team
    label: str  # for messages
    known: Parameters  # n, a dimension of 3, perhaps the box, and perhaps a whole model
    pieces: Callable[[], Iterator[Piece]]  # this rank's share of the positions, headings, ids and properties
    used_seed: int | None = None  # whose noise has shaped this state
    name: str = "array"  # the value of init that is stored
    properties: tuple[str, ...] = ()

    def content(self) -> str:
        """Give a checksum that is the same for the same particles, wherever and however they are stored."""
        return stored_checksum(self.team, self.pieces()).decode()

    def records(self, box: Box, layout: Layout, tile: Sequence[int] = ()) -> Iterator[Records]:
        """Make this rank's records, with `tile` copies along each axis. Columns that the start lacks are zero."""
        own_box = dataclasses.replace(box, sides=tuple(np.divide(box.sides, tile or 1).tolist()))
        if not is_of_a_run(self.known):
            self._check_values(own_box)
        pieces: Iterator[Piece] = ([own_box.between_the_walls(one[0]), *one[1:]] for one in self.pieces())
        pieces = pieces if math.prod(tile) == 1 else self._copies(pieces, own_box, tile)
        return (self._encoded(box, layout, piece) for piece in pieces)

    def _copies(self, pieces: Iterator[Piece], box: Box, tile: Sequence[int]) -> Iterator[Piece]:
        """Copy the particles into each tile. Tiles are numbered along x first, and small ones are made many at once."""
        for position, heading, ids, *extra in pieces:
            at_once = max(PIECE // max(len(ids), 1), 1)
            for first in range(0, math.prod(tile) if len(ids) else 0, at_once):
                numbers = np.arange(first, min(first + at_once, math.prod(tile)))
                corners = np.column_stack(np.unravel_index(numbers, tile, order="F")) * box.sides
                positions = (position % box.sides + corners[:, None]).reshape(-1, len(box.axes))
                headings, *extras = (np.tile(values.T, len(numbers)).T for values in (heading, *extra))
                yield [positions, headings, (ids + numbers[:, None] * self.known["n"]).ravel(), *extras]

    def _encoded(self, box: Box, layout: Layout, piece: Piece) -> Records:
        position, heading, ids, *extra = piece
        brought = dict(zip(self.properties, extra, strict=True))
        return layout.encode(box, position, heading, ids, *(brought.get(column.name, 0) for column in layout.columns))

    def _check_values(self, box: Box) -> None:
        label, counts = self.label, np.zeros(3, np.int64)
        for position, heading, *_ in self.pieces():
            is_wrapped = (((position < 0) | (position > box.sides)) & ~np.array(box.closed)).any(axis=1)
            counts += box.is_beyond_a_wall(position).sum(), is_wrapped.sum(), (abs(heading) > 6.3).sum()
        beyond, outside, large_angles = self.team.sum(counts)
        if beyond:
            raise InputError(
                f"{beyond} positions in {label} lie beyond a wall; the walls are at 0 and at the box's side"
            )
        if outside:
            self.team.warn(f"{outside} positions in {label} lie outside the box, and are wrapped into it")
        if large_angles:
            self.team.warn(f"{label} has angles beyond 2π, read as radians; for degrees, name the column theta (deg)")
