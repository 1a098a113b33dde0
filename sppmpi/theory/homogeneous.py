"""The homogeneous theory at one point of parameter space."""

import dataclasses
import decimal
import math
from typing import Any

import numpy as np

from ..engine.state.units import Integers, Numbers
from ..errors import InputError
from ..parameters.meanfield import MeanFieldModel
from ..parameters.options import Parameters
from ..storage.labelled import bin_centres
from . import discrete, spectral, upwind
from .sphere import SphericalEquation, equation_of
from .stability import LinearProblem, stability_results
from .steady import AngularEquation, Modes, distribution_of

_SAMPLES = 400  # intervals between stored times
_MOST_UPDATES = 3e10  # bins × steps: about a minute


@dataclasses.dataclass(frozen=True)
class History:
    """The integration in time, at `step` × `dt`."""

    step: Integers
    dt: float
    harmonics: Modes  # ⟨e^(iθ)⟩ and ⟨e^(2iθ)⟩, or in three dimensions ⟨P_1⟩ and ⟨P_2⟩
    distribution: Numbers  # C(θ, t), normalised to 1; in three dimensions it has no bins

    @property
    def time(self) -> Numbers:
        return np.asarray(self.step * self.dt)

    @property
    def theta(self) -> Numbers:
        return bin_centres(self.distribution.shape[1])


def check(parameters: Parameters) -> None:
    """Refuse resolved parameters that their scheme cannot handle."""
    model = MeanFieldModel.of(parameters)
    if model.stability:
        problem = LinearProblem(model)
        problem.harmonics(problem.largest_wave_number())
    if model.scheme == "upwind":
        _upwind_steps(AngularEquation.of(model), model)
    elif model.scheme == "spectral" and equation_of(model).modes_needed() > spectral.MOST_MODES:
        raise InputError(f"so little diffusion needs more than {spectral.MOST_MODES} harmonics; use scheme = exact")


def _duration(equation: AngularEquation, model: MeanFieldModel, dt: float) -> float:
    """Give the time that was asked for, or else one in which the order settles to 1e-9."""
    if model.time is not None:
        return model.time
    if model.steps is not None:
        return model.steps * dt
    rate = equation.growth_rate(equation.harmonic)
    growing = math.log(1e3) - math.log(model.perturbation) if rate > 0 else 0
    slowest = max(abs(rate), 1e-16 * equation.diffusion)
    return (20 + growing) / slowest if slowest else 0.0


def _upwind_steps(equation: AngularEquation, model: MeanFieldModel) -> tuple[float, int]:
    """Choose dt and the number of steps."""
    bins = model.angle_bins
    limit = upwind.largest_stable_step(equation, bins)
    dt = model.dt or min(0.001, 0.9 * limit)
    if dt > limit:
        shown = decimal.Context(4, decimal.ROUND_DOWN).create_decimal(limit)
        raise InputError(f"dt = {dt:g} is unstable on {bins} bins; the largest stable step is {float(shown):g}")
    steps = _duration(equation, model, dt) / dt
    if steps * bins > _MOST_UPDATES:
        advice = "give a shorter time, or use scheme = spectral"
        raise InputError(f"the upwind scheme would take {steps:.2g} steps; {advice}")
    return dt, round(steps)


def _integrate(equation: AngularEquation, model: MeanFieldModel) -> tuple[History, float]:
    """Give the history, and the largest value of the distribution at its end."""
    bins = model.angle_bins
    if model.scheme == "upwind":
        dt, count = _upwind_steps(equation, model)
        steps = np.unique(np.arange(_SAMPLES + 1) * count // _SAMPLES)
        density = upwind.integrate(equation, model, dt, steps)
        harmonics = density @ np.exp(1j * np.outer(bin_centres(bins), [1, 2])) * (2 * np.pi / bins)
        return History(steps, dt, np.asarray(harmonics, complex), density), float(density[-1].max())
    steps, dt = np.arange(_SAMPLES + 1), _duration(equation, model, model.dt or 0.01) / _SAMPLES
    start = spectral.perturbed_modes(int(equation.modes_needed()), model.perturbation, model.seed)
    if isinstance(equation, SphericalEquation):
        means = equation.integrate(start, np.asarray(steps * dt))
        peak = float(means[-1] @ (2 * np.arange(len(start)) + 1)) / (4 * math.pi)
        return History(steps, dt, means[:, 1:3].astype(complex), np.empty((len(steps), 0))), peak
    modes = spectral.integrate(equation, start, np.asarray(steps * dt))
    density = distribution_of(modes, bins)
    return History(steps, dt, modes[:, 1:3], density), float(density[-1].max())


def solve(parameters: Parameters) -> tuple[dict[str, Any], History | None]:
    """Solve the theory for resolved parameters. Return the results by name, and the integration if there is one."""
    model = MeanFieldModel.of(parameters)
    if model.dynamics == "discrete":
        return discrete.solve(model), None
    equation, p = equation_of(model), model.harmonic
    is_scaled, exact = model.c_star is not None, equation.steady_order()
    history, peak = (None, equation.steady_peak()) if model.scheme == "exact" else _integrate(equation, model)
    coupling_per_density = 2 * math.pi if is_scaled else equation.coupling / model.density
    critical_coupling = (2 * p if model.dimension == 2 else (3, 7.5)[p - 1]) * equation.diffusion
    results = {
        "order": float(abs(history.harmonics[-1, p - 1])) if history else exact,
        "exact_order": exact,
        "critical_diffusion": equation.critical_diffusion,
        "critical_density": critical_coupling / coupling_per_density if equation.coupling else math.inf,
        "growth_rate": equation.growth_rate(p),
        "peak": peak * equation.coupling if is_scaled else peak,
    }
    if isinstance(equation, SphericalEquation) and p == 2:
        results |= equation.jump()
    if model.neighbours:  # the density then plays no part
        del results["critical_density"]
    return results | stability_results(model) if model.stability else results, history
