"""Rewriting a formula so that little is left to do for each pair of particles.

Three operations are added to those of the language:

- "heading cos" and "heading sin", of the label times theta, come straight from the integer heading.
- "unit" marks its operand as lying between -1 and 1.
- "scaled" is a factor times a sum, or 0 if the sum is: a lone particle's factor may be infinite.
"""

import functools
from collections.abc import Callable, Iterable, Sequence

from ..engine.state.units import RADIUS_IN_QUANTA
from ..formulas.graph import ONE, ZERO, Node, Scope, negative, number, own, parameter, walk
from ..formulas.names import HEADING_PARTS
from .cancellation import EXACT, with_exact_functions
from .ties import with_ties

TRUTHS = ("<", "<=", ">", ">=", "==", "!=", "and", "or", "not")
_MOST_SEPARATE_SUMS = 8  # for one term; more would cost more than they save
_HIGHEST_HARMONIC = 64
_MOST_BARE_LENGTHS = 3  # in a product; in quanta, more could leave the range of float32

_Separated = dict[Node, Node]  # a term as Σ (the neighbour's part) × (the particle's own factor)


def _times(a: Node, b: Node) -> Node:
    return b if a is ONE else a if b is ONE else _precomputed(Node("*", a, b))


def _plus(a: Node, b: Node) -> Node:
    return b if a is ZERO else a if b is ZERO else _precomputed(Node("+", a, b))


def _minus(a: Node) -> Node:
    return a if a is ZERO else _precomputed(negative(a))


def _precomputed(node: Node) -> Node:
    """Let the neighbour compute for itself what depends on it alone."""
    if node.scope != Scope.NEIGHBOUR or node.operation == "neighbour":
        return node
    return Node("neighbour", node.with_operands(part.operands[0] if part.scope else part for part in node.operands))


def bounded_nodes(roots: Iterable[Node]) -> set[Node]:
    """Find the nodes that are sure to be finite and between -1 and 1, so that they can be summed in fixed point."""
    found: set[Node] = set()
    for node in walk(roots):
        values = node.operands[node.operation == "where" :]
        if (
            node.operation in (*TRUTHS, "heading cos", "heading sin", "unit")
            or (node.operation == "own" and node.label in HEADING_PARTS)
            or (node.operation == "number" and abs(float(node.label)) in (0, 1))
            or (node.operation in ("*", "negative", "abs", "sign", "where", "neighbour") and found.issuperset(values))
        ):
            found.add(node)
    return found


def _harmonic(angle: Node) -> int | None:
    """Give m, if the angle is m × theta for a small whole number m."""
    multiples: dict[Node, float] = {own("theta"): 1}
    for node in walk([angle], lambda node: node.operation not in ("negative", "*")):
        known = [multiples[part] for part in node.operands if part in multiples]
        numbers = [float(part.label) for part in node.operands if part.operation == "number"]
        if known and (node.operation == "negative" or (node.operation == "*" and numbers)):
            multiples[node] = known[0] * (numbers or [-1])[0]
    multiple = float(multiples.get(angle, 0))
    return int(multiple) if multiple.is_integer() and 0 < abs(multiple) <= _HIGHEST_HARMONIC else None


def _split(angle: Node) -> tuple[Node, Node] | None:
    """Split an angle into the neighbour's part and the particle's own, if it is their sum."""
    parts: dict[Node, tuple[Node, Node]] = {}
    for node in walk([angle], lambda node: node.scope != Scope.OWN | Scope.NEIGHBOUR):
        if node.scope in (Scope.NEIGHBOUR, Scope.OWN, Scope.SYSTEM):
            parts[node] = (node, ZERO) if node.scope == Scope.NEIGHBOUR else (ZERO, node)
            continue
        if node.scope & Scope.SEPARATION:
            return None
        first, last = node.operands[0], node.operands[-1]
        (a, b), (c, d) = parts[first], parts[last]
        if node.operation in ("+", "-"):
            parts[node] = (
                (_plus(a, c), _plus(b, d)) if node.operation == "+" else (_plus(a, _minus(c)), _plus(b, _minus(d)))
            )
        elif node.operation == "negative":
            parts[node] = _minus(a), _minus(b)
        elif node.operation == "*" and not first.scope:
            parts[node] = _times(first, c), _times(first, d)
        elif node.operation in ("*", "/") and not last.scope:
            parts[node] = _precomputed(Node(node.operation, a, last)), Node(node.operation, b, last)
        else:
            return None
    return parts[angle]


def _cos_or_sin(function: str, angle: Node) -> Node:
    if angle.operation == "neighbour":
        return Node("neighbour", _cos_or_sin(function, angle.operands[0]))
    if harmonic := _harmonic(angle):
        value = Node(f"heading {function}", label=abs(harmonic))
        return negative(value) if function == "sin" and harmonic < 0 else value
    if not (angle.scope == Scope.OWN | Scope.NEIGHBOUR and (parts := _split(angle))):
        return Node(function, angle)
    (cos_a, cos_b), (sin_a, sin_b) = ([_cos_or_sin(name, part) for part in parts] for name in ("cos", "sin"))
    if function == "sin":
        value = Node("+", Node("*", sin_a, cos_b), Node("*", cos_a, sin_b))
    else:
        value = Node("-", Node("*", cos_a, cos_b), Node("*", sin_a, sin_b))
    return Node("unit", value) if bounded_nodes([value]) >= {cos_a, cos_b} else value


def _collected(parts: Iterable[tuple[Node, Node]]) -> _Separated:
    collected: _Separated = {}
    for neighbours_part, factor in parts:
        collected[neighbours_part] = _plus(collected.get(neighbours_part, ZERO), factor)
    return collected


