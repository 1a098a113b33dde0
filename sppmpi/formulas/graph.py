"""A formula's meaning, as a graph of operations. Equal expressions are one node, so each is computed once."""

import enum
import functools
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import ClassVar


class Scope(enum.Flag):
    """The things that a value varies with. With none of these, it is the same throughout the system."""

    SYSTEM = 0
    OWN = enum.auto()
    NEIGHBOUR = enum.auto()
    SEPARATION = enum.auto()
    PAIR = NEIGHBOUR | SEPARATION


_SCOPES = dict.fromkeys(("own", "normal", "uniform", "sum", "heading cos", "heading sin"), Scope.OWN)
_SCOPES |= {"neighbour": Scope.NEIGHBOUR, "separation": Scope.SEPARATION}


class Node:
    """An operator or a function of the language, or one of these:

    | operation        | label                      | operands                                 |
    | ---------------- | -------------------------- | ---------------------------------------- |
    | number           | its value                  |                                          |
    | parameter        | its name; also t and step  |                                          |
    | own              | x, y, theta, id, property  |                                          |
    | separation       | dx, dy or r, in quanta     |                                          |
    | normal, uniform  | which occurrence it is     |                                          |
    | neighbour        |                            | what the neighbour computes for itself   |
    | sum              |                            | the term                                 |
    """

    _all: ClassVar["weakref.WeakValueDictionary[tuple[object, ...], Node]"] = weakref.WeakValueDictionary()
    operation: str
    operands: tuple["Node", ...]
    label: str | float
    scope: Scope
    sum_depth: int  # the passes over the neighbours that must come before it

    def __new__(cls, operation: str, *operands: "Node", label: str | float = "") -> "Node":
        key = operation, operands, repr(label)
        if (self := cls._all.get(key)) is None:
            self = cls._all[key] = super().__new__(cls)
            self.operation, self.operands, self.label = operation, operands, label
            inherited = functools.reduce(Scope.__or__, (operand.scope for operand in operands), Scope.SYSTEM)
            self.scope = _SCOPES.get(operation, inherited)
            self.sum_depth = max((operand.sum_depth for operand in operands), default=0) + (operation == "sum")
        return self

    def __reduce__(self) -> tuple[object, ...]:
        return functools.partial(Node, label=self.label), (self.operation, *self.operands)

    def with_operands(self, operands: Iterable["Node"]) -> "Node":
        return Node(self.operation, *operands, label=self.label)


def number(value: float) -> Node:
    return Node("number", label=float(value))


def parameter(name: str) -> Node:
    return Node("parameter", label=name)


def own(name: str) -> Node:
    return Node("own", label=name)


def negative(node: Node) -> Node:
    if node.operation == "number":
        return number(-float(node.label))
    return node.operands[0] if node.operation == "negative" else Node("negative", node)


ZERO, ONE = number(0), number(1)
COUNT = Node("sum", ONE)


def walk(roots: Iterable[Node], is_end: Callable[[Node], bool] = lambda node: False) -> Iterator[Node]:
    """Yield each node once, after its operands. The operands of an end are left out."""
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, is_ready = stack.pop()
        if is_ready:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack += [(operand, False) for operand in reversed(node.operands) if not is_end(node)]


def labels(roots: Iterable[Node], operation: str) -> list[str]:
    return [str(node.label) for node in walk(roots) if node.operation == operation]


def replaced(root: Node, replacements: Mapping[Node, Node]) -> Node:
    new: dict[Node, Node] = {}
    for node in walk([root], replacements.__contains__):
        new[node] = replacements.get(node) or node.with_operands(new[operand] for operand in node.operands)
    return new[root]
