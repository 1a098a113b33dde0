"""Headings as unit vectors, in either dimension, and the geometry of the sphere. See state/headings.py."""

import functools
import itertools
import operator
from collections.abc import Sequence

from numpy import float32, float64, int32, int64
from numpy.typing import DTypeLike

from ..compiling.lanes import (
    FixedPoint,
    Headings,
    Lanes,
    Words,
    convert,
    filled,
    fma,
    larger,
    rint,
    select,
    smaller,
    sqrt,
    with_sign_of,
)
from ..state.units import OCTAHEDRON, TURN
from .angles import cos_sin, exact_cos_sin, fixed_point

Vector = Sequence[Lanes]  # a float for each axis
_MIRRORED = (TURN // 2, 0)  # for a wall across x and across y, the sum of an angle and its reflection


def is_an_angle(heading: Headings) -> bool:
    return bool(heading.dtype == int32)


def dot(a: Vector, b: Vector) -> Lanes:
    return functools.reduce(lambda total, k: fma(a[k], b[k], total), range(1, len(a)), a[0] * b[0])


def normalised(vector: Vector) -> list[Lanes]:
    scale = 1 / sqrt(dot(vector, vector))
    return [part * scale for part in vector]


def _size(whole: Lanes) -> Lanes:
    return larger(whole, -whole)


def _point_of(heading: Headings) -> list[Lanes]:
    x, high = convert(heading, int32), convert(heading >> 32, int32)
    height = OCTAHEDRON - _size(x) - _size(high >> 1)
    return [x, high >> 1, select(high & 1 != 0, -height, height)]


def _word_of(x: Lanes, y: Lanes, z: Lanes) -> Headings:
    return convert(y + y + convert(z < 0, int32), int64) << 32 | convert(x, int64) & 0xFFFFFFFF


def vector_of(heading: Headings, dtype: DTypeLike = float32) -> Vector:
    """Give a heading's unit vector, as good as the type allows."""
    if is_an_angle(heading):
        return exact_cos_sin(heading) if dtype is float64 else cos_sin(heading)
    return normalised([convert(part, dtype) for part in _point_of(heading)])


def unit_vector(heading: Headings) -> list[FixedPoint]:
    return [*map(fixed_point, vector_of(heading))]


def heading_along(vector: Vector) -> Headings:
    """Give the heading of a vector in three dimensions, which is not zero."""
    scale = OCTAHEDRON / functools.reduce(operator.add, map(abs, vector))
    across, up = (convert(rint(abs(part) * scale), int32) for part in vector[:2])
    across = smaller(across, OCTAHEDRON)
    up = smaller(up, OCTAHEDRON - across)
    sizes = across, up, OCTAHEDRON - across - up
    return _word_of(*(select(part < 0, -size, size) for part, size in zip(vector, sizes, strict=True)))


def mirrored(heading: Headings, axis: int) -> Headings:
    """Reflect a heading at a wall across this axis."""
    if is_an_angle(heading):
        return _MIRRORED[axis] - heading
    return _word_of(*(-part if k == axis else part for k, part in enumerate(_point_of(heading))))


def products(vector: Vector) -> list[Lanes]:
    """Give the products of two components, as xx, xy, xz, yy, yz and zz."""
    return [a * b for a, b in itertools.combinations_with_replacement(vector, 2)]


def on_cap(words: Sequence[Words], depth: Lanes | float) -> list[Lanes]:
    """Draw a unit vector uniformly from the cap around z whose lowest cosine is 1 - depth."""
    below_the_top = fma(convert(words[0], float32), 2.0**-32, 0.5) * depth
    aside = sqrt(below_the_top * (2 - below_the_top))
    return [*(part * aside for part in cos_sin(words[1])), 1 - below_the_top]


def from_z_to(axis: Vector, vector: Vector) -> list[Lanes]:
    """Map a vector by a reflection that takes z to this unit vector. It is well conditioned for every axis."""
    along = dot(vector[:2], axis[:2])
    share = vector[2] - along / (1 + abs(axis[2]))
    pole = with_sign_of(filled(1, along.dtype), axis[2])
    return [fma(axis[0], share, vector[0]), fma(axis[1], share, vector[1]), fma(-pole, along, vector[2] * axis[2])]
