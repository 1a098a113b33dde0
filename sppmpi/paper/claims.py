"""Each of the paper's claims beside what was measured. The verdicts follow from the numbers."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import optimize

from ..model import HARMONICS
from ..storage.rows import Series
from ..theory.api import MeanField, meanfield
from . import verdicts
from .measurements import Transition, peak_angles
from .studies import FIGURE_1
from .verdicts import Claim, compare


def _theory(alignment: str, name: str, claimed_density: int) -> Iterator[Claim]:
    harmonic = HARMONICS[alignment]
    model: dict[str, Any] = {"alignment": alignment, "gamma": 1 / math.pi, "diffusion": 1, "seed": 1}

    def growth(density: float) -> float:
        history = meanfield(density=density, perturbation=1e-5, time=0.2, **model).history
        assert history is not None
        return float(np.diff(np.log(abs(history.harmonics[[0, -1], harmonic - 1])))[0])

    threshold = optimize.brentq(growth, 1, 6, xtol=1e-7)
    yield compare(
        f"Critical density, {name}, in units of D/γπε²",
        f"{claimed_density}",
        claimed_density,
        round(threshold, 4),
        0,
        1e-3,
    )
    distances = np.geomspace(1e-4, 1e-2, 4)
    orders = [meanfield(density=2 * harmonic / (1 - distance), **model).order for distance in distances]
    yield compare(
        f"Exponent of the order, {name}, mean field",
        "1/2",
        0.5,
        round(np.polyfit(np.log(distances), np.log(orders), 1)[0], 3),
        0,
        0.01,
    )


def _simulations(dense: Transition, transitions: Mapping[str, Transition]) -> Iterator[Claim]:
    polar, nematic = transitions["polar"], transitions["nematic"]
    for name, transition, paper, expected, tolerance in (
        ("LC, ρ = 4", dense, "1/2", 0.5, 0),
        ("LC, ρ = 2", nematic, "1/2", 0.5, 0),
        ("F, ρ = 2", polar, "0.45 ± 0.07, cited", 0.45, 0.07),
    ):
        fit, control = transition.sound_fit(transition.curve), transition.mean_field_exponent
        yield verdicts.exponent(f"Exponent of the order, {name}", paper, expected, fit, control, tolerance)
    fit, control = dense.sound_fit(dense.peak_excess()), dense.mean_field_exponent
    yield verdicts.exponent("Exponent of the peak of C(θ), LC, ρ = 4", "1/2", 0.5, fit, control)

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
    small: Mapping[str, Series],
    solutions: Mapping[str, MeanField],
    dense: Transition,
    transitions: Mapping[str, Transition],
) -> list[Claim]:
    late = (small[name].value[len(small[name].value) // 2 :] for name in HARMONICS)
    steady = (history.distribution[-1] for name in HARMONICS if (history := solutions[name].history))
    return [
        *verdicts.peaks("particles", *([peak_angles(frame, FIGURE_1["n"]) for frame in frames] for frames in late)),
        *verdicts.peaks("mean field", *([peak_angles(distribution)] for distribution in steady)),
        *_theory("polar", "F", 2),
        *_theory("nematic", "LC", 4),
        *_simulations(dense, transitions),
    ]


def as_markdown(rows: list[Claim]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (Claim._fields, ("---",) * 4, *rows)) + "\n"
