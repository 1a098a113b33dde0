"""First states of the kinetic equation: this rank's harmonics on the whole grid."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import fft, ndimage

from ..engine.state.box import Box
from ..engine.state.layout import Layout, Records
from ..theory.harmonic_shares import Layers
from ..theory.homogeneous import equation_of
from ..theory.kinetic import Planes
from ..theory.spectral import perturbed_modes

_LONGEST_WAVES = 8  # per axis, in the random perturbation
_SMOOTHING_CELLS = 2.0


def _patterns(parameters: Mapping[str, Any]) -> Planes:
    """Three smooth complex fields with mean 0 and a root mean square near 1. They do not depend on the grid."""
    (columns, rows), random = parameters["grid"], np.random.default_rng([parameters["seed"], 1])
    span = range(-_LONGEST_WAVES, _LONGEST_WAVES + 1)
    waves = [(m, n) for m in span for n in span]
    if "wave" in parameters:
        waves = [tuple(sign * count for count in parameters["wave"]) for sign in (1, -1)]
    amplitudes = np.exp(2j * np.pi * random.random((len(waves), 3)))
    spectrum = np.zeros((3, rows, columns), complex)
    for (m, n), amplitude in zip(waves, amplitudes, strict=True):
        if (m or n) and 3 * abs(m) <= columns and 3 * abs(n) <= rows:
            spectrum[:, n, m] = amplitude * np.exp(1j * np.pi * (m / columns + n / rows))  # points are cell centres
    return np.asarray(fft.ifft2(spectrum, norm="forward") / math.sqrt(int(np.count_nonzero(spectrum[0])) or 1))


def perturbed(layers: Layers, parameters: Mapping[str, Any]) -> Planes:
    """A homogeneous state times 1 + a Re(χ_0 + χ_1 e^(−iθ) + χ_2 e^(−2iθ)) / 3, which stays positive."""
    size, n, count = parameters["perturbation"], np.array(layers.own, int), layers.count + 1
    if parameters["init"] == "aligned":
        base = equation_of(parameters).steady_modes(count).astype(complex)
    else:  # its mean starts as sppmpi meanfield does
        base = perturbed_modes(count, 0 if any(parameters.get("wave", ())) else size, parameters["seed"])

    def shifted(by: int) -> Any:
        return np.where(n + by < 0, base[abs(n + by)].conj(), base[abs(n + by)])[:, None, None]

    change = sum(pattern * shifted(-m) + pattern.conj() * shifted(m) for m, pattern in enumerate(_patterns(parameters)))
    return np.asarray(parameters["density"] * (shifted(0) + size / 6 * change))


def from_particles(
    layers: Layers, parameters: Mapping[str, Any], box: Box, layout: Layout, pieces: Iterable[Records]
) -> Planes:
    """Smoothed over a few cells, and with the highest harmonics faded out, so that the grid resolves it."""
    team, (columns, rows) = layers.team, parameters["grid"]
    sums = np.zeros((layers.count, rows * columns), complex)
    with team.together():
        for records in pieces:
            cells = records[:, 1] * rows // box.size[1] * columns + records[:, 0] * columns // box.size[0]
            turn, wave = np.exp(1j * layout.headings(records)), np.ones(len(records), complex)
            for plane in sums:
                plane += np.bincount(cells, wave.real, len(plane)) + 1j * np.bincount(cells, wave.imag, len(plane))
                wave *= turn
    own = team.sum(sums)[layers.own.start : layers.own.stop].reshape(-1, rows, columns)
    fading = np.exp(-18 * (np.array(layers.own) / (layers.count - 1)) ** 6)[:, None, None]
    smooth = ndimage.gaussian_filter(own, (0, _SMOOTHING_CELLS, _SMOOTHING_CELLS), mode="wrap", truncate=7)
    return np.asarray(smooth * fading * (rows * columns / math.prod(box.sides)))
