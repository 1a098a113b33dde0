"""Molecular chaos for the discrete rule: neighbours with independent headings."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import interpolate, optimize, special, stats

from ..engine.compiling.kernel import kernel
from ..engine.state.units import Integers, Numbers
from ..parameters.meanfield import MeanFieldModel

_BINS, _QUANTILES, _ROTATIONS = 2048, 8192, 4
_SETTLING_ROUNDS, _MEASURING_ROUNDS = 6, 8
_DRAWS = 1 << 18  # headings per round
_Groups = tuple[Integers, Integers]  # the quantile of each particle's heading, and the size of each group


class NeighbourCount(NamedTuple):
    """The number of a particle's neighbours beside itself: Poisson with this mean, or fixed."""

    mean: float
    is_fixed: bool = False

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


def _gauss_panels(edges: Numbers) -> tuple[Numbers, Numbers]:
    nodes, weights = np.polynomial.legendre.leggauss(24)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def _polar_gain(others: NeighbourCount) -> float:
    """Compute ∫ (1 − J0 G(J0)) / k² dk. A lone particle's part, whose tail is slow, is known to be 1."""
    k, weights = _gauss_panels(np.concatenate([[0], np.geomspace(1e-3, 3, 12), np.arange(6.0, 3001, 3)]))
    bessel = special.j0(k)
    less_one = bessel ** int(others.mean) - 1 if others.is_fixed else np.expm1(others.mean * (bessel - 1))
    return float(1 - weights @ (bessel * less_one / k**2))


def _nematic_gain(others: NeighbourCount) -> float:
    """Compute E[Σ z_j² · conj(W) / W] for the flipped sum W = Σ z_j.

    Re W ≥ 1, so 1/W = ∫ exp(−tW) dt, under which the average over the neighbours factorises.
    """
    t, weights = _gauss_panels(np.concatenate([[0], np.geomspace(1e-5, 40, 24)]))
    angle, share = _gauss_panels(np.linspace(0, np.pi / 2, 9))
    z = np.exp(1j * angle)
    moment = {n: (np.exp(-np.outer(t, z)) * z**n).real @ share / (np.pi / 2) for n in (-1, 0, 1, 2)}
    by_others_involved = 1, moment[2] + moment[-1] + moment[1], moment[2] * moment[-1]
    pairs = sum(others.generating(moment[0], count) * term for count, term in enumerate(by_others_involved))
    return float(weights @ (np.exp(-t) * pairs))


@functools.lru_cache(maxsize=4096)
def gain(harmonic: int, others: NeighbourCount) -> float:
    """Compute K_p, the factor by which alignment multiplies a small harmonic p."""
    return _polar_gain(others) if harmonic == 1 else _nematic_gain(others)


def _noise_factor(width: Numbers | float) -> Numbers:
    return np.sinc(width / (2 * np.pi))


def _width_for(factor: float) -> float:
    return float(optimize.brentq(lambda width: _noise_factor(width) - factor, 0, 2 * np.pi)) if factor < 1 else 0.0


def critical_eta(harmonic: int, others: NeighbourCount) -> float:
    return _width_for(1 / gain(harmonic, others)) / harmonic


@kernel
def _align_groups(cos: Numbers, sin: Numbers, draws: Integers, sizes: Integers, p: int, counts: Numbers) -> None:
    """Count p × the aligned heading of each group's first particle.

    Each group is also used turned, so that a flat distribution gives exactly no order.
    """
    start = 0
    for size in sizes:
        for rotation in range(_ROTATIONS):
            offset = rotation * _QUANTILES // _ROTATIONS
            own = (draws[start] + offset) % _QUANTILES
            x = y = 0.0
            for j in range(start, start + size):
                other = (draws[j] + offset) % _QUANTILES
                sign = math.copysign(1.0, cos[own] * cos[other] + sin[own] * sin[other]) if p == 2 else 1.0
                x, y = x + sign * cos[other], y + sign * sin[other]
            counts[round(p * math.atan2(y, x) * _BINS / (2 * math.pi)) % _BINS] += 1
        start += size


