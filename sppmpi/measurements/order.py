"""The order parameters, which particles and the theories share."""

import numpy as np

from ..engine.state.units import UNIT, Integers, Numbers
from ..engine.stepping.heading_sums import HARMONIC_SUMS


def order_parameters(harmonics: Numbers, distribution: Numbers) -> dict[str, Numbers]:
    """Compute them from the means of cos θ, sin θ, cos 2θ and sin 2θ, and the density of headings, on the last axis."""
    squares = harmonics * harmonics  # and no hypot, whose last bit differs between libraries
    polar, nematic = (np.minimum(np.sqrt(squares[..., k] + squares[..., k + 1]), 1.0) for k in (0, 2))
    values = {"polar_order": polar, "nematic_order": nematic, "s_lc": 0.25 + 0.75 * nematic}
    return values | ({"angular_distribution": distribution} if distribution.shape[-1] else {})


def order_of_particles(heading_sums: Integers, n: int) -> dict[str, Numbers]:
    """Compute them from rows of sums over all ranks. The step makes those itself, with no return to Python."""
    means, per_radian = heading_sums / n, (heading_sums.shape[-1] - HARMONIC_SUMS) / (2 * np.pi)
    return order_parameters(means[..., :HARMONIC_SUMS] / UNIT, means[..., HARMONIC_SUMS:] * per_radian)


def axis_of_order(harmonics: Numbers, harmonic: int) -> Numbers:
    """Give the unit vector along the mean heading, or along the director. Only exact operations are used."""
    cos, sin = harmonics[2 * harmonic - 2 : 2 * harmonic]
    if harmonic == 2:  # halfway between x and the vector
        length = np.sqrt(cos * cos + sin * sin)
        cos, sin = (length + cos, sin) if cos >= 0 else (sin, length - cos)
    length = np.sqrt(cos * cos + sin * sin)
    return np.array([cos, sin]) / length if length else np.array([1.0, 0.0])
