"""Molecular chaos for the discrete rule: neighbours with independent headings."""

import functools
import math

import numpy as np
from scipy import interpolate, optimize, special, stats

from ..engine.compiling.kernel import kernel
from ..engine.state.units import Integers, Numbers
from ..parameters.meanfield import MeanFieldModel
from . import cap
from .chaos import BINS, QUANTILES, Groups, NeighbourCount, gauss_panels

_ROTATIONS = 4
_SETTLING_ROUNDS, _MEASURING_ROUNDS = 6, 8
_DRAWS = 1 << 18  # headings per round


def _polar_gain(others: NeighbourCount, dimension: int) -> float:
    """Compute ∫ (1 − J0 G(J0)) / k² dk. A lone particle's part, whose tail is slow, is known to be 1.

    In three dimensions J0 is the spherical Bessel function, and there is a factor 4/π.
    """
    k, weights = gauss_panels(np.concatenate([[0], np.geomspace(1e-3, 3, 12), np.arange(6.0, 3001, 3)]))
    bessel, factor = (special.j0(k), 1) if dimension == 2 else (np.sin(k) / k, 4 / math.pi)
    less_one = bessel ** int(others.mean) - 1 if others.is_fixed else np.expm1(others.mean * (bessel - 1))
    return float(1 - factor * (weights @ (bessel * less_one / k**2)))


def _nematic_gain(others: NeighbourCount) -> float:
    """Compute E[Σ z_j² · conj(W) / W] for the flipped sum W = Σ z_j.

    Re W ≥ 1, so 1/W = ∫ exp(−tW) dt, under which the average over the neighbours factorises.
    """
    t, weights = gauss_panels(np.concatenate([[0], np.geomspace(1e-5, 40, 24)]))
    angle, share = gauss_panels(np.linspace(0, np.pi / 2, 9))
    z = np.exp(1j * angle)
    moment = {n: (np.exp(-np.outer(t, z)) * z**n).real @ share / (np.pi / 2) for n in (-1, 0, 1, 2)}
    by_others_involved = 1, moment[2] + moment[-1] + moment[1], moment[2] * moment[-1]
    pairs = sum(others.generating(moment[0], count) * term for count, term in enumerate(by_others_involved))
    return float(weights @ (np.exp(-t) * pairs))


@functools.lru_cache(maxsize=4096)
def gain(harmonic: int, others: NeighbourCount, dimension: int) -> float:
    """Compute K_p, the factor by which alignment multiplies a small harmonic p."""
    if harmonic == 1:
        return _polar_gain(others, dimension)
    return _nematic_gain(others) if dimension == 2 else cap.nematic_gain(others)


def _noise_factor(width: Numbers | float) -> Numbers:
    return np.sinc(width / (2 * np.pi))


def _width_for(factor: float) -> float:
    return float(optimize.brentq(lambda width: _noise_factor(width) - factor, 0, 2 * np.pi)) if factor < 1 else 0.0


def critical_eta(harmonic: int, others: NeighbourCount, dimension: int) -> float:
    factor = 1 / gain(harmonic, others, dimension)
    return _width_for(factor) / harmonic if dimension == 2 else cap.eta_for(harmonic, factor)


@kernel
def _align_groups(cos: Numbers, sin: Numbers, draws: Integers, sizes: Integers, p: int, counts: Numbers) -> None:
    """Count p × the aligned heading of each group's first particle.

    Each group is also used turned, so that a flat distribution gives exactly no order.
    """
    start = 0
    for size in sizes:
        for rotation in range(_ROTATIONS):
            offset = rotation * QUANTILES // _ROTATIONS
            own = (draws[start] + offset) % QUANTILES
            x = y = 0.0
            for j in range(start, start + size):
                other = (draws[j] + offset) % QUANTILES
                sign = math.copysign(1.0, cos[own] * cos[other] + sin[own] * sin[other]) if p == 2 else 1.0
                x, y = x + sign * cos[other], y + sign * sin[other]
            counts[round(p * math.atan2(y, x) * BINS / (2 * math.pi)) % BINS] += 1
        start += size


def _quantiles(modes: Numbers) -> Numbers:
    """List equally likely values of pθ in (−π, π), for the even distribution with these harmonics."""
    density = np.maximum(np.fft.irfft(modes * (-1.0) ** np.arange(len(modes))), 0)
    cumulative = np.concatenate([[0], np.cumsum(density + np.roll(density, -1))])
    levels = (np.arange(QUANTILES) + 0.5) / QUANTILES * cumulative[-1]
    return np.interp(levels, cumulative, np.linspace(-np.pi, np.pi, BINS + 1))


