"""The sums over all headings from which the order parameters follow. They are integers, so any ranks give the same."""

from numpy import int32, int64, uint32
from numpy.typing import NDArray

from ..compiling.cpu import WIDTH
from ..compiling.kernel import kernel
from ..compiling.lanes import address, convert, filled, lane_numbers, load, select, total
from ..compiling.marks import subroutine
from ..maths.angles import fixed_harmonics
from ..state.units import TURN, Integers

HARMONIC_SUMS = 4  # a row of sums is Σ cos θ, Σ sin θ, Σ cos 2θ and Σ sin 2θ, and then the count in each bin of angle
_BATCH = 256 * WIDTH  # int32 holds the sum of 256 unit vectors


@subroutine
def add_heading_sums(heading_array: NDArray[int32], count: int, row: Integers) -> None:
    heading, sums, bins = address(heading_array), address(row), len(row) - HARMONIC_SUMS
    for start in range(0, count, _BATCH):
        stop = min(start + _BATCH, count)
        cos_1 = sin_1 = cos_2 = sin_2 = filled(0, int32)
        for i in range(start, stop, WIDTH):
            real = lane_numbers() < stop - i
            harmonics = fixed_harmonics(load(heading, i))
            cos_1 = select(real, cos_1 + harmonics[0], cos_1)
            sin_1 = select(real, sin_1 + harmonics[1], sin_1)
            cos_2 = select(real, cos_2 + harmonics[2], cos_2)
            sin_2 = select(real, sin_2 + harmonics[3], sin_2)
        for k, lanes in enumerate((cos_1, sin_1, cos_2, sin_2)):
            sums[k] += total(convert(lanes, int64))
        if bins:
            for i in range(start, stop):
                sums[HARMONIC_SUMS + (int(uint32(heading[i] + TURN // 2)) * bins >> 32)] += 1


@kernel
def sum_headings(heading: NDArray[int32], count: int, row: Integers) -> None:
    add_heading_sums(heading, count, row)
