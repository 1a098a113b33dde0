"""What the box's boundaries do to a move: a wall reflects it, and a periodic edge counts as crossed."""

from collections.abc import Sequence

from numpy import int64

from ..compiling.lanes import Lanes, Positions, convert, rint, select
from ..maths.directions import mirrored
from ..maths.functions import as_integer
from ..state.box import AXIS_NAMES
from ..state.images import Images
from .block import Block, Update


def reflected(particles: Block, update: Update) -> Update:
    """Reflect a move at the walls. It is never longer than a closed side, so it meets at most one wall an axis."""
    heading, moves, columns = update.heading, list(update.move), dict(update.columns)
    for axis in (axis for axis, is_closed in enumerate(particles.closed) if is_closed):
        start, side = particles.position[axis], convert(particles.side(axis), int64)
        place = start + moves[axis]
        bounces = (place < 0) | (place > side)
        heading = select(bounces, mirrored(heading, axis), heading)
        if (velocity := f"v{AXIS_NAMES[axis]}") in particles.columns:
            columns[velocity] = select(bounces, -columns[velocity], columns[velocity])
        inside = select(place < 0, -place, select(place > side, 2 * side - place, place))
        # One that ends on the far wall stays just inside, since positions stop short of the side.
        moves[axis] = select(inside < 0, 0, select(inside < side, inside, side - 1)) - start
    return Update(heading, moves, columns)


def with_crossings(particles: Block, images: Images, places: Sequence[Positions]) -> Lanes:
    """Give the ids' words, with the image counts that the particles have at these new places."""
    word = particles.id_word
    for axis, place in enumerate(places):
        side, one = convert(particles.side(axis), int64), images.one_crossing(axis)
        word = select(place < 0, word - one, select(place >= side, word + one, word))
    return word


def shortest_image(particles: Block, axis: int, length: Lanes) -> Positions:
    """Give the shortest move that ends where one of this length does. The length is float64, in position units."""
    period = particles.side(axis)
    if particles.closed[axis]:  # between walls, a path repeats after two crossings
        period = 2 * period
    whole = rint(length)
    return as_integer(whole - rint(whole * (1 / period)) * period)
