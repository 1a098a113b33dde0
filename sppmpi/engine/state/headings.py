"""A heading as one whole number, and its conversion from and to what users see.

In two dimensions it is an angle, as an int32. In three it is an int64 for a point (X, Y, Z) of whole numbers on the
octahedron |X| + |Y| + |Z| = OCTAHEDRON. Its low half is X, and its high half is 2 Y, plus 1 if Z is negative. That has
no poles, is as fine as the angle, and keeps reflections and reversals exact. maths/directions.py has it in lanes.
"""

import numpy as np

from .units import OCTAHEDRON, TURN, Integers, Numbers


def heading_type(dimension: int) -> type[np.int32 | np.int64]:
    return np.int32 if dimension == 2 else np.int64


def decode_headings(words: Integers, dimension: int) -> Numbers:
    """Give angles in [-π, π), or in three dimensions rows that are unit vectors."""
    if dimension == 2:
        return np.multiply(words, 2 * np.pi / TURN, dtype=np.float64)
    x, y = words.astype(np.int32).astype(np.int64), words >> 33
    z = (OCTAHEDRON - abs(x) - abs(y)) * (1 - 2 * (words >> 32 & 1))
    return np.column_stack([x, y, z]) / np.sqrt((x * x + y * y + z * z).astype(np.float64))[:, None]


def encode_headings(heading: Numbers) -> Integers:
    """Undo `decode_headings`, exactly. Vectors may have any length but zero."""
    if heading.ndim == 1:
        return (
            np.rint(np.fmod(heading, 2 * np.pi) / (2 * np.pi) * TURN).astype(np.int64).astype(np.int32).astype(np.int64)
        )
    sizes = abs(heading) / (abs(heading[:, :1]) + abs(heading[:, 1:2]) + abs(heading[:, 2:]))
    across = np.rint(sizes[:, 0] * OCTAHEDRON).astype(np.int64)
    up = np.minimum(np.rint(sizes[:, 1] * OCTAHEDRON).astype(np.int64), OCTAHEDRON - across)
    x, y = np.where(heading[:, 0] < 0, -across, across), np.where(heading[:, 1] < 0, -up, up)
    return np.asarray(2 * y + ((heading[:, 2] < 0) & (across + up < OCTAHEDRON)) << 32 | x & 0xFFFFFFFF)


def unit_vectors(heading: Numbers) -> Numbers:
    """Give headings as rows of unit vectors, in either dimension."""
    return np.column_stack([np.cos(heading), np.sin(heading)]) if heading.ndim == 1 else heading
