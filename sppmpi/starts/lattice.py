"""An even start, for particles that must not overlap."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..engine.state.units import Integers, Numbers

# The sites of a rectangular cell in halves of it, and its shape, for the triangular and the face-centred cubic lattice.
_BASES: dict[int, list[tuple[int, ...]]] = {2: [(0, 0), (1, 1)], 3: [(0, 0, 0), (1, 1, 0), (1, 0, 1), (0, 1, 1)]}
_SHAPES = {2: (1, math.sqrt(3)), 3: (1, 1, 1)}
_LONGEST_STRIDE = 5_000_011  # its product with any id fits an int64


def _cells(n: int, box: Sequence[float]) -> tuple[int, ...]:
    """Choose the cells along each axis that hold n sites or more, with the nearest two as far apart as can be."""
    basis, lengths = _BASES[len(box)], np.divide(box, _SHAPES[len(box)])
    order, needed = np.argsort(lengths, kind="stable"), -(-n // len(basis))
    scale = (needed / lengths.prod()) ** (1 / len(box))

    def spacing(cells: Sequence[int]) -> float:
        sides = np.divide(box, cells)
        return min(sides.min(), *(math.hypot(*sides * site) / 2 for site in basis[1:]))

    near = (range(max(round(lengths[axis] * scale) - 2, 1), round(lengths[axis] * scale) + 3) for axis in order[:-1])
    choices = ((*shorter, -(-needed // math.prod(shorter))) for shorter in itertools.product(*near))
    return max((tuple(np.array(one)[np.argsort(order)].tolist()) for one in choices), key=spacing)


def lattice_sites(n: int, box: Sequence[float], ids: Integers) -> Numbers:
    """Give the places of some of n particles. Vacant sites are spread evenly, and so is any range of ids."""
    cells, basis = _cells(n, box), np.array(_BASES[len(box)])
    vacant = math.prod(cells) * len(basis) - n
    stride = next(k for k in itertools.count(min(round(0.618 * n), _LONGEST_STRIDE)) if math.gcd(k, n) == 1)
    numbers = ids * stride % n
    cell, site = np.divmod(numbers + (numbers * (vacant / n)).astype(np.int64), len(basis))
    corners = np.column_stack(np.unravel_index(cell, cells, order="F"))
    return np.asarray((corners + basis[site] / 2 + 0.25) * np.divide(box, cells))
