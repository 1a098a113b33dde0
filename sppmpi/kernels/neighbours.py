"""Sums of unit vectors over each particle's neighbours.

A vector holds every pair of BLOCK particles and GROUP candidates. Small blocks are narrow, so
few of their candidates miss.
"""

from typing import Any

from numpy import float32, float64, int32, uint32

from .cells import candidate_cells
from .compiler import inlined, subroutine
from .lanes import WIDTH, convert, filled, fma, fold, load, mask_bits, reinterpret, select, spread, store, tile
from .state import QUANTUM, QUANTUM_BITS, RADIUS, TURN, UNIT

BLOCK = 4
GROUP = WIDTH // BLOCK

_ROW = RADIUS // QUANTUM
_RADIUS_SQUARED = float(_ROW) ** 2
_WRAP_FREE = (1 << 31) * QUANTUM  # 32-bit coarse_x tells apart what is closer than this
_SAFE_RUN = (2**31 - 1) // (3 * UNIT) // GROUP * GROUP  # three such runs cannot overflow int32


@inlined
def _within_radius(dx: Any, dy: Any) -> Any:
    return dx * dx <= fma(dy, -0.0 - dy, _RADIUS_SQUARED)


@inlined
def _opposed(heading: Any, other: Any) -> Any:
    return reinterpret(other - (heading - TURN // 4), uint32) > TURN // 2


@inlined
def _add_group(sums: Any, window: Any, j: Any, x: Any, y: Any, heading: Any, flips: Any, counts: Any) -> Any:
    sum_cos, sum_sin, opposed_cos, opposed_sin, number = sums
    dx = convert(x - tile(load(window.coarse_x, j, GROUP)), float32)
    near = _within_radius(dx, y - tile(load(window.coarse_y, j, GROUP)))
    cos, sin = tile(load(window.cos, j, GROUP)), tile(load(window.sin, j, GROUP))
    if flips:
        opposed = near & _opposed(heading, tile(load(window.heading, j, GROUP)))
        opposed_cos = select(opposed, opposed_cos + cos, opposed_cos)
        opposed_sin = select(opposed, opposed_sin + sin, opposed_sin)
    if counts:
        number = select(near, number + 1, number)
    return select(near, sum_cos + cos, sum_cos), select(near, sum_sin + sin, sum_sin), opposed_cos, opposed_sin, number


@inlined
def _sum_runs(window: Any, i: Any, starts: Any, stops: Any, begin: Any, end: Any, flips: Any, counts: Any) -> Any:
    """Entries [begin, end) of three runs, side by side: one loop has one unpredictable exit.

    What follows a run is out of reach, so reading past its end adds nothing.
    """
    x, y = spread(load(window.coarse_x, i, BLOCK)), spread(load(window.coarse_y, i, BLOCK))
    heading = spread(load(window.heading, i, BLOCK))
    zero = filled(int32(0), WIDTH)
    sums = (zero, zero, zero, zero, zero)
    k = begin
    while True:
        sums = _add_group(sums, window, min(starts[0] + k, stops[0]), x, y + _ROW, heading, flips, counts)
        sums = _add_group(sums, window, min(starts[1] + k, stops[1]), x, y, heading, flips, counts)
        sums = _add_group(sums, window, min(starts[2] + k, stops[2]), x, y - _ROW, heading, flips, counts)
        k += GROUP
        if k >= end:
            break
    return fold(sums[0] - (sums[2] << 1), BLOCK), fold(sums[1] - (sums[3] << 1), BLOCK), fold(sums[4], BLOCK)


@subroutine
def _sum_crowded(window: Any, i: Any, out: Any, starts: Any, stops: Any, longest: Any, flips: Any) -> None:
    sum_cos = sum_sin = number = filled(float64(0), BLOCK)  # exact up to 2^31 neighbours
    for begin in range(0, longest, _SAFE_RUN):
        part = _sum_runs(window, i, starts, stops, begin, min(begin + _SAFE_RUN, longest), flips, True)
        sum_cos += convert(part[0], float64)
        sum_sin += convert(part[1], float64)
        number += convert(part[2], float64)
    _store_sums(window, out, (sum_cos, sum_sin, number), True)


@subroutine
def _sum_plainly(window: Any, i: Any, out: Any, starts: Any, stops: Any, flips: Any) -> None:
    """One pair at a time, with 64-bit differences: the definition, and the way for sparse rows."""
    sum_cos = sum_sin = number = 0
    for row in range(3):
        for j in range(starts[row], stops[row]):
            dx = float32((window.x[i] >> QUANTUM_BITS) - (window.x[j] >> QUANTUM_BITS))
            dy = float32(window.coarse_y[i] + (1 - row) * _ROW - window.coarse_y[j])
            if mask_bits(_within_radius(filled(dx, 1), filled(dy, 1))):
                opposed = mask_bits(_opposed(load(window.heading, i, 1), load(window.heading, j, 1)))
                sign = -1 if flips and opposed else 1
                sum_cos += sign * window.cos[j]
                sum_sin += sign * window.sin[j]
                number += 1
    window.sum_cos[out], window.sum_sin[out], window.neighbours[out] = sum_cos, sum_sin, number


@inlined
def _store_sums(window: Any, out: Any, sums: Any, counts: Any) -> None:
    store(window.sum_cos, out, convert(sums[0], float32))
    store(window.sum_sin, out, convert(sums[1], float32))
    if counts:
        store(window.neighbours, out, convert(sums[2], float32))


@inlined
def _could_wrap(window: Any, grid: Any, i: Any, stops: Any, ends: Any) -> Any:
    furthest = window.x[i]
    for row in range(3):
        if stops[row] < ends[row]:
            furthest = max(furthest, window.x[min(stops[row] + GROUP, ends[row]) - 1])
    furthest = max(furthest, window.x[min(i + BLOCK, ends[1]) - 1])
    return furthest - window.x[i] + (4 * grid.reach + 4 << grid.width_bits) >= _WRAP_FREE


@inlined
def _sum_row(window: Any, slots: Any, grid: Any, row: Any, first: Any, flips: Any, counts: Any) -> None:
    below, middle, above = (row - 1) * grid.columns, row * grid.columns, (row + 1) * grid.columns
    shifts = (slots[0] - first[below], slots[1] - first[middle], slots[2] - first[above])
    ends = (first[middle] + shifts[0], first[above] + shifts[1], first[above + grid.columns] + shifts[2])
    own_start = first[middle + grid.reach] + shifts[1]
    own_stop = first[middle + grid.reach + grid.own_columns] + shifts[1]
    wide = grid.right - grid.left >= _WRAP_FREE
    for i in range(own_start, own_stop, BLOCK):
        block_stop = min(i + BLOCK, own_stop)
        left, right = candidate_cells(grid, window.x[i], window.x[block_stop - 1])
        starts = (first[below + left] + shifts[0], first[middle + left] + shifts[1], first[above + left] + shifts[2])
        stops = (first[below + right] + shifts[0], first[middle + right] + shifts[1], first[above + right] + shifts[2])
        longest = max(stops[0] - starts[0], stops[1] - starts[1], stops[2] - starts[2])
        if wide and _could_wrap(window, grid, i, stops, ends):
            for k in range(i, block_stop):
                _sum_plainly(window, k, k - own_start, starts, stops, flips)
        elif longest > _SAFE_RUN:
            _sum_crowded(window, i, i - own_start, starts, stops, longest, flips)
        else:
            _store_sums(window, i - own_start, _sum_runs(window, i, starts, stops, 0, longest, flips, counts), counts)


@subroutine
def sum_neighbours(window: Any, slots: Any, grid: Any, row: Any, first: Any, flips: Any, counts: Any) -> None:
    """Fill the window's sums for the own particles of `row`. With `flips`, opposed vectors are reversed."""
    # Constant arguments give each case its own loop.
    if flips and counts:
        _sum_row(window, slots, grid, row, first, bool(1), bool(1))
    elif flips:
        _sum_row(window, slots, grid, row, first, bool(1), bool(0))
    elif counts:
        _sum_row(window, slots, grid, row, first, bool(0), bool(1))
    else:
        _sum_row(window, slots, grid, row, first, bool(0), bool(0))