def _separated(term: Node) -> _Separated | None:
    """Separate a term, if that leaves the loop over pairs only integers to add that the neighbours have ready."""
    bounded, forms = bounded_nodes([term]), dict[Node, _Separated]()
    for node in walk([term], lambda node: not node.scope & Scope.PAIR or node.operation == "neighbour"):
        if not node.scope & Scope.PAIR:
            forms[node] = {ONE: node}
        elif node.operation == "neighbour" and node in bounded:
            forms[node] = {node: ONE}
        elif node.operation in ("+", "-", "*", "/", "negative", "unit"):
            left, right = forms[node.operands[0]].items(), forms[node.operands[-1]].items()
            if node.operation == "/" and node.operands[1].scope & Scope.PAIR:
                return None
            opposite = [(neighbours_part, negative(factor)) for neighbours_part, factor in right]
            choices = {"+": [*left, *right], "-": [*left, *opposite], "negative": opposite, "unit": list(left)}
            choices["*"] = [(_times(a, c), _times(b, d)) for a, b in left for c, d in right]
            choices["/"] = [(neighbours_part, Node("/", factor, node.operands[-1])) for neighbours_part, factor in left]
            forms[node] = _collected(choices[node.operation])
        if node not in forms or len(forms[node]) > _MOST_SEPARATE_SUMS:
            return None
    return forms[term]


def _is_a_factor(node: Node) -> bool:
    return not node.scope & Scope.PAIR or node.operation not in ("*", "/", "negative")


def _is_safe_in_quanta(term: Node, lengths: int) -> bool:
    """Tell whether a term is too plain to come near the ends of float32's range, as (radius - r) * dx / r is."""
    pairs = [node for node in walk([term], lambda node: not node.scope & Scope.PAIR) if node.scope & Scope.PAIR]
    plain = ("+", "-", "*", "/", "negative", "separation", "neighbour", "unit", *TRUTHS)
    return lengths <= 2 and all(node.operation in plain for node in pairs)


def _factored(term: Node) -> _Separated:
    """Take the particle's own factors out of a sum's term."""
    parts: dict[Node, tuple[Node, Node]] = {}

    lengths: dict[Node, int] = {}  # how many separations are factors
    for node in walk([term], _is_a_factor):
        lengths[node] = (
            node.operation == "separation" if _is_a_factor(node) else sum(map(lengths.__getitem__, node.operands))
        )

    def is_whole(node: Node) -> bool:
        keeps_its_unit = lengths[term] > _MOST_BARE_LENGTHS and any(p.operation == "separation" for p in node.operands)
        return _is_a_factor(node) or keeps_its_unit

    in_radii = not _is_safe_in_quanta(term, lengths[term])
    for node in walk([term], is_whole):
        if node.operation == "separation" and in_radii:  # a power of two changes no digit
            parts[node] = Node("*", node, number(1 / RADIUS_IN_QUANTA)), number(RADIUS_IN_QUANTA)
            continue
        if is_whole(node):
            parts[node] = (node, ONE) if node.scope & Scope.PAIR else (ONE, node)
            continue
        (a, b), (c, d) = parts[node.operands[0]], parts[node.operands[-1]]
        if node.operation == "/":  # as a product, so that dx / r and dy / r share one division
            c, d = (part if part is ONE else _precomputed(Node("/", ONE, part)) for part in (c, d))
        parts[node] = (a, negative(b)) if node.operation == "negative" else (_times(a, c), _times(b, d))
    return dict([parts[term]])


def _separated_where_true(term: Node) -> _Separated | None:
    """Separate a truth times a term, so that the loop adds the ready integers only where it is true."""
    for truth, rest in (term.operands, term.operands[::-1]) if term.operation == "*" else ():
        if truth.operation in TRUTHS and truth.scope & Scope.PAIR and (parts := _separated(rest)):
            return {_times(truth, neighbours_part): factor for neighbours_part, factor in parts.items()}
    return None


def _sum(term: Node) -> Node:
    parts = (_separated(term) or _separated_where_true(term) or _factored(term)).items()
    sums = [Node("sum", rest) if factor is ONE else Node("scaled", factor, Node("sum", rest)) for rest, factor in parts]
    return functools.reduce(_plus, sums)


def _with_one_factor(node: Node) -> Node:
    """Join the unit of a separation, which is counted in quanta, to a factor of the particle's own."""
    for length, factor in (node.operands, node.operands[::-1]) if node.operation == "*" else ():
        if length.operands[1:] == (parameter("one quantum"),) and not factor.scope & Scope.PAIR:
            return Node("*", length.operands[0], Node("*", length.operands[1], factor))
    return node


def _exact_where_needed(node: Node) -> Node:
    return Node("sum", with_exact_functions(node.operands[0])) if node.operation == "sum" else node


def _cheaper(node: Node) -> Node:
    if node.operation in ("cos", "sin") and node.label != EXACT:
        return _cos_or_sin(node.operation, node.operands[0])
    return _sum(node.operands[0]) if node.operation == "sum" else _precomputed(_with_one_factor(node))


def _changed(roots: Sequence[Node], change: Callable[[Node], Node]) -> list[Node]:
    """Give the roots after each node has been changed, its operands first."""
    new: dict[Node, Node] = {}
    for old in walk(roots):
        new[old] = change(old.with_operands(new[operand] for operand in old.operands))
    return [new[root] for root in roots]


@functools.lru_cache(maxsize=16)
def rewritten(roots: tuple[Node, ...]) -> dict[Node, Node]:
    """Give for each root one with the same value, which is quicker to compute or more exact."""
    return dict(zip(roots, _changed(_changed(with_ties(roots), _exact_where_needed), _cheaper), strict=True))
