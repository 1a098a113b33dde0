"""The order of one step, for one rank.

1. Take in ghosts and migrants: those that neighbours sent, and this rank's own periodic images.
2. Sort the indices of all particles by cell.
3. Pass over the rows. The rule sums each own particle's neighbours, turns it and moves it. Then find its next cell.
4. Tally the headings, if this step is observed.

Between steps a rank holds the particles that it moved last, so they may lie a step outside its
rectangle, and outside the box.
"""

from typing import NamedTuple

import numpy as np

from .calls import borrow, call, give_back, read_clock
from .cells import Grid, assign_cells, assign_range, sort_by_cell
from .compiler import ZERO, inlined, kernel, subroutine, word
from .cpu import WIDTH
from .halo import add_images, borrow_border
from .lanes import address, load, view
from .measure import HARMONIC_SUMS, add_tally
from .messages import Post, count_arrivals, receive, send
from .rows import ROWS_PER_FLOOR, Window, load_row, lower_row, new_window, window_stride
from .rule import Program
from .state import PADDING, Indices, Integers, Particles
from .vectors import Pointer

PHASES = ("halo", "sort", "align and move", "observe", "exchange and wait")
HALO, SORT, ALIGN, OBSERVE, EXCHANGE = range(5)
ORDER_START = WIDTH  # a step's last store in a row runs over by less than this


class Scratch(NamedTuple):
    cell: Indices  # of each particle
    border: Indices  # the particles near or beyond the rectangle's edge
    first: Indices
    image_targets: Integers
    clock: Integers  # a timespec, then nanoseconds per phase


class Holding(NamedTuple):
    """One rank's particles. A step writes the moved ones into `spare`, and then the two swap roles."""

    particles: Particles
    spare: Particles
    held: int
    bordering: int  # the length of the list in `Scratch.border`


class Stretch(NamedTuple):
    """No steps means only a sort."""

    first_step: int
    steps: int
    observe_every: int
    tallies: Integers  # a row for each multiple of observe_every that is reached


@inlined
def start_clock(scratch: Scratch) -> Pointer:
    read_clock(address(scratch.clock))
    return address(scratch.clock)


@inlined
def moment_of(program: Program, step: int) -> tuple[int, int, Pointer]:
    row = min(step - program.first_step, len(program.parameters) - 1)
    return program.seed, step, view(address(program.parameters), row * program.parameters.shape[1], np.float64)


@inlined
def destination(target: Particles) -> tuple[Pointer, Pointer, Pointer, Pointer, Pointer, int]:
    """As a rule's `update` takes it."""
    x, y, ids = address(target.x), address(target.y), address(target.id)
    return x, y, address(target.extra), ids, address(target.heading), len(target.x)


@inlined
def lap(clock: Pointer, phase: int) -> None:
    before = clock[0] * 10**9 + clock[1]
    read_clock(clock)
    clock[2 + phase] += clock[0] * 10**9 + clock[1] - before


@inlined
def order_in(spare: Particles) -> Pointer:
    """The sort's order lies where the next headings go. A step reads each part of it before it writes there."""
    return view(address(spare.heading), ORDER_START, np.int32)


@subroutine
def take_in(holding: Holding, scratch: Scratch, post: Post) -> tuple[int, bool]:
    """Add the ghosts and migrants. Returns the number of all particles, and whether there was room.

    Without room, a later call goes on from where this one has stopped.
    """
    particles, _, count, bordering = holding
    clock, has_neighbours = address(scratch.clock), len(post.ranks) > 0
    border = borrow_border(particles, scratch.border, bordering)
    has_room = send(post, particles, border) if has_neighbours else True
    present = add_images(particles, count, border, scratch.image_targets)
    give_back(border.x)
    lap(clock, HALO)
    arriving = count_arrivals(post) if has_neighbours and has_room else 0
    has_room = has_room and arriving <= len(post.inbox) and present + arriving + PADDING <= len(particles.x)
    if has_neighbours and has_room:
        receive(post, particles, present)
        lap(clock, EXCHANGE)
    return present + arriving, has_room


@inlined
def _longest_row(grid: Grid, first: Pointer) -> int:
    longest = 0
    for start in range(0, grid.cells, grid.columns):
        longest = max(longest, first[start + grid.columns] - first[start])
    return longest


