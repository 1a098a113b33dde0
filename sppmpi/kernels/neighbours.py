"""Sums of unit vectors over each particle's neighbours.

The lanes hold a block of consecutive particles, and each candidate is tested against all of them.
A block's candidates are three runs, one in each row of the window. They are numbered through as
one, so that there is one loop, and one exit for the CPU to mispredict. What follows a run is out
of reach, so the loop may overshoot its end.
"""

from typing import Any

from numpy import float32, float64, int32, intp, uint32

from .cells import candidate_cells
from .compiler import inlined, subroutine
from .lanes import WIDTH, convert, filled, fma, load, mask_bits, pick, reinterpret, select, store
from .rows import ROW_HEIGHT
from .state import QUANTUM, QUANTUM_BITS, TURN, UNIT

_STRIDE = 4  # candidates per turn of the loop

_RADIUS_SQUARED = float(ROW_HEIGHT) ** 2
_WRAP_FREE = (1 << 31) * QUANTUM  # 32-bit coarse_x tells apart what is closer than this
_SAFE_COUNT = (2**31 - 1) // UNIT // _STRIDE * _STRIDE  # so many unit vectors cannot overflow int32


@inlined
def _within_radius(dx: Any, dy: Any) -> Any:
    return dx * dx <= fma(dy, -0.0 - dy, _RADIUS_SQUARED)


