"""Finding the transient: the beginning of a series that still remembers its start."""

import math

import numpy as np
from scipy import special

from .autocorrelation import Samples, uncertainty

_CHANCE = 1e-4  # that a steady series stands out at one width
_MARGIN = 20  # autocorrelation times


def _running_means(series: Samples, width: int) -> Samples:
    sums = np.concatenate([[0], np.cumsum(series)])
    return (sums[width:] - sums[:-width]) / width


class _Steady:
    """The range of the running means in the second half of a series, as departures from its mean."""

    def __init__(self, departures: Samples, rounding: float) -> None:
        self.time, self.limits = uncertainty([departures]).time, {}
        factor = -special.stdtrit(max(len(departures) / (2 * self.time) - 1, 3), _CHANCE / 2)
        for width in (1 << power for power in range(len(departures).bit_length())):
            means, share = _running_means(departures, width), min(2 * self.time / width, 1)
            by_chance = factor * departures.std() * math.sqrt(share + 2 * self.time / len(departures)) + rounding
            self.limits[width] = min(means.min(), -by_chance), max(means.max(), by_chance)
        self._usual = np.median(departures)
        self._far = 10 * np.median(abs(departures - self._usual))
        self._reach = departures.min() - self._usual, departures.max() - self._usual

    def _is_a_rare_state(self, level: float) -> bool:
        """Tell whether a level is far from the usual values, and yet is visited again."""
        offset = level - self._usual
        return bool(abs(offset) > self._far and self._reach[0] <= 0.9 * offset <= self._reach[1])

    def is_unlike(self, opening: Samples) -> bool:
        """Tell whether an opening is a transient, which unlike a rare event is there from its first sample on."""
        (low, high), mean, level = self.limits[len(opening)], opening.mean(), float(np.median(opening))
        if low <= mean <= high or self._is_a_rare_state(level):
            return False
        return bool(min(opening[: -(-len(opening) // 8)].mean() / mean, level / mean) > 0.5)


def transient_length(series: Samples) -> int:
    """Count the samples to drop, at most half: none, unless the beginning is unlike anything in the second half."""
    half, cut = len(series) // 2, 0
    if half < 2:
        return 0
    departures, rounding = series - series[half:].mean(), 1e-12 * abs(series).max()
    steady = _Steady(departures[half:], rounding)
    while cut < half:
        widths = (w for w in steady.limits if w <= half - cut and steady.is_unlike(departures[cut : cut + w]))
        if (width := next(widths, None)) is None:
            break
        # Go on to where the series, smoothed over that width, first reaches its steady level.
        means = _running_means(departures[cut:], width)
        arrived = np.flatnonzero(means * np.sign(means[0]) <= rounding)
        cut += max(int(arrived[0]) + width // 2, 1) if len(arrived) else half
    if cut:  # a start that shows also has slower parts, which hide in the noise
        cut += min(math.ceil(_MARGIN * steady.time), len(series) // 8)
    return min(cut, half)
