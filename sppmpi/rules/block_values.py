"""The values of a formula for a block of particles.

What belongs to one particle is computed in float64. What belongs to a pair is computed in float32,
at twice the speed, unless it involves x, y, id, t, a property or a phase, which may need all their digits.
"""

import math
from collections.abc import Iterable, Sequence

from numpy import float32, float64, int32
from numpy.typing import DTypeLike

from ..engine.compiling.lanes import Lanes, convert, filled, select, with_sign_of
from ..engine.maths import functions
from ..engine.maths.angles import cos_sin, fixed_point
from ..engine.maths.directions import Vector, is_an_angle, vector_of
from ..engine.state.box import AXIS_NAMES
from ..engine.state.units import TURN, UNIT
from ..engine.stepping.block import Block, OwnBlock
from ..engine.stepping.sums import Pair, Term
from ..formulas.graph import ONE, Node, Scope, labels, parameter, walk
from ..formulas.names import HEADING_PARTS, STEP
from .cancellation import BOUNDED_FUNCTIONS, EXACT, long_sources
from .operations import RandomNumbers, Writer, as_number, as_truth, written_for
from .rewriting import TRUTHS, bounded_nodes, rewritten

_NEVER_LARGE = (*TRUTHS, *BOUNDED_FUNCTIONS, "sign")
_PERIODIC = ("cos", "sin", "tan", "wrap", "%", "floor", "round")


def _growing_with(nodes: Sequence[Node], sources: Iterable[Node]) -> set[Node]:
    """Find the nodes that may be large if a source is. Operands come first in `nodes`."""
    found = set(sources)
    for node in nodes:
        can_grow = node.operation not in _NEVER_LARGE or node.label == EXACT
        if can_grow and not found.isdisjoint(node.operands[node.operation == "where" :]):
            found.add(node)
    return found


def _phases(nodes: Sequence[Node]) -> set[Node]:
    """Find the parts of a pair's periodic functions that hold a constant, which may be a formula of t and grow."""
    constants = [parameter(name) for name in labels(nodes, "parameter") if name not in ("one quantum", "radius")]
    angles = (
        angle for node in nodes if node.operation in _PERIODIC and node.scope & Scope.PAIR for angle in node.operands
    )
    return _growing_with(nodes, constants).intersection(walk(angles, _is_end_of_pair))


class Plan:
    """A formula after rewriting, with what is known about its nodes."""

    def __init__(self, title: str, lines: Sequence[Node], needed: Sequence[Node], radius_is_extreme: bool) -> None:
        self.random_numbers = RandomNumbers(title, lines)
        self.rewritten = rewritten(tuple(lines))
        nodes = list(walk(self.rewritten[node] for node in needed))
        self.bounded = bounded_nodes(nodes)
        self.sums = [node for node in nodes if node.operation == "sum"]
        sources = [*long_sources(nodes), *[parameter("one quantum")] * radius_is_extreme]
        self.needs_all_digits = _growing_with(nodes, [*sources, *_phases(nodes)])
        # A cosine from two unit vectors can exceed 1 by a rounding, and 1 minus it then has no root.
        self.clips = any(node.operation in ("sqrt", "log", "**") and node.scope & Scope.NEIGHBOUR for node in nodes)

    def has_long_operand(self, node: Node) -> bool:
        return not self.needs_all_digits.isdisjoint(node.operands[node.operation == "where" :])

    def is_ready_made(self, term: Node) -> bool:
        """Tell whether a term is a value that the neighbour has stored in fixed point."""
        return term.operation == "neighbour" and term in self.bounded

    def selected(self, term: Node) -> tuple[Node, Node] | None:
        """Split a term that is a ready-made value wherever something is true into that truth and that value."""
        is_so = term.operation == "*" and term.operands[0].operation in TRUTHS and self.is_ready_made(term.operands[1])
        return (term.operands[0], term.operands[1]) if is_so else None

    def ends_of_pairs(self, sums: Sequence[Node]) -> list[Node]:
        """List what the terms of these sums take from one particle, or from the separation."""
        terms = [(self.selected(one.operands[0]) or one.operands)[0] for one in sums]
        terms = [term for term in terms if not self.is_ready_made(term)]
        return [node for node in walk(terms, _is_end_of_pair) if _is_end_of_pair(node)]


def _is_end_of_pair(node: Node) -> bool:
    return not node.scope & Scope.PAIR or node.operation in ("neighbour", "separation")


