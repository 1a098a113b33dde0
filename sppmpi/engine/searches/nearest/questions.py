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
from .exact import APART, TAG, ExactSearch
from .mesh import Axis

# The words of a question. _SLOT is the particle's place in the window, and _INDEX that among the moved particles.
_PLACE, _ID, _BOUND, _NUMBER, _SLOT, _INDEX = 0, *range(3, QUESTION_WORDS := 8)  # the place has room for three axes
_SENT_WORDS = _SLOT
# An answer is the question's number, and then the words of a particle in the order of the window's planes.
_QUESTION_TAG, _ANSWER_TAG = int(Tag.QUESTIONS), int(Tag.ANSWERS)


@traced
def _row(rows: Pointer, number: int, words: int) -> Pointer:
    return view(rows, number * words, int64)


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

    @inlined
    def _is_narrow(self, plane: int) -> bool:
        return plane == HEADING and len(self.search.mesh.axes) == 2

    @inlined
    def _word_of(self, plane: int, slot: int) -> int:
        window = self.search.window
        return word(window.plane(plane, int32)[slot] if self._is_narrow(plane) else window.plane(plane, int64)[slot])

    @inlined
    def _set_word(self, window: Window, plane: int, slot: int, value: int) -> None:
        if self._is_narrow(plane):
            window.plane(plane, int32)[slot] = value
        else:
            window.plane(plane, int64)[slot] = value

    @subroutine
    def ask(self, number: int, slot: int, index: int, coarse_radius: float) -> None:
        """Write a question. The quick search has found K others within the radius, perhaps the same one twice."""
        question, half_box = _row(self.rows, number, QUESTION_WORDS), math.inf
        for k, axis in enumerate(self.search.mesh.axes):
            question[_PLACE + k] = self.search.window.position(k)[slot]
            half_box = half_box if axis.is_closed else min(half_box, axis.side / 2)
        question[_ID], question[_NUMBER] = self.search.id_at(slot), number
        question[_SLOT], question[_INDEX] = slot, index
        radius, reach = coarse_radius * (1 << self.search.mesh.axes[0].shift) + 1, self.partners.reach
        question[_BOUND] = int(radius) if radius < min(half_box, reach) else reach

    @inlined
    def _rank(self, question: Pointer) -> int:
        return self.search.rank(view(question, _PLACE, int64), question[_ID], question[_BOUND])

    @inlined
    def _concerns(self, question: Pointer, partner: int) -> bool:
        (low, high), gap = self.partners.rectangles[partner], ZERO
        for k, axis in enumerate(self.search.mesh.axes):
            gap = max(gap, _gap(axis, question[_PLACE + k], low[k], high[k]))
        return bool(gap <= question[_BOUND])

    @inlined
    def _answer(self, question: Pointer, answers: Pointer) -> int:
        """Write this rank's answers to a question, each at its nearest image. Return the number of their words."""
        count, words = self._rank(question), 1 + self.planes
        for place in range(count):
            found, answer = self.search.ranking.row(place), _row(answers, place, words)
            answer[0] = question[_NUMBER]
            for plane in range(self.planes):
                answer[1 + plane] = self._word_of(plane, found[TAG])
            for axis in range(len(self.search.mesh.axes)):
                answer[1 + POSITION + axis] = question[_PLACE + axis] + found[APART + axis]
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
        for axis in range(ranking.dimension):
            ranking.centre[axis] = question[_PLACE + axis]
        while row >= 0:
            answer = view(answers, row * (1 + self.planes) + 1, int64)
            position, identity = view(answer, POSITION, int64), answer[ID] & self.search.id_mask
            count, row = ranking.offer(count, position, ZERO + 1, identity, ~row), earlier[row]
        if count != ranking.wanted:
            raise RuntimeError("a neighbour was beyond the reach")
        for plane in range(self.planes):
            self._set_word(small, plane, lane, self._word_of(plane, question[_SLOT]))
        for place in range(count):
            found, slot = ranking.row(place), WIDTH + lane * count + place
            for plane in range(self.planes):
                if found[TAG] >= 0:
                    self._set_word(small, plane, slot, self._word_of(plane, found[TAG]))
                else:
                    self._set_word(small, plane, slot, answers[~found[TAG] * (1 + self.planes) + 1 + plane])
            for axis in range(ranking.dimension):
                small.position(axis)[slot] = question[_PLACE + axis] + found[APART + axis]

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
