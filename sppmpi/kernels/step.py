"""The order of one step, for one rank.

1. Take in ghosts and migrants: those that neighbours sent, and this rank's own periodic images.
2. Sort the indices of all particles by cell.
3. Pass over the rows. For each own particle: sum its neighbours, turn, move, find its next cell.
4. Tally the headings, if this step is observed.

Between steps a rank holds the particles that it moved last, so they may lie a step outside its
rectangle, and outside the box.
"""

import time
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numpy import float32
from numpy.typing import NDArray

from .cells import assign_cells, assign_range, sort_by_cell
from .compiler import inlined, kernel, subroutine
from .halo import pack, unpack
from .lanes import WIDTH, address, convert, load, store, view
from .measure import HARMONIC_SUMS, add_tally
from .neighbours import sum_neighbours
from .philox import NOISE, random_words
from .rows import WINDOW_WORDS, load_row, lower_row, make_window, window_stride
from .rules import VECTORIAL, displacement, turn
from .state import PADDING, Particles, Records

PHASES = ("halo", "sort", "align and move", "observe")
_HALO, _SORT, _ALIGN, _OBSERVE = range(4)

_clock_gettime = types.ExternalFunction("clock_gettime", types.intc(types.intc, types.CPointer(types.int64)))
_MONOTONIC = time.CLOCK_MONOTONIC


class Scratch(NamedTuple):
    cell: NDArray[np.int32]  # of each particle
    border: NDArray[np.int32]  # the particles near or beyond the rectangle's edge
    order: NDArray[np.int32]
    first: NDArray[np.int32]
    image_targets: NDArray[np.int64]
    image_ends: NDArray[np.int64]
    images: Records
    clock: NDArray[np.int64]  # a timespec, then nanoseconds per phase


@inlined
def _lap(clock: Any, phase: Any) -> None:
    before = clock[0] * 10**9 + clock[1]
    _clock_gettime(np.intc(_MONOTONIC), clock)
    clock[2 + phase] += clock[0] * 10**9 + clock[1] - before


@inlined
def _pointers(particles: Any) -> Any:
    return Particles(address(particles.x), address(particles.y), address(particles.heading), address(particles.id))


@subroutine
def _update_row(rule: Any, step: Any, window: Any, slot: Any, count: Any, target: Any, written: Any) -> None:
    for k in range(0, count, WIDTH):
        ids = load(window.id, slot + k, WIDTH)
        words = random_words(rule.seed, NOISE, ids, step)
        cos = convert(load(window.cos, slot + k, WIDTH), float32)
        sin = convert(load(window.sin, slot + k, WIDTH), float32)
        sum_cos, sum_sin = load(window.sum_cos, k, WIDTH), load(window.sum_sin, k, WIDTH)
        heading = load(window.heading, slot + k, WIDTH)
        turned = heading + turn(rule, cos, sin, sum_cos, sum_sin, load(window.neighbours, k, WIDTH), words)
        dx, dy = displacement(rule, heading, turned, cos, sin)
        store(target.x, written + k, load(window.x, slot + k, WIDTH) + dx)
        store(target.y, written + k, load(window.y, slot + k, WIDTH) + dy)
        store(target.heading, written + k, turned)
        store(target.id, written + k, ids)


@subroutine
def _pass_over_rows(
    rule: Any, grid: Any, step: Any, source: Any, target: Any, scratch: Any, memory: Any, stride: Any
) -> Any:
    first, order = address(scratch.first), address(scratch.order)
    cell, border = address(scratch.cell), address(scratch.border)
    window = make_window(address(memory), stride)
    slots = (stride, 2 * stride, np.intp(0))
    written = bordering = np.intp(0)  # a plain 0 is a type of its own, and would compile the callees twice
    for row in range(-1, grid.own_rows + 1):
        load_row(window, slots[2], grid, row + 1, source, first, order, rule.harmonic)
        for age in range(min(row + 1, 2)):
            older = (row - age) * grid.columns
            lower_row(window, slots[1 - age], first[older + grid.columns] - first[older])
        if row >= 1:
            own = row * grid.columns + grid.reach
            count = first[own + grid.own_columns] - first[own]
            slot = slots[1] + first[own] - first[row * grid.columns]
            sum_neighbours(window, slots, grid, row, first, slot, slot + count, rule.flips, rule.kind == VECTORIAL)
            _update_row(rule, step, window, slot, count, target, written)
            for i in range(written, written + count, WIDTH):
                x, y = load(target.x, i, WIDTH), load(target.y, i, WIDTH)
                bordering = assign_cells(grid, x, y, i, written + count, cell, border, bordering)
            written += count
        slots = (slots[1], slots[2], slots[0])
    return written, bordering


@inlined
def _longest_row(grid: Any, first: Any) -> Any:
    longest = 0
    for start in range(0, grid.cells, grid.columns):
        longest = max(longest, first[start + grid.columns] - first[start])
    return longest


@kernel
def advance(
    rule: Any,
    grid: Any,
    particles: Any,
    spare: Any,
    scratch: Any,
    count: Any,
    bordering: Any,
    arrivals: Any,
    step: Any,
    steps: Any,
    until_observed: Any,
    observe_every: Any,
    tallies: Any,
) -> Any:
    """Take up to `steps` steps, more than one only where no other rank has to be heard.

    `particles` and `spare` swap roles at each. With `steps` = 0, it only takes in and sorts.
    Returns (steps taken, count, bordering, images); `images` is -1 unless memory ran short.
    """
    clock = address(scratch.clock)
    _clock_gettime(np.intc(_MONOTONIC), clock)
    observed = 0
    for taken in range(max(steps, 1)):
        images = pack(particles, scratch.border, bordering, scratch.image_targets, scratch.images, scratch.image_ends)
        present = count + len(arrivals) + images
        if images > len(scratch.images) or present + PADDING > len(particles.x):
            return taken, count, bordering, images
        unpack(arrivals, len(arrivals), particles, count)
        unpack(scratch.images, images, particles, count + len(arrivals))
        assign_range(grid, particles, count, present, scratch.cell, scratch.order)
        _lap(clock, _HALO)

        sort_by_cell(grid, present, scratch.cell, scratch.first, scratch.order)
        _lap(clock, _SORT)
        if steps == 0:
            break

        stride = window_stride(_longest_row(grid, address(scratch.first)))
        memory = np.zeros(WINDOW_WORDS * stride, np.int32)
        count, bordering = _pass_over_rows(
            rule, grid, step + taken, _pointers(particles), _pointers(spare), scratch, memory, stride
        )
        particles, spare = spare, particles
        _lap(clock, _ALIGN)

        if taken + 1 == until_observed + observed * observe_every:
            tally = view(address(tallies), observed * tallies.shape[1], np.int64)
            add_tally(address(particles.heading), count, tally, tallies.shape[1] - HARMONIC_SUMS)
            observed += 1
            _lap(clock, _OBSERVE)
    return steps, count, bordering, -1