@inlined
def _ahead(source: Particles, index: int, first: Pointer, cell: int, order: Pointer) -> tuple[Pointer, ...]:
    """The source is still in the last step's order, so the next row's particles are near this index.

    `_AHEAD` in rule.py is the number of these addresses.
    """
    x, y, heading, ids = source.x[index:], source.y[index:], source.heading[index:], source.id[index:]
    return (
        address(x),
        address(y),
        address(heading),
        address(ids),
        view(first, cell, np.int32),
        view(order, first[cell], np.int32),
    )


@inlined
def _fitted(window: Window, program: Program, grid: Grid, first: Pointer) -> Window:
    """The last step's, if its rows are long enough."""
    stride = window_stride(_longest_row(grid, first))
    if stride <= window.stride:
        return window
    give_back(window.memory)
    return new_window(stride, program.planes)


@subroutine
def _pass_over_rows(
    program: Program, grid: Grid, step: int, source: Particles, target: Particles, scratch: Scratch, window: Window
) -> tuple[int, int]:
    first, order = address(scratch.first), order_in(target)
    cell, border = address(scratch.cell), address(scratch.border)
    stride = word(window.stride)
    kept_terms = borrow(3 * stride * WIDTH * program.kept_terms)
    workspace = kept_terms, address(program.report)
    moment, moved, x, y = moment_of(program, step), destination(target), address(target.x), address(target.y)

    slots = (stride, 2 * stride, ZERO)
    written = bordering = ZERO
    for row in range(-1, grid.own_rows + 1):
        loaded = load_row(window, slots[2], grid, row + 1, source, first, order)
        call(program.show, moment, window, slots[2], slots[2] + loaded)
        for age in range(2 if row > 0 and (row + 1) % ROWS_PER_FLOOR == 0 else 0):
            older = (row - age) * grid.columns
            lower_row(window, slots[1 - age], first[older + grid.columns] - first[older])
        if row >= 1:
            own = row * grid.columns + grid.reach
            count = first[own + grid.own_columns] - first[own]
            below, middle, above = (row - 1) * grid.columns, row * grid.columns, (row + 1) * grid.columns
            cells = view(first, below, np.int32), view(first, middle, np.int32), view(first, above, np.int32)
            shifts = slots[0] - first[below], slots[1] - first[middle], slots[2] - first[above]
            slot = first[own] + shifts[1]
            ahead = _ahead(source, written + 3 * count, first, above + grid.columns, order)
            around = cells, shifts, grid
            call(program.update, moment, window, slot, slot + count, workspace, moved, written, ahead, around)
            for i in range(written, written + count, WIDTH):
                bordering = assign_cells(grid, load(x, i), load(y, i), i, written + count, cell, border, bordering)
            written += count
        slots = (slots[1], slots[2], slots[0])
    give_back(kept_terms)
    return written, bordering


@kernel
def advance(
    program: Program, grid: Grid, holding: Holding, scratch: Scratch, post: Post, stretch: Stretch
) -> tuple[int, int, int, int, bool]:
    """Returns the steps taken, the new `held` and `bordering`, and what `take_in` last did."""
    particles, spare, count, bordering = holding
    first_step, steps, observe_every, tallies = stretch
    clock = start_clock(scratch)
    window, observed, present, has_room = new_window(ZERO, ZERO), ZERO, ZERO, True
    for taken in range(max(steps, 1)):
        present, has_room = take_in(Holding(particles, spare, count, bordering), scratch, post)
        if not has_room:
            steps = taken
            break
        # The newcomers' border is not needed, so it goes where the sort is about to write.
        assign_range(grid, particles, count, present, scratch.cell, spare.heading)
        sort_by_cell(grid.cells, present, scratch.cell, scratch.first, order_in(spare))
        lap(clock, SORT)
        if steps == 0:
            break

        window = _fitted(window, program, grid, address(scratch.first))
        count, bordering = _pass_over_rows(program, grid, first_step + taken, particles, spare, scratch, window)
        particles, spare = spare, particles
        lap(clock, ALIGN)

        if observe_every and (first_step + taken + 1) % observe_every == 0:
            tally = view(address(tallies), observed * tallies.shape[1], np.int64)
            add_tally(address(particles.heading), count, tally, tallies.shape[1] - HARMONIC_SUMS)
            observed += 1
            lap(clock, OBSERVE)
    give_back(window.memory)
    return steps, count, bordering, present, has_room
