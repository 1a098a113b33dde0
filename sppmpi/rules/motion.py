"""Moving along a heading."""

from collections.abc import Sequence

import numpy as np
from numpy import float32, float64, int32, int64

from ..engine.compiling.flow import Variable, when
from ..engine.compiling.lanes import FixedPoint, Headings, Lanes, Positions, convert, rint
from ..engine.maths.directions import unit_vector, vector_of
from ..engine.state.units import RADIUS, UNIT
from ..engine.stepping.block import OwnBlock
from ..engine.stepping.boundaries import shortest_image
from ..engine.stepping.rule import Values
from ..formulas.names import VELOCITY

_SHORT_STEP = 2 * RADIUS  # up to here float32 places a particle within 1e-6 radii


def step_length(values: Values) -> float:
    """Give the longest step at `speed`, in radii."""
    return float(np.max(values["speed"] * values["dt"] / values["radius"]))


def kept_velocity(particles: OwnBlock, heading: Headings) -> dict[str, Lanes]:
    """Give the velocity at `speed` along a heading, where the particles keep it for a measure."""
    if VELOCITY[0] not in particles.columns:
        return {}
    parts = zip(VELOCITY, vector_of(heading), strict=False)
    return {name: convert(part, float64) * particles.parameter("speed") for name, part in parts}


def propelled(particles: OwnBlock, heading: Headings, known: Sequence[FixedPoint] | None = None) -> list[Positions]:
    """Give one step at `speed`. `known` is the heading's unit vector, where a rule has it already."""
    length = particles.parameter("speed") * particles.parameter("dt") / particles.parameter("radius") * RADIUS
    moves = [
        Variable(convert(convert(rint(convert(part, float32) * (length / UNIT)), int32), int64))
        for part in known or unit_vector(heading)
    ]
    with when(length > _SHORT_STEP, likely=False):
        for axis, part in enumerate(vector_of(heading, float64)):
            moves[axis].value = shortest_image(particles, axis, part * length)
    return [move.value for move in moves]
