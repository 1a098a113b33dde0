"""The models: how a neighbour sum and noise turn a particle, and how it moves."""

import math
from typing import Any, NamedTuple

from numpy import float32, int32, int64

from ..parameters.model import Model
from .compiler import inlined
from .lanes import convert, fma, rint
from .maths import cos_sin, direction, exact_cos_sin, heading_of_turns, standard_normal, unit_vector
from .philox import as_signed
from .state import RADIUS, UNIT

ANGULAR, VECTORIAL, CONTINUOUS = range(3)
_SHORT_STEP = 2 * RADIUS  # up to here float32 places a particle within 1e-6 radii


class Rule(NamedTuple):
    kind: int
    harmonic: int  # neighbours' e^(i harmonic θ) are summed
    flips: bool
    moves_along_new: bool
    seed: int
    box_x: int
    box_y: int
    step_length: float
    noise: float
    coupling: float


def make_rule(model: Model, seed: int, box: tuple[int, int]) -> Rule:
    if model.dynamics == "continuous":
        kind, harmonic = CONTINUOUS, model.harmonic
        noise = math.sqrt(2 * model.diffusion * model.dt) / (2 * math.pi)
    elif model.noise == "vectorial":
        kind, harmonic, noise = VECTORIAL, 1, model.eta
    else:
        kind, harmonic, noise = ANGULAR, 1, model.eta / (2 * math.pi)
    return Rule(
        kind=kind,
        harmonic=harmonic,
        flips=kind != CONTINUOUS and model.alignment == "nematic",
        moves_along_new=model.move == "new",
        seed=as_signed(seed),
        box_x=box[0],
        box_y=box[1],
        step_length=model.speed * model.dt / model.radius * RADIUS,
        noise=noise,
        coupling=model.gamma * model.dt / (2 * math.pi * UNIT**2),
    )


@inlined
def turn(rule: Any, cos: Any, sin: Any, sum_cos: Any, sum_sin: Any, neighbours: Any, words: Any) -> Any:
    """The change of heading. In the particle's own frame, a zero sum means no change."""
    ahead = cos * sum_cos + sin * sum_sin
    aside = cos * sum_sin - sin * sum_cos
    if rule.kind == ANGULAR:
        return direction(ahead, aside) + (convert(convert(words[0], float32) * (rule.noise / 2), int32) << 1)
    if rule.kind == VECTORIAL:
        kick_cos, kick_sin = cos_sin(words[0])
        strength = neighbours * (rule.noise * UNIT**2)
        return direction(fma(strength, kick_cos, ahead), fma(strength, kick_sin, aside))
    return heading_of_turns(fma(aside, rule.coupling, standard_normal(words[0], words[1]) * rule.noise))


@inlined
def _shortest_image(length: Any, box: Any) -> Any:
    whole = rint(length)
    return convert(whole - rint(whole / box) * box, int64)


@inlined
def displacement(rule: Any, old_heading: Any, new_heading: Any, cos: Any, sin: Any) -> Any:
    heading = new_heading if rule.moves_along_new else old_heading
    if rule.step_length > _SHORT_STEP:
        exact_cos, exact_sin = exact_cos_sin(heading)
        return (
            _shortest_image(exact_cos * rule.step_length, rule.box_x),
            _shortest_image(exact_sin * rule.step_length, rule.box_y),
        )
    if rule.moves_along_new or rule.harmonic != 1:
        fixed_cos, fixed_sin = unit_vector(heading)
        cos, sin = convert(fixed_cos, float32), convert(fixed_sin, float32)
    scale = rule.step_length / UNIT
    return convert(convert(rint(cos * scale), int32), int64), convert(convert(rint(sin * scale), int32), int64)


def longest_move(rule: Rule) -> tuple[int, int]:
    """A bound on one step's displacement along x and y."""
    length = math.ceil(rule.step_length * (1 + 1e-6)) + 1
    if rule.step_length <= _SHORT_STEP:
        return length, length
    return min(length, rule.box_x // 2 + 2), min(length, rule.box_y // 2 + 2)
