"""First states of the kinetic equation: this rank's harmonics on the whole grid."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import fft, ndimage

from ..engine.state.box import Box
from ..engine.state.layout import Layout, Records
from ..errors import InputError
from ..parameters.kinetic import KineticModel
from ..theory.slabs import Slabs
from ..theory.spectral import perturbed_modes
from ..theory.steady import AngularEquation, Modes

_LONGEST_WAVES = 8  # per axis, in the random perturbation
_SMOOTHING_CELLS = 2.0


def check(model: KineticModel) -> None:
    """Refuse a start that the grid or the harmonics cannot resolve."""
    if any(3 * abs(count) > points for count, points in zip(model.wave, model.grid, strict=False)):
        raise InputError(f"wave = {model.wave} needs three points a wavelength, but grid = {model.grid}")
    if model.init == "aligned":
        equation = AngularEquation.of(model)
        if not equation.diffusion or equation.steady_modes(model.harmonics)[-2:].max() > 1e-4:
            raise InputError("the ordered state is too sharp for these harmonics; raise harmonics or diffusion")


def _patterns(model: KineticModel) -> Modes:
    """Make three smooth complex fields with mean 0 and a root mean square near 1, the same on any grid."""
    (columns, rows), random = model.grid, np.random.default_rng([model.seed, 1])
    span = range(-_LONGEST_WAVES, _LONGEST_WAVES + 1)
    waves = [model.wave, [-count for count in model.wave]] if model.wave else [[m, n] for m in span for n in span]
    amplitudes = np.exp(2j * np.pi * random.random((len(waves), 3)))
    spectrum = np.zeros((3, rows, columns), complex)
    for (m, n), amplitude in zip(waves, amplitudes, strict=True):
        if (m or n) and 3 * abs(m) <= columns and 3 * abs(n) <= rows:
            spectrum[:, n, m] = amplitude * np.exp(1j * np.pi * (m / columns + n / rows))  # points are cell centres
    return np.asarray(fft.ifft2(spectrum, norm="forward") / math.sqrt(int(np.count_nonzero(spectrum[0])) or 1))


def perturbed(slabs: Slabs, model: KineticModel) -> Modes:
    """Multiply a homogeneous state by 1 + a Re(χ_0 + χ_1 e^(−iθ) + χ_2 e^(−2iθ)) / 3, which stays positive."""
    size, n, count = model.perturbation, slabs.own, slabs.count + 1
    if model.init == "aligned":
        base = AngularEquation.of(model).steady_modes(count).astype(complex)
    else:  # its mean starts as sppmpi meanfield does
        base = perturbed_modes(count, 0 if any(model.wave) else size, model.seed)

    def shifted(by: int) -> Modes:
        return np.where(n + by < 0, base[abs(n + by)].conj(), base[abs(n + by)])[:, None, None]

    change = sum(pattern * shifted(-m) + pattern.conj() * shifted(m) for m, pattern in enumerate(_patterns(model)))
    return np.asarray(model.density * (shifted(0) + size / 6 * change))


def from_particles(slabs: Slabs, model: KineticModel, box: Box, layout: Layout, pieces: Iterable[Records]) -> Modes:
    """Coarse-grain particles. Smoothing and fading out the highest harmonics lets the grid resolve the result."""
    team, (columns, rows) = slabs.team, model.grid
    sums = np.zeros((slabs.count, rows * columns), complex)
    with team.together():
        for records in pieces:
            cells = records[:, 1] * rows // box.size[1] * columns + records[:, 0] * columns // box.size[0]
            turn, wave = np.exp(1j * layout.headings(records)), np.ones(len(records), complex)
            for plane in sums:
                plane += np.bincount(cells, wave.real, len(plane)) + 1j * np.bincount(cells, wave.imag, len(plane))
                wave *= turn
    own = team.sum(sums)[slabs.own].reshape(-1, rows, columns)
    fading = np.exp(-18 * (slabs.own / (slabs.count - 1)) ** 6)[:, None, None]
    smooth = ndimage.gaussian_filter(own, (0, _SMOOTHING_CELLS, _SMOOTHING_CELLS), mode="wrap", truncate=7)
    return np.asarray(smooth * fading * (rows * columns / math.prod(box.sides)))
