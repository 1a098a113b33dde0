"""Molecular chaos on the sphere, where the noise is uniform on a cap of half-angle η/2."""

import functools
import math

import numpy as np
from numpy.polynomial.legendre import legvander

from ..engine.compiling.kernel import kernel
from ..engine.state.units import Integers, Numbers
from .chaos import BINS, QUANTILES, Groups, NeighbourCount, gauss_panels

_DEGREES = 400  # of the Legendre polynomials
# The mean of P_1 and of P_2 over a tetrahedron's axes is 0, so that a flat distribution gives no order.
_AXES = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / math.sqrt(3)


def nematic_gain(others: NeighbourCount) -> float:
    """Compute E[Σ P_2(e_j · W / |W|)] for the flipped sum W = Σ e_j, with the particle's own heading along z.

    W_z ≥ 1, so 1/|W|² = ∫ t sin β exp(−t W_z − i t sin β W_x) dt dβ, averaged over turns about z.
    Under that integral, the average over the neighbours factorises.
    """
    t, weights = gauss_panels(np.concatenate([[0], np.geomspace(1e-4, 40, 8)]))
    (u, du), (phi, dphi) = gauss_panels(np.array([0, 1])), gauss_panels(np.array([0, np.pi]))
    sine = np.sqrt(1 - u * u)[:, None]
    e = np.stack(np.broadcast_arrays(sine * np.cos(phi), sine * np.sin(phi), u[:, None]), axis=-1).reshape(-1, 3)
    e = np.stack([e, e * (1, -1, 1)])  # only half the azimuths need an exponential
    first, second = e.mean(axis=0), np.einsum("sna,snb->nab", e, e) / 2
    total = 0.0
    for beta, share in zip(*gauss_panels(np.array([0, np.pi / 2])), strict=True):
        wave = np.exp(-np.outer(t, first @ (1j * math.sin(beta), 0, 1))) * np.outer(du, dphi / np.pi).ravel()
        m0, m1, m2 = wave.sum(axis=1), wave @ first, np.tensordot(wave, second, 1)
        turned = np.einsum("tab,tb->ta", m2, m1)
        by_others_involved = (  # the terms of Σ (e_j · e_a)(e_j · e_b) over j, a and b
            1,
            m0 + 4 * m1[:, 2] + 2 * m2[:, 2, 2],
            2 * (m1 * m1).sum(axis=1) + (m2 * m2).sum(axis=(1, 2)) + m1[:, 2] ** 2 + 2 * turned[:, 2],
            (m1 * turned).sum(axis=1),
        )
        triples = sum(others.generating(m0, count) * term for count, term in enumerate(by_others_involved))
        total += share * math.sin(beta) * (weights @ (t * np.exp(-t) * triples)).real
    return float(1.5 * total - 0.5 * (1 + others.mean))


def _integrals(u: Numbers | float) -> Numbers:
    """Give the integral of each P_n from u to 1, along the last axis."""
    values = legvander(u, _DEGREES)
    below = np.concatenate([values[:, :1], values[:, :-2]], axis=1)
    return np.asarray((below - values[:, 1:]) / (2 * np.arange(_DEGREES) + 1))


def noise_factors(eta: float) -> Numbers:
    """Give the mean of each P_n over the cap."""
    integrals = _integrals(math.cos(eta / 2))[0]
    return integrals / integrals[0] if integrals[0] > 1e-12 else np.ones(_DEGREES)


def eta_for(harmonic: int, factor: float) -> float:
    """Find the η whose cap has this mean of P_1 or P_2."""
    return 2 * math.acos(min(2 * factor - 1 if harmonic == 1 else (math.sqrt(1 + 8 * factor) - 1) / 2, 1))


@kernel
def _align_groups(vectors: Numbers, axis: Numbers, draws: Integers, sizes: Integers, p: int, counts: Numbers) -> None:
    """Count the angle between the axis and the aligned heading of each group's first particle."""
    start = 0
    for size in sizes:
        own = draws[start]
        x = y = z = 0.0
        for j in range(start, start + size):
            a, b, c = vectors[draws[j], 0], vectors[draws[j], 1], vectors[draws[j], 2]
            sign = (
                math.copysign(1.0, a * vectors[own, 0] + b * vectors[own, 1] + c * vectors[own, 2]) if p == 2 else 1.0
            )
            x, y, z = x + sign * a, y + sign * b, z + sign * c
        cosine = (x * axis[0] + y * axis[1] + z * axis[2]) / math.sqrt(x * x + y * y + z * z + 1e-30)
        counts[round(math.acos(min(max(cosine, -1.0), 1.0)) * BINS / math.pi)] += 1
        start += size


@functools.cache
def _tables() -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """Give evenly spread unit vectors; and the cosine, each P_n and its integral at each bin of the angle."""
    index = np.arange(QUANTILES) + 0.5
    z, azimuth = 1 - 2 * index / QUANTILES, index * np.pi * (math.sqrt(5) - 1)
    lattice = np.column_stack([np.sqrt(1 - z * z) * np.cos(azimuth), np.sqrt(1 - z * z) * np.sin(azimuth), z])
    u = np.cos(np.linspace(0, np.pi, BINS + 1))
    return lattice, u, np.asarray(legvander(u, _DEGREES - 1), float), _integrals(u)


def sustaining_etas(harmonic: int, others: NeighbourCount, order: float, samples: list[Groups]) -> list[float]:
    """Estimate the η at which `order` is steady, once for each sample. As on the circle, the order is held fixed."""
    (lattice, u, polynomials, integrals), n = _tables(), np.arange(_DEGREES)
    modes, etas = order ** (n * (n + 1) / (harmonic * (harmonic + 1))), []
    for draws, sizes in samples:
        cumulative = np.maximum.accumulate(integrals @ np.where(n % harmonic, 0, (n + 0.5) * modes))
        histogram = np.zeros(BINS + 1)
        for axis in _AXES:  # move each vector along its meridian, to the same quantile of the distribution
            flat = lattice @ axis
            along = np.interp((1 - flat) / 2, cumulative, u)
            scale = np.sqrt((1 - along**2) / (1 - flat**2))
            vectors = scale[:, None] * lattice + np.outer(along - scale * flat, axis)
            _align_groups(vectors, axis, draws, sizes, harmonic, histogram)
        aligned = (1 - others.alone) * (histogram @ polynomials) / histogram.sum()
        etas.append(eta_for(harmonic, order / max(others.alone * order + aligned[harmonic], order)))
        noise = noise_factors(etas[-1])
        modes = noise * aligned / (1 - others.alone * noise)
        modes[harmonic] = order
    return etas
