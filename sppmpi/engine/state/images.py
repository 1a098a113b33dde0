"""The image counts, which say how often each particle has crossed the box along each axis.

A column for them would slow every step by a tenth. So while a rank holds a particle, its counts ride in the bits that
its id leaves free. In two dimensions these hold a journey of about 10^9 / √ρ radii, whatever the box, and
in three one of 10^6 / ∛ρ.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .units import Integers


class Images(NamedTuple):
    """The division of an id's word, which is id + 2^id_bits (count along x + 2^count_bits (count along y + ...))."""

    id_bits: int
    count_bits: int  # with the sign
    dimension: int

    @staticmethod
    def beside(n: int, dimension: int) -> "Images":
        """Share out the bits that the ids of n particles leave free."""
        id_bits = max((n - 1).bit_length(), 2)
        return Images(id_bits, (64 - id_bits) // dimension, dimension)

    @property
    def most(self) -> int:
        """The largest count that fits."""
        return (1 << self.count_bits - 1) - 1

    def one_crossing(self, axis: int) -> int:
        """Give what a crossing in the positive direction adds to the word."""
        return 1 << self.id_bits + axis * self.count_bits

    def counts(self, words: Integers) -> NDArray[np.int32]:
        """Give the counts in these words, with a column for each axis."""
        rest, half, counts = words >> self.id_bits, 1 << self.count_bits - 1, []
        for _ in range(self.dimension - 1):
            higher = (rest + half) >> self.count_bits
            counts.append(rest - (higher << self.count_bits))
            rest = higher
        return np.column_stack([*counts, rest]).astype(np.int32)
