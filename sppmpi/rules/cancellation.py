"""Finding the terms that need all digits of a bounded function, such as sin(p_j - p) / (p_j - p).

In a term, the sine of a property is good to 1e-7, which is fast and nearly always enough. It is not enough where the
term magnifies a difference between two particles, since that can be arbitrarily small. There such functions get the
label EXACT, which keeps them whole and in float64.
"""

from collections.abc import Sequence

from ..formulas.graph import ONE, Node, Scope, parameter, walk
from ..formulas.names import CLOCKS, OF_THE_HEADING

EXACT = "exact"
BOUNDED_FUNCTIONS = ("cos", "sin", "atan2", "tanh", "quenched")
_ZERO_AT_ZERO = ("negative", "abs", "sqrt", "**", "/", "sin", "tan", "asin", "atan", "atan2", "sinh", "tanh", "wrap")
_DECISIONS = ("sign", "<", "<=", ">", ">=", "==", "!=")


def long_sources(nodes: Sequence[Node]) -> set[Node]:
    """Find the values that a term needs in float64: x, y, id, the properties and the time."""
    long = {node for node in nodes if node.operation == "own" and node.label not in OF_THE_HEADING}
    return long | {*map(parameter, CLOCKS)}


def _is_sum(node: Node) -> bool:
    return node.operation == "sum"


def _vanishing(nodes: Sequence[Node], long: set[Node]) -> set[Node]:
    """Find the nodes that are nearly 0 for two particles with nearly equal properties."""
    found: set[Node] = set()
    for node in (node for node in nodes if node in long and node.operands):
        name, first, last = node.operation, node.operands[0], node.operands[-1]
        small = [
            part in found or (part.operation == "number" and abs(float(part.label)) < 1e-4) for part in node.operands
        ]
        if (
            (name == "-" and {first.scope, last.scope} == {Scope.OWN, Scope.NEIGHBOUR} and {first, last} <= long)
            or (name == "-" and first is ONE and last.operation == "cos" and last.operands[0] in found)
            or (name in _ZERO_AT_ZERO and first in found)
            or (name == "*" and not found.isdisjoint(node.operands))
            or (name in ("+", "-", "hypot", "max") and all(small))
            or (name == "where" and not found.isdisjoint(node.operands[1:]))
        ):
            found.add(node)
    return found


def _magnifies(node: Node, vanishing: set[Node]) -> bool:
    if node.operation == "**":
        exponent = node.operands[1]
        return node.operands[0] in vanishing and not (exponent.operation == "number" and float(exponent.label) >= 1)
    return node.operation in ("/", "log", "log10", "sqrt") and node.operands[-1] in vanishing


def with_exact_functions(term: Node) -> Node:
    nodes = list(walk([term], _is_sum))
    long = long_sources(nodes)
    for node in nodes:
        if not _is_sum(node) and not long.isdisjoint(node.operands):
            long.add(node)
    vanishing, exact, new = _vanishing(nodes, long), dict[Node, Node](), dict[Node, Node]()
    for node in nodes:
        if _is_sum(node):
            exact[node] = new[node] = node
            continue
        label = EXACT if node.operation in BOUNDED_FUNCTIONS and node in long else node.label
        exact[node] = Node(node.operation, *(exact[part] for part in node.operands), label=label)
        decides = node.operation in _DECISIONS and not vanishing.isdisjoint(node.operands)
        new[node] = exact[node] if decides else node.with_operands(new[part] for part in node.operands)
    return exact[term] if any(_magnifies(node, vanishing) for node in nodes) else new[term]
