"""The equation for the distribution of headings in three dimensions, for states that are symmetric about an axis."""

import dataclasses
import functools
import math

import numpy as np
from scipy import optimize, special

from ..engine.state.units import Numbers
from ..errors import InputError
from ..parameters.kinetic import Physics
from . import spectral
from .steady import AngularEquation, Modes

_ASYMPTOTIC = 1e9  # beyond this κ, the first correction to perfect order is exact to rounding


def _order_per_concentration(p: int, kappa: float) -> float:
    """Compute S / κ for f ∝ exp(κ uᵖ). Kummer's function has neither overflow nor cancellation here."""
    if kappa > _ASYMPTOTIC:
        return (1 - (p + 1) / (2 * kappa)) / kappa
    if p == 1:
        return float(special.hyp1f1(2, 4, -2 * kappa) / special.hyp1f1(1, 2, -2 * kappa) / 3)
    return float(special.hyp1f1(2, 3.5, -kappa) / special.hyp1f1(1, 1.5, -kappa) * 2 / 15)


@functools.cache
def _fold(p: int) -> float:
    """Find the κ at which order ends. Polar order ends at 0."""
    return optimize.minimize_scalar(lambda k: -_order_per_concentration(2, k), (1, 2, 3)).x if p == 2 else 0.0


class SphericalEquation(AngularEquation):
    """The equation ∂t f = ∂u[(1 − u²)(D ∂u f − f ∂u(g S uᵖ))], with u the cosine to the axis and S = ⟨P_p(u)⟩."""

    @property
    def critical_diffusion(self) -> float:
        return self.coupling * _order_per_concentration(self.harmonic, 0)

    @property
    def max_ordered_diffusion(self) -> float:
        return self.coupling * _order_per_concentration(self.harmonic, _fold(self.harmonic))

    def growth_rate(self, n: int) -> float:
        """Give the growth rate of the spherical harmonics of degree n around the flat distribution."""
        if n < 0:
            raise InputError("the degree of a spherical harmonic cannot be negative")
        return n * (n + 1) * ((self.critical_diffusion if n == self.harmonic else 0) - self.diffusion)

    def concentration(self) -> float:
        """Solve for κ in the steady state f ∝ exp(κ uᵖ) that an aligned start reaches."""
        if self.diffusion >= self.max_ordered_diffusion:
            return 0.0
        p, ratio = self.harmonic, self.diffusion / self.coupling
        if ratio < 1e-17:
            return math.inf

        def excess(kappa: float) -> float:
            return self.coupling * _order_per_concentration(p, kappa) - self.diffusion

        return float(optimize.brentq(excess, _fold(p), 2 / ratio, xtol=1e-300, rtol=1e-15, maxiter=500))

    def steady_order(self) -> float:
        kappa = self.concentration()
        return kappa * _order_per_concentration(self.harmonic, kappa) if kappa < math.inf else 1.0

    def steady_peak(self) -> float:
        kappa, p = self.concentration(), self.harmonic
        if kappa > _ASYMPTOTIC:
            return kappa / (2 * math.pi)
        return float(1 / (4 * math.pi * special.hyp1f1(1, 1 + 1 / p, -2 * kappa / p)))

    def jump(self) -> dict[str, float]:
        """Describe the range in which both nematic order and disorder are stable."""
        return {
            "order_from_disorder": self.steady_order() if self.diffusion <= self.critical_diffusion else 0.0,
            "max_ordered_diffusion": self.max_ordered_diffusion,
            "lowest_order": _fold(2) * _order_per_concentration(2, _fold(2)),
        }

    def integrate(self, start: Modes, times: Numbers) -> Numbers:
        """Give ⟨P_n(u)⟩ at each time, from a perturbation as large as that of the modes `start` on the circle."""
        n, p = np.arange(len(start)), self.harmonic
        above, below = (np.eye(len(n), k=k) / (2 * n + 1)[:, None] for k in (1, -1))
        aligning = (n * (n + 1))[:, None] * (below - above)  # (1 − u²) P_n′
        if p == 2:
            aligning = 2 * aligning @ ((n + 1)[:, None] * above + n[:, None] * below)  # times 2u

        def rate(modes: Numbers, coupling: float, diffusion: float) -> Numbers:
            return np.asarray(coupling * modes[p] * (aligning @ modes) - diffusion * n * (n + 1) * modes)

        # A negative ⟨P_2⟩ would grow into a girdle, which only the symmetry about the axis keeps from breaking up.
        return spectral.solved(self, rate, np.where(n, abs(start) * np.sqrt(2 / (2 * n + 1)), 1), times)


def equation_of(physics: Physics) -> AngularEquation:
    equation = AngularEquation.of(physics)
    return SphericalEquation(*dataclasses.astuple(equation)) if physics.dimension == 3 else equation
