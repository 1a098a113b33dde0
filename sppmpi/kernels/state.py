"""The particles' state as integers, which add up the same in any order and on any CPU."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .columns import Column

RADIUS_BITS = 29
RADIUS = 1 << RADIUS_BITS  # position units in one interaction radius
QUANTUM_BITS = 8
QUANTUM = 1 << QUANTUM_BITS  # distances are compared on this coarser grid: 2^-21 radii
ROW_HEIGHT = RADIUS >> QUANTUM_BITS  # one radius, in those quanta
TURN = 1 << 32  # heading units in a full turn
UNIT = 1 << 22  # the length of a unit vector

PADDING = 32  # spare entries after every array, so that loops can end on a whole vector
PIECE = 1 << 17  # particles handled at a time outside the kernels, to bound memory

# In transit and on disk a particle is a record: a row of int64. The bits of any extra columns follow these.
CORE_COLUMNS = 4
X, Y, HEADING, ID = range(CORE_COLUMNS)
Records = NDArray[np.int64]
Integers = NDArray[np.int64]
Indices = NDArray[np.int32]  # of particles or of cells
IdType = Literal["int32", "int64"]
_NARROW_IDS = 2**31


class Particles(NamedTuple):
    """One array for each column of the records."""

    x: Integers
    y: Integers
    heading: NDArray[np.int32]
    id: NDArray[np.int32 | np.int64]
    extra: Integers  # indexed [column, particle]

    def columns(self) -> list[NDArray[Any]]:
        return [self.x, self.y, self.heading, self.id, *self.extra]


def id_type_for(most_particles: int, is_unwrapped: bool) -> IdType:
    """The narrower one where it fits. An unwrapped run keeps its counts of crossings in the same word."""
    return "int64" if is_unwrapped or most_particles > _NARROW_IDS else "int32"


def allocate(capacity: int, width: int = CORE_COLUMNS, id_type: IdType = "int64") -> Particles:
    size = capacity + PADDING
    x, y, heading = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.int32)
    return Particles(x, y, heading, np.zeros(size, id_type), np.zeros((width - CORE_COLUMNS, size), np.int64))


def put(particles: Particles, start: int, columns: Iterable[NDArray[Any]]) -> None:
    for column, values in zip(particles.columns(), columns, strict=True):
        column[start : start + len(values)] = values


def no_records(width: int = CORE_COLUMNS) -> Records:
    return np.empty((0, width), np.int64)


class Units:
    """Converts between the user's lengths and angles and records, without loss on the way back."""

    def __init__(self, box: tuple[float, float], radius: float, columns: Sequence[Column] = ()) -> None:
        self.columns, self.width = columns, CORE_COLUMNS + len(columns)
        self._box = np.array(box)
        self.length = radius / RADIUS
        self.box = (round(box[0] / self.length), round(box[1] / self.length))

    def encode(
        self, position: NDArray[np.float64], heading: NDArray[np.float64], ids: Integers, *extra: NDArray[Any]
    ) -> Records:
        """Columns that are not given are zero."""
        records = np.zeros((len(ids), self.width), np.int64)
        # Clipped, not wrapped: a particle just inside the upper edge stays at that edge.
        records[:, :2] = np.minimum(np.rint(position % self._box / self.length), np.array(self.box) - 1)
        turns = np.fmod(heading, 2 * np.pi) / (2 * np.pi)
        records[:, HEADING] = np.rint(turns * TURN).astype(np.int64).astype(np.int32)
        records[:, ID] = ids
        for column, values in zip(self.extra(records).values(), extra, strict=False):
            column[:] = values
        return records

    def positions(self, records: Records) -> NDArray[Any]:
        return records[:, :2] * self.length

    @staticmethod
    def headings(records: Records) -> NDArray[Any]:
        return records[:, HEADING] * (2 * np.pi / TURN)

    def extra(self, records: Records) -> dict[str, NDArray[Any]]:
        """Views of the extra columns, by name."""
        return {name: records[:, CORE_COLUMNS + k].view(dtype) for k, (name, dtype, _) in enumerate(self.columns)}
