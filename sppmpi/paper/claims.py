"""Each of the paper's claims beside what was measured. The verdicts follow from the numbers."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ..analysis.report import with_error
from ..parameters.model import HARMONICS
from ..storage.run import Series
from ..theory.api import MeanField, meanfield
from .measurements import Transition, both_fits, centred, peak_angles


class Claim(NamedTuple):
    claim: str
    paper: str
    measured: str
    verdict: str


def _verdict(agrees: Any) -> str:
    return "agrees" if agrees else "differs"


def _compare(claim: str, paper: str, expected: float, value: float, error: float, tolerance: float = 0.0) -> Claim:
    """Within three standard errors, or the tolerance that the paper's wording leaves."""
    verdict = "undecided" if error > expected / 4 else _verdict(abs(value - expected) <= max(3 * error, tolerance))
    return Claim(claim, paper, with_error(value, error), verdict)


def _peaks(where: str, distributions: Mapping[str, Any]) -> Iterator[Claim]:
    polar, nematic = (peak_angles(distributions[alignment]) for alignment in HARMONICS)
    counts = f"{len(polar)} and {len(nematic)}"
    yield Claim(f"Peaks of C(θ) for F and LC, {where}", "1 and 2", counts, _verdict(counts == "1 and 2"))
    if len(nematic) == 2:
        gap = (nematic[1] - nematic[0]) / math.pi
        yield Claim(
            f"Distance between the LC peaks, {where}",
            "π (once misprinted 2π)",
            f"{gap:.2f} π",
            _verdict(abs(gap - 1) < 0.1),
        )


def _theory(alignment: str, name: str) -> Iterator[Claim]:
    harmonic = HARMONICS[alignment]
    model: dict[str, Any] = {"alignment": alignment, "gamma": 1 / math.pi, "diffusion": 1, "seed": 1}

    def growth(density: float) -> float:
        history = meanfield(density=density, perturbation=1e-5, time=0.2, **model).history
        assert history is not None
        return float(np.diff(np.log(abs(history.harmonics[[0, -1], harmonic - 1])))[0])

    threshold = optimize.brentq(growth, 1, 6, xtol=1e-7)
    yield _compare(
        f"Critical density, {name}, in units of D/γπε²", f"{2 * harmonic}", 2 * harmonic, round(threshold, 4), 0, 1e-3
    )
    distances = np.geomspace(1e-4, 1e-2, 4)
    orders = [meanfield(density=2 * harmonic / (1 - distance), **model).order for distance in distances]
    yield _compare(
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
        fit = transition.free
        row = _compare(
            f"Exponent of the order, {name}", paper, expected, fit["exponent"], fit["exponent_error"], tolerance
        )
        yield row._replace(
            measured=f"{row.measured}; this fit on the mean field: {transition.mean_field_exponent():.2f}"
        )
    fit = both_fits(dense.peak_excess().where(dense.fitted))[1]
    yield _compare("Exponent of the peak of C(θ), LC, ρ = 4", "1/2", 0.5, fit["exponent"], fit["exponent_error"])

    (high, high_error), (low, low_error) = ((t.fixed["critical"], t.fixed["critical_error"]) for t in (polar, nematic))
    yield Claim(
        "η_c of LC is below that of F",
        "yes",
        f"{with_error(low, low_error)} and {with_error(high, high_error)}",
        _verdict(low < high),
    )
    ratio, error = high / low, high / low * math.hypot(high_error / high, low_error / low)
    yield _compare("η_c(F)/η_c(LC), the paper's simulation", "about 2", 2, ratio, error, 0.2)
    yield _compare("η_c(F)/η_c(LC), the paper's theory", "√2", math.sqrt(2), ratio, error, 0.2)
    discrete = polar.mean_field_eta / nematic.mean_field_eta
    yield _compare(f"η_c(F)/η_c(LC), the discrete mean field: {discrete:.2f}", "not in it", discrete, ratio, error, 0.2)

    for name, transition in (("F, ρ = 2", polar), ("LC, ρ = 2", nematic), ("LC, ρ = 4", dense)):
        jumps = transition.report.rows("jump")
        seen = f"at η = {jumps[0]['at']:g} {jumps[0]['evidence']}" if jumps else "no sign of a jump at this size"
        yield Claim(f"The transition is continuous, {name}", "yes", seen, _verdict(not jumps))


def claims(
    small: Mapping[str, Series],
    solutions: Mapping[str, MeanField],
    dense: Transition,
    transitions: Mapping[str, Transition],
) -> list[Claim]:
    late = {
        name: centred(series.value[len(series.value) // 2 :], HARMONICS[name]).mean(axis=0)
        for name, series in small.items()
    }
    steady = {name: solution.history.distribution[-1] for name, solution in solutions.items() if solution.history}
    return [
        *_peaks("particles", late),
        *_peaks("mean field", steady),
        *_theory("polar", "F"),
        *_theory("nematic", "LC"),
        *_simulations(dense, transitions),
    ]


def as_markdown(rows: list[Claim]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (Claim._fields, ("---",) * 4, *rows)) + "\n"
