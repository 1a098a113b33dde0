"""A window of three sorted rows, which stays in cache while a step passes over the rectangle."""

from typing import Any, NamedTuple

from numpy import float32, int32, int64

from .compiler import inlined, subroutine
from .lanes import WIDTH, convert, filled, load, store, view
from .maths import unit_vector
from .state import QUANTUM_BITS, RADIUS

OUT_OF_REACH = 1e15
WINDOW_WORDS = 36
ROW_HEIGHT = RADIUS >> QUANTUM_BITS


class Window(NamedTuple):
    """Pointers. Row r starts at slot (r % 3) * stride of each."""

    x: Any
    y: Any
    heading: Any
    id: Any
    coarse_x: Any  # in quanta, wrapped to 32 bits
    coarse_y: Any  # in quanta above the newest row's floor; a float32 holds that exactly
    cos: Any  # of harmonic × heading, in fixed point
    sin: Any
    sum_cos: Any  # over the neighbours; these three hold the middle row only
    sum_sin: Any
    neighbours: Any


@inlined
def window_stride(longest_row: Any) -> Any:
    return (longest_row // WIDTH + 3) * WIDTH


@inlined
def make_window(memory: Any, stride: Any) -> Any:
    """Lay a window over WINDOW_WORDS × stride int32, which the caller keeps alive."""
    return Window(
        view(memory, 0, int64),
        view(memory, 6 * stride, int64),
        view(memory, 12 * stride, int32),
        view(memory, 15 * stride, int64),
        view(memory, 21 * stride, int32),
        view(memory, 24 * stride, float32),
        view(memory, 27 * stride, int32),
        view(memory, 30 * stride, int32),
        view(memory, 33 * stride, float32),
        view(memory, 34 * stride, float32),
        view(memory, 35 * stride, float32),
    )


@subroutine
def load_row(window: Any, slot: Any, grid: Any, row: Any, source: Any, first: Any, order: Any, harmonic: Any) -> None:
    start = first[row * grid.columns]
    count = first[(row + 1) * grid.columns] - start
    for k in range(count):
        i = order[start + k]
        window.x[slot + k] = source.x[i]
        window.y[slot + k] = source.y[i]
        window.heading[slot + k] = source.heading[i]
        window.id[slot + k] = source.id[i]
    floor = grid.bottom + (row - 1) * RADIUS
    for k in range(slot, slot + count, WIDTH):
        store(window.coarse_x, k, convert(load(window.x, k, WIDTH) >> QUANTUM_BITS, int32))
        height = convert((load(window.y, k, WIDTH) - floor) >> QUANTUM_BITS, int32)
        store(window.coarse_y, k, convert(height, float32))
        cos, sin = unit_vector(load(window.heading, k, WIDTH) << harmonic - 1)
        store(window.cos, k, cos)
        store(window.sin, k, sin)
    store(window.coarse_y, slot + count, filled(float32(OUT_OF_REACH), WIDTH))


@inlined
def lower_row(window: Any, slot: Any, count: Any) -> None:
    """Heights follow the window upwards, so that they stay exact."""
    for k in range(slot, slot + count, WIDTH):
        store(window.coarse_y, k, load(window.coarse_y, k, WIDTH) - ROW_HEIGHT)
