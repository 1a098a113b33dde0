"""The unsure particles, whose K nearest may lie beyond the halo.

Each leaves a *question*, with its position and a bound on the distance of its K-th neighbour. Every rank within that
bound answers with its own K nearest. The rule is then applied to the particle, with the nearest of all answers.
"""

import math
from typing import NamedTuple

from numpy import int32, int64

from ....parallel.team import Tag
from ...compiling.calls import free, malloc
from ...compiling.cpu import WIDTH
from ...compiling.lanes import Pointer, lanes_before, view
from ...compiling.marks import ZERO, inlined, subroutine, traced, word
from ...state.particles import Particles
from ...state.units import Integers
from ...stepping.messages import NO_MESSAGE, Mpi, words_in
from ...stepping.rule import RuleCode
from ...stepping.window import HEADING, ID, POSITION, Window
from ...stepping.workspace import RULE, WAIT, Clock
from ..lists import Listed
from .exact import DX, DY, TAG, ExactSearch
from .mesh import Axis

# The words of a question. _SLOT is the particle's place in the window, and _INDEX that among the moved particles.
_X, _Y, _ID, _BOUND, _NUMBER, _SLOT, _INDEX = range(QUESTION_WORDS := 7)
_SENT_WORDS = _SLOT
# An answer is the question's number, and then the words of a particle in the order of the window's planes.
_QUESTION_TAG, _ANSWER_TAG = int(Tag.QUESTIONS), int(Tag.ANSWERS)


@traced
def _row(rows: Pointer, number: int, words: int) -> Pointer:
    return view(rows, number * words, int64)


@inlined
def _word_of(window: Window, plane: int, slot: int) -> int:
    return word(window.plane(plane, int32)[slot] if plane == HEADING else window.plane(plane, int64)[slot])


@inlined
def _set_word(window: Window, plane: int, slot: int, value: int) -> None:
    if plane == HEADING:
        window.plane(plane, int32)[slot] = value
    else:
        window.plane(plane, int64)[slot] = value


@inlined
def _gap(axis: Axis, place: int, low: int, high: int) -> int:
    """Give the distance along an axis from a position to the nearest image of a range."""
    direct = max(place - high, low - place)
    return direct if axis.is_closed else min(direct, axis.side - (max(place, high) - min(place, low)))


class Partners(NamedTuple):
    """The ranks that are near enough to be asked, and so to ask."""

    mpi: Mpi
    ranks: Integers
    rectangles: Integers
    reach: int  # no K-th neighbour is further away


