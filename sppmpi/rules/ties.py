"""Rewriting a formula so that a time which is a multiple of dt falls on the right side of a threshold.

In float64, 11 × 0.03 is below 0.33, and 0.3 % 0.1 is nearly 0.1. So where a value that is linear in t or step decides
something, a miss within its rounding counts as a tie. The values themselves keep their bits.

The operation "tied" is added to those of the language: of a value, a threshold and a slack, it gives the threshold if
the value is within the slack of it, and else the value.
"""

import functools
from collections.abc import Sequence

from ..formulas.expressions import total_name
from ..formulas.graph import ZERO, Node, Scope, number, parameter, walk
from ..formulas.names import CLOCKS, MOST_SUMS

# The rounding of a value, as a share of its size. It stays far below one step, however late that is.
_SHARE = Node("min", number(2.0**-50), Node("/", parameter("dt"), Node("*", number(64), parameter("t"))))
_MOST_SLACK = number(0.25)  # so that whole numbers never tie
_MOST_WATCHED = 100  # decisions; with more, watching for a tie in any would take too long to compile
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


def _abs(node: Node) -> Node:
    return Node("abs", node)


def _sizes(nodes: Sequence[Node]) -> dict[Node, Node]:
    """Give, for each value that is piecewise linear in time, the size of the numbers that it was computed from."""
    sizes = {parameter(name): parameter(name) for name in CLOCKS}
    for node in nodes:
        values = node.operands[node.operation == "where" :]
        timed = [sizes[value] for value in values if value in sizes]
        if not timed or node.scope & Scope.SEPARATION:
            continue
        if node.operation in ("+", "-"):
            sizes[node] = Node("+", *(sizes.get(value) or _abs(value) for value in values))
        elif node.operation in ("*", "/") and len(timed) == 1 and (node.operation == "*" or values[0] in sizes):
            sizes[node] = Node(node.operation, timed[0], _abs(values[values[0] in sizes]))
        elif node.operation in ("negative", "abs", "min", "max", "where", "%"):
            sizes[node] = functools.reduce(functools.partial(Node, "+"), dict.fromkeys(timed))
        elif node.operation == "neighbour":
            sizes[node] = Node("neighbour", timed[0]) if timed[0].scope else timed[0]
    return sizes


def _slack(size: Node) -> Node:
    return Node("min", Node("*", size, _SHARE), _MOST_SLACK)


def _decided(node: Node, sizes: Sequence[Node | None]) -> Node:
    """Give the node with ties taken into account. `sizes` has an entry for each operand that is linear in time."""
    timed, name, operands = [size for size in sizes if size], node.operation, node.operands
    if not timed or node.scope & Scope.SEPARATION:
        return node
    slack = _slack(functools.reduce(functools.partial(Node, "+"), timed))
    if name in _COMPARISONS:
        moving, threshold = operands if sizes[0] else operands[::-1]
        tied = Node("tied", moving, threshold, slack)
        return node.with_operands((tied, threshold) if sizes[0] else (threshold, tied))
    if name == "%":
        return Node("where", Node("==", Node("tied", node, operands[1], slack), operands[1]), ZERO, node)

    def settled(operand: Node, size: Node | None) -> Node:
        """Move an operand to the nearest place where this operation jumps, if it ties with that."""
        if name in ("floor", "quenched", "round"):
            jump = Node("+", Node("floor", operand), number(0.5)) if name == "round" else Node("round", operand)
        else:
            jump = ZERO
        return Node("tied", operand, jump, _slack(size)) if size else operand

    deciding = {"where": 1}.get(
        name, len(operands) * (name in ("floor", "quenched", "round", "sign", "and", "or", "not"))
    )
    return node.with_operands((*map(settled, operands[:deciding], sizes), *operands[deciding:]))


def with_ties(roots: Sequence[Node]) -> list[Node]:
    """Give what to compute in the place of each root."""
    nodes = list(walk(roots))
    sizes, new = _sizes(nodes), dict[Node, Node]()
    changes: list[Node] = []  # whether a tie has changed a decision at this step
    late = {parameter(total_name(k)) for k in range(MOST_SUMS)}  # a measure may not have these yet
    for node in nodes:
        plain = node.with_operands(new[operand] for operand in node.operands)
        new[node] = _decided(plain, [sizes.get(operand) for operand in node.operands])
        if node.sum_depth or not late.isdisjoint(node.operands):
            late.add(node)
        elif new[node] is not plain:
            changes.append(Node("!=", new[node], plain))
    changed = {
        scope: functools.reduce(functools.partial(Node, "or"), seen)
        for scope in (Scope.SYSTEM, Scope.OWN)
        if 0 < len(seen := [change for change in changes if change.scope in scope]) <= _MOST_WATCHED
    }

    # Where t >= 0.33 holds only by a tie, t - 0.33 must not be negative.
    for node in nodes:
        plain = node.with_operands(new[operand] for operand in node.operands)
        new[node] = _decided(plain, [sizes.get(operand) for operand in node.operands])
        if node.operation in ("+", "-") and node in sizes and node.scope in changed:
            new[node] = Node("tied", plain, ZERO, Node("*", changed[node.scope], _slack(sizes[node])))
    return [new[root] for root in roots]
