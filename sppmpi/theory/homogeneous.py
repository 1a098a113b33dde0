"""The homogeneous theory at one point of parameter space."""

import dataclasses
import decimal
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model import HARMONICS
from ..parameters.meanfield import neighbours
from ..storage.labelled import bin_centres
from . import discrete, spectral, upwind
from .stability import linear_problem, stability_results
from .steady import AngularEquation, distribution_of

_SAMPLES = 400  # intervals between stored times
_MOST_UPDATES = 3e10  # bins × steps: about a minute


@dataclasses.dataclass(frozen=True)
class History:
    """The integration in time, at `step` × `dt`."""

    step: NDArray[np.int64]
    dt: float
    harmonics: NDArray[np.complex128]  # ⟨e^(iθ)⟩ and ⟨e^(2iθ)⟩
    distribution: NDArray[np.float64]  # C(θ, t), normalised to 1

    @property
    def time(self) -> NDArray[Any]:
        return self.step * self.dt

    @property
    def theta(self) -> NDArray[np.float64]:
        return bin_centres(self.distribution.shape[1])


def equation_of(parameters: Mapping[str, Any]) -> AngularEquation:
    harmonic = HARMONICS[parameters["alignment"]]
    if "c_star" in parameters:
        return AngularEquation(harmonic, 2 * math.pi * parameters["c_star"], parameters["scaled_diffusion"])
    coupling = parameters["gamma"] * neighbours(parameters)
    if not math.isfinite(coupling):
        raise InputError("gamma × density × radius² is too large a number")
    return AngularEquation(harmonic, coupling, parameters["diffusion"])


def check(parameters: Mapping[str, Any]) -> None:
    """Refuse what a scheme cannot do."""
    if parameters.get("stability"):
        problem = linear_problem(equation_of(parameters), parameters)
        problem.harmonics(problem.longest_reach())
    if parameters.get("scheme") == "upwind":
        _upwind_steps(equation_of(parameters), parameters)
    elif parameters.get("scheme") == "spectral" and equation_of(parameters).modes_needed() > spectral.MOST_MODES:
        raise InputError(f"so little diffusion needs more than {spectral.MOST_MODES} harmonics; use scheme = exact")


def _duration(equation: AngularEquation, parameters: Mapping[str, Any], dt: float) -> float:
    """As given, or else long enough for the order to settle to 1e-9."""
    if "steps" in parameters or "time" in parameters:
        return float(parameters["time"] if "time" in parameters else parameters["steps"] * dt)
    rate = equation.growth_rate(equation.harmonic)
    growing = math.log(1e3) - math.log(parameters["perturbation"]) if rate > 0 else 0
    slowest = max(abs(rate), 1e-16 * equation.diffusion)
    return (20 + growing) / slowest if slowest else 0.0


def _upwind_steps(equation: AngularEquation, parameters: Mapping[str, Any]) -> tuple[float, int]:
    bins = parameters["angle_bins"]
    limit = upwind.largest_stable_step(equation, bins)
    dt = parameters.get("dt", min(0.001, 0.9 * limit))
    if dt > limit:
        shown = decimal.Context(4, decimal.ROUND_DOWN).create_decimal(limit)
        raise InputError(f"dt = {dt:g} is unstable on {bins} bins; the largest stable step is {float(shown):g}")
    steps = _duration(equation, parameters, dt) / dt
    if steps * bins > _MOST_UPDATES:
        raise InputError(
            f"the upwind scheme would take {steps:.2g} steps; give a shorter time, or use scheme = spectral"
        )
    return dt, round(steps)


def _integrate(equation: AngularEquation, parameters: Mapping[str, Any]) -> History:
    bins, start = parameters["angle_bins"], (parameters["perturbation"], parameters["seed"])
    if parameters["scheme"] == "upwind":
        dt, count = _upwind_steps(equation, parameters)
        steps = np.unique(np.arange(_SAMPLES + 1) * count // _SAMPLES)
        density = upwind.integrate(equation, upwind.perturbed_bins(bins, *start), dt, steps)
        return History(
            steps, dt, density @ np.exp(1j * np.outer(bin_centres(bins), [1, 2])) * (2 * np.pi / bins), density
        )
    steps, dt = np.arange(_SAMPLES + 1), _duration(equation, parameters, parameters.get("dt", 0.01)) / _SAMPLES
    modes = spectral.integrate(equation, spectral.perturbed_modes(int(equation.modes_needed()), *start), steps * dt)
    return History(steps, dt, modes[:, 1:3], distribution_of(modes, bins))


def solve(parameters: Mapping[str, Any]) -> tuple[dict[str, Any], History | None]:
    """From resolved parameters."""
    harmonic = HARMONICS[parameters["alignment"]]
    if parameters["dynamics"] == "discrete":
        others = discrete.Others(neighbours(parameters), "neighbours" in parameters)
        return _solve_discrete(harmonic, others, parameters.get("eta")), None
    equation = equation_of(parameters)
    is_scaled, exact = "c_star" in parameters, equation.steady_order()
    history = None if parameters["scheme"] == "exact" else _integrate(equation, parameters)
    peak = float(history.distribution[-1].max()) if history else equation.steady_peak()
    coupling_per_density = 2 * math.pi if is_scaled else equation.coupling / parameters.get("density", 1)
    results: dict[str, Any] = {
        "order": float(abs(history.harmonics[-1, harmonic - 1])) if history else exact,
        "exact_order": exact,
        "critical_diffusion": equation.critical_diffusion,
        "critical_density": 2 * harmonic * equation.diffusion / coupling_per_density if equation.coupling else math.inf,
        "growth_rate": equation.growth_rate(harmonic),
        "peak": peak * equation.coupling if is_scaled else peak,
    }
    if "neighbours" in parameters:  # the density then plays no part
        del results["critical_density"]
    if parameters.get("stability"):
        results |= stability_results(linear_problem(equation, parameters), parameters.get("box"))
    return results, history


def _solve_discrete(harmonic: int, others: discrete.Others, eta: float | None) -> dict[str, float]:
    results = {
        "critical_eta": discrete.critical_eta(harmonic, others),
        "gain": discrete.gain(harmonic, others),
    }
    if eta is None:
        return results
    order, error = discrete.steady_order(harmonic, others, eta)
    return {
        "order": order,
        "order_error": error,
        "multiplier": discrete.multiplier(harmonic, others, eta),
    } | results
