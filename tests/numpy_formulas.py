"""Formulas evaluated over all pairs with numpy in float64, and random formulas to try."""

import ast
import functools
import operator
import re

import numpy as np
from support import wrapped

OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: np.divide}
OPERATORS |= {ast.Mod: np.mod, ast.Pow: np.power, ast.USub: operator.neg, ast.Not: np.logical_not}
OPERATORS |= {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
OPERATORS |= {ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.And: np.logical_and, ast.Or: np.logical_or}
FUNCTIONS = {name: getattr(np, name) for name in ("sin", "cos", "exp", "log", "sqrt", "tanh", "abs", "sign", "floor")}
FUNCTIONS |= {"atan2": np.arctan2, "min": np.minimum, "max": np.maximum, "where": np.where}
FUNCTIONS |= {name: getattr(np, name) for name in ("tan", "sinh", "cosh", "log10", "hypot", "clip", "round")}
FUNCTIONS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "wrap": lambda x: np.angle(np.exp(1j * x))}


def norm(a):
    return np.sqrt((a * a).sum(axis=0))


def unit(a):
    return np.where(norm(a) == 0, 0, a / norm(a))


def steer(heading, towards):
    aside = towards - (towards * unit(heading)).sum(axis=0) * unit(heading)
    return unit(heading) * np.cos(norm(aside)) + unit(aside) * np.sin(norm(aside))


def vec(*parts):
    """A vector is indexed [axis, particle, other], and a number has at most the last two."""
    return np.array(np.broadcast_arrays(*map(np.atleast_2d, parts)))


FUNCTIONS |= {"vec": vec, "norm": norm, "unit": unit, "steer": steer, "dot": lambda a, b: (a * b).sum(axis=0)}
FUNCTIONS["cross"] = lambda a, b: a[0] * b[1] - a[1] * b[0] if len(a) == 2 else np.cross(a, b, axis=0)


def pairs(frame, box, radius=1.0):
    """Give dx, dy (and dz) and r as [particle, other], which pairs are neighbours, and who has none at the radius."""
    apart = np.moveaxis(wrapped(frame.position[None] - frame.position[:, None], np.array(box)), 2, 0)
    r = norm(apart)
    return *apart, r, (r <= radius) & ~np.eye(len(r), dtype=bool), (abs(r / radius - 1) > 2e-6).all(axis=1)


def evaluate(text, frame, parameters, jitter=None):
    """Give each name's last value. `jitter` is a generator that adds float32's roundings, to test conditioning."""
    *apart, r, near, _ = pairs(frame, parameters["box"], parameters["radius"])
    axes = "xyz"[: len(apart)]

    def rough(value, absolute=0.0):
        value = np.asarray(value, float)
        if jitter is None:
            return value
        noise = jitter.uniform(-1, 1, value.shape) * (2e-7 * abs(value) + absolute)
        return np.where(value == np.round(value), value, value + noise)

    e = [np.cos(frame.heading), np.sin(frame.heading)] if len(axes) == 2 else frame.heading.T
    own = {"id": frame.id} | ({"theta": frame.heading} if len(axes) == 2 else {})
    own |= dict(zip(axes, frame.position.T, strict=True)) | {
        f"e_{a}": rough(one, 1e-7) for a, one in zip(axes, e, strict=True)
    }
    own = {name: np.asarray(values, float) for name, values in (own | dict(frame.properties)).items()}
    names = {name: value for name, value in parameters.items() if isinstance(value, int | float)}
    names |= parameters.get("constants", {}) | {"t": frame.time, "pi": np.pi, "count": near.sum(1, keepdims=True)}
    names |= dict(zip(("Lx", "Ly", "Lz"), parameters["box"], strict=False))
    names |= {
        name: rough(value, 5e-7 * parameters["radius"])
        for name, value in zip(("r", "dx", "dy", "dz"), (r, *apart), strict=False)
    }
    names |= {name: values[:, None] for name, values in own.items()}
    names |= {f"{name}_j": values[None] for name, values in own.items()}
    for end in ("", "_j"):
        for stem in [name.removesuffix("_x") for name in own if name.endswith("_x")]:
            names[stem + end] = vec(*(names[f"{stem}_{axis}{end}"] for axis in axes))
    names |= {"position": vec(*map(names.get, axes)), "d": vec(*(names[f"d{axis}"] for axis in axes))}

    def value(node):
        match node:
            case ast.Constant(number):
                return np.float64(number)
            case ast.Name(name):
                return np.asarray(names[name], float)
            case ast.UnaryOp(sign, operand):
                return np.asarray(OPERATORS[type(sign)](value(operand)), float)
            case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
                return rough(OPERATORS[type(sign)](value(left), value(right)))
            case ast.BoolOp(sign, operands):
                return functools.reduce(OPERATORS[type(sign)], map(value, operands)).astype(float)
            case ast.Subscript(whole, ast.Constant(axis)):
                return value(whole)[axis]
            case ast.Call(ast.Name("sum"), [term]):
                return np.where(near, rough(value(term)), 0).sum(axis=-1, keepdims=True)
            case ast.Call(ast.Name("mean" | "total" as name), [term]):
                return np.broadcast_to(value(term), (len(r), 1)).sum() / (len(r) if name == "mean" else 1)
            case ast.Call(ast.Name(name), arguments):
                return rough(FUNCTIONS[name](*map(value, arguments)), 3e-7 * (name in ("sin", "cos")))

    found = {}
    with np.errstate(all="ignore"):
        for statement in ast.parse(text).body:
            names[statement.targets[0].id] = result = value(statement.value)
            found[statement.targets[0].id] = np.broadcast_to(result, (*result.shape[:-2], *r.shape))[..., 0].T
    return found


