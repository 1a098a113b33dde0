"""The particles' state as integers, which add up the same in any order and on any CPU."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

RADIUS_BITS = 29
RADIUS = 1 << RADIUS_BITS  # position units in one interaction radius
QUANTUM_BITS = 8
QUANTUM = 1 << QUANTUM_BITS  # distances are compared on this coarser grid: 2^-21 radii
TURN = 1 << 32  # heading units in a full turn
UNIT = 1 << 22  # the length of a unit vector

PADDING = 32  # spare entries after every array, so that loops can end on a whole vector
PIECE = 1 << 17  # particles handled at a time outside the kernels, to bound memory

# In transit and on disk a particle is a record: a row of four int64.
X, Y, HEADING, ID = range(4)
Records = NDArray[np.int64]


class Particles(NamedTuple):
    """One array per field. Inside kernels, also one pointer per field."""

    x: NDArray[np.int64]
    y: NDArray[np.int64]
    heading: NDArray[np.int32]
    id: NDArray[np.int64]

    def fields(self) -> list[NDArray[Any]]:
        return [self.x, self.y, self.heading, self.id]


def allocate(capacity: int) -> Particles:
    size = capacity + PADDING
    return Particles(
        np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.int32), np.zeros(size, np.int64)
    )


def put(particles: Particles, start: int, fields: Iterable[NDArray[Any]]) -> None:
    for field, values in zip(particles.fields(), fields, strict=True):
        field[start : start + len(values)] = values


def no_records() -> Records:
    return np.empty((0, 4), np.int64)


class Units:
    """Converts between the user's lengths and angles and records, without loss on the way back."""

    def __init__(self, box: tuple[float, float], radius: float) -> None:
        self._box = np.array(box)
        self._length = radius / RADIUS
        self.box = (round(box[0] / self._length), round(box[1] / self._length))

    def encode(self, position: NDArray[np.float64], heading: NDArray[np.float64], ids: NDArray[np.int64]) -> Records:
        records = np.empty((len(ids), 4), np.int64)
        # Clipped, not wrapped: a particle just inside the upper edge stays at that edge.
        records[:, :2] = np.minimum(np.rint(position % self._box / self._length), np.array(self.box) - 1)
        turns = np.fmod(heading, 2 * np.pi) / (2 * np.pi)
        records[:, HEADING] = np.rint(turns * TURN).astype(np.int64).astype(np.int32)
        records[:, ID] = ids
        return records

    def positions(self, records: Records) -> NDArray[Any]:
        return records[:, :2] * self._length

    @staticmethod
    def headings(records: Records) -> NDArray[Any]:
        return records[:, HEADING] * (2 * np.pi / TURN)
