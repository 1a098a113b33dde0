"""The profile across a band, where there is one."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...engine.state.box import Closed
from ...measurements.grids import wrapped_indices
from ...storage.runs.moments import Fields
from ..series.autocorrelation import Samples
from ..series.frame_series import Curves, FrameSeries, Measure, uncertainty_over_frames
from .spectra import power, wave_numbers

PROFILES = ("density", "polar", "nematic")
_COMPARED_WAVES = 24
_LEAST_CONTRAST = 5  # of a band's wave over the others; one frame needs 25 more, as chance favours some wave


def band_profile(last: Fields, box: Sequence[float], closed: Closed) -> Measure:
    """Measure across the strongest density wave of the last frame, with each frame's densest place in the middle.

    A band cannot travel through a wall, so only waves along periodic axes count.
    """
    ups, acrosses = wrapped_indices(shape := last.density.shape)
    strongest = int((power(last.density) * (acrosses * closed[0] == 0) * (ups * closed[1] == 0)).argmax())
    up, across = round(ups.flat[strongest]), round(acrosses.flat[strongest])
    repeats = math.gcd(up, across) or 1
    up, across = (up // repeats, across // repeats) if up or across else (int(closed[0]), int(not closed[0]))
    if last.polar.sum(axis=(0, 1)) @ (across / box[0], up / box[1]) < 0:  # the band travels to the right
        up, across = -up, -across
    bins = min(length for length, waves in zip(shape, (up, across), strict=True) if waves)
    rows, columns = np.indices(shape)
    place = (np.rint((up * rows / shape[0] + across * columns / shape[1]) * bins).astype(int) % bins).ravel()
    cells = np.maximum(np.bincount(place, minlength=bins), 1)

    # The waves of most similar length in other directions. A band's own harmonics are no measure of the noise.
    lengths, aside = wave_numbers(ups, acrosses, box).ravel(), np.flatnonzero(np.rint(ups * across - acrosses * up))
    others = aside[np.argsort(abs(lengths[aside] - lengths[strongest]), kind="stable")[:_COMPARED_WAVES]]

    def project(values: Samples) -> Samples:
        return np.bincount(place, values.ravel(), bins) / cells

    def of(fields: Fields) -> Curves:
        profile = {"density": project(fields.density)}
        for name in PROFILES[1:]:
            vectors = getattr(fields, name)
            mean = vectors.sum(axis=(0, 1))
            profile[name] = project(vectors @ mean / (np.linalg.norm(mean) or 1))
        middle = int(ndimage.gaussian_filter1d(profile["density"], bins / 32, mode="wrap").argmax())
        structure = power(fields.density).ravel() * math.prod(box) / fields.density.mean()
        noise = structure[others].mean() if len(others) else 1
        strengths = {"wave": structure[[strongest]], "noise": np.array([noise])}
        return {name: np.roll(values, bins // 2 - middle) for name, values in profile.items()} | strengths

    return Measure("position", (np.arange(bins) - bins // 2) / bins / math.hypot(across / box[0], up / box[1]), of)


def has_band(series: FrameSeries) -> bool:
    """Tell whether the wave stands out from others. The profile cannot tell, since centring makes a peak of noise."""
    wave, noise = series.curves["wave"][:, 0], series.curves["noise"][:, 0]
    independent = max(len(noise) / (2 * uncertainty_over_frames(noise).time), 1)
    return bool(wave.mean() > (_LEAST_CONTRAST + 25 / independent) * max(noise.mean(), 1))
