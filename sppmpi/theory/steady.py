"""The equation for the distribution of headings, and what is known exactly about it."""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from ..engine.state.units import Numbers
from ..errors import InputError
from ..parameters.kinetic import Physics
from ..storage.labelled import bin_centres

Modes = NDArray[np.complex128]  # harmonics in θ


@dataclasses.dataclass(frozen=True)
class AngularEquation:
    """The equation ∂t f = D ∂θθ f − ∂θ[f g ∫ sin p(θ′ − θ) f(θ′) dθ′]."""

    harmonic: int  # p
    coupling: float  # g = γ × the mean number of neighbours
    diffusion: float

    @staticmethod
    def of(physics: Physics) -> "AngularEquation":
        if physics.c_star is not None:
            return AngularEquation(physics.harmonic, 2 * math.pi * physics.c_star, physics.scaled_diffusion)
        coupling = physics.gamma * physics.mean_neighbours
        if not math.isfinite(coupling):
            raise InputError(f"gamma × density × radius{'²³'[physics.dimension - 2]} is too large a number")
        return AngularEquation(physics.harmonic, coupling, physics.diffusion)

    @property
    def critical_diffusion(self) -> float:
        return self.coupling / (2 * self.harmonic)

    def growth_rate(self, n: int) -> float:
        """Give the growth rate of harmonic n around the flat distribution."""
        return -self.diffusion * n**2 + (self.coupling * self.harmonic / 2 if n == self.harmonic else 0)

    def concentration(self) -> float:
        """Solve for κ in the steady state f ∝ exp(κ cos pθ)."""
        if self.diffusion >= self.critical_diffusion:
            return 0.0
        ratio = self.diffusion / self.critical_diffusion
        if ratio < 1e-17:
            return math.inf

        def excess(kappa: float) -> float:
            return 2 * _order_of(kappa) / kappa - ratio if kappa else 1 - ratio

        return float(optimize.brentq(excess, 0, 2.5 / ratio, xtol=1e-300, rtol=1e-15, maxiter=500))

    def steady_order(self) -> float:
        return _order_of(self.concentration())

    def steady_modes(self, count: int) -> Numbers:
        """Give ⟨e^(inθ)⟩ for n from 0 to count, with the order along x."""
        kappa, n = self.concentration(), np.arange(count + 1)
        return np.where(n % self.harmonic, 0, special.ive(n // self.harmonic, kappa) / special.ive(0, kappa))

    def steady_peak(self) -> float:
        kappa = self.concentration()
        return float(1 / (2 * math.pi * special.i0e(kappa))) if kappa < math.inf else math.inf

    def modes_needed(self) -> float:
        """Count the harmonics beyond which the steady state's are below rounding."""
        return self.harmonic * (math.sqrt(74 * self.concentration()) + 16)


def _order_of(kappa: float) -> float:
    return float(special.i1e(kappa) / special.i0e(kappa)) if kappa < math.inf else 1.0


def distribution_of(modes: Modes, bins: int) -> Numbers:
    """Evaluate f at the bin centres, from ⟨e^(inθ)⟩ for n = 0, 1, ... along the last axis."""
    waves = np.exp(-1j * np.outer(np.arange(1, modes.shape[-1]), bin_centres(bins)))
    return np.asarray((modes[..., :1].real + 2 * (modes[..., 1:] @ waves).real) / (2 * np.pi))
