"""Moving along a heading."""

import numpy as np
from numpy import float32, int32, int64

from ..kernels.block import OwnBlock
from ..kernels.flow import Variable, when
from ..kernels.functions import as_integer
from ..kernels.maths import exact_cos_sin, unit_vector
from ..kernels.rule import Values
from ..kernels.state import RADIUS, UNIT
from ..kernels.vectors import FixedPoint, Headings, Positions, Vector, convert, rint

_SHORT_STEP = 2 * RADIUS  # up to here float32 places a particle within 1e-6 radii


def shortest_images(particles: OwnBlock, dx: Vector, dy: Vector) -> tuple[Positions, Positions]:
    """Of a displacement in position units, as float64."""

    def shortest(length: Vector, box: Vector, is_closed: bool) -> Positions:
        whole, box = rint(length), 2 * box if is_closed else box  # between walls, a path repeats after two crossings
        return as_integer(whole - rint(whole * (1 / box)) * box)

    return shortest(dx, particles.parameter("box x"), particles.closed[0]), shortest(
        dy, particles.parameter("box y"), particles.closed[1]
    )


def step_length(values: Values) -> float:
    """The longest, in radii."""
    return float(np.max(values["speed"] * values["dt"] / values["radius"]))


def propelled(
    particles: OwnBlock, heading: Headings, known: tuple[FixedPoint, FixedPoint] | None = None
) -> tuple[Positions, Positions]:
    """One step at `speed`. `known` is the heading's unit vector, where a rule has it already."""
    length = particles.parameter("speed") * particles.parameter("dt") / particles.parameter("radius") * RADIUS
    dx, dy = (
        Variable(convert(convert(rint(convert(part, float32) * (length / UNIT)), int32), int64))
        for part in known or unit_vector(heading)
    )
    with when(length > _SHORT_STEP, likely=False):
        cos, sin = exact_cos_sin(heading)
        dx.value, dy.value = shortest_images(particles, cos * length, sin * length)
    return dx.value, dy.value
