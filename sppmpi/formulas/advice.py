"""Advice on how to write what the language lacks. A function is never offered only because it is spelt alike."""

import ast

from .names import FUNCTIONS

NO_ANGLES = "is an angle in the plane, so it does not exist in three dimensions; there the heading is the vector e"
_SYNTAX: dict[type[ast.AST], str] = {
    ast.BitXor: "write a power with **",
    ast.FloorDiv: "write floor(a / b)",
    ast.BitAnd: "write and",
    ast.BitOr: "write or",
    ast.IfExp: "write where(condition, a, b)",
    ast.Attribute: "write a name or a function alone, as in pi or sin(theta)",
    ast.MatMult: "write dot(a, b)",
    ast.List: "write a vector as vec(a, b)",
    ast.Tuple: "write numbers with a decimal point and no commas, and a vector as vec(a, b)",
}
_OTHER_NAMES = {
    "sin": "sine",
    "cos": "cosine",
    "tan": "tangent tg",
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan arctg",
    "atan2": "arctan2",
    "log": "ln",
    "min": "minimum fmin",
    "max": "maximum fmax",
    "abs": "fabs absolute",
    "sign": "sgn signum",
    "round": "rint",
    "clip": "clamp",
    "where": "ifelse",
    "uniform": "rand random",
    "normal": "randn gauss standard_normal",
    "vec": "vector array",
    "norm": "length magnitude",
    "unit": "normalize normalise",
}
_SAME_FUNCTION = {other: name for name, others in _OTHER_NAMES.items() for other in others.split()}
_RECIPES = {
    "log2": "log(a) / log(2)",
    "log1p": "log(1 + a)",
    "expm1": "exp(a) - 1",
    "exp2": "2**a",
    "exp10": "10**a",
    "pow power": "a**b",
    "square sqr": "a**2",
    "cbrt": "sign(a) * abs(a)**(1 / 3)",
    "ceil ceiling": "-floor(-a)",
    "trunc int fix": "sign(a) * floor(abs(a))",
    "mod": "a % b",
    "fmod": "sign(a) * (abs(a) % abs(b))",
    "copysign": "where(b < 0, -abs(a), abs(a))",
    "cot": "1 / tan(a)",
    "sec": "1 / cos(a)",
    "csc cosec": "1 / sin(a)",
    "coth": "1 / tanh(a)",
    "sech": "1 / cosh(a)",
    "csch": "1 / sinh(a)",
    "asinh arcsinh arsinh": "sign(a) * log(abs(a) + hypot(a, 1))",
    "acosh arccosh arcosh": "log(a + sqrt(a**2 - 1))",
    "atanh arctanh artanh": "log((1 + a) / (1 - a)) / 2",
    "heaviside step theta θ": "where(a > 0, 1, 0), or >= if it is 1 at 0",
    "sigmoid expit logistic": "1 / (1 + exp(-a))",
    "relu": "max(a, 0)",
    "radians deg2rad": "a * pi / 180",
    "degrees rad2deg": "a * 180 / pi",
    "erf": "tanh(1.12838 * a + 0.10091 * a**3), which is only within 4e-4 of it",
}
_RECIPE = {name: recipe for names, recipe in _RECIPES.items() for name in names.split()}


def for_a_function(name: str) -> str:
    """Give the end of the message about a function that is unknown."""
    plain = name.lower()
    if (same := _SAME_FUNCTION.get(plain, plain)) in FUNCTIONS:
        return f"; did you mean {same}?"
    if plain in _RECIPE:
        return f"; write {_RECIPE[plain]}"
    return f"; the functions are {' '.join(sorted(FUNCTIONS))}"


def for_a_vector(name: str) -> str:
    """Give the end of the message about a vector that stands where a number belongs. It may have no name."""
    shown, more = name or "a", "; Euler's number is exp(1)" if name == "e" else ""
    return f"is a vector, where a number belongs; take {shown}[0], norm({shown}) or dot({shown}, ...){more}"


def for_syntax(place: ast.expr) -> str:
    """Give the end of the message about a piece of Python that is no part of a formula."""
    match place:
        case ast.Call(ast.Attribute(attr=name)) if name in FUNCTIONS:
            return f"; write a function alone, as in {name}(...)"
        case ast.Call(ast.Attribute(attr=name)):
            return f"; write a function alone{for_a_function(name)}"
        case ast.Subscript(ast.List() | ast.Tuple()):
            return "; to choose among values, write where(condition, a, b)"
    kind = type(getattr(place, "op", getattr(place, "func", place)))
    return f"; {_SYNTAX[kind]}" if kind in _SYNTAX else ""
