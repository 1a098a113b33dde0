"""A window of three sorted rows, which stays in cache while a step passes over the rectangle."""

from typing import NamedTuple

from numpy import float32, int32, int64
from numpy.typing import DTypeLike

from .calls import borrow
from .cells import Grid
from .compiler import inlined, subroutine, traced
from .cpu import WIDTH
from .lanes import address, convert, filled, gather, load, store, view
from .state import CORE_COLUMNS, HEADING, ID, QUANTUM_BITS, RADIUS, ROW_HEIGHT, Particles, X, Y
from .vectors import Operand, Pointer

OUT_OF_REACH = 1e15
ROWS_PER_FLOOR = 4  # float32 holds eight radii exactly

# The window has a plane for each column of the records, then one for each value that the rule shows to
# neighbours. These two lie before them:
COARSE_X = -2  # int32: quanta, wrapped to 32 bits
COARSE_Y = -1  # float32: quanta above a floor that follows the window upwards, so that they stay exact
COARSE_PLANES = 2


class Window(NamedTuple):
    """Row r starts at slot (r % 3) * stride of each plane."""

    memory: Pointer  # with 8 bytes for each slot, whatever a plane's type
    stride: Operand


@inlined
def window_stride(longest_row: int) -> int:
    return (longest_row // WIDTH + 3) * WIDTH


@inlined
def new_window(stride: int, planes: int) -> Window:
    """Its memory must be given back."""
    memory = borrow(3 * stride * planes)
    for k in range(3 * stride * planes):
        memory[k] = 0
    return Window(memory, stride)


@traced
def plane(window: Window, number: Operand, dtype: DTypeLike) -> Pointer:
    return view(window.memory, window.stride * 3 * (number + COARSE_PLANES), dtype)


@inlined
def copy_into(window: Window, slot: int, source: Particles, order: Pointer, count: int) -> None:
    x, y = plane(window, X, int64), plane(window, Y, int64)
    heading, ids = plane(window, HEADING, int32), plane(window, ID, int64)
    source_x, source_y = address(source.x), address(source.y)
    source_heading, source_ids = address(source.heading), address(source.id)
    for k in range(0, count, WIDTH):
        i = view(order, k, int32)
        found = gather(source_x, i), gather(source_y, i), gather(source_heading, i), gather(source_ids, i)
        store(x, slot + k, found[0])
        store(y, slot + k, found[1])
        store(heading, slot + k, found[2])
        store(ids, slot + k, convert(found[3], int64))
    for column in range(len(source.extra)):
        extra = plane(window, CORE_COLUMNS + column, int64)
        source_extra = view(address(source.extra), column * len(source.x), int64)
        for k in range(count):
            extra[slot + k] = source_extra[order[k]]


@subroutine
def load_row(window: Window, slot: int, grid: Grid, row: int, source: Particles, first: Pointer, order: Pointer) -> int:
    """Returns the number of particles in the row, ghosts included."""
    start = first[row * grid.columns]
    count: int = first[(row + 1) * grid.columns] - start
    copy_into(window, slot, source, view(order, start, int32), count)
    x, y = plane(window, X, int64), plane(window, Y, int64)
    floor = grid.bottom + (row & -ROWS_PER_FLOOR) * RADIUS
    coarse_x, coarse_y = plane(window, COARSE_X, int32), plane(window, COARSE_Y, float32)
    for k in range(slot, slot + count, WIDTH):
        store(coarse_x, k, convert(load(x, k) >> QUANTUM_BITS, int32))
        store(coarse_y, k, convert(convert((load(y, k) - floor) >> QUANTUM_BITS, int32), float32))
    store(coarse_y, slot + count, filled(OUT_OF_REACH, float32))
    return count


@inlined
def lower_row(window: Window, slot: int, count: int) -> None:
    """When the floor has risen."""
    coarse_y = plane(window, COARSE_Y, float32)
    for k in range(slot, slot + count, WIDTH):
        store(coarse_y, k, load(coarse_y, k) - ROWS_PER_FLOOR * ROW_HEIGHT)
