"""What a particle carries: a position, a heading, an id, and any further columns.

Outside the kernels a particle is a *record*, which is a row of int64 words in that order. Messages, checkpoints,
snapshots, frames and exports all follow from a `Layout`.
"""

from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..compiling.lanes import Lanes
from .box import Box
from .headings import decode_headings, encode_headings, heading_type
from .images import Images
from .particles import PADDING, Particles
from .units import Integers, Numbers

Records = NDArray[np.int64]
IdType = Literal["int32", "int64"]
PIECE = 1 << 17  # records that are handled at a time, to bound memory
_MOST_NARROW_IDS = 2**31


class Column(NamedTuple):
    """A further word of each particle. It starts at zero, unless the start or `setup` gives it a value."""

    name: str
    dtype: str = "<f8"  # or "<i8"
    # Its next value, from its present one and the step's move along each axis. Without it, only the rule changes it.
    next_value: Callable[[Lanes, tuple[Lanes, ...]], Lanes] | None = None


IMAGE = "image"  # the image counts, which are a column only in records (see images.py)
_IMAGE_TYPES = {2: "(2,)<i4", 3: "(3,)<i8"}  # by dimension; each fills whole words


def columns_for(properties: Iterable[str]) -> tuple[Column, ...]:
    """List the columns of a run whose `setup` makes these properties."""
    columns = [Column(name) for name in properties]
    return tuple(columns)


class Layout(NamedTuple):
    """The words of a particle, and their types."""

    dimension: int
    columns: tuple[Column, ...] = ()
    images: Images | None = None  # in a run that is unwrapped
    id_type: IdType = "int64"  # in `Particles` and in a step's messages; a record always has int64

    @staticmethod
    def of(dimension: int, n: int, properties: Iterable[str] = (), is_unwrapped: bool = False) -> "Layout":
        images = Images.beside(n, dimension) if is_unwrapped else None
        id_type: IdType = "int64" if images or n > _MOST_NARROW_IDS else "int32"
        return Layout(dimension, columns_for(properties), images, id_type)

    @property
    def heading(self) -> int:
        """The heading's place in a record. The position comes before it."""
        return self.dimension

    @property
    def id(self) -> int:
        """The id's place in a record. The columns come after it."""
        return self.heading + 1

    @property
    def id_mask(self) -> int:
        """The bits of a held id's word that are the id itself."""
        return (1 << self.images.id_bits) - 1 if self.images else int(np.iinfo(self.id_type).max)

    @property
    def stored_columns(self) -> tuple[Column, ...]:
        return self.columns + (Column(IMAGE, _IMAGE_TYPES[self.dimension]),) * bool(self.images)

    @property
    def width(self) -> int:
        """The number of words in a record."""
        return self.id + 1 + sum(np.dtype(column.dtype).itemsize // 8 for column in self.stored_columns)

    @property
    def held_width(self) -> int:
        """The number of arrays in `Particles`."""
        return self.id + 1 + len(self.columns)

    def elements(self) -> dict[str, np.dtype[np.generic]]:
        """Give the name and type of each array that `decode` makes, as users and snapshots have them."""
        vector: DTypeLike = ("<f8", (self.dimension,))
        core = {"position": vector, "heading": "<f8" if self.dimension == 2 else vector, "id": "<i8"}
        return {name: np.dtype(kind) for name, kind in (core | {c.name: c.dtype for c in self.stored_columns}).items()}

    def no_records(self) -> Records:
        return np.empty((0, self.width), np.int64)

    def positions(self, box: Box, records: Records) -> Numbers:
        return np.multiply(records[:, : self.dimension], box.unit, dtype=np.float64)

    def headings(self, records: Records) -> Numbers:
        return decode_headings(records[:, self.heading], self.dimension)

    def extra(self, records: Records) -> dict[str, NDArray[Any]]:
        """Give views of the columns of these records, by name."""
        views = {name: records[:, k].view(dtype) for k, (name, dtype, _) in enumerate(self.columns, self.id + 1)}
        counts = records[:, self.held_width :]
        return views | ({IMAGE: counts.view(np.dtype(_IMAGE_TYPES[self.dimension]).base)} if self.images else {})

    def decode(self, box: Box, records: Records) -> tuple[NDArray[Any], ...]:
        """Give the arrays of `elements`, in the user's lengths, with headings as radians or as unit vectors."""
        return self.positions(box, records), self.headings(records), records[:, self.id], *self.extra(records).values()

    def encode(self, box: Box, position: Numbers, heading: Numbers, ids: Integers, *extra: ArrayLike) -> Records:
        """Make records, which is the exact inverse of `decode`. Columns that are not given are zero."""
        records = np.zeros((len(ids), self.width), np.int64)
        records[:, : self.dimension], records[:, self.id] = box.encode(position), ids
        records[:, self.heading] = encode_headings(heading)
        for column, values in zip(self.extra(records).values(), extra, strict=False):
            column[:] = values
        return records

    def allocate(self, capacity: int) -> Particles:
        size = capacity + PADDING
        position = tuple(np.zeros(size, np.int64) for _ in range(self.dimension))
        extra = np.zeros((len(self.columns), size), np.int64)
        return Particles(position, np.zeros(size, heading_type(self.dimension)), np.zeros(size, self.id_type), extra)

    def as_held(self, records: Records) -> Records:
        """Move the image counts, if there are any, from the end of these records into the id's."""
        if not self.images:
            return records
        held = records[:, : self.held_width].copy()
        held[:, self.id] += self.extra(records)[IMAGE] @ [*map(self.images.one_crossing, range(self.dimension))]
        return held

    def as_stored(self, held: Records) -> Records:
        """Undo `as_held`."""
        if not self.images:
            return held
        records = np.zeros((len(held), self.width), np.int64)
        records[:, : self.held_width], self.extra(records)[IMAGE][:] = held, self.images.counts(held[:, self.id])
        records[:, self.id] &= self.id_mask
        return records
