"""The functions of formulas, for float32 or float64 lanes, within a few units in the last place.

They are series, with the same bits on every CPU, and treat infinities and NaN as numpy does.
"""

import math
from collections.abc import Callable

import numpy as np

from ..compiling.flow import Variable, called, when
from ..compiling.lanes import (
    Lanes,
    Mask,
    convert,
    filled,
    floor,
    fma,
    mask_bits,
    reinterpret,
    remainder,
    rint,
    select,
    sqrt,
    with_sign_of,
)
from .angles import polynomial

# The rest of each constant beyond its float64.
_HALF_PI, _LOG_2 = (math.pi / 2, 6.123233995736766e-17), (math.log(2), 2.3190468138462996e-17)
_LOG10_2 = (math.log10(2), -2.8037281277851704e-18)
_COMMON_DENOMINATOR = 720720  # of all fractions down to sixteenths


def _terms(x: Lanes, single: int, double: int) -> range:
    """List the powers of a series that is long enough for the type, the highest first."""
    return range((single if x.dtype.itemsize == 4 else double) - 1, -1, -1)


def _bits(x: Lanes) -> Lanes:
    return reinterpret(x, f"i{x.dtype.itemsize}")


def _mantissa_bits(x: Lanes) -> int:
    return 23 if x.dtype.itemsize == 4 else 52


def as_integer(whole: Lanes) -> Lanes:
    """Convert whole numbers below 2^22, or 2^51 in float64, to integers. AVX2 has no instruction for the latter."""
    offset = filled(1.5 * 2.0 ** _mantissa_bits(whole), whole.dtype)  # near it, the floats are the integers
    return _bits(whole + offset) - _bits(offset)


def _two_to_the(whole: Lanes) -> Lanes:
    return reinterpret((as_integer(whole) << _mantissa_bits(whole)) + _bits(filled(1, whole.dtype)), whole.dtype)


def _head_and_tail(constant: tuple[float, float], x: Lanes) -> tuple[float, float]:
    """Split a constant into its nearest value in the type of x, and the rest."""
    head = float(np.array(constant[0], x.dtype))
    return head, constant[0] - head + constant[1]


def _reduced(x: Lanes, period: tuple[float, float]) -> tuple[Lanes, Lanes]:
    """Split x into the nearest whole number of periods, and the rest."""
    head, tail = _head_and_tail(period, x)
    count = rint(x * (1 / period[0]))
    return count, fma(count, -tail, fma(count, -head, x))


def is_finite(x: Lanes) -> Lanes:
    return abs(x) < math.inf


def cos_sin(x: Lanes) -> tuple[Lanes, Lanes]:
    """Give the cosine and the sine, or NaN where x is so large that its last bit is an eighth of a radian."""
    quarters, rest = _reduced(x, _HALF_PI)
    rest = select(abs(x) < 2.0 ** (_mantissa_bits(x) - 3), rest, math.nan)
    cos = polynomial(rest * rest, [(-1) ** k / math.factorial(2 * k) for k in _terms(x, 6, 9)])
    sin = rest * polynomial(rest * rest, [(-1) ** k / math.factorial(2 * k + 1) for k in _terms(x, 5, 9)])
    quarter = as_integer(quarters)
    cos, sin = select(quarter & 1 != 0, -sin, cos), select(quarter & 1 != 0, cos, sin)
    return select(quarter & 2 != 0, -cos, cos), select(quarter & 2 != 0, -sin, sin)


def tan(x: Lanes) -> Lanes:
    cos, sin = cos_sin(convert(x, np.float64))  # near a pole, float32 would leave too few digits of the angle
    return convert(sin / cos, x.dtype)


def _exp_minus_one(rest: Lanes) -> Lanes:
    return rest * polynomial(rest, [1 / math.factorial(k + 1) for k in _terms(rest, 7, 13)])


def exp(x: Lanes) -> Lanes:
    limit = 110 if x.dtype.itemsize == 4 else 760  # past it, the result is 0 or infinite
    doublings, rest = _reduced(select(abs(x) > limit, with_sign_of(limit, x), x), _LOG_2)
    half = floor(doublings * 0.5)  # in two factors, because one would leave the type's range
    return (1 + _exp_minus_one(rest)) * _two_to_the(half) * _two_to_the(doublings - half)


