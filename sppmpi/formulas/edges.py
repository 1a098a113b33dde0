"""Finding the sums that go wrong where a neighbour lies across the periodic edge of the box.

There x_j and x differ by nearly the box's side. That does no harm while each only says where its own particle is, as in
y_j > 4. It does if the two are combined, or if x_j is added up, unless the term has the box's period.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from .arithmetic import OPERATIONS
from .graph import Node, Scope, own, parameter, replaced, walk
from .texts import Formulas, Line

_TRIALS = 200


def _is_sum(node: Node) -> bool:
    return node.operation == "sum"


def _linear_in(nodes: Sequence[Node], axis: str) -> tuple[dict[Node, Scope], set[Node]]:
    """Find the values that are linear in one particle's position, with whose it is, and those that combine both."""
    linear, combined = {own(axis): Scope.OWN}, set[Node]()
    for node in (node for node in nodes if not _is_sum(node)):
        values = node.operands[1:] if node.operation == "where" else node.operands
        owners = [linear[value] for value in values if value in linear]
        if len(set(owners)) > 1 or not combined.isdisjoint(node.operands):
            combined.add(node)
        elif owners and node.operation == "neighbour":
            linear[node] = Scope.NEIGHBOUR
        elif owners and (
            node.operation in ("+", "-", "negative", "where")
            or (node.operation == "*" and len(owners) == 1)
            or (node.operation == "/" and values[1] not in linear)
        ):
            linear[node] = owners[0]
    return linear, combined


def _stored_positions(formulas: Formulas, axis: str) -> dict[Node, Node]:
    """Find the properties that hold a position, each with its formula."""
    placed = {line.value: own(line.name) for line in formulas.setup.results if line.name == axis and line.value.scope}
    values = [(line.name, replaced(line.value, placed)) for line in formulas.setup.results if line.name != axis]
    values += [(line.name, line.value) for line in formulas.rule.results]
    copies: dict[Node, Node] = {}
    for name, value in values:
        whole = replaced(value, copies)
        if whole in _linear_in(list(walk([whole], _is_sum)), axis)[0]:
            copies.setdefault(own(name), whole)
    return copies


def _depends_on_the_image(term: Node, axis: str, numbers: Mapping[str, float]) -> bool:
    """Tell whether the term for two particles on opposite sides of the edge depends on which image is taken."""
    nodes = list(walk([term], _is_sum))
    linear, combined = _linear_in(nodes, axis)
    if term not in combined and linear.get(term) != Scope.NEIGHBOUR:
        return False
    # The axes of a value are the image, the particle of the pair, and the trial.
    random, values = np.random.default_rng(0), dict[Node, NDArray[np.float64]]()
    inside, outside = random.uniform(0, numbers["radius"] / 2, (2, _TRIALS))
    places = np.array([[inside, numbers[f"L{axis}"] - outside], [inside, -outside]])
    for node in nodes:
        drawn = random.uniform(-1, 1, (1, 2, _TRIALS))
        if node is own(axis):
            value = places
        elif node.operation == "number" or (node.operation == "parameter" and node.label in numbers):
            value = np.full_like(drawn, numbers.get(str(node.label), node.label))
        elif node.operation == "neighbour":
            value = values[node.operands[0]][:, ::-1]
        elif node.operation in OPERATIONS:
            value = np.asarray(OPERATIONS[node.operation](*(values[part] for part in node.operands)), float)
        elif node.operation == "separation":
            value = drawn * numbers["radius"] / 2
        else:  # half of these are whole, since a property may number the species
            value = np.where(np.arange(_TRIALS) % 2, 3 * abs(drawn), np.floor(3 * abs(drawn)))
        values[node] = value if node in linear or node in combined else value[:1]
    shown, nearest = values[term]
    return bool((abs(shown - nearest) > 1e-3 * np.nanmax(abs(nearest), initial=0)).any())


def wrong_across_the_edge(formulas: Formulas, axis: str, numbers: Mapping[str, float]) -> Line | None:
    """Find the first line with such a sum. `numbers` are the parameters that are no formulas."""
    ramps = {parameter(name): ramp for name, ramp in formulas.ramps.items()}
    numbers = {**numbers, "one quantum": 1}  # the trials have lengths as they are
    copies, seen = _stored_positions(formulas, axis), set[Node]()
    for line in (*formulas.rule.lines, *formulas.measure.totals):
        nodes = list(walk([line.value], seen.__contains__))
        for node in (node for node in nodes if _is_sum(node) and node not in seen):
            with np.errstate(all="ignore"):
                if _depends_on_the_image(replaced(node.operands[0], copies | ramps), axis, numbers):
                    return line
        seen.update(nodes)
    return None
