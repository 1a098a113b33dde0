"""The scheme of the paper's appendix: a quadrature for the torque, upwind transport, then explicit diffusion."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..engine.compiling.kernel import kernel
from ..storage.labelled import bin_centres
from .steady import AngularEquation


def largest_stable_step(equation: AngularEquation, bins: int) -> float:
    """Up to here neither half of a step takes more from a bin than it holds."""
    width = 2 * math.pi / bins
    fastest = max(2 * equation.diffusion / width**2, equation.coupling / width)
    return 1 / fastest if fastest else math.inf


def perturbed_bins(bins: int, amplitude: float, seed: int) -> NDArray[np.float64]:
    density = 1 + amplitude * math.sqrt(3) * np.random.default_rng(seed).uniform(-1, 1, bins)
    return np.asarray(density / (2 * np.pi * density.mean()))


@kernel
def _take_steps(
    density: Any, cos: Any, sin: Any, torque_scale: float, diffusion_number: float, steps: int, room: Any
) -> None:
    bins, turned, courant = len(density), room[0], room[1]
    for _ in range(steps):
        mean_cos = mean_sin = 0.0
        for k in range(bins):
            mean_cos += cos[k] * density[k]
            mean_sin += sin[k] * density[k]
        for k in range(bins):
            courant[k] = torque_scale * (mean_sin * cos[k] - mean_cos * sin[k])
        for k in range(bins):
            turned[k] = (
                (1 - abs(courant[k])) * density[k]
                + max(courant[k - 1], 0.0) * density[k - 1]
                + max(-courant[k + 1 - bins], 0.0) * density[k + 1 - bins]
            )
        for k in range(bins):
            density[k] = turned[k] + diffusion_number * (turned[k - 1] - 2 * turned[k] + turned[k + 1 - bins])


def integrate(
    equation: AngularEquation, start: NDArray[np.float64], dt: float, steps: NDArray[Any]
) -> NDArray[np.float64]:
    """f in each bin after each of these numbers of steps."""
    angles, width = equation.harmonic * bin_centres(len(start)), 2 * math.pi / len(start)
    constants = np.cos(angles), np.sin(angles), equation.coupling * dt, equation.diffusion * dt / width**2
    density, history = start.copy(), []
    for count in np.diff(steps, prepend=0).tolist():
        _take_steps(density, *constants, count, np.empty((2, len(start))))
        history.append(density.copy())
    return np.array(history)