def _growth(x: Lanes) -> Lanes:
    """Give exp(x) - 1, for x from 0 to 40."""
    doublings, rest = _reduced(x, _LOG_2)
    scale = _two_to_the(doublings)
    return fma(scale, _exp_minus_one(rest), scale - 1)


def tanh(x: Lanes) -> Lanes:
    grown = _growth(select(abs(x) > 20, 40, 2 * abs(x)))
    return with_sign_of(grown / (grown + 2), x)


def cosh(x: Lanes) -> Lanes:
    is_large = abs(x) > 40  # then as a square, because exp(x) overflows before its half does
    grown = exp(select(is_large, 0.5 * abs(x), abs(x)))
    return select(is_large, 0.5 * grown * grown, 0.5 * (grown + 1 / grown))


def sinh(x: Lanes) -> Lanes:
    grown = _growth(select(abs(x) > 20, 20, abs(x)))
    return with_sign_of(select(abs(x) > 20, cosh(x), 0.5 * (grown + grown / (grown + 1))), x)


def _logarithm(x: Lanes, combined: Callable[[Lanes, Lanes], Lanes]) -> Lanes:
    """Give a logarithm, which `combined` makes from the exponent of x and the natural logarithm of its mantissa."""
    width, is_tiny = _mantissa_bits(x), x < 2.0**-100
    bits = _bits(select(is_tiny, x * 2.0**64, x))
    exponent = (bits - _bits(filled(math.sqrt(0.5), x.dtype))) >> width  # leaves a mantissa between √½ and √2
    mantissa = reinterpret(bits - (exponent << width), x.dtype)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = (ratio + ratio) * polynomial(ratio * ratio, [1 / (2 * k + 1) for k in _terms(x, 5, 11)])
    doublings = convert(convert(exponent, np.int32), x.dtype)
    result = combined(select(is_tiny, doublings - 64, doublings), series)
    return select((x > 0) & (x < math.inf), result, select(x == 0, -math.inf, select(x < 0, math.nan, x)))


def log(x: Lanes) -> Lanes:
    return _logarithm(x, lambda doublings, rest: fma(doublings, math.log(2), rest))


def log10(x: Lanes) -> Lanes:
    """Give the decimal logarithm, which is exact for a power of ten."""
    head, tail = _head_and_tail(_LOG10_2, x)
    return _logarithm(x, lambda doublings, rest: fma(doublings, head, fma(rest, math.log10(math.e), doublings * tail)))


def atan2(y: Lanes, x: Lanes, terms: int = 17) -> Lanes:
    """Give the angle of (x, y). The usual terms leave an error of 3e-15, and trajectories depend on their number."""
    steep = abs(y) > abs(x)
    shorter, longer = select(steep, abs(x), abs(y)), select(steep, abs(y), abs(x))
    is_turned = shorter > longer * math.tan(math.pi / 8)  # by an eighth of a turn, so that the series is short
    across = select(is_turned, longer + shorter, longer)
    slope = select(is_turned, shorter - longer, shorter) / select(across == 0, 1, across)
    angle = slope * polynomial(slope * slope, [(-1) ** k / (2 * k + 1) for k in _terms(x, 8, terms)])
    angle = select(is_turned, angle + math.pi / 4, angle)
    angle = select(steep, math.pi / 2 - angle, angle)
    return with_sign_of(select(x < 0, math.pi - angle, angle), y)


def atan(x: Lanes) -> Lanes:
    return atan2(x, filled(1, x.dtype), 20)


def asin(x: Lanes) -> Lanes:
    return atan2(x, sqrt((1 - x) * (1 + x)), 20)


def acos(x: Lanes) -> Lanes:
    return atan2(sqrt((1 - x) * (1 + x)), x, 20)


