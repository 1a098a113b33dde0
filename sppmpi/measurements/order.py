"""The order parameters, which particles and the theories share."""

import numpy as np

from ..engine.state.units import TURN, UNIT, Integers, Numbers
from ..engine.stepping.heading_sums import MOMENTS
from ..formulas.names import DIRECTION
from ..model import Model

_AS_TENSOR = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])  # the places of xx, xy, xz, yy, yz and zz


def s_lc_from(nematic_order: Numbers, dimension: int) -> Numbers:
    """Give the paper's order parameter. In three dimensions it is the nematic order itself."""
    return 0.25 + 0.75 * nematic_order if dimension == 2 else nematic_order


def order_parameters(harmonics: Numbers, distribution: Numbers) -> dict[str, Numbers]:
    """Compute them from the means of cos θ, sin θ, cos 2θ and sin 2θ, and the density of headings, on the last axis."""
    squares = harmonics * harmonics  # and no hypot, whose last bit differs between libraries
    polar, nematic = (np.minimum(np.sqrt(squares[..., k] + squares[..., k + 1]), 1.0) for k in (0, 2))
    values = {"polar_order": polar, "nematic_order": nematic, "s_lc": s_lc_from(nematic, 2)}
    return values | ({"angular_distribution": distribution} if distribution.shape[-1] else {})


def nematic_tensor(products: Numbers, count: Numbers | float = 1.0) -> Numbers:
    """Give Σ (3 e e - 1) / 2 in three dimensions, from the sums of xx, xy, xz, yy, yz and zz over so many headings."""
    return 1.5 * products[..., _AS_TENSOR] - 0.5 * np.multiply.outer(count, np.eye(3))


def _angle(sin: Numbers, cos: Numbers, harmonic: int) -> Numbers:
    """Give an angle over the harmonic. It is rounded as headings are, since numpy's last bit depends on the CPU."""
    return np.asarray(np.rint(np.arctan2(sin, cos) * (TURN / (2 * np.pi))) * (2 * np.pi / TURN / harmonic))


def order_of_particles(heading_sums: Integers, model: Model, count: int) -> dict[str, Numbers]:
    """Compute the same from the `heading_sums` of so many particles, and in two dimensions the order's direction."""
    moments, counts = np.split(heading_sums / count, [MOMENTS[model.dimension]], axis=-1)
    if model.dimension == 2:
        cos, sin = moments[..., moments_of(model.harmonic, 2)].T
        orders = order_parameters(moments / UNIT, counts * (counts.shape[-1] / (2 * np.pi)))
        return orders | {DIRECTION: _angle(sin, cos, model.harmonic)}
    polar = np.sqrt(((moments[..., :3] / UNIT) ** 2).sum(axis=-1))
    nematic = np.maximum(np.linalg.eigvalsh(nematic_tensor(moments[..., 3:] / UNIT))[..., -1], 0)
    return {"polar_order": polar, "nematic_order": nematic, "s_lc": nematic}


def rotation_between(earlier: Numbers | Integers, later: Numbers | Integers, model: Model) -> Numbers:
    """Give the rate at which the order in the plane has turned, from the moments at both ends of one step."""
    (a, b), (c, d) = (sums[..., moments_of(model.harmonic, 2)].T.astype(float) for sums in (earlier, later))
    return _angle(a * d - b * c, a * c + b * d, model.harmonic) / model.dt


def moments_of(harmonic: int, dimension: int) -> slice:
    """Find the polar or the nematic part among the `moments` of headings."""
    return slice(dimension) if harmonic == 1 else slice(dimension, MOMENTS[dimension])


def _director(products: Numbers) -> Numbers:
    """Give a vector along the main axis of Σ e e, by squaring it again and again. LAPACK's bits vary with the CPU."""
    tensor = products[_AS_TENSOR]
    for _ in range(32):
        square = (tensor[:, :, None] * tensor).sum(axis=1)
        tensor = square / (square.max() or 1)
    return np.asarray(tensor[tensor.diagonal().argmax()])


def axis_of_order(moments: Numbers, harmonic: int) -> Numbers:
    """Give the unit vector along the mean heading or the director, from `moments_of` it, by exact operations."""
    vector = moments
    if harmonic == 2 and len(moments) > 2:
        vector = _director(moments)
    elif harmonic == 2:  # halfway between x and the vector
        (cos, sin), length = moments, np.sqrt((moments * moments).sum())
        vector = np.array([length + cos, sin] if cos >= 0 else [sin, length - cos])
    length = np.sqrt((vector * vector).sum())
    return vector / length if length else np.eye(len(vector))[0]


def normal_to(axis: Numbers) -> Numbers:
    """Give a unit vector across this one. In three dimensions it is the one that is nearest to an axis of the box."""
    if len(axis) == 2:
        return np.array([-axis[1], axis[0]])
    least = abs(axis).argmin()
    return axis_of_order(np.eye(3)[least] - axis[least] * axis, 1)
