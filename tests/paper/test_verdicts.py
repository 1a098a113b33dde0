"""Each verdict beside a control that must not pass it."""

import functools

import numpy as np
import pytest

from sppmpi import Simulation, meanfield
from sppmpi.paper import claims, verdicts
from sppmpi.paper.measurements import peak_angles
from sppmpi.paper.studies import FIGURE_1


@functools.cache
def particle_peaks(alignment, **changes):
    series = Simulation(alignment=alignment, **FIGURE_1 | changes).run(6000).series("angular_distribution")
    return [peak_angles(frame, 100) for frame in series.value[300:]]


def judged(rows):
    return [row.verdict for row in rows]


@pytest.mark.parametrize(
    ("alignments", "changes", "expected"),
    [
        (("polar", "nematic"), {}, ["agrees", "agrees"]),
        (("polar", "nematic"), {"eta": 2 * np.pi}, ["differs", "undecided"]),
        (("nematic", "polar"), {}, ["differs", "undecided"]),
    ],
    ids=["the paper's", "disordered", "swapped"],
)
def test_peaks_of_particles(alignments, changes, expected):
    assert judged(verdicts.peaks("", *(particle_peaks(name, **changes) for name in alignments))) == expected


def test_a_disordered_mean_field_has_no_peaks():
    flat = meanfield(density=1, gamma=1, diffusion=3, time=5, seed=1).history.distribution[-1]
    assert judged(verdicts.peaks("", [peak_angles(flat)], [peak_angles(flat)])) == ["differs", "undecided"]


def test_peaks_that_are_not_opposite_or_not_steady():
    assert judged(verdicts.peaks("", [[0.0]], [[0.0, np.pi / 2]])) == ["agrees", "differs"]
    assert judged(verdicts.peaks("", [[0.0], []], [[0.0, np.pi]])) == ["undecided", "agrees"]


@pytest.mark.parametrize(
    ("value", "error", "tolerance", "expected"),
    [
        (0.51, 0.01, 0, "agrees"),
        (0.55, 0.01, 0, "differs"),
        (0.55, 0.01, 0.07, "agrees"),
        (0.58, 0.01, 0.07, "undecided"),
        (0.42, 0.04, 0, "undecided"),
        (0.5, 0.1, 0, "undecided"),
        (0.5, np.nan, 0, "undecided"),
        (0.1, 0.1, 0, "differs"),
    ],
)
def test_a_comparison_agrees_only_if_its_error_could_tell(value, error, tolerance, expected):
    assert verdicts.compare("", "", 0.5, value, error, tolerance).verdict == expected


def test_an_exponent_needs_a_power_law_and_a_fit_that_finds_a_known_one():
    fit = {"exponent": 0.5, "exponent_error": 0.01}
    cases = (fit, 0.49), (fit | {"exponent": 0.3}, 0.49), (fit, 0.31), (None, 0.5)
    assert judged(verdicts.exponent("", "", 0.5, *case) for case in cases) == ["agrees", "differs", *["undecided"] * 2]


def test_the_order_of_thresholds_and_continuity():
    assert judged(verdicts.is_below("", (low, 0.1), (3, 0.1)) for low in (2, 2.9, 4)) == [
        "agrees",
        "undecided",
        "differs",
    ]
    assert judged(verdicts.is_continuous("", jumps) for jumps in ([], [{"at": 1, "evidence": ""}])) == [
        "undecided",
        "differs",
    ]


@pytest.mark.slow
def test_a_wrong_critical_density_differs():
    assert judged(next(claims.of_theory("nematic", "LC", density)) for density in (4, 2)) == ["agrees", "differs"]