def hypot(x: Lanes, y: Lanes) -> Lanes:
    longer, reach = maximum(abs(x), abs(y)), 128 if x.dtype.itemsize == 4 else 1024
    is_large, is_small = longer > 2.0 ** (reach // 3), longer < 2.0 ** -(reach // 3)
    shift = 2.0 ** (3 * reach // 4)  # it keeps the squares within the type's range
    scale = select(is_large, 1 / shift, select(is_small, shift, filled(1, x.dtype)))
    a, b = x * scale, y * scale
    return select((abs(x) == math.inf) | (abs(y) == math.inf), math.inf, sqrt(fma(a, a, b * b)) / scale)


def wrap(x: Lanes) -> Lanes:
    """Take an angle to [-π, π). One that is there already keeps its bits."""
    wide = convert(x, np.float64)
    rest = modulo(abs(wide), filled(math.tau, np.float64))
    rest = select(rest > math.pi, rest - math.tau, rest) * with_sign_of(1, wide)
    angle = convert(select(rest == math.pi, -math.pi, rest), x.dtype)
    below_pi = float(np.nextafter(np.float32(math.pi), np.float32(0)))  # the nearest float32 lies above it
    return select(abs(angle) > below_pi, with_sign_of(below_pi, angle), angle) if x.dtype.itemsize == 4 else angle


def whole_power(x: Lanes, exponent: int) -> Lanes:
    if exponent < 0:
        return 1 / whole_power(x, -exponent)
    if exponent < 2:
        return x if exponent else filled(1, x.dtype)
    root = whole_power(x, exponent // 2)
    return root * root * x if exponent % 2 else root * root


def _rarely(is_needed: Mask, usual: Lanes, write: Callable[..., Lanes], *arguments: Lanes) -> Lanes:
    """Put `write(*arguments)` into the lanes that need it. That costs little where none does."""
    result = Variable(usual)
    with when(mask_bits(is_needed) != 0, likely=False):
        result.value = select(is_needed, called(write.__name__, write, *arguments), usual)
    return result.value


def _shortened(x: Lanes, bits: int) -> Lanes:
    """Round a float64 to so many bits."""
    return reinterpret((_bits(x) + (1 << 52 - bits)) & -(1 << 53 - bits), x.dtype)


def _exact_power(x: Lanes, y: Lanes, estimate: Lanes) -> Lanes:
    """Give the power where float64 can hold it exactly, as for 100 ** (1 / 2) and 10 ** 15, and else the estimate."""
    short = _shortened(estimate, 20)
    is_short = abs(short - estimate) <= estimate * (2.0**-51 * (2 + abs(log(estimate))))
    product, square, exponent = filled(1, x.dtype), x, as_integer(y)
    for bit in range(6):
        product, square = select(exponent & 1 << bit != 0, product * square, product), square * square
    is_whole = (x == floor(x)) & (y == floor(y)) & (y > 0) & (y < 64) & (product <= 2.0**53)
    return select(is_whole, product, select(is_short & is_finite(estimate), short, estimate))


def power(x: Lanes, y: Lanes) -> Lanes:
    size, is_whole = select(abs(x) == 1, 1, exp(y * log(abs(x)))), y == floor(y)
    size = select(is_whole & (x == floor(x)) & (y > 0), rint(size), size)  # so that 3 ** 2 is 9
    if x.dtype.itemsize == 8:
        parts = y * _COMMON_DENOMINATOR
        is_fraction = abs(parts - rint(parts)) <= abs(parts) * 2.0**-51
        size = _rarely(is_fraction & (x == _shortened(x, 40)), size, _exact_power, abs(x), y, size)
    signed = select(is_whole, select(y * 0.5 == floor(y * 0.5), size, -size), math.nan)
    return select(y == 0, 1, select(x < 0, signed, size))


def modulo(x: Lanes, y: Lanes) -> Lanes:
    """Give the remainder with the sign of y, as Python does."""
    quotient = floor(x / y)
    is_inexact = (abs(quotient) >= 2.0 ** _mantissa_bits(x)) | (abs(y) == math.inf)
    rest = _rarely(is_inexact & (y != 0), fma(-quotient, y, x), remainder, x, y)
    return select(rest * with_sign_of(1, y) < 0, rest + y, rest)  # the quotient may have been rounded up


def sign(x: Lanes) -> Lanes:
    return select(x > 0, 1, select(x < 0, -1, x))


def minimum(x: Lanes, y: Lanes) -> Lanes:
    return select((y < x) | (y != y), y, x)


def maximum(x: Lanes, y: Lanes) -> Lanes:
    return select((y > x) | (y != y), y, x)
