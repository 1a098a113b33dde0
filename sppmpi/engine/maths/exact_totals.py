"""Exact totals of float64 values. A total is one long integer, so ranks can add theirs in any order."""

from collections.abc import Iterable

from numpy import int64

from ..compiling.cpu import WIDTH
from ..compiling.flow import loop
from ..compiling.lanes import Lanes, Mask, Pointer, reinterpret, select
from ..state.units import Integers

DIGITS = 68  # of 32 bits each, in units of 2^-1074. A digit's int64 has room for the carries of 2^31 values
_DIGIT = (1 << 32) - 1


def add_exactly(totals: Pointer, number: int, values: Lanes, counts: Mask) -> None:
    """Add the lanes that count to the total with this number."""
    values = select(counts, values, 0)
    bits = reinterpret(abs(values), int64)
    place = select(bits >> 52 > 0, (bits >> 52) - 1, 0)
    mantissa, shift = bits - (place << 52), place & 31
    digits = [(mantissa << shift) & _DIGIT, (mantissa >> (32 - shift)) & _DIGIT, mantissa >> 32 >> (32 - shift)]
    digits = [select(values < 0, -digit, digit) for digit in digits]
    with loop(0, WIDTH) as lane:
        for k, digit in enumerate(digits):
            totals[(place[lane] >> 5) + (number * DIGITS + k)] += digit[lane]


def _as_integer(digits: Iterable[int]) -> int:
    return sum(digit << 32 * k for k, digit in enumerate(digits))


def carried(totals: Integers) -> Integers:
    """Give the same totals in digits below 2^32, which makes room to add those of all ranks."""
    totals = totals.reshape(-1, DIGITS).copy()
    for row in totals:
        number = _as_integer(row.tolist())
        row[:] = [*(number >> 32 * k & _DIGIT for k in range(DIGITS - 1)), number >> 32 * (DIGITS - 1)]
    return totals


def rounded(digits: Integers) -> float:
    """Give the float nearest to a total, or NaN if it is too large."""
    number = _as_integer(digits.tolist())
    return number / (1 << 1074) if number.bit_length() < 1074 + 1024 else float("nan")
