"""How often each particle has crossed the box.

A column would slow every step by a tenth. So between steps the two counts ride in the bits that the id leaves
free. These hold a journey of about 10^9 / √ρ radii, whatever the box.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .state import ID, Integers, Records


class Images(NamedTuple):
    """A word is id + 2^id_bits (along x + 2^count_bits along y), and each count has a sign."""

    id_bits: int
    count_bits: int

    @staticmethod
    def beside(n: int) -> "Images":
        id_bits = max((n - 1).bit_length(), 2)
        return Images(id_bits, (64 - id_bits) // 2)

    @property
    def most(self) -> int:
        return (1 << self.count_bits - 1) - 1

    @property
    def id_mask(self) -> int:
        return (1 << self.id_bits) - 1

    def counts(self, words: Integers) -> NDArray[np.int32]:
        """With the shape (len(words), 2)."""
        both, half = words >> self.id_bits, 1 << self.count_bits - 1
        along_y = (both + half) >> self.count_bits
        return np.column_stack([both - (along_y << self.count_bits), along_y]).astype(np.int32)

    def packed(self, records: Records) -> Records:
        """From records whose last column holds the two counts, to records without it."""
        along_x, along_y = records[:, -1:].view(np.int32).T.astype(np.int64)
        packed = records[:, :-1].copy()
        packed[:, ID] += (along_x + (along_y << self.count_bits)) << self.id_bits
        return packed

    def unpacked(self, packed: Records) -> Records:
        records = np.hstack([packed, self.counts(packed[:, ID]).view(np.int64)])
        records[:, ID] &= self.id_mask
        return records

    def one_crossing(self, axis: int) -> int:
        return 1 << self.id_bits + axis * self.count_bits
