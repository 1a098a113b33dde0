"""Going between headings and unit vectors, and drawing Gaussian numbers, all by polynomials."""

import math
from collections.abc import Sequence

from numpy import float32, float64, int32
from numpy.typing import DTypeLike

from ..compiling.lanes import FixedPoint, Headings, Lanes, Words, convert, fma, reinterpret, rint, select, sqrt
from ..state.units import TURN, UNIT

_RADIANS = 2 * math.pi / TURN
_QUARTER = TURN // 4
_SIGN_BIT = -(1 << 31)

# Polynomials in x²: three minimax fits, then Taylor series.
_SINE = (-0.000194956358, 0.00833197866, -0.166666507, 1.0)
_COSINE = (2.43904503e-05, -0.00138867638, 0.0416666233, -0.499999997, 1.0)
_ARCTANGENT = (-0.00435539798, 0.0230401089, -0.057773553, 0.0979423206, -0.139765812, 0.199627038, -0.33331659, 1.0)
_EXACT_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, -1, -1))
_EXACT_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(7, -1, -1))
_AREA_TANGENT = (1 / 9, 1 / 7, 1 / 5, 1 / 3, 1.0)


def polynomial(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """Evaluate a polynomial whose highest power comes first."""
    value = fma(x, coefficients[0], coefficients[1])
    for coefficient in coefficients[2:]:
        value = fma(value, x, coefficient)
    return value


def _cos_sin(
    heading: Headings, dtype: DTypeLike, cosine_terms: Sequence[float], sine_terms: Sequence[float]
) -> tuple[Lanes, Lanes, Headings]:
    # The reduction to an eighth of a turn is exact, so opposite headings cancel exactly.
    centred = heading + _QUARTER // 2
    angle = convert((heading << 2) >> 2, dtype) * _RADIANS
    square = angle * angle
    cosine, sine = polynomial(square, cosine_terms), angle * polynomial(square, sine_terms)
    odd_quarter = (centred << 1) < 0
    return select(odd_quarter, sine, cosine), select(odd_quarter, cosine, sine), centred


def _with_sign(value: Lanes, sign_source: Headings) -> Lanes:
    return reinterpret(reinterpret(value, int32) ^ (sign_source & _SIGN_BIT), float32)


def cos_sin(heading: Headings) -> tuple[Lanes, Lanes]:
    """Give the cosine and the sine as float32, within 1e-7."""
    cosine, sine, centred = _cos_sin(heading, float32, _COSINE, _SINE)
    return _with_sign(cosine, centred + _QUARTER), _with_sign(sine, centred)


def exact_cos_sin(heading: Headings) -> tuple[Lanes, Lanes]:
    """Give the cosine and the sine as float64, within 1e-14."""
    cosine, sine, centred = _cos_sin(heading, float64, _EXACT_COSINE, _EXACT_SINE)
    return select(centred + _QUARTER < 0, 0 - cosine, cosine), select(centred < 0, 0 - sine, sine)


def fixed_point(component: Lanes) -> FixedPoint:
    """Round a number in [-1, 1] to a multiple of 1 / UNIT."""
    # From 2^23 to 2^24 the floats are the integers, so the addition does the rounding.
    return reinterpret(fma(component, UNIT, 1.5 * 2**23), int32) - 0x4B400000


def direction(x: Lanes, y: Lanes) -> Headings:
    """Give the heading of the vector (x, y), within 2e-7 rad. That of the zero vector is 0."""
    across, up = abs(x), abs(y)
    steep = up > across
    longer = select(steep, up, across)
    slope = select(steep, across, up) / select(longer > 1e-30, longer, 1e-30)
    angle = convert(slope * polynomial(slope * slope, _ARCTANGENT) * (1 / _RADIANS), int32)
    angle = select(steep, _QUARTER - angle, angle)
    angle = select(x < 0, _SIGN_BIT - angle, angle)
    return select(y < 0, 0 - angle, angle)


def heading_of_turns(turns: Lanes) -> Headings:
    # Half a turn would overflow int32, so convert half the value.
    return convert(rint((turns - rint(turns)) * (TURN // 2)), int32) << 1


def _logarithm(x: Lanes) -> Lanes:
    bits = reinterpret(x, int32)
    exponent = (bits - 0x3F3504F3) >> 23  # leaves a mantissa between √½ and √2
    mantissa = reinterpret(bits - (exponent << 23), float32)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = (ratio + ratio) * polynomial(ratio * ratio, _AREA_TANGENT)
    return fma(convert(exponent, float32), math.log(2), series)


def standard_normal(first_word: Words, second_word: Words, which: int = 0) -> Lanes:
    """Give one of the two Gaussian numbers that Box and Muller's method makes. The tails end at 6.6 deviations."""
    uniform = fma(convert(first_word & 0x7FFFFFFF, float32), 2.0**-31, 2.0**-32)
    return sqrt(_logarithm(uniform) * -2) * cos_sin(second_word)[which]
