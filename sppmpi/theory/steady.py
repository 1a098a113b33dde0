"""What is known exactly about ∂t f = D ∂θθ f − ∂θ[f g ∫ sin p(θ′ − θ) f(θ′) dθ′]."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from ..storage.labelled import bin_centres


@dataclasses.dataclass(frozen=True)
class AngularEquation:
    harmonic: int  # p
    coupling: float  # g = γ ρ π ε²
    diffusion: float

    @property
    def critical_diffusion(self) -> float:
        return self.coupling / (2 * self.harmonic)

    def growth_rate(self, n: int) -> float:
        """Of harmonic n around the flat distribution."""
        return -self.diffusion * n**2 + (self.coupling * self.harmonic / 2 if n == self.harmonic else 0)

    def concentration(self) -> float:
        """κ in the steady state f ∝ exp(κ cos pθ)."""
        if self.diffusion >= self.critical_diffusion:
            return 0.0
        ratio = self.diffusion / self.critical_diffusion
        if ratio < 1e-17:
            return math.inf

        def excess(kappa: float) -> float:
            return 2 * order_of(kappa) / kappa - ratio if kappa else 1 - ratio

        return float(optimize.brentq(excess, 0, 2.5 / ratio, xtol=1e-300, rtol=1e-15, maxiter=500))

    def steady_order(self) -> float:
        return order_of(self.concentration())

    def steady_modes(self, count: int) -> NDArray[np.float64]:
        """⟨e^(inθ)⟩ for n from 0 to count, with the order along x."""
        kappa, n = self.concentration(), np.arange(count + 1)
        return np.where(n % self.harmonic, 0, special.ive(n // self.harmonic, kappa) / special.ive(0, kappa))

    def steady_peak(self) -> float:
        """The largest value of f."""
        kappa = self.concentration()
        return float(1 / (2 * math.pi * special.i0e(kappa))) if kappa < math.inf else math.inf

    def modes_needed(self) -> float:
        """Beyond so many, the steady state's harmonics are below rounding."""
        return self.harmonic * (math.sqrt(74 * self.concentration()) + 16)


def order_of(kappa: float) -> float:
    return float(special.i1e(kappa) / special.i0e(kappa)) if kappa < math.inf else 1.0


def distribution_of(modes: NDArray[Any], bins: int) -> NDArray[np.float64]:
    """f at the bin centres, from ⟨e^(inθ)⟩ for n = 0, 1, ... along the last axis."""
    waves = np.exp(-1j * np.outer(np.arange(1, modes.shape[-1]), bin_centres(bins)))
    return np.asarray((modes[..., :1].real + 2 * (modes[..., 1:] @ waves).real) / (2 * np.pi))
