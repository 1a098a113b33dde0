"""The built-in rules. Their arithmetic is fixed to the last bit, because a seed keeps its trajectory."""

import abc
import dataclasses
import math

from numpy import float32, int32

from ..kernels.block import Block, OwnBlock
from ..kernels.maths import cos_sin, direction, heading_of_turns, standard_normal, unit_vector
from ..kernels.philox import NOISE
from ..kernels.rule import Rule, Update, Values
from ..kernels.state import TURN, UNIT
from ..kernels.sums import Pair, Term
from ..kernels.vectors import Headings, Vector, convert, filled, fma, negated_where, sqrt
from ..parameters.model import Model
from .motion import propelled, step_length


@dataclasses.dataclass(frozen=True)
class _Aligning(Rule):
    """It sums the neighbours' e^(i harmonic θ), and turns by that sum as the particle sees it."""

    harmonic: int
    flips: bool  # reverse the vectors that are more than a quarter turn away
    moves_along_new: bool
    counts = False  # its neighbours
    random_words = 1  # that `turn` needs

    @abc.abstractmethod
    def turn(self, particles: OwnBlock, ahead: Vector, aside: Vector) -> Headings:
        """`ahead` and `aside` are the sum's parts along and across the particle's own vector, in UNIT²."""

    def show(self, particles: Block) -> None:
        cos, sin = unit_vector(particles.heading << self.harmonic - 1)
        particles.show("cos", cos)
        particles.show("sin", sin)
        if self.flips:
            particles.show("heading", particles.heading)

    def sum_up(self, particles: OwnBlock) -> None:
        def terms(pair: Pair) -> list[Term]:
            vector = [particles.shown("cos", pair), particles.shown("sin", pair)]
            if self.flips:
                # Counted from just past a quarter turn, the opposed headings are the lowest int32.
                opposed = particles.shown("heading", pair) - (particles.heading - TURN // 4 + 1) < -1
                vector = [negated_where(opposed, part) for part in vector]
            return [*map(Term, vector), Term(filled(1, int32))]

        for k in range(self.random_words):  # here, the CPU can work on them beside the sums
            particles.show(("noise", k), particles.random_words(NOISE)[k])
        cos, sin, count = particles.sum(terms)
        particles.show("sum of cos", convert(cos, float32))
        particles.show("sum of sin", convert(sin, float32))
        if self.counts:  # or else the compiler drops that sum
            particles.show("count", convert(count, float32))

    def update(self, particles: OwnBlock) -> Update:
        sum_cos, sum_sin = particles.shown("sum of cos"), particles.shown("sum of sin")
        own = particles.shown("cos"), particles.shown("sin")
        cos, sin = (convert(part, float32) for part in own)
        ahead, aside = cos * sum_cos + sin * sum_sin, cos * sum_sin - sin * sum_cos
        turned = particles.heading + self.turn(particles, ahead, aside)
        if self.moves_along_new:
            return Update(turned, *propelled(particles, turned))
        return Update(turned, *propelled(particles, particles.heading, own if self.harmonic == 1 else None))

    def longest_move(self, values: Values) -> float:
        return step_length(values)


class Angular(_Aligning):
    def turn(self, particles: OwnBlock, ahead: Vector, aside: Vector) -> Headings:
        # Half a turn would overflow int32, so convert half the kick.
        half_kick = convert(particles.shown(("noise", 0)), float32) * (particles.parameter("eta") / math.tau / 2)
        return direction(ahead, aside) + (convert(half_kick, int32) << 1)


class Vectorial(_Aligning):
    counts = True

    def turn(self, particles: OwnBlock, ahead: Vector, aside: Vector) -> Headings:
        kick_cos, kick_sin = cos_sin(particles.shown(("noise", 0)))
        strength = particles.shown("count") * (particles.parameter("eta") * UNIT**2)
        return direction(fma(strength, kick_cos, ahead), fma(strength, kick_sin, aside))


class Continuous(_Aligning):
    random_words = 2

    def turn(self, particles: OwnBlock, ahead: Vector, aside: Vector) -> Headings:
        dt, words = particles.parameter("dt"), [particles.shown(("noise", k)) for k in range(2)]
        noise = sqrt(2 * particles.parameter("diffusion") * dt) / math.tau
        coupling = particles.parameter("gamma") * dt / (math.tau * UNIT**2)
        return heading_of_turns(fma(aside, coupling, standard_normal(words[0], words[1]) * noise))


def built_in_rule(model: Model) -> Rule:
    if model.dynamics == "continuous":
        return Continuous(model.harmonic, False, model.move == "new")
    return (Vectorial if model.noise == "vectorial" else Angular)(1, model.alignment == "nematic", model.move == "new")
