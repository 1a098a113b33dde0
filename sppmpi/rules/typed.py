"""The rules that users type as formulas, and their measures."""

import dataclasses
import functools
import math
import operator
from collections.abc import Sequence

import numpy as np
from numpy import float32, float64, int32, int64

from ..engine.compiling.lanes import Lanes, Mask, convert, filled, rint, select, sqrt
from ..engine.maths.angles import direction, fixed_point
from ..engine.maths.directions import dot, heading_along, is_an_angle
from ..engine.maths.functions import as_integer, is_finite
from ..engine.state.units import RADIUS, TURN
from ..engine.stepping.block import Block, OwnBlock, Update
from ..engine.stepping.boundaries import shortest_image
from ..engine.stepping.rule import Rule, Values
from ..formulas.graph import Node, walk
from ..formulas.names import HEADING_PARTS, LARGEST_TURN, LEAST_REACH, VELOCITY
from ..formulas.texts import Formula, Line
from .block_values import OwnValues, ParticleValues, Plan
from .motion import kept_velocity, propelled, step_length
from .operations import as_number

_NOT_FINITE = "is not finite, or is too large to hold"


def is_extreme(radius: float) -> bool:
    """Tell whether powers of a separation could leave the range of float32, as they do in metres."""
    return not 1 / 8 <= radius <= 8


class _Faults:
    """The checks of one block. Their messages are kept, since a fault's code is a place in that list."""

    def __init__(self, plan: Plan, values: OwnValues, lines: Sequence[Line]) -> None:
        self._checks: list[tuple[Mask, str]] = []
        self._plan, self._values, self._lines = plan, values, lines
        first_lines: dict[Node, Line] = {}
        for line in lines:
            for node in walk([plan.rewritten[line.value]], first_lines.__contains__):
                first_lines.setdefault(node, line)
        for node in plan.sums:
            if node.operands[0] not in plan.bounded:
                self.require(is_finite(values.value(node)), first_lines[node], f"a term of a sum {_NOT_FINITE}")

    def require(self, is_good: Mask, line: Line, problem: str) -> None:
        self._checks.append((~is_good, f"{line.place}: {problem}"))

    def finite(self, line: Line, what: str) -> Lanes:
        value = as_number(self._values.value(self._plan.rewritten[line.value]))
        self.require(is_finite(value), line, f"{what} {_NOT_FINITE}")
        return value

    def report(self, particles: OwnBlock) -> tuple[Mask, list[str]]:
        """Write the code that reports a fault. Return which particles are faulty, and the messages."""
        is_faulty = functools.reduce(operator.or_, (bad for bad, _ in self._checks), filled(False, bool))
        earlier = [line for line in self._lines if self._plan.rewritten[line.value] in self._values.written]

        def code() -> Lanes:
            check = origin = filled(0, int32)
            for number, (bad, _) in reversed(list(enumerate(self._checks))):
                check = select(bad, number, check)
            for number, line in reversed(list(enumerate(earlier, 1))):
                value = as_number(self._values.value(self._plan.rewritten[line.value]))
                origin = select(is_finite(value), origin, number)
            return check * (len(earlier) + 1) + origin

        particles.report_fault(is_faulty, code)
        origins = [None, *earlier]
        return is_faulty, [
            message
            + (f"; the first value that is not finite is in {line.place}" if line and line.place not in message else "")
            for _, message in self._checks
            for line in origins
        ]


@dataclasses.dataclass(frozen=True)
class _Typed(Rule):
    """A rule whose code comes from a formula."""

    formula: Formula
    radius_is_extreme: bool  # see `is_extreme`
    messages: list[str] = dataclasses.field(default_factory=list, init=False, compare=False)
    can_fail = True

    @functools.cached_property
    def plan(self) -> Plan:
        raise NotImplementedError

    def precompute(self, particles: Block) -> None:
        ParticleValues(self.plan, particles).precompute()

    def sum_neighbours(self, particles: OwnBlock) -> None:
        OwnValues(self.plan, particles).sum_neighbours()

    def explain(self, fault_code: int) -> str:
        return self.messages[fault_code]


