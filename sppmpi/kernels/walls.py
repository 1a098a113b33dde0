"""Reflecting walls. A step is never longer than a closed side, so a particle meets at most one of its walls."""

from numpy import int32, int64

from .state import TURN
from .vectors import Headings, Positions, Vector, convert, select


def reflected(axis: int, place: Positions, heading: Headings, side: Vector) -> tuple[Positions, Headings]:
    """After a move. One that ends on the far wall stays just inside, since positions stop short of the side."""
    side = convert(side, int64)
    is_outside = (place < 0) | (place > side)
    inside = select(place < 0, -place, select(place > side, 2 * side - place, place))
    inside = select(inside < 0, 0, select(inside < side, inside, side - 1))
    return inside, select(is_outside, convert((TURN // 2 if axis == 0 else 0) - heading, int32), heading)
