"""The densities of two phases that coexist, from the distribution of the local density."""

import numpy as np
from scipy import ndimage, signal

from ...engine.state.units import Numbers
from ..report import SURELY
from ..series.frame_series import uncertainty_over_frames

_SMOOTHING = 2.0  # particles; the counts of a crystal would otherwise have a peak each
_LEAST_RATIO = 1.6  # of the two densities
_LEAST_DIP = 0.2  # from each peak to the valley, as a share of the peak


def _top(heights: Numbers, start: int, stop: int) -> Numbers:
    """Give the place of each row's greatest height in a range, by a parabola through three of them."""
    places = start + heights[:, start:stop].argmax(axis=1)
    mirrored = np.pad(heights, ((0, 0), (1, 1)), "reflect")
    left, middle, right = (mirrored[np.arange(len(heights)), places + k] for k in range(3))
    bend = left - 2 * middle + right
    return np.asarray(places + np.clip((left - right) / np.where(bend < 0, 2 * bend, -np.inf), -0.5, 0.5))


def two_peaks(replicas: list[Numbers]) -> dict[str, list[Numbers]]:
    """Give each frame's likeliest count in the dilute and in the dense phase, if there surely are two phases.

    A replica has a row for each frame, with the shares of windows that hold 0, 1, 2, … particles.
    """
    replicas = [ndimage.gaussian_filter1d(one, _SMOOTHING, axis=1) for one in replicas]
    mean = np.concatenate(replicas).mean(axis=0)
    peaks, shape = signal.find_peaks(np.pad(mean, 1), prominence=0)
    if len(peaks) < 2:
        return {}
    low, high = np.sort(peaks[np.argsort(shape["prominences"])[-2:]]) - 1
    valley = low + int(mean[low:high].argmin())
    for peak in (low, high):
        error = uncertainty_over_frames(*(one[:, peak] - one[:, valley] for one in replicas)).error
        if not mean[peak] - mean[valley] > np.maximum(_LEAST_DIP * mean[peak], SURELY * error):
            return {}
    if high < _LEAST_RATIO * low:
        return {}
    ranges = {"dilute": (0, valley), "dense": (valley, len(mean))}
    return {phase: [_top(one, *ends) for one in replicas] for phase, ends in ranges.items()}