@inlined
def _opposed(heading: Any, other: Any) -> Any:
    return reinterpret(other - (heading - TURN // 4), uint32) > TURN // 2


@inlined
def _number_runs(first: Any, rows: Any, shifts: Any, left: Any, right: Any) -> Any:
    """For the columns [left, right): what `_slot` needs, and the count of candidates."""
    below, middle, above = first[rows[0] + left], first[rows[1] + left], first[rows[2] + left]
    first_end = first[rows[0] + right] - below + _STRIDE - 1 & -_STRIDE
    second_end = first_end + (first[rows[1] + right] - middle + _STRIDE - 1 & -_STRIDE)
    runs = first_end, second_end, below + shifts[0], middle + shifts[1] - first_end, above + shifts[2] - second_end
    return runs, second_end + first[rows[2] + right] - above


@inlined
def _could_wrap(window: Any, grid: Any, i: Any, first: Any, rows: Any, shifts: Any, right: Any) -> Any:
    furthest = window.x[i]
    for k in range(3):
        last = min(first[rows[k] + right] + _STRIDE, first[rows[k] + grid.columns]) - 1
        if last >= first[rows[k]]:
            furthest = max(furthest, window.x[last + shifts[k]])
    return furthest - window.x[i] + (2 * grid.reach + 2 << grid.width_bits) >= _WRAP_FREE


@inlined
def _slot(runs: Any, number: Any) -> Any:
    first_end, second_end, first_offset, second_offset, third_offset = runs
    return number + pick(number < second_end, pick(number < first_end, first_offset, second_offset), third_offset)


@inlined
def _sum_candidates(window: Any, i: Any, runs: Any, number: Any, end: Any, flips: Any) -> Any:
    x, y = load(window.coarse_x, i, WIDTH), load(window.coarse_y, i, WIDTH)
    heading = load(window.heading, i, WIDTH)
    sum_cos = sum_sin = opposed_cos = opposed_sin = count = filled(int32(0), WIDTH)
    while number < end:
        slot = _slot(runs, number)
        for k in range(_STRIDE):
            j = slot + k
            dx = convert(x - window.coarse_x[j], float32)
            near = _within_radius(dx, y - window.coarse_y[j])
            cos, sin = window.cos[j], window.sin[j]
            sum_cos, sum_sin = select(near, sum_cos + cos, sum_cos), select(near, sum_sin + sin, sum_sin)
            count = select(near, count + 1, count)
            if flips:
                opposed = near & _opposed(heading, window.heading[j])
                opposed_cos = select(opposed, opposed_cos + cos, opposed_cos)
                opposed_sin = select(opposed, opposed_sin + sin, opposed_sin)
        number += _STRIDE
    return sum_cos - (opposed_cos << 1), sum_sin - (opposed_sin << 1), count


@inlined
def _store_sums(window: Any, out: Any, sums: Any, counts: Any) -> None:
    store(window.sum_cos, out, convert(sums[0], float32))
    store(window.sum_sin, out, convert(sums[1], float32))
    if counts:
        store(window.neighbours, out, convert(sums[2], float32))


@inlined
def _sum_crowded(window: Any, i: Any, runs: Any, end: Any, flips: Any) -> Any:
    sum_cos = sum_sin = count = filled(float64(0), WIDTH)  # exact up to 2^31 neighbours
    for number in range(0, end, _SAFE_COUNT):
        part = _sum_candidates(window, i, runs, number, min(number + _SAFE_COUNT, end), flips)
        sum_cos += convert(part[0], float64)
        sum_sin += convert(part[1], float64)
        count += convert(part[2], float64)
    return sum_cos, sum_sin, count


@subroutine
def _sum_plainly(window: Any, i: Any, out: Any, runs: Any, end: Any, flips: Any) -> None:
    """One pair at a time, with 64-bit differences: the definition, and the way for sparse rows."""
    sum_cos = sum_sin = count = 0
    for number in range(end):
        j = _slot(runs, number)
        dx = filled(float32((window.x[i] >> QUANTUM_BITS) - (window.x[j] >> QUANTUM_BITS)), 1)
        if mask_bits(_within_radius(dx, load(window.coarse_y, i, 1) - load(window.coarse_y, j, 1))):
            opposed = mask_bits(_opposed(load(window.heading, i, 1), load(window.heading, j, 1)))
            sign = -1 if flips and opposed else 1
            sum_cos += sign * window.cos[j]
            sum_sin += sign * window.sin[j]
            count += 1
    window.sum_cos[out], window.sum_sin[out], window.neighbours[out] = sum_cos, sum_sin, count


@inlined
def _sum_blocks(
    window: Any, slots: Any, grid: Any, row: Any, first: Any, start: Any, stop: Any, flips: Any, counts: Any
) -> None:
    rows = (row - 1) * grid.columns, row * grid.columns, (row + 1) * grid.columns
    shifts = slots[0] - first[rows[0]], slots[1] - first[rows[1]], slots[2] - first[rows[2]]
    is_wide = grid.right - grid.left >= _WRAP_FREE
    for i in range(start, stop, WIDTH):
        left, right = candidate_cells(grid, window.x[i], window.x[min(i + WIDTH, stop) - 1])
        runs, end = _number_runs(first, rows, shifts, left, right)
        if is_wide and _could_wrap(window, grid, i, first, rows, shifts, right):
            for k in range(i, min(i + WIDTH, stop)):
                _sum_plainly(window, k, k - start, runs, end, flips)
        elif end > _SAFE_COUNT:
            _store_sums(window, i - start, _sum_crowded(window, i, runs, end, flips), counts)
        else:
            _store_sums(window, i - start, _sum_candidates(window, i, runs, intp(0), end, flips), counts)


@subroutine
def sum_neighbours(
    window: Any, slots: Any, grid: Any, row: Any, first: Any, start: Any, stop: Any, flips: Any, counts: Any
) -> None:
    """Fill the window's sums for the slots [start, stop) of `row`. With `flips`, opposed vectors are reversed."""
    # Constant arguments give each case its own loop, free of what it does not need.
    if flips and counts:
        _sum_blocks(window, slots, grid, row, first, start, stop, bool(1), bool(1))
    elif flips:
        _sum_blocks(window, slots, grid, row, first, start, stop, bool(1), bool(0))
    elif counts:
        _sum_blocks(window, slots, grid, row, first, start, stop, bool(0), bool(1))
    else:
        _sum_blocks(window, slots, grid, row, first, start, stop, bool(0), bool(0))
