"""Finding the properties that were evidently meant to be the heading or the position, but are spelt differently."""

import re
from collections.abc import Iterator

from ..errors import suggestion
from .graph import Node, own, parameter, walk
from .texts import Formulas

_HEADINGS = ("θ", "theta", "teta", "tetha", "th", "heading", "orientation", "orient")
_ANGLES = ("angle", "ang", "phi", "φ", "varphi", "psi", "ψ", "direction", "dir")  # these may well be something else


def _plain(name: str) -> str:
    return re.sub("_i?$", "", name.lower())


def _is_a_heading(name: str) -> bool:
    return _plain(name) in _HEADINGS or (len(name) > 3 and bool(suggestion(name, ["theta"])) and name[-1] in "aeht")


def _namesake(name: str) -> str:
    """Give the built-in name that this may stand for, if any."""
    if position := re.fullmatch("(?:pos_?|position_?|r_?)?([xyz])(?:_?pos|_?position)?", _plain(name)):
        return position[1]
    return "theta" if _is_a_heading(name) or _plain(name) in _ANGLES else ""


def _is_meant_as(name: str, built_in: str, formulas: Formulas) -> bool:
    setup, rule = ({line.name: line.value for line in text.results} for text in (formulas.setup, formulas.rule))
    value, first = own(name), set(walk([setup[name]]))
    read = [set(walk(line.value for line in text.lines + text.totals)) for text in (formulas.rule, formulas.measure)]
    readers = [nodes for nodes in read if value in nodes]
    if built_in in setup or any(own(built_in) in nodes for nodes in readers):
        return False
    if name in rule:
        velocity = set(walk(rule[one] for one in ("vx", "vy") if one in rule))
        propels = any(Node("cos", angle) in velocity for angle in (value, rule[name]))
        is_evident = propels or (_is_a_heading(name) and not velocity)
        return built_in == "theta" and is_evident and own("theta") not in read[0]
    if not readers:  # it may be a record of the start, or serve another line of setup
        others = walk(line.value for line in formulas.setup.results if line.value is not setup[name])
        return first.isdisjoint(map(own, formulas.given.start)) and not (setup[name].scope and setup[name] in others)
    if built_in != "theta":
        return parameter(f"L{built_in}") in first
    as_an_angle = {Node(operation, value) for operation in ("neighbour", "cos", "sin")}
    return _is_a_heading(name) or any(as_an_angle & nodes for nodes in readers)


def namesakes(formulas: Formulas) -> Iterator[tuple[str, str]]:
    """Yield each such property, with the built-in name that was meant."""
    for name in formulas.properties:
        if (built_in := _namesake(name)) in formulas.given.start and _is_meant_as(name, built_in, formulas):
            yield name, built_in
