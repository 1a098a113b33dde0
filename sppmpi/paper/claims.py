"""Each of the paper's claims beside what was measured. The verdicts follow from the numbers."""

import functools
import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy import optimize

from ..model import HARMONICS
from ..storage.rows import Series
from ..theory.api import MeanField, meanfield
from . import verdicts
from .measurements import Transition, history_of, peak_angles
from .studies import FIGURE_1
from .verdicts import Claim, compare


def of_theory(alignment: str, name: str, claimed: int) -> Iterator[Claim]:
    """Judge the claimed critical density, and the exponent 1/2, by integrating the mean field."""
    harmonic = HARMONICS[alignment]
    solve = functools.partial(meanfield, alignment=alignment, gamma=1 / math.pi, diffusion=1, seed=1)

    def growth(density: float) -> float:
        history = history_of(solve(density=density, perturbation=1e-5, time=0.2))
        return float(np.diff(np.log(abs(history.harmonics[[0, -1], harmonic - 1])))[0])

    threshold = round(optimize.brentq(growth, 1, 6, xtol=1e-7), 4)
    yield compare(f"Critical density, {name}, in units of D/γπε²", f"{claimed}", claimed, threshold, 0, 1e-3)
    distances = np.geomspace(1e-4, 1e-2, 4)
    orders = [solve(density=2 * harmonic / (1 - distance)).order for distance in distances]
    exponent = round(np.polyfit(np.log(distances), np.log(orders), 1)[0], 3)
    yield compare(f"Exponent of the order, {name}, mean field", "1/2", 0.5, exponent, 0, 0.01)


def _of_simulations(dense: Transition, transitions: Mapping[str, Transition]) -> Iterator[Claim]:
    polar, nematic = transitions["polar"], transitions["nematic"]
    for name, transition, curve, paper, expected, tolerance in (
        ("the order, LC, ρ = 4", dense, dense.curve, "1/2", 0.5, 0),
        ("the order, LC, ρ = 2", nematic, nematic.curve, "1/2", 0.5, 0),
        ("the order, F, ρ = 2", polar, polar.curve, "0.45 ± 0.07, cited", 0.45, 0.07),
        ("the peak of C(θ), LC, ρ = 4", dense, dense.peak_excess(), "1/2", 0.5, 0),
    ):
        fit, control = transition.sound_fit(curve), transition.mean_field_exponent
        yield verdicts.exponent(f"Exponent of {name}", paper, expected, fit, control, tolerance)

    yield verdicts.is_below("η_c of LC is below that of F", nematic.critical, polar.critical)
    (high, high_error), (low, low_error) = polar.critical, nematic.critical
    ratio, error = high / low, high / low * math.hypot(high_error / high, low_error / low)
    yield compare("η_c(F)/η_c(LC), the paper's simulation", "about 2", 2, ratio, error, 0.2)
    yield compare("η_c(F)/η_c(LC), the paper's theory", "√2", math.sqrt(2), ratio, error, 0.2)
    discrete = polar.mean_field_eta / nematic.mean_field_eta
    yield compare(f"η_c(F)/η_c(LC), the discrete mean field: {discrete:.2f}", "not in it", discrete, ratio, error, 0.2)

    for name, transition in (("F, ρ = 2", polar), ("LC, ρ = 2", nematic), ("LC, ρ = 4", dense)):
        yield verdicts.is_continuous(f"The transition is continuous, {name}", transition.report.rows("jump"))


def claims(
    small: dict[str, Series], solutions: dict[str, MeanField], dense: Transition, transitions: dict[str, Transition]
) -> list[Claim]:
    late = (small[name].value[len(small[name].value) // 2 :] for name in HARMONICS)
    steady = (history_of(solutions[name]).distribution[-1] for name in HARMONICS)
    return [
        *verdicts.peaks("particles", *([peak_angles(frame, FIGURE_1["n"]) for frame in frames] for frames in late)),
        *verdicts.peaks("mean field", *([peak_angles(distribution)] for distribution in steady)),
        *of_theory("polar", "F", 2),
        *of_theory("nematic", "LC", 4),
        *_of_simulations(dense, transitions),
    ]


def as_markdown(rows: list[Claim]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (Claim._fields, ("---",) * 4, *rows)) + "\n"