def _sustaining_etas(harmonic: int, others: NeighbourCount, order: float, samples: list[Groups]) -> list[float]:
    """Estimate the η at which `order` is steady, once for each sample.

    Holding the order fixed and solving for the noise removes the one slow mode, so that the rest
    of the distribution settles in a few rounds even at the threshold.
    """
    n, alone = np.arange(BINS // 2 + 1), others.alone
    modes, widths = order ** (n**2.0), []
    for draws, sizes in samples:
        angles, histogram = _quantiles(modes) / harmonic, np.zeros(BINS)
        _align_groups(np.cos(angles), np.sin(angles), draws, sizes, harmonic, histogram)
        aligned = (1 - alone) * np.fft.rfft(histogram).real / histogram.sum()
        widths.append(_width_for(order / max(alone * order + aligned[1], order)))
        noise = _noise_factor(np.asarray(n * widths[-1]))
        modes = noise * aligned / (1 - alone * noise)
        modes[1] = order
    return [width / harmonic for width in widths]


def _jumps(harmonic: int, dimension: int) -> bool:
    return harmonic == 2 and dimension == 3


def _up_to_the_fold(eta: Numbers, orders: Numbers, error: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """Tabulate the stable branch finely. Where it folds back, η is smooth in the order, but not the reverse."""
    fine = np.linspace(0, 1, 500)
    squares = interpolate.CubicSpline(1 - orders, eta**2)(fine)
    stable = np.diff(np.maximum.accumulate(squares), prepend=-1) > 0
    return np.sqrt(squares[stable]), 1 - fine[stable], np.interp(fine[stable], 1 - orders, error)


def _max_ordered_eta(harmonic: int, others: NeighbourCount, dimension: int) -> float:
    if _jumps(harmonic, dimension):
        return float(_order_curve(harmonic, others, dimension)[0][-1])
    return critical_eta(harmonic, others, dimension)


@functools.lru_cache(maxsize=256)
def _order_curve(harmonic: int, others: NeighbourCount, dimension: int) -> tuple[Numbers, Numbers, Numbers]:
    """Tabulate rising η, the steady order there, and the standard error of η."""
    random, groups = np.random.default_rng(0), max(int(_DRAWS / (others.mean + 8)), 256)
    samples = []
    for _ in range(_SETTLING_ROUNDS + _MEASURING_ROUNDS):
        # Lone particles are treated exactly; the other group sizes come in their due proportions.
        sizes = 1 + others.at_least_one((np.arange(groups) + random.random(groups)) / groups)
        samples.append((random.integers(0, QUANTILES, sizes.sum()), sizes))
    lowest = min(0.2, 0.5 / math.sqrt(others.mean))
    orders = [0.998, 0.99, 0.975, 0.95, 0.9, 0.85, 0.8, 0.72, 0.64, 0.56, 0.48, 0.4, 0.3, 0.2]
    orders += [order for order in 0.2 / 1.6 ** np.arange(1, 9) if order > lowest]
    sustaining = _sustaining_etas if dimension == 2 else cap.sustaining_etas
    etas = np.array([sustaining(harmonic, others, order, samples)[_SETTLING_ROUNDS:] for order in orders])
    eta = np.array([0, *etas.mean(axis=1), critical_eta(harmonic, others, dimension)])
    error = np.array([0, *stats.sem(etas, axis=1), 0])
    if _jumps(harmonic, dimension):
        return _up_to_the_fold(eta, np.array([1, *orders, 0]), error)
    rising = eta < np.append(np.minimum.accumulate(eta[::-1])[-2::-1], np.inf)
    return eta[rising], np.array([1, *orders, 0])[rising], error[rising]


def steady_order(harmonic: int, others: NeighbourCount, dimension: int, eta: float) -> tuple[float, float]:
    """Give the order and its error, which joins the Monte Carlo's and the gap between two ways to interpolate."""
    if eta >= _max_ordered_eta(harmonic, others, dimension):
        return 0.0, 0.0
    etas, orders, errors = _order_curve(harmonic, others, dimension)
    # S² is smooth in η², at both ends.
    curve = interpolate.PchipInterpolator(etas**2, orders**2)
    shift = np.interp(eta, etas, errors)
    beyond = min(eta + shift, etas[-1]) if _jumps(harmonic, dimension) else eta + shift
    lower, order, upper = np.sqrt(np.clip(curve(np.array([beyond, eta, eta - shift]) ** 2), 0, 1))
    other = math.sqrt(np.clip(interpolate.CubicSpline(etas**2, orders**2)(eta**2), 0, 1))
    return float(order), math.hypot((upper - lower) / 2, other - order)


def solve(model: MeanFieldModel) -> dict[str, float]:
    p, others = model.harmonic, NeighbourCount(model.mean_neighbours, bool(model.neighbours))
    case, jumps = (p, others, model.dimension), _jumps(p, model.dimension)
    results = {"critical_eta": critical_eta(*case), "gain": gain(*case)}
    results |= {"max_ordered_eta": _max_ordered_eta(*case)} if jumps else {}
    if model.eta is None:
        return results
    order, error = steady_order(*case, model.eta)
    results |= {"order_from_disorder": order if model.eta <= results["critical_eta"] else 0.0} if jumps else {}
    noise = _noise_factor(p * model.eta) if model.dimension == 2 else cap.noise_factors(model.eta)[p]
    return {"order": order, "order_error": error, "multiplier": float(gain(*case) * noise)} | results
