"""The angular equation in harmonics f_n = ⟨e^(inθ)⟩. The mass is f_0, which never changes.

df_n/dt = −D n² f_n + (g n / 2) (f_p f_(n−p) − conj(f_p) f_(n+p))
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp

from ..engine.state.units import Integers, Numbers
from ..errors import SppmpiError
from .steady import AngularEquation, Modes

MOST_MODES = 600
PERTURBED_MODES = 6


def alignment_term(padded: Modes, field: Modes | complex, n: Integers) -> Modes:
    """Compute n (F f_(n−p) − conj(F) f_(n+p)) / 2. The first axis of `padded` has the f_n, and p more at each end."""
    term = field * padded[: len(n)]
    term -= np.conj(field) * padded[len(padded) - len(n) :]
    term *= n.reshape(-1, *(1,) * (padded.ndim - 1)) / 2
    return np.asarray(term)


def perturbed_modes(count: int, amplitude: float, seed: int) -> Modes:
    """Make the flat state plus noise whose root mean square is about `amplitude` times it."""
    noise = np.random.default_rng(seed).uniform(-1, 1, (PERTURBED_MODES, 2)) @ (1, 1j)
    modes = np.zeros(count + 1, complex)
    modes[0] = 1
    modes[1 : PERTURBED_MODES + 1] = noise * amplitude * math.sqrt(0.75 / PERTURBED_MODES)
    return modes


def integrate(equation: AngularEquation, start: Modes, times: Numbers) -> Modes:
    """Give the modes at each time."""
    n, p = np.arange(len(start)), equation.harmonic

    def rate(parts: Numbers, coupling: float, diffusion: float) -> Numbers:
        modes = parts[::2] + 1j * parts[1::2]
        padded = np.concatenate([modes[p:0:-1].conj(), modes, np.zeros(p)])
        return np.asarray(alignment_term(padded, coupling * modes[p], n) - diffusion * n**2 * modes).view(float)

    return solved(equation, rate, start.view(float), times).view(complex)


def solved(
    equation: AngularEquation, rate: Callable[[Numbers, float, float], Numbers], start: Numbers, times: Numbers
) -> Numbers:
    """Integrate rate(state, g, D). The solver picks its steps, and turns implicit where that pays."""
    scale = max(equation.coupling, equation.diffusion)
    if not scale or not times[-1]:
        return np.tile(start, (len(times), 1))
    times, scaled = times * scale, (equation.coupling / scale, equation.diffusion / scale)
    solution = solve_ivp(lambda _, y: rate(y, *scaled), (0, times[-1]), start, "LSODA", times, rtol=1e-11, atol=1e-15)
    if not solution.success:
        raise SppmpiError(f"the spectral scheme failed: {solution.message}")
    return np.ascontiguousarray(solution.y.T)
