"""The built-in rules. Their arithmetic is fixed to the last bit, because a seed keeps its trajectory.

Each sums its neighbours' headings in the same way in both dimensions. Then it turns an angle on the circle, or a unit
vector on the sphere.
"""

import abc
import dataclasses
import itertools
import math

from numpy import float32, int32

from ..engine.compiling.lanes import Headings, Lanes, Mask, convert, filled, fma, negated_where, select, smaller, sqrt
from ..engine.maths.angles import cos_sin, direction, fixed_point, heading_of_turns, standard_normal
from ..engine.maths.directions import (
    Vector,
    dot,
    from_z_to,
    heading_along,
    is_an_angle,
    normalised,
    on_cap,
    products,
    unit_vector,
    vector_of,
)
from ..engine.maths.philox import NOISE
from ..engine.state.units import TURN, UNIT
from ..engine.stepping.block import Block, OwnBlock, Update
from ..engine.stepping.rule import Rule, Values
from ..engine.stepping.sums import Pair, Term
from ..model import Model
from .motion import kept_velocity, propelled, step_length


def _stored(particles: OwnBlock, name: str, count: int, pair: Pair | None = None) -> list[Lanes]:
    return [particles.stored((name, k), pair) for k in range(count)]


def _store(particles: Block, name: str, values: Vector) -> None:
    for k, value in enumerate(values):
        particles.store((name, k), value)


