"""The built-in rules. Their arithmetic is fixed to the last bit, because a seed keeps its trajectory."""

import abc
import dataclasses
import math

from numpy import float32, int32

from ..engine.compiling.lanes import Headings, Lanes, convert, filled, fma, negated_where, sqrt
from ..engine.maths.angles import cos_sin, direction, heading_of_turns, standard_normal, unit_vector
from ..engine.maths.philox import NOISE
from ..engine.state.units import TURN, UNIT
from ..engine.stepping.block import Block, OwnBlock, Update
from ..engine.stepping.rule import Rule, Values
from ..engine.stepping.sums import Pair, Term
from ..model import Model
from .motion import kept_velocity, propelled, step_length


@dataclasses.dataclass(frozen=True)
class _Aligning(Rule):
    """A rule that sums the neighbours' e^(i harmonic θ), and turns by that sum as the particle sees it."""

    harmonic: int
    flips: bool  # reverse the vectors that are more than a quarter turn away
    moves_along_new: bool
    counts = False  # whether `turn` needs the number of neighbours
    random_words = 1  # that `turn` needs

    @abc.abstractmethod
    def turn(self, particles: OwnBlock, ahead: Lanes, aside: Lanes) -> Headings:
        """Give the turn, from the sum's parts along and across the particle's own vector, in UNIT²."""

    def precompute(self, particles: Block) -> None:
        cos, sin = unit_vector(particles.heading << (self.harmonic - 1))
        particles.store("cos", cos)
        particles.store("sin", sin)
        if self.flips:
            particles.store("heading", particles.heading)

    def sum_neighbours(self, particles: OwnBlock) -> None:
        def terms(pair: Pair) -> list[Term]:
            vector = [particles.stored("cos", pair), particles.stored("sin", pair)]
            if self.flips:
                # This is true where the headings differ by more than a quarter turn, as an int32 wraps there.
                opposed = particles.stored("heading", pair) - (particles.heading - TURN // 4 + 1) < -1
                vector = [negated_where(opposed, part) for part in vector]
            return [*map(Term, vector), Term(filled(1, int32))]

        for k in range(self.random_words):  # here, the CPU can work on them beside the sums
            particles.store(("noise", k), particles.random_words(NOISE)[k])
        cos, sin, count = particles.sum(terms)
        particles.store("sum of cos", convert(cos, float32))
        particles.store("sum of sin", convert(sin, float32))
        if self.counts:  # or else the compiler drops that sum
            particles.store("count", convert(count, float32))

    def update(self, particles: OwnBlock) -> Update:
        sum_cos, sum_sin = particles.stored("sum of cos"), particles.stored("sum of sin")
        own = particles.stored("cos"), particles.stored("sin")
        cos, sin = (convert(part, float32) for part in own)
        ahead, aside = cos * sum_cos + sin * sum_sin, cos * sum_sin - sin * sum_cos
        turned = particles.heading + self.turn(particles, ahead, aside)
        along, known = (turned, None) if self.moves_along_new else (particles.heading, own)
        moves = propelled(particles, along, known if self.harmonic == 1 else None)
        return Update(turned, moves, kept_velocity(particles, along))

    def longest_move(self, values: Values) -> float:
        return step_length(values)


class Angular(_Aligning):
    """Vicsek's rule: take the mean heading, and add a uniform angle."""

    def turn(self, particles: OwnBlock, ahead: Lanes, aside: Lanes) -> Headings:
        # Half a turn would overflow int32, so convert half the kick.
        half_kick = convert(particles.stored(("noise", 0)), float32) * (particles.parameter("eta") / math.tau / 2)
        return direction(ahead, aside) + (convert(half_kick, int32) << 1)


class Vectorial(_Aligning):
    """Vicsek's rule with a random vector added to the sum."""

    counts = True

    def turn(self, particles: OwnBlock, ahead: Lanes, aside: Lanes) -> Headings:
        kick_cos, kick_sin = cos_sin(particles.stored(("noise", 0)))
        strength = particles.stored("count") * (particles.parameter("eta") * UNIT**2)
        return direction(fma(strength, kick_cos, ahead), fma(strength, kick_sin, aside))


class Continuous(_Aligning):
    """An Euler step of alignment in continuous time, with rotational diffusion."""

    random_words = 2

    def turn(self, particles: OwnBlock, ahead: Lanes, aside: Lanes) -> Headings:
        dt, words = particles.parameter("dt"), [particles.stored(("noise", k)) for k in range(2)]
        noise = sqrt(2 * particles.parameter("diffusion") * dt) / math.tau
        coupling = particles.parameter("gamma") * dt / (math.tau * UNIT**2)
        return heading_of_turns(fma(aside, coupling, standard_normal(words[0], words[1]) * noise))


def built_in_rule(model: Model) -> Rule:
    if model.dynamics == "continuous":
        return Continuous(model.harmonic, False, model.move == "new")
    return (Vectorial if model.noise == "vectorial" else Angular)(1, model.alignment == "nematic", model.move == "new")
