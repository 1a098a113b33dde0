"""Vectors in formulas. A vector is a node for each axis, so nothing after the reading of a text has to know of them."""

import functools
import math

from .graph import ONE, ZERO, Node, Scope, negative, number

Vector = tuple[Node, ...]
Value = Node | Vector


def components(value: Value) -> Vector:
    """Give the nodes of a value. A number has one."""
    return value if isinstance(value, tuple) else (value,)


def scope_of(value: Value) -> Scope:
    return functools.reduce(Scope.__or__, (part.scope for part in components(value)))


def plus(a: Vector, b: Vector, sign: str = "+") -> Vector:
    return tuple(Node(sign, *parts) for parts in zip(a, b, strict=True))


def times(factor: Node, a: Vector) -> Vector:
    return tuple(Node("*", factor, part) for part in a)


def where(truth: Node, a: Vector, b: Vector) -> Vector:
    return tuple(Node("where", truth, *parts) for parts in zip(a, b, strict=True))


def dot(a: Vector, b: Vector) -> Node:
    return functools.reduce(functools.partial(Node, "+"), plus(a, b, "*"))


def cross(a: Vector, b: Vector) -> Value:
    """Give the cross product, which in two dimensions is a number."""

    def across(i: int, j: int) -> Node:
        return Node("-", Node("*", a[i], b[j]), Node("*", a[j], b[i]))

    return across(0, 1) if len(a) == 2 else (across(1, 2), across(2, 0), across(0, 1))


def norm(a: Vector) -> Node:
    """Give the length. Only a particle's own vector is worth the time that hypot takes to avoid an overflow."""
    return (
        Node("sqrt", dot(a, a)) if scope_of(a) & Scope.PAIR else functools.reduce(functools.partial(Node, "hypot"), a)
    )


def is_zero(a: Vector) -> Node:
    return Node("==", norm(a), ZERO)


def unit(a: Vector) -> Vector:
    return times(Node("where", is_zero(a), ZERO, Node("/", ONE, norm(a))), a)


def direction(a: Vector, fallback: Vector) -> Vector:
    """Give the unit vector along a, or the fallback if a is zero."""
    return where(is_zero(a), fallback, unit(a))


def at_angle(angle: Node) -> Vector:
    return Node("cos", angle), Node("sin", angle)


def _turned(ahead: Vector, aside: Vector, angle: Node) -> Vector:
    """Turn a unit vector towards one that is normal to it."""
    cos, sin = at_angle(angle)
    return plus(times(cos, ahead), times(sin, aside))


def around(axis: Vector, width: Node, uniforms: Vector) -> Vector:
    """Draw a unit vector uniformly from within width / 2 of a unit vector, with one uniform number for each angle."""
    width = Node("min", Node("abs", width), number(math.tau))
    if len(axis) == 2:
        return _turned(axis, (negative(axis[1]), axis[0]), Node("*", width, Node("-", uniforms[0], number(0.5))))
    sine = Node("sin", Node("/", width, number(4)))
    *aside, up = _on_cap(Node("*", number(2), Node("*", sine, sine)), uniforms)
    # This reflection takes z to the axis, as `from_z_to` does for the built-in rule.
    along = dot(tuple(aside), axis[:2])
    share = Node("-", up, Node("/", along, Node("+", ONE, Node("abs", axis[2]))))
    height = Node("+", Node("*", up, axis[2]), Node("where", Node("<", axis[2], ZERO), along, negative(along)))
    return *plus(tuple(aside), times(share, axis[:2])), height


def _on_cap(depth: Node, uniforms: Vector) -> Vector:
    """Draw a unit vector uniformly from the cap around z whose lowest cosine is 1 - depth."""
    below_the_top = Node("*", depth, uniforms[0])
    aside = Node("sqrt", Node("*", below_the_top, Node("-", number(2), below_the_top)))
    return *times(aside, random_direction(uniforms[1:])), Node("-", ONE, below_the_top)


def random_direction(uniforms: Vector) -> Vector:
    return at_angle(Node("*", number(math.tau), uniforms[0])) if len(uniforms) == 1 else _on_cap(number(2), uniforms)


def steer(heading: Vector, towards: Vector) -> Vector:
    """Turn a heading towards a vector, by the length of the part of that vector which is normal to it."""
    ahead = unit(heading)
    aside = plus(towards, times(dot(towards, ahead), ahead), "-")
    return _turned(ahead, unit(aside), norm(aside))