@dataclasses.dataclass(frozen=True)
class TypedRule(_Typed):
    """The formula `rule`."""

    moves_along_new: bool
    dimension: int

    @functools.cached_property
    def plan(self) -> Plan:
        everything, needed = ([line.value for line in lines] for lines in (self.formula.lines, self.formula.results))
        return Plan("rule", everything, needed, self.radius_is_extreme)

    @property
    def _sets_velocity(self) -> bool:
        return not {*VELOCITY[: self.dimension]}.isdisjoint(self.formula.names)

    def update(self, particles: OwnBlock) -> Update:
        values = OwnValues(self.plan, particles)
        faults = _Faults(self.plan, values, self.formula.lines)
        lines = {line.name: line for line in self.formula.results}
        new = {name: faults.finite(line, name) for name, line in lines.items()}

        heading, velocity = particles.heading, VELOCITY[: self.dimension]
        if "turn" in new:
            faults.require(abs(new["turn"]) <= LARGEST_TURN, lines["turn"], f"turn is above {LARGEST_TURN:.0e}")
            turns = new.pop("turn") * (1 / math.tau)
            heading += convert(as_integer((turns - rint(turns)) * TURN), int32)
        elif HEADING_PARTS[0] in new:
            heading = heading_along([new.pop(name) for name in HEADING_PARTS])

        dt, radius = particles.parameter("dt"), particles.parameter("radius")
        usual = 2 * (particles.parameter("speed") * dt / radius)
        reach = select(usual > LEAST_REACH, usual, LEAST_REACH)
        steps: dict[str, Lanes] = {name: new[name] * (dt / radius) for name in velocity if name in new}
        for name, step in steps.items():
            problem = (
                f"{name} × dt is too long a step: the limit is {LEAST_REACH} radii, or twice speed × dt if that is more"
            )
            faults.require(abs(step) <= reach, lines[name], problem)

        is_faulty, self.messages[:] = faults.report(particles)
        heading = heading if is_an_angle(heading) else select(is_faulty, particles.heading, heading)
        known = [fixed_point(convert(part, float32)) for part in values.unit_vector()]
        along = (heading, None) if self.moves_along_new else (particles.heading, known)
        moves = propelled(particles, *along)
        for axis, name in enumerate(velocity):
            if name in steps:  # a faulty particle stays, so that the ranks can go on until they next meet
                moves[axis] = shortest_image(particles, axis, select(is_faulty, 0, steps[name] * RADIUS))
        return Update(heading, moves, kept_velocity(particles, along[0]) | new)

    def longest_move(self, values: Values) -> float:
        return float(np.maximum(2 * step_length(values), LEAST_REACH)) if self._sets_velocity else step_length(values)


@dataclasses.dataclass(frozen=True)
class Velocities(TypedRule):
    """A rule that moves nothing, and turns each heading to the velocity that the formula `rule` gives.

    Where `condition` holds, it adds up those directions along each axis, and the steps' lengths in position units.
    """

    condition: Node | None
    is_a_step = can_fail = False  # a fault is the real step's to report

    @property
    def totals(self) -> int:
        return self.dimension + 1

    @functools.cached_property
    def plan(self) -> Plan:
        more = [self.condition] if self.condition else []
        everything, needed = ([line.value for line in lines] for lines in (self.formula.lines, self.formula.results))
        return Plan("rule", everything + more, needed + more, self.radius_is_extreme)

    def update(self, particles: OwnBlock) -> Update:
        move = [convert(part, float64) for part in super().update(particles).move]
        length = sqrt(dot(move, move))
        counts = is_moving = length > 0
        if self.condition:
            counts &= as_number(OwnValues(self.plan, particles).value(self.plan.rewritten[self.condition])) != 0
        for place, value in enumerate((*(part / length for part in move), length)):
            particles.add_to_total(place, select(counts, value, 0))
        parts = [convert(part, float32) for part in move]
        heading = direction(*parts) if self.dimension == 2 else heading_along(parts)
        return Update(select(is_moving, heading, particles.heading), [filled(0, int64) for _ in move])


@dataclasses.dataclass(frozen=True)
class Totals(_Typed):
    """A rule that moves nothing, and only adds up those totals of the formula `measure` that have these numbers."""

    numbers: tuple[int, ...]
    is_a_step = False

    @property
    def totals(self) -> int:
        return len(self.numbers)

    @functools.cached_property
    def plan(self) -> Plan:
        everything = [line.value for line in self.formula.lines + self.formula.totals]
        needed = [self.formula.totals[number].value for number in self.numbers]
        return Plan("measure", everything, needed, self.radius_is_extreme)

    def update(self, particles: OwnBlock) -> Update:
        lines = [self.formula.totals[number] for number in self.numbers]
        temporary = [line for line in self.formula.lines if line.value.scope]
        faults = _Faults(self.plan, OwnValues(self.plan, particles), temporary + lines)
        for place, line in enumerate(lines):
            particles.add_to_total(place, faults.finite(line, "a particle's value"))
        _, self.messages[:] = faults.report(particles)
        return Update(particles.heading, [filled(0, int64) for _ in particles.position])

    def longest_move(self, values: Values) -> float:
        return 0.0
