"""The order of one step with the K nearest neighbours, for one rank.

1. Take in ghosts and migrants, sort all by cell, and copy them in that order into one window.
2. Search for each block's neighbours, and apply the rule. An unsure particle leaves a question instead.
3. The ranks within its reach answer each question with their own K nearest, and so does this one.
4. Apply the rule to the unsure particles, with the nearest of all answers.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32, int32, int64
from numpy.typing import NDArray

from ..calls import borrow, call, give_back
from ..cells import sort_by_cell
from ..compiler import ZERO, inlined, kernel, subroutine, word
from ..cpu import WIDTH
from ..lanes import address, lanes_before, load, store, trailing_zeros, view
from ..measure import HARMONIC_SUMS, add_tally
from ..messages import Post
from ..rows import COARSE_X, COARSE_Y, Window, copy_into, new_window, plane
from ..rule import Program
from ..state import HEADING, ID, Indices, Integers, Particles, Records, X, Y
from ..step import (
    ALIGN,
    OBSERVE,
    SORT,
    Holding,
    Scratch,
    Stretch,
    destination,
    lap,
    moment_of,
    order_in,
    start_clock,
    take_in,
)
from ..vectors import Pointer
from . import exact
from .mesh import Mesh, assign_cells, coarse, find_border
from .search import LISTED, SURE, TIED, first_columns

BLOCKS_AT_ONCE = 16
ASKED_AT_ONCE = 4 * WIDTH
_LOADED_AT_ONCE = 1024
# What a step learns of the K-th neighbours' distances: the longest, and a sum of logarithms with its count.
LONGEST, LOGARITHMS, SAMPLED = range(3)


class Finder(NamedTuple):
    """The search and its memory. Most of that is never touched."""

    search: int  # the address of its code
    wanted: int
    id_mask: int
    reach: int  # no K-th neighbour is further away
    mesh: Mesh
    first: Indices
    window: Integers
    stride: int
    kept_terms: Integers
    lists: Indices  # indexed [slots or lanes, entry]
    blocks: Indices  # indexed [start of the entries, complete lanes, left or right column; block]
    squares: NDArray[float32]
    radii: NDArray[float32]
    ranking: Integers
    questions: Integers
    askers: Indices  # for each question, the particle's slot and its place among the moved
    answers: Records  # room for those to ASKED_AT_ONCE questions
    few: Particles  # one block
    distances: NDArray[np.float64]


@inlined
def _lists_of(finder: Finder) -> tuple[Pointer, Pointer, Pointer, Pointer]:
    blocks, lists = address(finder.blocks), address(finder.lists)
    return blocks, view(blocks, finder.blocks.shape[1], int32), lists, view(lists, finder.lists.shape[1], int32)


@subroutine
def _load(program: Program, step: int, finder: Finder, source: Particles, order: Pointer) -> None:
    mesh, window = finder.mesh, Window(address(finder.window), finder.stride)
    x, y, count = plane(window, X, int64), plane(window, Y, int64), word(finder.first[mesh.cells])
    for start in range(0, count, _LOADED_AT_ONCE):
        stop = min(start + _LOADED_AT_ONCE, count)
        copy_into(window, start, source, view(order, start, int32), stop - start)
        for slot in range(start, stop, WIDTH):
            store(plane(window, COARSE_X, int32), slot, coarse(mesh, mesh.x, load(x, slot)))
            store(plane(window, COARSE_Y, int32), slot, coarse(mesh, mesh.y, load(y, slot)))
        call(program.show, moment_of(program, step), window, start, stop)


@subroutine
def _settle_ties(finder: Finder, slot: int, tied: int, slots: Pointer, lanes: Pointer, listed: int) -> int:
    """Returns the number of entries that are left."""
    window, ranking, left = Window(address(finder.window), finder.stride), address(finder.ranking), 0
    while tied:
        lane = trailing_zeros(tied)
        exact.settle_tie(window, finder.id_mask, ranking, finder.wanted, slot + lane, 1 << lane, slots, lanes, listed)
        tied &= tied - 1
    for entry in range(listed):
        slots[left], lanes[left] = slots[entry], lanes[entry]
        left += lanes[entry] != 0
    return left


@subroutine
def _ask(finder: Finder, slot: int, place: int, unsure: int, asked: int) -> int:
    """A circle that reaches round the box may hold a particle twice, and then bounds nothing."""
    mesh, window = finder.mesh, Window(address(finder.window), finder.stride)
    half = min(math.inf if mesh.x.is_closed else mesh.x.side / 2, math.inf if mesh.y.is_closed else mesh.y.side / 2)
    while unsure:
        lane = trailing_zeros(unsure)
        radius, question = float(finder.radii[lane]) * (1 << mesh.shift) + 1, address(finder.questions[asked])
        question[exact.QUESTION_X] = plane(window, X, int64)[slot + lane]
        question[exact.QUESTION_Y] = plane(window, Y, int64)[slot + lane]
        question[exact.QUESTION_ID] = plane(window, ID, int64)[slot + lane] & finder.id_mask
        question[exact.BOUND] = int(radius) if radius < min(half, finder.reach) else finder.reach
        finder.askers[asked, 0], finder.askers[asked, 1] = slot + lane, place + lane
        asked, unsure = asked + 1, unsure & unsure - 1
    return asked


@subroutine
def _pass_over_rows(program: Program, step: int, finder: Finder, target: Particles) -> tuple[int, int]:
    """Returns the numbers of own particles and of questions."""
    mesh, window, first = finder.mesh, Window(address(finder.window), finder.stride), address(finder.first)
    found, workspace = address(finder.ranking), (address(finder.kept_terms), address(program.report))
    starts, complete, all_slots, all_lanes = lists = _lists_of(finder)
    given = plane(window, COARSE_X, int32), plane(window, COARSE_Y, int32), first
    lefts, rights = address(finder.blocks[2]), address(finder.blocks[3])
    made, moved = (found, address(finder.squares), address(finder.radii)), destination(target)
    for lane in range(WIDTH):
        finder.radii[WIDTH + lane] = 0
    written = asked = logarithms = sampled = ZERO
    for row in range(1, mesh.y.own_cells + 1):
        end = word(first[(row + 1) * mesh.columns - 1])
        for start in range(word(first[row * mesh.columns + 1]), end, BLOCKS_AT_ONCE * WIDTH):
            stop = min(start + BLOCKS_AT_ONCE * WIDTH, end)
            for block, slot in enumerate(range(start, stop, WIDTH)):  # apart, so that no search waits for this
                lefts[block], rights[block] = first_columns(mesh, finder.wanted, given[0], slot, stop)
            for block, slot in enumerate(range(start, stop, WIDTH)):
                slots, lanes = view(all_slots, starts[block], int32), view(all_lanes, starts[block], int32)
                call(
                    finder.search,
                    mesh,
                    given,
                    slots,
                    lanes,
                    made,
                    slot,
                    stop,
                    row,
                    word(lefts[block]),
                    word(rights[block]),
                )
                listed, sure, tied = found[LISTED], found[SURE], found[TIED]
                if tied:
                    listed = _settle_ties(finder, slot, tied, slots, lanes, listed)
                unsure = ~sure & lanes_before(stop - slot)
                if unsure:
                    asked = _ask(finder, slot, written + slot - start, unsure, asked)
                if sure & 1 and stop - slot > 1:
                    weight = min(stop - slot, WIDTH)
                    logarithms, sampled = logarithms + weight * view(made[2], 0, int32)[0], sampled + weight
                starts[block + 1], complete[block] = starts[block] + listed, sure
            call(program.update, moment_of(program, step), window, start, stop, workspace, moved, written, lists)
            written += stop - start
    finder.distances[LONGEST] = 0
    for lane in range(WIDTH):
        finder.distances[LONGEST] = max(
            finder.distances[LONGEST], float(finder.radii[WIDTH + lane]) * (1 << mesh.shift)
        )
    finder.distances[LOGARITHMS] = logarithms * 2.0**-23 + sampled * (mesh.shift - 127)  # a float's bits are nearly one
    finder.distances[SAMPLED] = sampled
    return written, asked


@subroutine
def _answer(finder: Finder, questions: Integers, answers: Records) -> int:
    window = Window(address(finder.window), finder.stride)
    return exact.answer_all(
        finder.mesh, window, address(finder.first), finder.id_mask, finder.wanted, questions, answers
    )


@subroutine
def _finish(
    program: Program,
    step: int,
    finder: Finder,
    target: Particles,
    askers: Indices,
    questions: Integers,
    answers: Records,
) -> None:
    """A block at a time, in a window of its own: the particles, and then the neighbours of each."""
    asked = len(questions)
    newest, earlier = borrow(asked), borrow(len(answers))  # each question's answers, as a chain
    for number in range(asked):
        newest[number] = -1
    for row in range(len(answers)):
        earlier[row], newest[answers[row, 0]] = newest[answers[row, 0]], row
    wanted, few, ranking, width = finder.wanted, finder.few, address(finder.ranking), answers.shape[1] - 1
    window, whole = new_window(WIDTH * (wanted + 1), program.planes), Window(address(finder.window), finder.stride)
    starts, complete, slots, lanes = lists = _lists_of(finder)
    workspace = address(finder.kept_terms), address(program.report)
    for start in range(0, asked, WIDTH):
        length = min(asked - start, WIDTH)
        for lane in range(length):
            question, own = address(questions[start + lane]), askers[start + lane, 0]
            count, row = ZERO, newest[start + lane]
            while row >= 0:
                dx, dy = (
                    answers[row, 1 + X] - question[exact.QUESTION_X],
                    answers[row, 1 + Y] - question[exact.QUESTION_Y],
                )
                count = exact.offer(ranking, wanted, count, dx, dy, answers[row, 1 + ID] & finder.id_mask, row)
                row = earlier[row]
            if count != wanted:
                raise RuntimeError("a neighbour was beyond the reach")
            finder.distances[LONGEST] = max(finder.distances[LONGEST], exact.distance_of(ranking, wanted - 1))
            for k in range(wanted + 1):
                slot = WIDTH + lane * wanted + k if k < wanted else lane
                slots[lane * (wanted + 1) + k], lanes[lane * (wanted + 1) + k] = slot, 1 << lane
                row = ranking[k * exact.RANKING_WIDTH + exact.TAG]
                for column in range(width):
                    if column == HEADING:
                        value = answers[row, 1 + column] if k < wanted else plane(whole, column, int32)[own]
                        plane(window, column, int32)[slot] = value
                    else:
                        value = answers[row, 1 + column] if k < wanted else plane(whole, column, int64)[own]
                        plane(window, column, int64)[slot] = value
        starts[1], complete[0] = length * (wanted + 1), (1 << length) - 1
        call(program.show, moment_of(program, step), window, ZERO, WIDTH + length * wanted)
        call(program.update, moment_of(program, step), window, ZERO, length, workspace, destination(few), ZERO, lists)
        for lane in range(length):
            place = askers[start + lane, 1]
            target.x[place], target.y[place] = few.x[lane], few.y[lane]
            target.heading[place], target.id[place] = few.heading[lane], few.id[lane]
            for column in range(len(few.extra)):
                target.extra[column, place] = few.extra[column, lane]
    give_back(newest, earlier, window.memory)


@subroutine
def _finish_alone(program: Program, step: int, finder: Finder, target: Particles, asked: int) -> None:
    for start in range(0, asked, ASKED_AT_ONCE):
        part = slice(start, min(start + ASKED_AT_ONCE, asked))
        answers = finder.answers[: _answer(finder, finder.questions[part], finder.answers)]
        _finish(program, step, finder, target, finder.askers[part], finder.questions[part], answers)


@kernel
def advance(
    program: Program,
    finder: Finder,
    holding: Holding,
    scratch: Scratch,
    post: Post,
    stretch: Stretch,
    is_alone: bool,
) -> tuple[int, int, int, int, bool, int]:
    """Returns what the step within the radius does, and the number of questions.

    With other ranks, those still wait for their answers and for `finish`, and the step is not tallied.
    """
    particles, spare, count, bordering = holding
    first_step, steps, observe_every, tallies = stretch
    clock, observed, present, asked = start_clock(scratch), ZERO, ZERO, ZERO
    for taken in range(steps):
        present, has_room = take_in(Holding(particles, spare, count, bordering), scratch, post)
        if not has_room:
            return taken, count, bordering, present, False, ZERO
        assign_cells(finder.mesh, particles, present, scratch.cell)
        sort_by_cell(finder.mesh.cells, present, scratch.cell, finder.first, order_in(spare))
        lap(clock, SORT)

        _load(program, first_step + taken, finder, particles, order_in(spare))
        count, asked = _pass_over_rows(program, first_step + taken, finder, spare)
        if asked and is_alone:
            _finish_alone(program, first_step + taken, finder, spare, asked)
        particles, spare = spare, particles
        bordering = find_border(finder.mesh, particles, count, scratch.border)
        lap(clock, ALIGN)

        if is_alone and observe_every and (first_step + taken + 1) % observe_every == 0:
            tally = view(address(tallies), observed * tallies.shape[1], int64)
            add_tally(address(particles.heading), count, tally, tallies.shape[1] - HARMONIC_SUMS)
            observed += 1
            lap(clock, OBSERVE)
    return steps, count, bordering, present, True, asked


def answer(finder: Finder, questions: Integers) -> Records:
    """From the particles as they were before the last step."""
    answers = np.empty((len(questions) * finder.wanted, finder.answers.shape[1]), int64)
    return answers[: _write_answers(finder, questions, answers)]


@kernel
def _write_answers(finder: Finder, questions: Integers, answers: Records) -> int:
    return _answer(finder, questions, answers)


@kernel
def finish(program: Program, step: int, finder: Finder, target: Particles, asked: int, answers: Records) -> None:
    _finish(program, step, finder, target, finder.askers[:asked], finder.questions[:asked], answers)
