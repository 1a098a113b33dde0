"""The arrays in which a rank holds its particles, for the kernels to work on."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiling.marks import inlined
from .units import Integers

PADDING = 32  # spare entries after every array, so that loops can end on whole lanes


class Particles(NamedTuple):
    """An array for each word of a record (see layout.py), in the units of units.py."""

    position: tuple[Integers, ...]  # along each axis
    heading: NDArray[np.int32 | np.int64]
    id: NDArray[np.int32 | np.int64]
    extra: Integers  # the bits of the columns, indexed [column, particle]

    def arrays(self) -> list[NDArray[np.integer]]:
        """List the arrays in the order of a record's words."""
        return [*self.position, self.heading, self.id, *self.extra]

    def put(self, start: int, words: Iterable[NDArray[np.integer]]) -> None:
        """Write particles from this index on. `words` is the transpose of their records."""
        for array, values in zip(self.arrays(), words, strict=True):
            array[start : start + len(values)] = values

    @inlined
    def copy(self, source: int, target: int) -> None:
        """Copy one particle to another index."""
        for axis in range(len(self.position)):
            self.position[axis][target] = self.position[axis][source]
        self.heading[target], self.id[target] = self.heading[source], self.id[source]
        for column in range(len(self.extra)):
            self.extra[column, target] = self.extra[column, source]