class ParticleValues(Writer):
    """The values that belong to one particle, and need no neighbour."""

    def __init__(self, plan: Plan, particles: Block) -> None:
        super().__init__(particles.seed)
        self._plan, self._particles = plan, particles

    def end_value(self, node: Node) -> Lanes:
        particles, name = self._particles, str(node.label)
        if node is parameter(STEP):
            return convert(particles.step, float64)
        if node.operation == "parameter":
            return (
                convert(particles.step, float64) * particles.parameter("dt")
                if name == "t"
                else particles.parameter(name)
            )
        if node.operation in ("heading cos", "heading sin"):
            parts = self.unit_vector() if node.label == 1 else cos_sin(particles.heading * int(node.label))
            return parts[node.operation == "heading sin"]
        if node.operation != "own":
            return self._plan.random_numbers.value(node, particles.random_words)
        if name in HEADING_PARTS:
            return self.unit_vector()[HEADING_PARTS.index(name)]
        if name in (axes := [*AXIS_NAMES[: len(particles.position)]]):
            place, side = convert(particles.position[axes.index(name)], float64), particles.side(axes.index(name))
            wrapped = select(place < 0, place + side, select(place < side, place, place - side))
            return wrapped * particles.parameter("one unit")
        if name == "theta":
            return convert(particles.heading, float64) * (math.tau / TURN)
        return convert(particles.id if name == "id" else particles.columns[name], float64)

    def unit_vector(self) -> Vector:
        """Give the heading. In three dimensions a rule turns this very vector, so there it has all its digits."""
        return vector_of(self._particles.heading, float32 if is_an_angle(self._particles.heading) else float64)

    def value(self, root: Node) -> Lanes:
        value = super().value(root)
        return value if value.count else filled(value, float64)

    def precompute(self) -> None:
        """Store what the sums need of a neighbour."""
        plan = self._plan
        for axis, part in enumerate(self.unit_vector()):  # nearly every rule needs it again
            self._particles.store(("heading", axis), part)
        for term in filter(
            plan.is_ready_made, ((plan.selected(one.operands[0]) or one.operands)[-1] for one in plan.sums)
        ):
            self._particles.store((term, "fixed"), fixed_point(as_number(self.value(term.operands[0]), float32)))
        for node in plan.ends_of_pairs(plan.sums):
            if node.operation == "neighbour":
                dtype = float64 if node in plan.needs_all_digits else float32
                self._particles.store(node, as_number(self.value(node.operands[0]), dtype))


class _PairValues(Writer):
    """The values inside a sum, for one pair."""

    def __init__(self, plan: Plan, particles: OwnBlock, pair: Pair, values: ParticleValues) -> None:
        super().__init__(particles.seed)
        self._plan, self._particles, self._pair, self._own = plan, particles, pair, values

    def is_end(self, node: Node) -> bool:
        return _is_end_of_pair(node)

    def dtype_for(self, node: Node) -> DTypeLike:
        return float64 if self._plan.has_long_operand(node) else float32

    def end_value(self, node: Node) -> Lanes:
        if node.operation == "neighbour":
            return self._particles.stored(node, self._pair)
        if node.operation != "separation":
            return self._own.value(node)
        return self._pair.r if node.label == "r" else self._pair.separation[AXIS_NAMES.index(str(node.label)[1])]

    def operate(self, node: Node) -> Lanes:
        if node.operation in ("asin", "acos"):  # a pair's cosine, such as dx / r, can exceed 1 by a rounding
            cosine = as_number(self.written[node.operands[0]], self.dtype_for(node))
            is_barely_over = (abs(cosine) > 1) & (abs(cosine) < 1 + 1e-6)
            return written_for(node.operation, select(is_barely_over, with_sign_of(1, cosine), cosine))
        value = super().operate(node)
        if node.operation == "unit" and self._plan.clips:
            return functions.maximum(functions.minimum(value, filled(1, value.dtype)), filled(-1, value.dtype))
        return value

    def term(self, node: Node) -> Term:
        """Give a sum's term. The particle's own share is subtracted afterwards, where that is the cheaper way."""
        plan = self._plan
        if node is ONE:
            return Term(filled(1, int32))
        if plan.is_ready_made(node):
            return Term(self._particles.stored((node, "fixed"), self._pair))
        if parts := plan.selected(node):
            counts = as_truth(self.value(parts[0])) & self._pair.is_other
            return Term(self._particles.stored((parts[1], "fixed"), self._pair), counts)
        value = as_number(self.value(node), float64 if node in plan.needs_all_digits else float32)
        return Term(fixed_point(convert(value, float32)) if node in plan.bounded else value, self._pair.is_other)


class OwnValues(ParticleValues):
    """The values of one particle, with its sums over the others."""

    def __init__(self, plan: Plan, particles: OwnBlock) -> None:
        super().__init__(plan, particles)
        self._own_particles = particles

    def is_end(self, node: Node) -> bool:
        return node.operation == "sum" or super().is_end(node)

    def end_value(self, node: Node) -> Lanes:
        return self._own_particles.stored(node) if node.operation == "sum" else super().end_value(node)

    def unit_vector(self) -> Vector:
        return [self._own_particles.stored(("heading", axis)) for axis in range(len(self._particles.position))]

    def sum_neighbours(self) -> None:
        """Write the loops over the neighbours. The sums that need no earlier one share the first, and so on."""
        for depth in sorted({node.sum_depth for node in self._plan.sums}):
            self._write_sums([node for node in self._plan.sums if node.sum_depth == depth])

    def _write_sums(self, sums: list[Node]) -> None:
        plan, particles, terms = self._plan, self._own_particles, [node.operands[0] for node in sums]
        for node in plan.ends_of_pairs(sums):
            if not node.scope & Scope.PAIR:
                self.value(node)  # before the loop
        totals = particles.sum(lambda pair: list(map(_PairValues(plan, particles, pair, self).term, terms)))
        for node, term, total in zip(sums, terms, totals, strict=True):
            if plan.is_ready_made(term):
                total -= convert(particles.stored((term, "fixed")), float64)
            particles.store(node, total - 1 if term is ONE else total * (1 / UNIT) if term in plan.bounded else total)
