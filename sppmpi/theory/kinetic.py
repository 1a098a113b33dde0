"""The kinetic equation in a periodic box, for the harmonics f_n(x) = ∫ ψ e^(inθ) dθ.

∂t f_n = −D n² f_n − (v/2) [(∂x − i∂y) f_(n+1) + (∂x + i∂y) f_(n−1)] + (n/2) (F f_(n−p) − conj(F) f_(n+p))

F is γ times f_p integrated over the disc. Derivatives and the disc are taken in Fourier space.
Each rank holds some harmonics on the whole grid, so its transforms are its own.
"""

import functools
import math

import numpy as np
from scipy import fft

from ..engine.state.units import Numbers
from ..errors import Unresolved
from ..parameters.kinetic import KineticModel
from .slabs import Slabs
from .spectral import alignment_term
from .stability import disc_average
from .steady import Modes

_TOLERANCE = 1e-3  # of the mean density, for a tail or a negative density
_STABLE_RANGE = 2.0  # the method is stable up to 2.8 on the imaginary axis
_MOST_SUBSTEPS = 10**5


@functools.lru_cache(maxsize=8)
def _exponential_weights(damping: tuple[float, ...], h: float) -> list[Numbers]:
    """Compute the weights of Cox and Matthews' fourth-order method. Means over a circle avoid cancellation near 0."""
    centre = -h * np.array(damping)
    z = centre[:, None] + np.exp(1j * np.pi * (np.arange(32) + 0.5) / 32)
    grown = np.exp(z)
    weights = (
        (np.exp(z / 2) - 1) / z,
        (-4 - z + grown * (4 - 3 * z + z**2)) / z**3,
        2 * (2 + z + grown * (z - 2)) / z**3,
        (-4 - 3 * z - z**2 + grown * (4 - z)) / z**3,
    )
    return [w[:, None, None] for w in (np.exp(centre), np.exp(centre / 2), *(h * w.mean(axis=1).real for w in weights))]


class Solver:
    """The time stepper for this rank's slab of harmonics, `modes`, which is indexed [harmonic, y, x]."""

    def __init__(self, slabs: Slabs, model: KineticModel) -> None:
        self._slabs, self._team, self._model = slabs, slabs.team, model
        self._damping = tuple((model.diffusion * slabs.own**2.0).tolist())
        self.modes: Modes = np.zeros((len(slabs.own), *model.grid[::-1]), complex)

        fractions = [fft.fftfreq(points) for points in model.grid]  # of the sampling rate
        kx, ky = np.meshgrid(*(2 * np.pi * len(f) / side * f for f, side in zip(fractions, model.box, strict=True)))
        self._disc = model.gamma * np.pi * model.radius**2 * disc_average(np.hypot(kx, ky), model.radius)
        across, up = np.meshgrid(*fractions)
        self._is_tail = np.maximum(abs(across), abs(up)) > 0.4
        # The shortest wave has no direction, and so no derivative.
        wave = np.where(across == -0.5, 0, kx) + 1j * np.where(up == -0.5, 0, ky)
        self._from_below, self._from_above = (-0.5j * model.speed * k for k in (wave, wave.conj()))
        self._streaming_rate = model.speed * abs(wave).max()
        self._full_torque = self._disc.flat[0] * model.density
        self._axes = (-2, -1) if model.grid[1] > 1 else (-1,)

    def _rate(self, modes: Modes) -> tuple[Modes, Modes]:
        """Compute ∂t f_n without the diffusion, and F."""
        p = self._model.harmonic
        padded = self._slabs.with_halo(modes, p)
        spectra = fft.fftn(padded[p - 1 : len(padded) - p + 1], axes=self._axes)
        field = np.empty(modes.shape[1:], complex)
        if self._team.is_root:
            field = fft.ifftn(self._disc * spectra[p + 1], axes=self._axes, overwrite_x=True)
        arrival = [self._team.comm.Ibcast(field)] if self._team.comm else []
        streaming = self._from_below * spectra[:-2]
        spectra *= self._from_above
        streaming += spectra[2:]
        rate: Modes = fft.ifftn(streaming, axes=self._axes, overwrite_x=True)
        self._team.wait(arrival)
        rate += alignment_term(padded, field, self._slabs.own)
        if self._team.is_root:
            rate[0].imag = 0
        return rate, field

    def step(self) -> None:
        """Advance by dt, in as many equal parts as stability asks for."""
        rate, field = self._rate(self.modes)
        dt, diffusion, torque = self._model.dt, self._model.diffusion, abs(field).max()
        torque = max(torque, self._full_torque)  # order can grow within one step
        # Past |F| / D, diffusion damps a harmonic faster than the torque turns it.
        undamped = 1.5 * torque / diffusion + 2 * self._model.harmonic if diffusion else math.inf
        fastest = self._streaming_rate + torque * min(self._slabs.count, undamped)
        if not fastest * dt < _STABLE_RANGE * _MOST_SUBSTEPS:
            raise Unresolved("the solution changes too fast to follow. Lower dt, and raise grid and harmonics")
        parts = max(math.ceil(fastest * dt / _STABLE_RANGE), 1)
        whole, half, to_middle, first, middle, last = _exponential_weights(self._damping, dt / parts)
        for part in range(parts):
            rate = self._rate(self.modes)[0] if part else rate
            damped = half * self.modes
            a = damped + to_middle * rate
            rate_a = self._rate(a)[0]
            rate_b = self._rate(damped + to_middle * rate_a)[0]
            rate_c = self._rate(half * a + to_middle * (2 * rate_b - rate))[0]
            self.modes = whole * self.modes + first * rate + middle * (rate_a + rate_b) + last * rate_c

    def lost_accuracy(self) -> str | None:
        """Say why the state can no longer be trusted, if so."""
        spectra = fft.fftn(self.modes, axes=self._axes, norm="forward")
        shortest_waves = np.linalg.norm(spectra[:, self._is_tail], axis=1).max(initial=0)
        last_harmonics = abs(self.modes[self._slabs.own >= self._slabs.count - 2]).max(initial=0)
        faults = shortest_waves, last_harmonics, -self.modes[self._slabs.own == 0].real.min(initial=0)
        spatial, angular, negative = self._team.max(np.nan_to_num(faults, nan=np.inf)) / self._model.density
        if spatial > 1e3:
            return "the solution has blown up between two checks. Lower dt, and raise grid and harmonics"
        if spatial > _TOLERANCE:
            return f"the grid is too coarse: its shortest waves hold {spatial:.2g} of the mean density. Raise grid"
        if angular > _TOLERANCE:
            return f"too few harmonics: the last ones hold {angular:.2g} of the mean density. Raise harmonics"
        if negative > _TOLERANCE:
            return f"the grid is too coarse: the density falls to −{negative:.2g} of its mean. Raise grid and harmonics"
        return None
