"""The exact choice, one particle at a time: by the squared distance in whole numbers, and then by the id."""

import math

import numpy as np

from ..calls import borrow, give_back
from ..compiler import ZERO, inlined, subroutine, word
from ..lanes import address
from ..rows import Window, plane
from ..state import CORE_COLUMNS, HEADING, ID, Integers, Records, X, Y
from ..vectors import Pointer
from .mesh import Axis, Mesh, coarse, own_cell

# A ranking has a row for each of the nearest so far, and a spare one.
_HIGH, _LOW, _ID, TAG, DX, DY = range(RANKING_WIDTH := 6)
# A question has a particle's position and id, and a distance within which its K nearest are known to lie.
QUESTION_X, QUESTION_Y, QUESTION_ID, BOUND = range(QUESTION_WIDTH := 4)
_PART = 25  # bits; a difference has at most two such parts


@subroutine
def offer(ranking: Pointer, wanted: int, count: int, dx: int, dy: int, identity: int, tag: int) -> int:
    """Returns the new count."""
    a, b, c, d = abs(dx) >> _PART, abs(dx) & (1 << _PART) - 1, abs(dy) >> _PART, abs(dy) & (1 << _PART) - 1
    middle = 2 * (a * b + c * d)
    low = b * b + d * d + ((middle & (1 << _PART) - 1) << _PART)
    high, low = a * a + c * c + (middle >> _PART) + (low >> 2 * _PART), low & (1 << 2 * _PART) - 1
    row = count * RANKING_WIDTH
    while row:
        above = row - RANKING_WIDTH
        order = ranking[above + _HIGH] - high or ranking[above + _LOW] - low or ranking[above + _ID] - identity
        if order < 0:
            break
        for k in range(RANKING_WIDTH):
            ranking[row + k] = ranking[above + k]
        row = above
    ranking[row + _HIGH], ranking[row + _LOW], ranking[row + _ID] = high, low, identity
    ranking[row + TAG], ranking[row + DX], ranking[row + DY] = tag, dx, dy
    return min(count + 1, wanted)


@inlined
def distance_of(ranking: Pointer, place: int) -> float:
    """Rounded up."""
    dx, dy = float(ranking[place * RANKING_WIDTH + DX]), float(ranking[place * RANKING_WIDTH + DY])
    return math.sqrt(dx * dx + dy * dy) * (1 + 1e-12) + 1


@subroutine
def settle_tie(
    window: Window,
    id_mask: int,
    ranking: Pointer,
    wanted: int,
    own: int,
    bit: int,
    slots: Pointer,
    lanes: Pointer,
    listed: int,
) -> None:
    """Take the bit of the particle at `own` from the entries that it has too many."""
    x, y, ids, count = plane(window, X, np.int64), plane(window, Y, np.int64), plane(window, ID, np.int64), ZERO
    for entry in range(listed):
        slot = slots[entry]
        if lanes[entry] & bit and slot != own:
            lanes[entry] ^= bit
            count = offer(ranking, wanted, count, x[slot] - x[own], y[slot] - y[own], ids[slot] & id_mask, entry)
    for place in range(count):
        lanes[ranking[place * RANKING_WIDTH + TAG]] |= bit


@inlined
def _stretch(axis: Axis, centre: int, radius: int) -> tuple[int, int]:
    """The own positions, both included, that are within the radius and are the nearest image."""
    back, ahead = (radius, radius) if axis.is_closed else (axis.side // 2, (axis.side - 1) // 2)
    return max(centre - min(radius, back), axis.low), min(centre + min(radius, ahead), axis.high - 1)


@subroutine
def _rank_within(
    mesh: Mesh,
    window: Window,
    first: Pointer,
    id_mask: int,
    ranking: Pointer,
    wanted: int,
    question: Pointer,
    radius: int,
) -> int:
    x, y, ids, count = plane(window, X, np.int64), plane(window, Y, np.int64), plane(window, ID, np.int64), ZERO
    for across in range(mesh.x.is_closed - 1, 2 - mesh.x.is_closed):
        for up in range(mesh.y.is_closed - 1, 2 - mesh.y.is_closed):
            centre_x, centre_y = question[QUESTION_X] + across * mesh.x.side, question[QUESTION_Y] + up * mesh.y.side
            (left, right), (bottom, top) = _stretch(mesh.x, centre_x, radius), _stretch(mesh.y, centre_y, radius)
            if left > right or bottom > top:
                continue
            start, last = own_cell(mesh.x, coarse(mesh, mesh.x, left)), own_cell(mesh.x, coarse(mesh, mesh.x, right))
            lowest, highest = (
                own_cell(mesh.y, coarse(mesh, mesh.y, bottom)),
                own_cell(mesh.y, coarse(mesh, mesh.y, top)),
            )
            for row in range(lowest * mesh.columns, highest * mesh.columns + 1, mesh.columns):
                for slot in range(first[row + start], first[row + last + 1]):
                    identity = ids[slot] & id_mask
                    if left <= x[slot] <= right and bottom <= y[slot] <= top and identity != question[QUESTION_ID]:
                        count = offer(
                            ranking, wanted, count, x[slot] - centre_x, y[slot] - centre_y, identity, word(slot)
                        )
    return count


@subroutine
def answer_all(
    mesh: Mesh, window: Window, first: Pointer, id_mask: int, wanted: int, questions: Integers, answers: Records
) -> int:
    """For each question, this rank's K nearest: rows of the question's number, and a record of the nearest image.

    Returns the number of rows.
    """
    ranking, answered = borrow((wanted + 1) * RANKING_WIDTH), ZERO
    for number in range(len(questions)):
        question, radius = address(questions[number]), mesh.y.width << mesh.shift
        while True:
            radius = min(2 * radius, question[BOUND])
            count = _rank_within(mesh, window, first, id_mask, ranking, wanted, question, radius)
            if radius == question[BOUND] or (count == wanted and distance_of(ranking, count - 1) <= radius):
                break
        for row in range(0, count * RANKING_WIDTH, RANKING_WIDTH):
            slot, answers[answered, 0] = ranking[row + TAG], number
            answers[answered, 1 + X] = question[QUESTION_X] + ranking[row + DX]
            answers[answered, 1 + Y] = question[QUESTION_Y] + ranking[row + DY]
            answers[answered, 1 + HEADING] = plane(window, HEADING, np.int32)[slot]
            for column in range(CORE_COLUMNS - 1, answers.shape[1] - 1):
                answers[answered, 1 + column] = plane(window, column, np.int64)[slot]
            answered += 1
    give_back(ranking)
    return answered
