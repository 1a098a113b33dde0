"""The profile across a band, where there is one. In three dimensions a band is a sheet."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...engine.state.box import Closed
from ...engine.state.units import Integers
from ...measurements.grids import wrapped_indices
from ...storage.runs.moments import Fields
from ..series.autocorrelation import Samples
from ..series.frame_series import Curves, FrameSeries, Measure, uncertainty_over_frames
from .spectra import components, power, wave_numbers

PROFILES = ("density", "polar", "nematic")
_COMPARED_WAVES = 24
_LEAST_CONTRAST = 5  # of a band's wave over the others; one frame needs 25 more, as chance favours some wave


def strongest_wave(fields: Fields, box: Sequence[float], closed: Closed) -> tuple[int, Integers]:
    """Find the density's strongest wave, and the periods on the grid's axes of the longest one in that direction.

    A band cannot travel through a wall, so only waves along periodic axes count. The wave points along the flow.
    """
    shape, is_closed = fields.density.shape, np.array(closed[::-1])
    periods = np.rint(wrapped_indices(shape)).astype(np.int64).reshape(len(shape), -1)
    strongest = int((power(fields.density, shape).ravel() * ~periods[is_closed].any(axis=0)).argmax())
    wave = periods[:, strongest]
    wave = wave // math.gcd(*wave) if wave.any() else np.eye(len(shape), dtype=np.int64)[-1 - closed.index(False)]
    flow = fields.polar.sum(axis=tuple(range(len(shape))))
    return strongest, -wave if flow @ (wave[::-1] / box) < 0 else wave


def band_profile(last: Fields, box: Sequence[float], closed: Closed) -> Measure:
    """Measure across the strongest density wave of the last frame, with each frame's densest place in the middle."""
    shape, (strongest, wave) = last.density.shape, strongest_wave(last, box, closed)
    bins = min(length for length, along in zip(shape, wave, strict=True) if along)
    turns = sum(along * index / length for along, index, length in zip(wave, np.indices(shape), shape, strict=True))
    place = (np.rint(turns * bins).astype(int) % bins).ravel()
    cells = np.maximum(np.bincount(place, minlength=bins), 1)

    # The waves of most similar length in other directions. A band's own harmonics are no measure of the noise.
    lengths, periods = wave_numbers(wrapped_indices(shape), box).ravel(), np.rint(wrapped_indices(shape))
    crossed = (periods[a] * wave[b] != periods[b] * wave[a] for a, b in itertools.combinations(range(len(shape)), 2))
    aside = np.flatnonzero(np.any([*crossed], axis=0))
    others = aside[np.argsort(abs(lengths[aside] - lengths[strongest]), kind="stable")[:_COMPARED_WAVES]]

    def project(values: Samples) -> Samples:
        return np.bincount(place, values.ravel(), bins) / cells

    def of(fields: Fields) -> Curves:
        profile = {"density": project(fields.density)}
        for name in PROFILES[1:]:
            vectors = components(fields, name)
            mean = vectors.sum(axis=tuple(range(len(shape))))
            profile[name] = project(vectors @ mean / (np.linalg.norm(mean) or 1))
        middle = int(ndimage.gaussian_filter1d(profile["density"], bins / 32, mode="wrap").argmax())
        structure = power(fields.density, shape).ravel() * math.prod(box) / fields.density.mean()
        noise = structure[others].mean() if len(others) else 1
        strengths = {"wave": structure[[strongest]], "noise": np.array([noise])}
        return {name: np.roll(values, bins // 2 - middle) for name, values in profile.items()} | strengths

    return Measure("position", (np.arange(bins) - bins // 2) / bins / math.hypot(*wave[::-1] / box), of)


def has_band(series: FrameSeries) -> bool:
    """Tell whether the wave stands out from others. The profile cannot tell, since centring makes a peak of noise."""
    wave, noise = series.curves["wave"][:, 0], series.curves["noise"][:, 0]
    independent = max(len(noise) / (2 * uncertainty_over_frames(noise).time), 1)
    return bool(wave.mean() > (_LEAST_CONTRAST + 25 / independent) * max(noise.mean(), 1))