def _quantiles(modes: Numbers) -> Numbers:
    """List equally likely values of pθ in (−π, π), for the even distribution with these harmonics."""
    density = np.maximum(np.fft.irfft(modes * (-1.0) ** np.arange(len(modes))), 0)
    cumulative = np.concatenate([[0], np.cumsum(density + np.roll(density, -1))])
    levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES * cumulative[-1]
    return np.interp(levels, cumulative, np.linspace(-np.pi, np.pi, _BINS + 1))


def _sustaining_widths(harmonic: int, others: NeighbourCount, order: float, samples: list[_Groups]) -> list[float]:
    """Estimate the p η at which `order` is steady.

    Holding the order fixed and solving for the noise removes the one slow mode, so that the rest
    of the distribution settles in a few rounds even at the threshold.
    """
    n, alone = np.arange(_BINS // 2 + 1), 0.0 if others.is_fixed else math.exp(-others.mean)
    modes, widths = order ** (n**2.0), []
    for draws, sizes in samples:
        angles, histogram = _quantiles(modes) / harmonic, np.zeros(_BINS)
        _align_groups(np.cos(angles), np.sin(angles), draws, sizes, harmonic, histogram)
        aligned = (1 - alone) * np.fft.rfft(histogram).real / histogram.sum()
        widths.append(_width_for(order / max(alone * order + aligned[1], order)))
        noise = _noise_factor(np.asarray(n * widths[-1]))
        modes = noise * aligned / (1 - alone * noise)
        modes[1] = order
    return widths[_SETTLING_ROUNDS:]


@functools.lru_cache(maxsize=256)
def _order_curve(harmonic: int, others: NeighbourCount) -> tuple[Numbers, Numbers, Numbers]:
    """Tabulate rising η, the steady order there, and the standard error of η."""
    random, groups = np.random.default_rng(0), max(int(_DRAWS / (others.mean + 8)), 256)
    samples = []
    for _ in range(_SETTLING_ROUNDS + _MEASURING_ROUNDS):
        # Lone particles are treated exactly; the other group sizes come in their due proportions.
        sizes = 1 + others.at_least_one((np.arange(groups) + random.random(groups)) / groups)
        samples.append((random.integers(0, _QUANTILES, sizes.sum()), sizes))
    lowest = min(0.2, 0.5 / math.sqrt(others.mean))
    orders = [0.998, 0.99, 0.975, 0.95, 0.9, 0.85, 0.8, 0.72, 0.64, 0.56, 0.48, 0.4, 0.3, 0.2]
    orders += [order for order in 0.2 / 1.6 ** np.arange(1, 9) if order > lowest]
    etas = np.array([_sustaining_widths(harmonic, others, order, samples) for order in orders]) / harmonic
    eta = np.array([0, *etas.mean(axis=1), critical_eta(harmonic, others)])
    error = np.array([0, *stats.sem(etas, axis=1), 0])
    rising = eta < np.append(np.minimum.accumulate(eta[::-1])[-2::-1], np.inf)
    return eta[rising], np.array([1, *orders, 0])[rising], error[rising]


def steady_order(harmonic: int, others: NeighbourCount, eta: float) -> tuple[float, float]:
    """Give the order and its error, which joins the Monte Carlo's and the gap between two ways to interpolate."""
    if eta >= critical_eta(harmonic, others):
        return 0.0, 0.0
    etas, orders, errors = _order_curve(harmonic, others)
    # S² is smooth in η², at both ends.
    curve = interpolate.PchipInterpolator(etas**2, orders**2)
    shift = np.interp(eta, etas, errors)
    lower, order, upper = np.sqrt(np.clip(curve(np.array([eta + shift, eta, eta - shift]) ** 2), 0, 1))
    other = math.sqrt(np.clip(interpolate.CubicSpline(etas**2, orders**2)(eta**2), 0, 1))
    return float(order), math.hypot((upper - lower) / 2, other - order)


def solve(model: MeanFieldModel) -> dict[str, float]:
    p, others = model.harmonic, NeighbourCount(model.mean_neighbours, bool(model.neighbours))
    results = {"critical_eta": critical_eta(p, others), "gain": gain(p, others)}
    if model.eta is None:
        return results
    order, error = steady_order(p, others, model.eta)
    multiplier = float(gain(p, others) * _noise_factor(p * model.eta))
    return {"order": order, "order_error": error, "multiplier": multiplier} | results
