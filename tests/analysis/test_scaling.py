import numpy as np
import pytest
from support import cli_json

import sppmpi
from sppmpi.analysis.curves import Curve
from sppmpi.analysis.jump import cliff, evidence_of_jump
from sppmpi.analysis.power_law import power_law
from sppmpi.analysis.report import with_error


def synthetic(truth, seed, sign=1):
    critical, beta, gamma, inverse_nu = truth.values()
    size, control = (
        grid.ravel() for grid in np.meshgrid([16.0, 24, 32, 48, 64], critical + np.linspace(-0.3, 0.3, 31))
    )
    x = sign * (control - critical) * (size / 16) ** inverse_nu * 6
    exact = {
        "order": size**-beta * np.log1p(np.exp(-x)) ** 0.3,
        "susceptibility": size**gamma / (1 + (x - 0.4) ** 2),
        "binder": 1 / 3 + 1 / 3 / (1 + np.exp(x - 0.8)),
    }
    table, random = {"size": size, "control": control}, np.random.default_rng(seed)
    for (name, values), relative in zip(exact.items(), (0.005, 0.02, 0.005), strict=True):
        table |= {name: values * (1 + relative * random.normal(size=len(x))), f"{name}_error": relative * values}
    return table


def exponents(*values):
    return dict(zip(("critical", "beta_over_nu", "gamma_over_nu", "one_over_nu"), values, strict=True))


@pytest.mark.parametrize(
    ("truth", "sign"), [(exponents(3.8, 0.125, 1.75, 1), 1), (exponents(1.1, 0.3, 1.4, 0.65), -1)], ids=str
)
def test_known_exponents_are_recovered_within_their_errors(truth, sign):
    pulls = []
    for seed in range(3):
        report = sppmpi.scaling(synthetic(truth, seed, sign))
        fit = report.rows("exponents")[0]
        pulls.append([(fit[name] - value) / fit[f"{name}_error"] for name, value in truth.items()])
        assert max(fit[f"{name}_error"] for name in truth) < 0.03 and fit["misfit"] < 1.6
        assert len(report.rows("crossings")) == 4 and len(report.rows("peaks")) == 5
        for row in report.rows("crossings"):
            assert abs(row["at"] - truth["critical"]) < 4 * row["at_error"]
        for row in report.rows("peaks"):
            place = truth["critical"] + sign * 0.4 / 6 / (row["size"] / 16) ** truth["one_over_nu"]
            assert abs(row["at"] - place) < 4 * row["at_error"]
    print(np.round(pulls, 1))
    assert np.abs(pulls).max() < 3.5 and 0.5 < np.sqrt(np.mean(np.square(pulls))) < 1.5


def test_no_exponents_are_made_up_far_from_the_transition():
    table = synthetic(exponents(3.8, 0.125, 1.75, 1), 0)
    table["binder"] = np.random.default_rng(0).normal(1 / 3, table["binder_error"])
    report = sppmpi.scaling(table)
    assert "exponents" not in report.tables and "No exponents" in report.notes[0]


@pytest.mark.parametrize(("exponent", "given"), [(0.5, 0.5), (0.35, None)])
def test_the_papers_fit(exponent, given):
    eta = np.linspace(1, 1.95, 12)
    order = 0.6 * (2 - eta) ** exponent + np.random.default_rng(0).normal(0, 0.002, 12)
    fit = power_law(
        Curve.of(1, eta, np.tile(order[:, None], 3), np.full((12, 3), 0.002), np.tile(np.eye(3), (12, 1, 1))), given
    )
    assert abs(fit["critical"] - 2) < 3 * fit["critical_error"] < 0.02
    assert abs(fit["exponent"] - exponent) <= 3 * fit["exponent_error"] < 0.03


def test_two_phases_are_told_from_one_broad_one():
    random = np.random.default_rng(0)
    ordered = np.repeat(random.random(40) < 0.3, 300)
    mixed = np.where(ordered, random.normal(0.7, 0.03, 12000), 0.08 * np.hypot(*random.normal(size=(2, 12000))))
    assert any("histogram" in evidence for evidence in evidence_of_jump(sppmpi.statistics(mixed)))
    for _ in range(30):
        wandering = np.abs(0.3 + np.cumsum(random.normal(0, 0.004, 3000))).clip(0, 1)
        assert not any("histogram" in evidence for evidence in evidence_of_jump(sppmpi.statistics(wandering)))


@pytest.mark.parametrize(("exponent", "is_jump"), [(0.02, True), (0.25, False), (0.5, False)])
def test_a_jump_between_two_points_is_told_from_a_steep_power_law(exponent, is_jump):
    eta = np.linspace(0.9, 1.1, 11)
    order = 0.9 * (np.maximum(1 - eta, 0) / 0.1) ** exponent
    curve = Curve.of(1, eta, np.tile(order[:, None], 3), np.full((11, 3), 0.002), np.tile(np.eye(3), (11, 1, 1)))
    assert bool(cliff(curve)) == is_jump


def test_a_vectorial_study_is_recognised_as_a_jump(tmp_path):
    fixed = {"density": 2, "noise": "vectorial", "move": "new", "init": "aligned", "steps": 40000}
    sppmpi.sweep(
        {"kind": "particles", "fixed": fixed, "vary": {"box": [12, 16], "eta": [0.58, 0.61, 0.62, 0.63, 0.66]}},
        tmp_path / "s",
    )
    result = cli_json("analyze", tmp_path / "s")
    assert "jump" in result and "exponents" not in result and "power_law" not in result
    assert "is a jump" in (tmp_path / "s/analysis.txt").read_text()
    assert "histogram" in [path.stem for path in sppmpi.plot(tmp_path / "s")]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(0.76812, 0.00123, "0.7681(12)"), (153.2, 24.1, "153(24)"), (9.31, 2.52, "9.3(2.5)"), (1, 0, "1")],
)
def test_errors_are_written_in_last_digits(value, error, text):
    assert with_error(value, error) == text