@dataclasses.dataclass(frozen=True)
class _Aligning(Rule):
    """A rule that sums a harmonic of the neighbours' headings, and turns by that sum.

    The first harmonic is the unit vector. The second is e^(2iθ), or in three dimensions the tensor e e.
    """

    harmonic: int
    flips: bool  # reverse the vectors that are more than a quarter turn away
    moves_along_new: bool
    dimension: int
    counts = False  # whether it needs the number of neighbours

    @property
    @abc.abstractmethod
    def random_words(self) -> int:
        """The number of random words that it needs."""

    @abc.abstractmethod
    def turn(self, particles: OwnBlock, ahead: Lanes, aside: Lanes) -> Headings:
        """Give the turn on the circle, from the sum's parts along and across the particle's own vector, in UNIT²."""

    @abc.abstractmethod
    def on_the_sphere(self, particles: OwnBlock, own: Vector, total: Vector) -> Headings:
        """Give the new heading in three dimensions, from the particle's unit vector and the sum, which is in UNIT."""

    @property
    def _terms(self) -> int:
        return 6 if self.harmonic == 2 and self.dimension == 3 else self.dimension

    def precompute(self, particles: Block) -> None:
        if is_an_angle(particles.heading):
            _store(particles, "term", unit_vector(particles.heading << (self.harmonic - 1)))
            _store(particles, "heading", [particles.heading] * self.flips)
        else:
            _store(particles, "heading", e := vector_of(particles.heading))
            _store(particles, "term", [*map(fixed_point, e if self.harmonic == 1 else products(e))])

    def _is_opposed(self, particles: OwnBlock, pair: Pair) -> Mask:
        if self.dimension == 3:
            return dot(_stored(particles, "heading", 3), _stored(particles, "heading", 3, pair)) < 0
        # This is true where the headings differ by more than a quarter turn, as an int32 wraps there.
        return particles.stored(("heading", 0), pair) - (particles.heading - TURN // 4 + 1) < -1

    def sum_neighbours(self, particles: OwnBlock) -> None:
        def terms(pair: Pair) -> list[Term]:
            parts = _stored(particles, "term", self._terms, pair)
            if self.flips:
                opposed = self._is_opposed(particles, pair)
                parts = [negated_where(opposed, part) for part in parts]
            return [*map(Term, parts), Term(filled(1, int32))]

        # Here, the CPU can work on the random words beside the sums.
        _store(particles, "noise", particles.random_words(NOISE)[: self.random_words])
        *sums, count = particles.sum(terms)
        _store(particles, "sum", [convert(one, float32) for one in sums])
        if self.counts:  # or else the compiler drops that sum
            particles.store("count", convert(count, float32))

    def update(self, particles: OwnBlock) -> Update:
        total, own = _stored(particles, "sum", self._terms), _stored(particles, "term", self._terms)
        if self.dimension == 3:
            turned = self.on_the_sphere(particles, _stored(particles, "heading", 3), total)
        else:
            cos, sin = (convert(part, float32) for part in own)
            ahead, aside = cos * total[0] + sin * total[1], cos * total[1] - sin * total[0]
            turned = particles.heading + self.turn(particles, ahead, aside)
        along, known = (turned, None) if self.moves_along_new else (particles.heading, own)
        moves = propelled(particles, along, known if self.harmonic == 1 else None)
        return Update(turned, moves, kept_velocity(particles, along))

    def longest_move(self, values: Values) -> float:
        return step_length(values)


def _unless_zero(vector: Vector, instead: Vector) -> list[Lanes]:
    return [select(dot(vector, vector) > 0, *parts) for parts in zip(vector, instead, strict=True)]


def _cos_sin_of(radians: Lanes) -> tuple[Lanes, Lanes]:
    return cos_sin(heading_of_turns(radians * (1 / math.tau)))


class Angular(_Aligning):
    """Vicsek's rule: take the mean heading, and add a uniform angle. On the sphere, that is a point of a cap."""

    @property
    def random_words(self) -> int:
        return self.dimension - 1

    def turn(self, particles: OwnBlock, ahead: Lanes, aside: Lanes) -> Headings:
        # Half a turn would overflow int32, so convert half the kick.
        half_kick = convert(particles.stored(("noise", 0)), float32) * (particles.parameter("eta") / math.tau / 2)
        return direction(ahead, aside) + (convert(half_kick, int32) << 1)

    def on_the_sphere(self, particles: OwnBlock, own: Vector, total: Vector) -> Headings:
        sine = _cos_sin_of(filled(particles.parameter("eta") / 4, float32))[1]  # 1 - cos would lose a narrow cap
        kick = on_cap(_stored(particles, "noise", 2), smaller(2 * sine * sine, 2))
        return heading_along(from_z_to(normalised(_unless_zero(total, own)), kick))


class Vectorial(Angular):
    """Vicsek's rule with a random vector added to the sum."""

    counts = True

    def turn(self, particles: OwnBlock, ahead: Lanes, aside: Lanes) -> Headings:
        kick_cos, kick_sin = cos_sin(particles.stored(("noise", 0)))
        strength = particles.stored("count") * (particles.parameter("eta") * UNIT**2)
        return direction(fma(strength, kick_cos, ahead), fma(strength, kick_sin, aside))

    def on_the_sphere(self, particles: OwnBlock, own: Vector, total: Vector) -> Headings:
        strength = particles.stored("count") * (particles.parameter("eta") * UNIT)
        kicks = zip(on_cap(_stored(particles, "noise", 2), 2), total, strict=True)
        return heading_along(_unless_zero([fma(strength, kick, part) for kick, part in kicks], own))


class Continuous(_Aligning):
    """An Euler step of alignment in continuous time, with rotational diffusion."""

    random_words = 2

    def turn(self, particles: OwnBlock, ahead: Lanes, aside: Lanes) -> Headings:
        dt, words = particles.parameter("dt"), _stored(particles, "noise", 2)
        noise = sqrt(2 * particles.parameter("diffusion") * dt) / math.tau
        coupling = particles.parameter("gamma") * dt / (math.tau * UNIT**2)
        return heading_of_turns(fma(aside, coupling, standard_normal(words[0], words[1]) * noise))

    def on_the_sphere(self, particles: OwnBlock, own: Vector, total: Vector) -> Headings:
        """Follow a great circle. The kick has a Gaussian number for each of two axes that are normal to the heading."""
        if self.harmonic == 2:
            entry = dict(zip(itertools.combinations_with_replacement(range(3), 2), total, strict=True))
            total = [dot([entry[min(i, j), max(i, j)] for j in range(3)], own) for i in range(3)]
        dt, words = particles.parameter("dt"), _stored(particles, "noise", 2)
        noise = sqrt(2 * particles.parameter("diffusion") * dt)
        coupling = self.harmonic * particles.parameter("gamma") * dt / UNIT
        zero, one = filled(0, float32), filled(1, float32)
        axes = [from_z_to(own, unit) for unit in ((one, zero, zero), (zero, one, zero))]
        kick = [fma(dot(total, axes[k]), coupling, standard_normal(words[0], words[1], k) * noise) for k in range(2)]
        cos, sin = _cos_sin_of(angle := sqrt(dot(kick, kick)))
        turned = heading_along(from_z_to(own, [kick[0] * (sin / angle), kick[1] * (sin / angle), cos]))
        return select(angle > 0, turned, particles.heading)


def built_in_rule(model: Model) -> Rule:
    shared = model.move == "new", model.dimension
    if model.dynamics == "continuous":
        return Continuous(model.harmonic, False, *shared)
    return (Vectorial if model.noise == "vectorial" else Angular)(1, model.alignment == "nematic", *shared)
