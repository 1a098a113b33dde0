"""Turning an expression into its graph. Whatever is not listed here is refused."""

import ast
import functools
import math
from collections import Counter
from collections.abc import Collection

from ..errors import suggestion
from . import advice, names
from .graph import COUNT, Node, negative, number, own, parameter
from .names import FUNCTIONS, NEIGHBOURS_SUFFIX, OF_A_PAIR, OF_A_PARTICLE, OF_THE_SYSTEM, STEP, WHERE_GIVEN
from .syntax import Text, reserved

_OPERATORS: dict[type[ast.AST], str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Mod: "%"}
_OPERATORS |= {ast.Pow: "**", ast.And: "and", ast.Or: "or"}
_OPERATORS |= {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_OTHER_SPELLINGS = {"π": "pi", "θ": "theta", "θ_j": "theta_j", "η": "eta", "v0": "speed", "time": "t"}
_NEED_NEIGHBOURS, _NEED_ALL = ("sum", "count"), ("mean", "total")
_NEED_A_PARTICLE = (*OF_A_PARTICLE, "normal", "uniform", "quenched")
_UNAVAILABLE = {"rule": _NEED_ALL, "setup": _NEED_NEIGHBOURS + _NEED_ALL, "measure": ()}


class Reader:
    """A reader of the expressions of one text, whose title says which words they may use."""

    def __init__(self, text: Text, parameters: Collection[str], properties: Collection[str] = ()) -> None:
        self._title, self._error = text.title, text.error
        self._known = {name: parameter(name) for name in (*OF_THE_SYSTEM, *parameters)}
        self._known |= {name: own(name) for name in (*OF_A_PARTICLE, *properties)}
        self._known |= {"pi": number(math.pi), "count": COUNT}
        self._at_first = dict(self._known)
        self._unavailable = _UNAVAILABLE.get(text.title, _NEED_NEIGHBOURS + _NEED_ALL + _NEED_A_PARTICLE)
        self._counts = Counter[str]()
        self._is_in_sum = False
        self._ambiguous: set[str] = set()
        self.drawn_in_sums: list[str] = []  # the random functions that are written inside a sum
        self.used: set[str] = set()  # the names that were read since their last assignment
        self.totals: list[Node] = []  # what is added up over all particles; number k is the parameter "total k"

    def assign(self, name: str, value: Node) -> None:
        if self._title == "measure" and name in self._at_first:
            self._ambiguous.add(name)
        self._known[name] = value
        self.used.discard(name)

    def _count(self, what: str, limit: int, place: ast.expr) -> int:
        self._counts[what] += 1
        if self._counts[what] > limit:
            raise self._error(place, f"the text has more {what} than the limit, {limit}")
        return self._counts[what] - 1

    def read(self, place: ast.expr, depth: int = 0) -> Node:
        if depth > names.MOST_DEPTH:
            raise self._error(place, f"this is nested more deeply than the limit, {names.MOST_DEPTH}")
        read = functools.partial(self.read, depth=depth + 1)
        if isinstance(place, ast.Constant):
            return self._number(place)
        if isinstance(place, ast.Name):
            return self._name(place)
        self._count("operations", names.MOST_OPERATIONS, place)
        match place:
            case ast.UnaryOp(ast.USub() | ast.UAdd() | ast.Not() as sign, operand):
                value = read(operand)
                return {ast.USub: negative(value), ast.Not: Node("not", value)}.get(type(sign), value)
            case ast.BinOp(ast.Name("x_j" | "y_j" as other), ast.Sub(), ast.Name(name)) if other[0] == name:
                raise self._error(place, f"this is wrong across the box's edge; write d{name}")
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return Node(_OPERATORS[type(operator)], read(left), read(right))
            case ast.BoolOp(joint, values):
                return self._chained(_OPERATORS[type(joint)], list(map(read, values)), place)
            case ast.Compare(first, signs, others) if all(type(sign) in _OPERATORS for sign in signs):
                sides = list(map(read, [first, *others]))
                tests = [Node(_OPERATORS[type(sign)], *sides[k : k + 2]) for k, sign in enumerate(signs)]
                return self._chained("and", tests, place)
            case ast.Call(ast.Name() as function, arguments, []):
                return self._call(function, arguments, depth + 1)
            case ast.Yield() | ast.Await():
                raise self._error(place, reserved(type(place).__name__.lower()))
        raise self._error(place, f"this is no part of a formula{advice.for_syntax(place)}")

    def _chained(self, operation: str, operands: list[Node], place: ast.expr) -> Node:
        for _ in operands[2:]:
            self._count("operations", names.MOST_OPERATIONS, place)
        return functools.reduce(functools.partial(Node, operation), operands)

    def _number(self, place: ast.Constant) -> Node:
        if place.value is None:
            raise self._error(place, reserved("None"))
        if isinstance(place.value, bool):
            raise self._error(place, "this is not a real number; a truth is 1 or 0")
        if not isinstance(place.value, int | float):
            raise self._error(place, "this is not a real number")
        if not place.value < 1e308:
            raise self._error(place, "this number is too large")
        return number(place.value)

    def _check_available(self, place: ast.Name) -> None:
        if place.id in self._unavailable:
            home = "; it belongs in measure" if place.id in _NEED_ALL else ""
            raise self._error(place, f"{place.id} cannot be used in {self._title}{home}")

    def _name(self, place: ast.Name) -> Node:
        name, stem = place.id, place.id.removesuffix(NEIGHBOURS_SUFFIX)
        self._check_available(place)
        self.used.add(stem)
        if name in self._ambiguous:
            raise self._error(place, f"{name} is both a property and a measure; give the measure another name")
        if name in self._known:
            return self._known[name]
        if name == "step":
            return parameter(STEP)
        if name not in OF_A_PAIR and stem not in self._known:
            raise self._error(place, self._unknown(name))
        if not self._is_in_sum:
            raise self._error(place, f"{name} belongs to a neighbour, so it can be used only inside sum(...)")
        if name in OF_A_PAIR:
            return Node("*", Node("separation", label=name), parameter("one quantum"))
        value = self._at_first.get(stem, self._known[stem])  # neighbours see the state at t
        if value.sum_depth:
            raise self._error(place, f"neighbours cannot see {stem}, which comes from a sum; make it a property")
        if not value.scope:
            raise self._error(place, f"{stem} is the same for all particles; leave out {NEIGHBOURS_SUFFIX}")
        return Node("neighbour", value)

    def _unknown(self, name: str) -> str:
        if name in WHERE_GIVEN:
            return f"{name} is used here, but has not been given"
        if name in FUNCTIONS:
            return f"{name} is a function; write {name}(...)"
        known = [*self._known, *OF_A_PAIR, "step"]
        known += [stem + NEIGHBOURS_SUFFIX for stem, value in self._known.items() if value.scope and self._is_in_sum]
        by_case = {other.lower(): other for other in known if other not in ("t", "dt")}  # T and Dt are not times
        hint = suggestion(_OTHER_SPELLINGS.get(name, by_case.get(name.lower(), name)), known)
        return f"unknown name {name}{hint + ' If not,' if hint else ';'} give it in constants, or assign it first"

    def _call(self, function: ast.Name, arguments: list[ast.expr], depth: int) -> Node:
        name = function.id
        if name not in FUNCTIONS:
            hint = "; write every product with *" if name in self._known else advice.for_a_function(name)
            raise self._error(function, f"unknown function {name}{hint}")
        if name in self._known:
            raise self._error(function, f"your own {name} hides the function; rename it, or write every product with *")
        self._check_available(function)
        if name == "round" and len(arguments) == 2:
            return self._rounded(arguments[0], arguments[1], depth)
        wanted, is_open = FUNCTIONS[name], name in ("min", "max")
        if len(arguments) < wanted or (len(arguments) > wanted and not is_open):
            count = f"{wanted}{' or more' if is_open else ''} argument{'' if wanted == 1 else 's'}"
            raise self._error(function, f"{name} takes {count}, not {len(arguments)}")
        if name in ("normal", "uniform"):
            self.drawn_in_sums += [name] if self._is_in_sum else []
            return Node(name, label=self._count("random numbers", names.MOST_RANDOM_NUMBERS, function))
        if name in ("sum", *_NEED_ALL):
            return self._added_up(function, arguments[0], depth)
        operands = [self.read(argument, depth) for argument in arguments]
        if name == "clip":
            return Node("min", Node("max", *operands[:2]), operands[2])
        return self._chained(name, operands, function) if is_open else Node(name, *operands)

    def _rounded(self, value: ast.expr, decimals: ast.expr, depth: int) -> Node:
        digits = self.read(decimals, depth)
        if digits.operation != "number" or digits.label not in range(-22, 23):
            raise self._error(decimals, "the decimals of round must be written as a whole number from -22 to 22")
        scale = number(10 ** abs(int(digits.label)))
        there, back = ("/", "*") if float(digits.label) < 0 else ("*", "/")
        return Node(back, Node("round", Node(there, self.read(value, depth), scale)), scale)

    def _added_up(self, function: ast.Name, argument: ast.expr, depth: int) -> Node:
        if self._is_in_sum:
            raise self._error(function, f"{function.id} cannot stand inside sum; assign it to a name first")
        self._count("sums" if function.id == "sum" else "means and totals", names.MOST_SUMS, function)
        self._is_in_sum = function.id == "sum"
        term = self.read(argument, depth)
        self._is_in_sum = False
        if function.id == "sum":
            return Node("sum", term)
        self.totals.append(term)
        total = parameter(total_name(len(self.totals) - 1))
        return total if function.id == "total" else Node("/", total, parameter("n"))


def total_name(number: int) -> str:
    return f"total {number}"
