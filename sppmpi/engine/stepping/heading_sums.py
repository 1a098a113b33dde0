"""The sums over all headings from which the order parameters follow. They are integers, so any ranks give the same."""

from numpy import int32, int64, uint32
from numpy.typing import NDArray

from ..compiling.cpu import WIDTH
from ..compiling.kernel import kernel
from ..compiling.lanes import FixedPoint, Headings, Mask, address, convert, fma, lane_numbers, load, select, total
from ..compiling.marks import subroutine, traced
from ..maths.angles import fixed_point
from ..maths.directions import is_an_angle, products, vector_of
from ..state.units import TURN, Integers

MOMENTS = {2: 4, 3: 9}  # by dimension. A row of sums has those of `moments`, and then the count in each bin of angle.
_BATCH = 256 * WIDTH  # int32 holds the sum of 256 unit vectors


@traced
def moments(heading: Headings) -> tuple[FixedPoint, ...]:
    """Give the unit vector, and then cos 2θ and sin 2θ, or in three dimensions the `products` of its components."""
    e = vector_of(heading)
    second = [fma(e[0] + e[0], e[0], -1), (e[0] + e[0]) * e[1]] if is_an_angle(heading) else products(e)
    return tuple(map(fixed_point, (*e, *second)))


@traced
def _zeros(like: tuple[FixedPoint, ...]) -> tuple[FixedPoint, ...]:
    return tuple(one & 0 for one in like)


@traced
def _added(totals: tuple[FixedPoint, ...], terms: tuple[FixedPoint, ...], is_real: Mask) -> tuple[FixedPoint, ...]:
    return tuple(select(is_real, one + term, one) for one, term in zip(totals, terms, strict=True))


@subroutine
def add_heading_sums(heading_array: NDArray[int32 | int64], count: int, row: Integers) -> None:
    heading, sums = address(heading_array), address(row)
    for start in range(0, count, _BATCH):
        stop, totals = min(start + _BATCH, count), _zeros(moments(load(heading, start)))
        for i in range(start, stop, WIDTH):
            totals = _added(totals, moments(load(heading, i)), lane_numbers() < stop - i)
        for k, lanes in enumerate(totals):
            sums[k] += total(convert(lanes, int64))
        bins = len(row) - len(totals)
        if bins:
            for i in range(start, stop):
                sums[len(totals) + (int(uint32(heading[i] + TURN // 2)) * bins >> 32)] += 1


@kernel
def sum_headings(heading: NDArray[int32 | int64], count: int, row: Integers) -> None:
    add_heading_sums(heading, count, row)
