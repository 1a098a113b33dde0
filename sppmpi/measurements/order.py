"""The order parameters, which particles and the theories share."""

import numpy as np

from ..engine.state.units import UNIT, Integers, Numbers
from ..engine.stepping.heading_sums import MOMENTS
from ..model import Model


def order_parameters(harmonics: Numbers, distribution: Numbers) -> dict[str, Numbers]:
    """Compute them from the means of cos θ, sin θ, cos 2θ and sin 2θ, and the density of headings, on the last axis."""
    squares = harmonics * harmonics  # and no hypot, whose last bit differs between libraries
    polar, nematic = (np.minimum(np.sqrt(squares[..., k] + squares[..., k + 1]), 1.0) for k in (0, 2))
    values = {"polar_order": polar, "nematic_order": nematic, "s_lc": 0.25 + 0.75 * nematic}
    return values | ({"angular_distribution": distribution} if distribution.shape[-1] else {})


def nematic_tensor(products: Numbers, count: Numbers | float = 1.0) -> Numbers:
    """Give Σ (3 e e - 1) / 2 in three dimensions, from the sums of xx, xy, xz, yy, yz and zz over so many headings."""
    return 1.5 * products[..., [[0, 1, 2], [1, 3, 4], [2, 4, 5]]] - 0.5 * np.multiply.outer(count, np.eye(3))


def order_of_particles(heading_sums: Integers, model: Model) -> dict[str, Numbers]:
    """Compute them from rows of sums over all ranks. The step makes those itself, with no return to Python."""
    moments, counts = np.split(heading_sums / model.n, [MOMENTS[model.dimension]], axis=-1)
    if model.dimension == 2:
        return order_parameters(moments / UNIT, counts * (counts.shape[-1] / (2 * np.pi)))
    polar = np.minimum(np.sqrt((moments[..., :3] ** 2).sum(axis=-1)) / UNIT, 1.0)
    nematic = np.clip(np.linalg.eigvalsh(nematic_tensor(moments[..., 3:] / UNIT))[..., -1], 0.0, 1.0)
    return {"polar_order": polar, "nematic_order": nematic, "s_lc": nematic}


def axis_of_order(harmonics: Numbers, harmonic: int) -> Numbers:
    """Give the unit vector along the mean heading, or along the director. Only exact operations are used."""
    cos, sin = harmonics[2 * harmonic - 2 : 2 * harmonic]
    if harmonic == 2:  # halfway between x and the vector
        length = np.sqrt(cos * cos + sin * sin)
        cos, sin = (length + cos, sin) if cos >= 0 else (sin, length - cos)
    length = np.sqrt(cos * cos + sin * sin)
    return np.array([cos, sin]) / length if length else np.array([1.0, 0.0])
