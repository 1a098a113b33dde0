"""Linear stability of a homogeneous state against a wave exp(i k·x)."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from ..engine.state.units import Numbers
from ..errors import InputError
from ..parameters.kinetic import Physics
from .steady import AngularEquation, Modes

MOST_HARMONICS = 300
DISORDER, UNSTABLE, STABLE = PHASES = ("disorder", "unstable order", "stable order")


def disc_average(wave_number: Numbers | float, radius: float) -> Numbers:
    """Compute 2 J1(kε) / kε, which is what is left of a wave after averaging over the interaction disc."""
    x = np.maximum(np.asarray(wave_number) * radius, 1e-30)
    return 2 * special.j1(x) / x


class LinearProblem:
    """The kinetic equation, linearised around a homogeneous `state`. The default is order along x, if that exists."""

    def __init__(self, physics: Physics, state: str | None = None) -> None:
        self.equation, self.speed, self.radius = AngularEquation.of(physics), physics.speed, physics.radius
        critical = self.equation.critical_diffusion
        self.is_ordered = self.equation.diffusion < critical and state != "disordered"
        if state == "ordered" and not self.is_ordered:
            raise InputError(f"there is no ordered state at or above the critical diffusion, {critical:g}")

    def harmonics(self, wave_number: float) -> int:
        """Count the harmonics that the steady state needs, and that streaming reaches before diffusion damps it."""
        equation = self.equation
        if not equation.diffusion:
            raise InputError("growth rates need diffusion above 0; without it the spectrum is continuous")
        steady = equation.harmonic * math.sqrt(44 * equation.concentration()) if self.is_ordered else 0
        count = max(steady, 4 * (self.speed * wave_number / equation.diffusion) ** (1 / 2)) + 6 * equation.harmonic + 4
        if count > MOST_HARMONICS:
            raise InputError(f"so little diffusion needs more than {MOST_HARMONICS} harmonics at k = {wave_number:g}")
        return int(count)

    def _matrix(self, kx: float, ky: float) -> Modes:
        """Make the matrix that acts on the perturbations of ⟨e^(inθ)⟩, for n from −count to count."""
        equation, count = self.equation, self.harmonics(math.hypot(kx, ky))
        p, n = equation.harmonic, np.arange(-count, count + 1)
        steady = equation.steady_modes(count + p) if self.is_ordered else np.eye(count + p + 1)[0]
        streaming = (kx - 1j * ky) * np.eye(len(n), k=1) + (kx + 1j * ky) * np.eye(len(n), k=-1)
        torque = steady[p] * (np.eye(len(n), k=-p) - np.eye(len(n), k=p))
        response = disc_average(math.hypot(kx, ky), self.radius)
        torque[:, count + p] += response * steady[abs(n - p)]
        torque[:, count - p] -= response * steady[abs(n + p)]
        aligning = equation.coupling / 2 * n[:, None] * torque
        return aligning - 0.5j * self.speed * streaming - np.diag(equation.diffusion * n**2)

    def growth_rate(self, kx: float, ky: float) -> float:
        return float(np.linalg.eigvals(self._matrix(kx, ky)).real.max())

    def largest_wave_number(self) -> float:
        """Give the wave number beyond which streaming mixes, or the disc averages, faster than anything grows."""
        rate = self.equation.coupling * self.equation.harmonic + self.equation.diffusion
        return min(2 * rate / self.speed if self.speed else math.inf, 8 / self.radius)

    def fastest_wave(self, box: Sequence[float]) -> tuple[float, float, float]:
        """Find the largest rate and its kx and ky: among the waves that fit the box, or else among all."""
        if not box and not (self.is_ordered and self.speed):
            return 0.0, 0.0, 0.0  # nothing grows, and the mass is conserved
        reach = self.largest_wave_number()
        spacing = 2 * np.pi / np.array(box) if box else np.full(2, reach * 1e-6)

        @functools.cache
        def rate(wave: tuple[int, int]) -> float:
            return self.growth_rate(*(spacing * wave)) if any(wave) else -math.inf

        def nearest(k: Numbers) -> tuple[int, int]:
            m, n = abs(np.rint(k / spacing)).astype(int).tolist()
            return m, n

        directions = np.array([(math.cos(angle), math.sin(angle)) for angle in np.linspace(0, np.pi / 2, 4)])
        scan = [nearest(k * direction) for k in reach * 0.55 ** np.arange(1, 13) for direction in directions]
        best = max([*scan, *([(1, 0), (0, 1)] if box else [])], key=rate)
        for fraction in (0.2, 0.06, 0.02, 0.006):
            while True:
                k = spacing * best
                moves = np.diag(np.maximum(fraction * np.hypot(*k), spacing))
                better = max([best, *(nearest(k + move) for move in (*moves, *-moves))], key=rate)
                if rate(better) <= rate(best) + 1e-13 * self.equation.coupling:
                    break
                best = better
        return rate(best), float(spacing[0] * best[0]), float(spacing[1] * best[1])


def stability_results(physics: Physics) -> dict[str, float | str]:
    problem = LinearProblem(physics)
    rate, kx, ky = problem.fastest_wave(physics.box)
    phase = DISORDER if not problem.is_ordered else UNSTABLE if rate > 1e-12 * problem.equation.coupling else STABLE
    return {"max_growth_rate": rate, "max_kx": kx, "max_ky": ky, "phase": phase}
