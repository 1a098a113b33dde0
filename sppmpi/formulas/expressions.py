"""Turning an expression into its graph. Whatever is not listed here is refused."""

import ast
import functools
import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping

from ..errors import suggestion
from . import advice, names, vectors
from .graph import COUNT, ZERO, Node, Scope, negative, number, own, parameter
from .names import FUNCTIONS, NEIGHBOURS_SUFFIX, OF_A_PARTICLE, OF_THE_SYSTEM, STEP, VECTORS, WHERE_GIVEN
from .syntax import Counters, Text, reserved
from .vectors import Value, Vector, components, scope_of

_OPERATORS: dict[type[ast.AST], str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Mod: "%"}
_OPERATORS |= {ast.Pow: "**", ast.And: "and", ast.Or: "or"}
_OPERATORS |= {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_OTHER_SPELLINGS = {"π": "pi", "θ": "theta", "θ_j": "theta_j", "η": "eta", "v0": "speed", "time": "t"}
_DIFFERENCES = {"x": "dx", "y": "dy", "z": "dz", "position": "d"}
_NEED_NEIGHBOURS, _NEED_ALL = ("sum", "count"), ("mean", "total")
_NEED_A_PARTICLE = (*OF_A_PARTICLE, "normal", "uniform", "quenched", *names.RANDOM_VECTORS)
_UNAVAILABLE = {"rule": _NEED_ALL, "setup": _NEED_NEIGHBOURS + _NEED_ALL, "measure": ()}
_UNAVAILABLE["observed"] = (*_UNAVAILABLE["setup"], *(name for name in _NEED_A_PARTICLE if name not in OF_A_PARTICLE))


def _for_each(value: Value, change: Callable[[Node], Node]) -> Value:
    return tuple(map(change, value)) if isinstance(value, tuple) else change(value)


def _separation(name: str) -> Node:
    return Node("*", Node("separation", label=name), parameter("one quantum"))


class Reader:
    """A reader of the expressions of one text, whose title says which words they may use."""

    def __init__(
        self,
        text: Text,
        parameters: Collection[str],
        dimension: int = 2,
        *,
        properties: Mapping[str, Value] | None = None,
    ) -> None:
        self._text, self._title, self._error = text, text.title, text.error
        self.axes, self.heading_names = "xyz"[:dimension], ("theta",) if dimension == 2 else names.HEADING_PARTS
        self._of_pairs, sides = ("r", *(f"d{axis}" for axis in self.axes)), (f"L{axis}" for axis in self.axes)
        self._known: dict[str, Value] = {name: parameter(name) for name in (*OF_THE_SYSTEM, *sides, *parameters)}
        self._known |= {**{name: own(name) for name in (*self.axes, *self.heading_names, "id")}, **(properties or {})}
        self._known |= {"pi": number(math.pi), "count": COUNT}
        self._at_first = dict(self._known)
        self._unavailable = {*_UNAVAILABLE.get(text.title, _NEED_NEIGHBOURS + _NEED_ALL + _NEED_A_PARTICLE)}
        self._unavailable |= {"z"} if dimension == 3 and "x" in self._unavailable else set()
        self._unavailable -= {*parameters}
        self._counts = Counter[str]()
        self._counters: Counters = {}
        self._is_in_sum = False
        self._ambiguous: set[str] = set()
        self._of_a_pair: list[ast.Name] = []  # the names in this line that stand outside a sum, and belong to a pair
        self._drawn_outside: list[str] = []  # the random functions in this line that stand outside a sum
        self.drawn_in_sums: list[str] = []  # the random functions that are written inside a sum, or in a pair's name
        self.used: set[str] = set()  # the names that were read since their last assignment
        self.totals: list[Node] = []  # what is added up over all particles; number k is the parameter "total k"

    def value_of_line(self, place: ast.expr, counters: Counters) -> Value:
        """Read the right side of an assignment. It may belong to a pair, unless `refuse_pairs` follows."""
        self._counters, self._of_a_pair, self._drawn_outside = counters, [], []
        value = self._read(place, 0)
        self.drawn_in_sums += self._drawn_outside if self._of_a_pair else []
        return value

    def expression(self) -> Node:
        """Read a text that is one expression, for a number."""
        value = self._number(self._text.expression(), 0)
        self.refuse_pairs()
        return value

    def refuse_pairs(self, already_seen: int = 0) -> None:
        for place in self._of_a_pair[already_seen:]:
            raise self._error(place, f"{place.id} belongs to a neighbour, so it can be used only inside sum(...)")

    def assign(self, name: str, value: Value) -> None:
        if self._title == "measure" and name in self._at_first:
            self._ambiguous.add(name)
        if self._title == "rule" and name == "e" and isinstance(value, tuple):
            self._at_first[name] = self._built_in_heading()
        self._known[name] = value
        self.used.discard(name)

    def heading(self) -> Vector:
        """Give the heading as it is at this line."""
        value = self._known.get("e")
        return value if isinstance(value, tuple) and self._title == "rule" else self._built_in_heading()

    def _built_in_heading(self) -> Vector:
        parts = self._numbers(*self.heading_names)
        return vectors.at_angle(parts[0]) if len(parts) == 1 else parts

    def _numbers(self, *names: str) -> Vector:
        self.used.update(names)
        return tuple(part for name in names for part in components(self._known[name]))

    def _built_in_vector(self, name: str) -> Vector | None:
        """Give a vector of the language. These are made of the numbers as they are at this line."""
        velocity = [f"v{axis}" for axis in self.axes]
        match name if self._title in names.TEXTS else "":
            case "e":
                return self._built_in_heading()
            case "position":
                return self._numbers(*self.axes)
            case "d":
                return tuple(_separation(f"d{axis}") for axis in self.axes)
            case "velocity" if self._known.keys() >= {*velocity}:
                return self._numbers(*velocity)
        return None

    def _count(self, what: str, limit: int, place: ast.expr) -> int:
        self._counts[what] += 1
        if self._counts[what] > limit:
            raise self._error(place, f"the text has more {what} than the limit, {limit}")
        return self._counts[what] - 1

    def _as_number(self, value: Value, place: ast.expr) -> Node:
        if not isinstance(value, tuple):
            return value
        name = place.id if isinstance(place, ast.Name) else ""
        meaning = f", {VECTORS[name]}," if name in VECTORS and name not in self._known else ""
        raise self._error(place, f"{name or 'this'}{meaning} {advice.for_a_vector(name)}")

    def _as_vector(self, value: Value, place: ast.expr) -> Vector:
        """Insist on a vector. A plain 0 serves as one, so that a loop can add to it."""
        if isinstance(value, tuple) or value is ZERO:
            return value if isinstance(value, tuple) else (ZERO,) * len(self.axes)
        name = place.id if isinstance(place, ast.Name) else "this"
        name = f"your own {name}" if name in VECTORS else name
        raise self._error(place, f"{name} is a number, where a vector belongs; multiply it by one, or use vec")

    def as_kind(self, value: Value, is_vector: bool, place: ast.expr) -> Value:
        """Insist on a vector, or on a number."""
        return self._as_vector(value, place) if is_vector else self._as_number(value, place)

    def _number(self, place: ast.expr, depth: int) -> Node:
        return self._as_number(self._read(place, depth), place)

    def _vector(self, place: ast.expr, depth: int) -> Vector:
        return self._as_vector(self._read(place, depth), place)

    def _read(self, place: ast.expr, depth: int) -> Value:
        if depth > names.MOST_DEPTH:
            raise self._error(place, f"this is nested more deeply than the limit, {names.MOST_DEPTH}")
        read_number = functools.partial(self._number, depth=depth + 1)
        if isinstance(place, ast.Constant):
            return self._literal(place)
        if isinstance(place, ast.Name):
            return self._name(place)
        self._count("operations", names.MOST_OPERATIONS, place)
        match place:
            case ast.UnaryOp(ast.Not(), operand):
                return Node("not", read_number(operand))
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                value = self._read(operand, depth + 1)
                return _for_each(value, negative) if isinstance(sign, ast.USub) else value
            case ast.BinOp(ast.Name(other), ast.Sub(), ast.Name(name)) if self._is_a_separation(other, name):
                raise self._error(place, f"this is wrong across the box's edge; write {_DIFFERENCES[name]}")
            case ast.BinOp(_, operator, _) if type(operator) in _OPERATORS:
                return self._arithmetic(place, depth + 1)
            case ast.BoolOp(joint, values):
                return self._chained(_OPERATORS[type(joint)], list(map(read_number, values)), place)
            case ast.Compare(first, signs, others) if all(type(sign) in _OPERATORS for sign in signs):
                sides = list(map(read_number, [first, *others]))
                tests = [Node(_OPERATORS[type(sign)], *sides[k : k + 2]) for k, sign in enumerate(signs)]
                return self._chained("and", tests, place)
            case ast.Subscript(whole, index) if not isinstance(whole, ast.List | ast.Tuple):
                vector, axis = self._vector(whole, depth + 1), self._text.whole_number(index, self._counters)
                if not -len(vector) <= axis < len(vector):
                    raise self._error(index, f"a vector has the components 0 to {len(vector) - 1}, and this is {axis}")
                return vector[axis]
            case ast.Call(ast.Name() as function, arguments, []):
                return self._call(function, arguments, depth + 1)
            case ast.Yield() | ast.Await():
                raise self._error(place, reserved(type(place).__name__.lower()))
        raise self._error(place, f"this is no part of a formula{advice.for_syntax(place)}")

    def _is_a_separation(self, other: str, name: str) -> bool:
        is_users = name in self._known if name in VECTORS else name not in self.axes
        return name in _DIFFERENCES and other == name + NEIGHBOURS_SUFFIX and not is_users

    def _arithmetic(self, place: ast.BinOp, depth: int) -> Value:
        sign, a, b = _OPERATORS[type(place.op)], self._read(place.left, depth), self._read(place.right, depth)
        if sign in "+-" and (isinstance(a, tuple) or isinstance(b, tuple)):
            return vectors.plus(self._as_vector(a, place.left), self._as_vector(b, place.right), sign)
        if sign == "*" and isinstance(b, tuple):
            if isinstance(a, tuple):
                raise self._error(place, "two vectors cannot be multiplied with *; write dot(a, b) or cross(a, b)")
            return vectors.times(a, b)
        right = self._as_number(b, place.right)
        return _for_each(a if sign in "*/" else self._as_number(a, place.left), lambda part: Node(sign, part, right))

    def _chained(self, operation: str, operands: list[Node], place: ast.expr) -> Node:
        for _ in operands[2:]:
            self._count("operations", names.MOST_OPERATIONS, place)
        return functools.reduce(functools.partial(Node, operation), operands)

    def _literal(self, place: ast.Constant) -> Node:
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

    def _name(self, place: ast.Name) -> Value:
        name, stem = place.id, place.id.removesuffix(NEIGHBOURS_SUFFIX)
        if name in self._counters:
            return number(self._counters[name])
        self._check_available(place)
        self.used.add(stem)
        if name in self._ambiguous:
            raise self._error(place, f"{name} is both a property and a measure; give the measure another name")
        if name == "step" and name not in self._known:
            return parameter(STEP)
        value = _separation(name) if name in self._of_pairs else self._known.get(stem) or self._built_in_vector(stem)
        if value is None:
            raise self._error(place, self._unknown(name))
        if name != stem:
            value = self._of_the_neighbour(place, stem, self._at_first.get(stem, value))  # it sees the state at t
        if scope_of(value) & Scope.PAIR and not self._is_in_sum:
            self._of_a_pair.append(place)
        return value

    def _of_the_neighbour(self, place: ast.Name, stem: str, value: Value) -> Value:
        if any(part.sum_depth for part in components(value)):
            raise self._error(place, f"neighbours cannot see {stem}, which comes from a sum; make it a property")
        if not scope_of(value) or scope_of(value) & Scope.PAIR:
            reason = "belongs to the pair already" if scope_of(value) else "is the same for all particles"
            raise self._error(place, f"{stem} {reason}; leave out {NEIGHBOURS_SUFFIX}")
        return _for_each(value, lambda part: Node("neighbour", part) if part.scope else part)

    def _unknown(self, name: str) -> str:
        if name in WHERE_GIVEN:
            return f"{name} is used here, but has not been given"
        if name in FUNCTIONS:
            return f"{name} is a function; write {name}(...)"
        if (stem := name.removesuffix(NEIGHBOURS_SUFFIX)) in names.ONLY_IN[2] and len(self.axes) == 3:
            return f"{stem} {advice.NO_ANGLES}"
        if stem in names.ONLY_IN[3] and len(self.axes) == 2:
            return f"unknown name {name}; unless it is one of your constants, it needs dimension = 3"
        if self._title == "rule" and stem in ("velocity", *names.VELOCITY):
            return f"{name} is not set yet; to use the last step's, keep it in a property of another name"
        known = [*filter(str.isidentifier, self._known), *self._of_pairs, "step"]
        known += [stem + NEIGHBOURS_SUFFIX for stem in known if scope_of(self._known.get(stem, ZERO)) == Scope.OWN]
        by_case = {other.lower(): other for other in known if other not in ("t", "dt")}  # T and Dt are not times
        hint = suggestion(_OTHER_SPELLINGS.get(name, by_case.get(name.lower(), name)), known)
        return f"unknown name {name}{hint + ' If not,' if hint else ';'} give it in constants, or assign it first"

    def _call(self, function: ast.Name, arguments: list[ast.expr], depth: int) -> Value:
        name = function.id
        if name not in FUNCTIONS:
            hint = "; write every product with *" if name in self._known else advice.for_a_function(name)
            raise self._error(function, f"unknown function {name}{hint}")
        if name in self._known:
            raise self._error(function, f"your own {name} hides the function; rename it, or write every product with *")
        self._check_available(function)
        if name == "round" and len(arguments) == 2:
            return self._rounded(arguments[0], arguments[1], depth)
        wanted, is_open = len(self.axes) if name == "vec" else FUNCTIONS[name], name in ("min", "max")
        if len(arguments) < wanted or (len(arguments) > wanted and not is_open):
            count = f"{wanted}{' or more' if is_open else ''} argument{'' if wanted == 1 else 's'}"
            count += f" in {wanted} dimensions" if name == "vec" else ""
            raise self._error(function, f"{name} takes {count}, not {len(arguments)}")
        if name in ("normal", "uniform", *names.RANDOM_VECTORS):
            return self._random(function, arguments, depth)
        if name in ("sum", *_NEED_ALL):
            return self._added_up(function, arguments[0], depth)
        if name in names.OF_VECTORS:
            of_vectors: Callable[..., Value] = getattr(vectors, name)
            return of_vectors(*(self._vector(argument, depth) for argument in arguments))
        if name == "where":
            truth, choices = self._number(arguments[0], depth), [self._read(one, depth) for one in arguments[1:]]
            if any(isinstance(choice, tuple) for choice in choices):
                return vectors.where(truth, *map(self._as_vector, choices, arguments[1:]))
            return Node(name, truth, *map(self._as_number, choices, arguments[1:]))
        operands = [self._number(argument, depth) for argument in arguments]
        if name == "vec":
            return tuple(operands)
        if name == "clip":
            return Node("min", Node("max", *operands[:2]), operands[2])
        return self._chained(name, operands, function) if is_open else Node(name, *operands)

    def _random(self, function: ast.Name, arguments: list[ast.expr], depth: int) -> Value:
        def draw(kind: str, count: int) -> Vector:
            labels = [self._count("random numbers", names.MOST_RANDOM_NUMBERS, function) for _ in range(count)]
            return tuple(Node(kind, label=label) for label in labels)

        (self.drawn_in_sums if self._is_in_sum else self._drawn_outside).append(function.id)
        match function.id:
            case "normal_vector":
                return draw("normal", len(self.axes))
            case "random_direction":
                return vectors.random_direction(draw("uniform", len(self.axes) - 1))
            case "around":  # as in the built-in rule, the heading stands in for a sum of zero
                axis = vectors.direction(self._vector(arguments[0], depth), self.heading())
                return vectors.around(axis, self._number(arguments[1], depth), draw("uniform", len(self.axes) - 1))
        return draw(function.id, 1)[0]

    def _rounded(self, value: ast.expr, decimals: ast.expr, depth: int) -> Node:
        digits = self._number(decimals, depth)
        if digits.operation != "number" or digits.label not in range(-22, 23):
            raise self._error(decimals, "the decimals of round must be written as a whole number from -22 to 22")
        scale = number(10 ** abs(int(digits.label)))
        there, back = ("/", "*") if float(digits.label) < 0 else ("*", "/")
        return Node(back, Node("round", Node(there, self._number(value, depth), scale)), scale)

    def _added_up(self, function: ast.Name, argument: ast.expr, depth: int) -> Value:
        if self._is_in_sum:
            raise self._error(function, f"{function.id} cannot stand inside sum; assign it to a name first")
        self._is_in_sum, already_seen = function.id == "sum", len(self._of_a_pair)
        terms = self._read(argument, depth)
        self._is_in_sum = False
        self.refuse_pairs(already_seen)

        def added_up(term: Node) -> Node:
            self._count("sums" if function.id == "sum" else "means and totals", names.MOST_SUMS, function)
            if function.id == "sum":
                return Node("sum", term)
            self.totals.append(term)
            total = parameter(total_name(len(self.totals) - 1))
            return total if function.id == "total" else Node("/", total, parameter("n"))

        return _for_each(terms, added_up)


def total_name(number: int) -> str:
    return f"total {number}"
