"""The angular equation in harmonics f_n = ⟨e^(inθ)⟩. The mass is f_0, which never changes.

df_n/dt = −D n² f_n + (g n / 2) (f_p f_(n−p) − conj(f_p) f_(n+p))
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from ..errors import SppmpiError
from .steady import AngularEquation

MOST_MODES = 600
PERTURBED_MODES = 16


def alignment_term(modes: NDArray[Any], field: Any, harmonic: int) -> NDArray[Any]:
    """n (F f_(n−p) − conj(F) f_(n+p)) / 2 for n = 0, 1, ... along the first axis, where F = g f_p."""
    below = np.concatenate([modes[harmonic:0:-1].conj(), modes[:-harmonic]])
    below *= field
    below[:-harmonic] -= np.conj(field) * modes[harmonic:]
    below *= np.arange(len(modes)).reshape(-1, *(1,) * (modes.ndim - 1)) / 2
    return below


def perturbed_modes(count: int, amplitude: float, seed: int) -> NDArray[np.complex128]:
    """The flat state plus noise whose root mean square is about `amplitude` times it."""
    noise = np.random.default_rng(seed).uniform(-1, 1, (PERTURBED_MODES, 2)) @ (1, 1j)
    modes = np.zeros(count + 1, complex)
    modes[0] = 1
    modes[1 : PERTURBED_MODES + 1] = noise * amplitude * math.sqrt(0.75 / PERTURBED_MODES)
    return modes


def integrate(equation: AngularEquation, start: NDArray[np.complex128], times: NDArray[Any]) -> NDArray[np.complex128]:
    """The modes at each time. The solver picks its steps, and turns implicit where that pays."""
    scale = max(equation.coupling, equation.diffusion)
    if not scale or not times[-1]:
        return np.tile(start, (len(times), 1))
    damping, p = equation.diffusion / scale * np.arange(len(start)) ** 2, equation.harmonic

    def rate(time: float, parts: NDArray[np.float64]) -> NDArray[Any]:
        modes = parts[::2] + 1j * parts[1::2]
        return (alignment_term(modes, equation.coupling / scale * modes[p], p) - damping * modes).view(float)

    solution = solve_ivp(
        rate, (0, times[-1] * scale), start.view(float), "LSODA", times * scale, rtol=1e-11, atol=1e-15
    )
    if not solution.success:
        raise SppmpiError(f"the spectral scheme failed: {solution.message}")
    return np.ascontiguousarray(solution.y.T).view(complex)
