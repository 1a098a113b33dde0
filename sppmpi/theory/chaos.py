"""What molecular chaos needs on both the circle and the sphere: the number of neighbours, and quadrature."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..engine.state.units import Integers, Numbers

BINS, QUANTILES = 2048, 8192
Groups = tuple[Integers, Integers]  # the quantile of each particle's heading, and the size of each group


class NeighbourCount(NamedTuple):
    """The number of a particle's neighbours beside itself: Poisson with this mean, or fixed."""

    mean: float
    is_fixed: bool = False

    @property
    def alone(self) -> float:
        """The share of particles without neighbours."""
        return 0.0 if self.is_fixed else math.exp(-self.mean)

    def generating(self, s: Numbers, derivative: int = 0) -> Numbers:
        """Evaluate the generating function G(s) = ⟨s^number⟩, or one of its derivatives."""
        if self.is_fixed:
            return math.perm(int(self.mean), derivative) * s ** max(int(self.mean) - derivative, 0)
        return np.asarray(self.mean**derivative * np.exp(self.mean * (s - 1)))

    def at_least_one(self, shares: Numbers) -> Integers:
        """Give the numbers that these shares of the particles with neighbours exceed."""
        if self.is_fixed:
            return np.full(len(shares), int(self.mean))
        counts = np.arange(int(self.mean + 10 * math.sqrt(self.mean) + 20))
        tails = shares * -math.expm1(-self.mean)
        return np.maximum(np.searchsorted(-stats.poisson.sf(counts, self.mean), -tails), 1)


def gauss_panels(edges: Numbers) -> tuple[Numbers, Numbers]:
    nodes, weights = np.polynomial.legendre.leggauss(24)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
