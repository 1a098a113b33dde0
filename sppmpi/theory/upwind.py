"""The scheme of the paper's appendix: a quadrature for the torque, upwind transport, then explicit diffusion."""

import math

import numpy as np

from ..engine.compiling.kernel import kernel
from ..engine.state.units import Integers, Numbers
from ..parameters.meanfield import MeanFieldModel
from ..storage.labelled import bin_centres
from .steady import AngularEquation


def largest_stable_step(equation: AngularEquation, bins: int) -> float:
    """Give the longest dt at which neither half of a step takes more from a bin than it holds."""
    width = 2 * math.pi / bins
    fastest = max(2 * equation.diffusion / width**2, equation.coupling / width)
    return 1 / fastest if fastest else math.inf


@kernel
def _take_steps(density: Numbers, waves: Numbers, torque: float, spreading: float, steps: int, room: Numbers) -> None:
    bins, cos, sin, turned, courant = len(density), waves[0], waves[1], room[0], room[1]
    for _ in range(steps):
        mean_cos = mean_sin = 0.0
        for k in range(bins):
            mean_cos += cos[k] * density[k]
            mean_sin += sin[k] * density[k]
        for k in range(bins):
            courant[k] = torque * (mean_sin * cos[k] - mean_cos * sin[k])
        for k in range(bins):
            turned[k] = (
                (1 - abs(courant[k])) * density[k]
                + max(courant[k - 1], 0.0) * density[k - 1]
                + max(-courant[k + 1 - bins], 0.0) * density[k + 1 - bins]
            )
        for k in range(bins):
            density[k] = turned[k] + spreading * (turned[k - 1] - 2 * turned[k] + turned[k + 1 - bins])


def integrate(equation: AngularEquation, model: MeanFieldModel, dt: float, steps: Integers) -> Numbers:
    """Give f in each bin after each of these numbers of steps, from a perturbed flat start."""
    bins, history = model.angle_bins, []
    density = 1 + model.perturbation * math.sqrt(3) * np.random.default_rng(model.seed).uniform(-1, 1, bins)
    density /= 2 * np.pi * density.mean()
    angles, width = equation.harmonic * bin_centres(bins), 2 * math.pi / bins
    constants = np.array([np.cos(angles), np.sin(angles)]), equation.coupling * dt, equation.diffusion * dt / width**2
    for count in np.diff(steps, prepend=0).tolist():
        _take_steps(density, *constants, count, np.empty((2, bins)))
        history.append(density.copy())
    return np.array(history)