class Questions(NamedTuple):
    """The questions of one rank in one step."""

    rows: Pointer
    search: ExactSearch
    partners: Partners
    planes: int  # of the window that hold a particle's own words

    @subroutine
    def ask(self, number: int, slot: int, index: int, coarse_radius: float) -> None:
        """Write a question. The quick search has found K others within the radius, perhaps the same one twice."""
        x, y, question = self.search.mesh.x, self.search.mesh.y, _row(self.rows, number, QUESTION_WORDS)
        question[_X], question[_Y] = self.search.window.position(0)[slot], self.search.window.position(1)[slot]
        question[_ID], question[_NUMBER], question[_SLOT], question[_INDEX] = (
            self.search.id_at(slot),
            number,
            slot,
            index,
        )
        half_box = min(math.inf if x.is_closed else x.side / 2, math.inf if y.is_closed else y.side / 2)
        radius, reach = coarse_radius * (1 << x.shift) + 1, self.partners.reach
        question[_BOUND] = int(radius) if radius < min(half_box, reach) else reach

    @inlined
    def _rank(self, question: Pointer) -> int:
        return self.search.rank(question[_X], question[_Y], question[_ID], question[_BOUND])

    @inlined
    def _concerns(self, question: Pointer, partner: int) -> bool:
        mesh, (low, high) = self.search.mesh, self.partners.rectangles[partner]
        gap = max(_gap(mesh.x, question[_X], low[0], high[0]), _gap(mesh.y, question[_Y], low[1], high[1]))
        return bool(gap <= question[_BOUND])

    @inlined
    def _answer(self, question: Pointer, answers: Pointer) -> int:
        """Write this rank's answers to a question, each at its nearest image. Return the number of their words."""
        count, words = self._rank(question), 1 + self.planes
        for place in range(count):
            found, answer = self.search.ranking.row(place), _row(answers, place, words)
            answer[0] = question[_NUMBER]
            for plane in range(self.planes):
                answer[1 + plane] = _word_of(self.search.window, plane, found[TAG])
            answer[1 + POSITION], answer[2 + POSITION] = question[_X] + found[DX], question[_Y] + found[DY]
        return count * words

    @subroutine
    def trade(self, asked: int) -> tuple[Pointer, int]:
        """Send the questions, and answer those of others. Return the answers that come, to be freed, and their number.

        Every partner gets a message, which is mostly empty. Only those who were asked something reply.
        """
        mpi, ranks = self.partners.mpi, self.partners.ranks
        sending, receiving = malloc(len(ranks)), malloc(len(ranks))  # the words of each partner's message
        for k in range(len(ranks)):
            sending[k] = receiving[k] = 0
            for number in range(asked):
                sending[k] += _SENT_WORDS * self._concerns(_row(self.rows, number, QUESTION_WORDS), k)
        outgoing, written = malloc(words_in(sending, len(ranks))), ZERO
        for k in range(len(ranks)):
            for number in range(asked if sending[k] else 0):
                question = _row(self.rows, number, QUESTION_WORDS)
                for place in range(_SENT_WORDS * self._concerns(question, k)):
                    outgoing[written], written = question[place], written + 1
        incoming = mpi.trade(ranks, _QUESTION_TAG, outgoing, sending, receiving)

        most_words = words_in(receiving, len(ranks)) // _SENT_WORDS * self.search.ranking.wanted * (1 + self.planes)
        replies, question, written = malloc(most_words), incoming, ZERO
        for k in range(len(ranks)):
            count, start = receiving[k] // _SENT_WORDS, written
            for _ in range(count):
                written += self._answer(question, view(replies, written, int64))
                question = view(question, _SENT_WORDS, int64)
            receiving[k], sending[k] = 0 if sending[k] else NO_MESSAGE, written - start if count else NO_MESSAGE
        answers = mpi.trade(ranks, _ANSWER_TAG, replies, sending, receiving)
        answered = words_in(receiving, len(ranks)) // (1 + self.planes)
        free(sending, receiving, outgoing, incoming, replies)
        return answers, answered

    @inlined
    def _load(
        self, question: Pointer, answers: Pointer, newest: int, earlier: Pointer, small: Window, lane: int
    ) -> None:
        """Rank all that answer a question. Copy the asker into a lane of the small window, and its neighbours after."""
        ranking, count, row = self.search.ranking, self._rank(question), newest
        while row >= 0:
            answer = view(answers, row * (1 + self.planes) + 1, int64)
            dx, dy = answer[POSITION] - question[_X], answer[POSITION + 1] - question[_Y]
            count, row = ranking.offer(count, dx, dy, answer[ID] & self.search.id_mask, ~row), earlier[row]
        if count != ranking.wanted:
            raise RuntimeError("a neighbour was beyond the reach")
        for plane in range(self.planes):
            _set_word(small, plane, lane, _word_of(self.search.window, plane, question[_SLOT]))
        for place in range(count):
            found, slot = ranking.row(place), WIDTH + lane * count + place
            for plane in range(self.planes):
                if found[TAG] >= 0:
                    _set_word(small, plane, slot, _word_of(self.search.window, plane, found[TAG]))
                else:
                    _set_word(small, plane, slot, answers[~found[TAG] * (1 + self.planes) + 1 + plane])
            small.position(0)[slot], small.position(1)[slot] = question[_X] + found[DX], question[_Y] + found[DY]

    @subroutine
    def apply_rule(
        self,
        rule: RuleCode,
        step: int,
        asked: int,
        lists: Listed,
        terms: Pointer,
        target: Particles,
        end: int,
        clock: Clock,
    ) -> float:
        """Apply the rule to the unsure particles, and return the longest distance of their K-th neighbours.

        They go a block at a time through a small window, and through the entries of `target` after its `end`.
        """
        clock.charge(RULE)
        answers, answered = self.trade(asked)
        clock.charge(WAIT)
        newest, earlier = malloc(asked), malloc(answered)  # each question's answers, as a chain
        for number in range(asked):
            newest[number] = -1
        for row in range(answered):
            number = answers[row * (1 + self.planes)]
            earlier[row], newest[number] = newest[number], row

        wanted, longest = self.search.ranking.wanted, 0.0
        small = Window(malloc(WIDTH * (wanted + 1) * rule.planes), WIDTH * (wanted + 1))
        for k in range(small.slots * rule.planes if asked else 0):
            small.memory[k] = 0
        for start in range(0, asked, WIDTH):
            length = min(asked - start, WIDTH)
            for lane in range(length):
                question = _row(self.rows, start + lane, QUESTION_WORDS)
                self._load(question, answers, newest[start + lane], earlier, small, lane)
                longest = max(longest, self.search.ranking.last_distance())
                for place in range(wanted + 1):
                    entry = lane * (wanted + 1) + place
                    lists.slots[entry] = WIDTH + lane * wanted + place if place < wanted else lane
                    lists.lanes[entry] = 1 << lane
            lists.starts[1], lists.complete[0] = length * (wanted + 1), lanes_before(length)
            rule.precompute(rule.span(step, small, ZERO, WIDTH + length * wanted))
            rule.update(rule.span(step, small, ZERO, length), lists, terms, target, end)
            for lane in range(length):
                target.copy(end + lane, _row(self.rows, start + lane, QUESTION_WORDS)[_INDEX])
        free(answers, newest, earlier, small.memory)
        return longest