OWN = ("x", "y", "theta", "theta", "a", "b", "id / n", "t", "J", "speed", "radius", "0.7", "2", "pi")
PAIR = ("dx", "dy", "r", "theta_j", "a_j", "b_j", "x_j / Lx", "(id_j % 3)", "(b_j == b)", "cos(theta_j)")
PAIR += ("sin(theta_j - theta)", "cos(2 * (theta - theta_j))", "sin(theta_j - theta - J)", "sin(a_j + theta)")
PAIR += ("(dx < r / 3) * cos(theta_j - theta)", "sin(theta_j) * (a_j > a)")
SHAPES = ("({} + {})", "({} - {})", "({} * {})", "({} * {})", "({} / (1.5 + cos({})))", "(-{})", "({} % 1.3)")
SHAPES += ("sin({})", "cos({})", "tanh({})", "abs({})", "sign({})", "floor({})", "atan2({}, {})", "exp(-abs({}))")
SHAPES += ("log(0.1 + abs({}))", "sqrt(abs({}))", "({} ** 2)", "(0.2 + abs({})) ** sin({})", "(1 + abs({})) ** -1.5")
SHAPES += ("min({}, {})", "max({}, {})", "where({} < {}, {}, {})", "({} >= {})", "({} > 1 and not {} <= 0 or {} > 3)")


def random_expression(rng, depth, names=(), in_sum=False):
    if not in_sum and depth > 0 and rng.random() < 0.3:
        return f"sum({random_expression(rng, depth, names, True)})"
    if depth == 0 or rng.random() < 0.1:
        return str(rng.choice(PAIR if in_sum and rng.random() < 0.6 else (*OWN, *names, "count")))
    shape = rng.choice(SHAPES)
    return shape.format(*(random_expression(rng, depth - 1, names, in_sum) for _ in range(shape.count("{}"))))


OWN_VECTORS, PAIR_VECTORS = ("e", "e", "w", "(position / Lx)", "vec(a, 0.3)"), ("d", "d", "e_j", "w_j", "(w_j - w)")
VECTOR_SHAPES = ("(V + V)", "(V - V)", "(N * V)", "(V * N)", "(V / (2 + sin(N)))", "(-V)", "unit(V)", "steer(V, V)")
VECTOR_SHAPES += ("where(N < N, V, V)", "vec(N, N)")
# The space marks the end of a cross product, for `in_space`.
NUMBER_SHAPES = ("dot(V, V)", "cross(V, V )", "norm(V)", "V[0]", "V[1]", "tanh(N)", "(N * N)")


def in_space(text):
    """Make a random text three-dimensional. There a cross product is a vector, of which it takes one component."""
    text = re.sub(r"\btheta(_j)?", r"e\1[2]", text).replace("vec(", "vec(z / Lz, ")
    return text.replace(" )", f")[{len(text) % 3}]")


def random_vector(rng, depth, kind="V", in_sum=False):
    """Make a vector (V), or a number (N) that is made of vectors."""
    if not in_sum and depth > 0 and rng.random() < 0.3:
        return f"sum({random_vector(rng, depth, kind, True)})"
    if depth == 0 and kind == "N":
        return random_expression(rng, 0, (), in_sum)
    if depth == 0:
        return str(rng.choice(PAIR_VECTORS if in_sum and rng.random() < 0.6 else OWN_VECTORS))
    shape = str(rng.choice(VECTOR_SHAPES if kind == "V" else NUMBER_SHAPES))
    return re.sub("[VN]", lambda part: random_vector(rng, depth - 1, part[0], in_sum), shape)
