"""The order parameters, which particles and the theories share."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..storage.rows import Rows

Numbers = NDArray[np.float64]


def order_parameters(harmonics: Numbers, distribution: Numbers) -> dict[str, Numbers]:
    """From the means of cos θ, sin θ, cos 2θ and sin 2θ, and the density of headings, along the last axis."""
    squares = harmonics * harmonics  # and no hypot, whose last bit differs between libraries
    polar, nematic = (np.minimum(np.sqrt(squares[..., k] + squares[..., k + 1]), 1.0) for k in (0, 2))
    values = {"polar_order": polar, "nematic_order": nematic, "s_lc": 0.25 + 0.75 * nematic}
    return values | ({"angular_distribution": distribution} if distribution.shape[-1] else {})


def observed(steps: ArrayLike, values: Mapping[str, Numbers]) -> Rows:
    return Rows(np.asarray(steps, np.int64), {f"observables/{name}": value for name, value in values.items()})


def axis_of_order(harmonics: Numbers, harmonic: int) -> Numbers:
    """The unit vector along the mean heading, or along the director. Only exact operations are used."""
    cos, sin = harmonics[2 * harmonic - 2 : 2 * harmonic]
    if harmonic == 2:  # halfway between x and the vector
        length = np.sqrt(cos * cos + sin * sin)
        cos, sin = (length + cos, sin) if cos >= 0 else (sin, length - cos)
    length = np.sqrt(cos * cos + sin * sin)
    return np.array([cos, sin]) / length if length else np.array([1.0, 0.0])
