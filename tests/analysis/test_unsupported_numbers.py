"""A number that the data do not support is not given."""

import numpy as np
import pytest

import sppmpi
from sppmpi import Simulation
from sppmpi.analysis.finite_size.curves import Curve
from sppmpi.analysis.finite_size.landmarks import crossing, peak
from sppmpi.analysis.finite_size.power_law import in_fitted_range, is_sound, power_law

SMALL = {"n": 50, "box": 5, "seed": 1, "observe_every": 2}
BY_VELOCITY = {"setup": "u = normal()", "rule": "vx = u; vy = 0; u = u + J * sum(u_j - u)", "measure": "m = mean(u**2)"}
CONTINUOUS = {"dynamics": "continuous", "gamma": 0, "diffusion": 0}
NUMBERS = ("order", "order_error", "susceptibility", "binder", "autocorrelation_time", "independent_samples")


def analysed(folder, **model):
    return sppmpi.analyze(Simulation(**SMALL | model, output=folder).run(400))


@pytest.mark.parametrize(
    "model",
    [
        BY_VELOCITY | {"constants": {"J": 0.01}},
        BY_VELOCITY | {"constants": {"J": 0.01}, "walls": "x"},
        {"rule": "turn = w * dt", "constants": {"w": 0.1}, "init": "aligned"},
        {"rule": "turn = J * sum(sin(theta_j - theta)) + 0.1", "constants": {"J": 0}},
        CONTINUOUS | {"setup": "theta = 0"},
    ],
    ids=str,
)
@pytest.mark.slow
def test_an_order_that_the_rule_cannot_change(model, tmp_path):
    report = analysed(tmp_path / "r", **model)
    for row in report.rows("points")[:2]:
        assert np.isnan([row[name] for name in NUMBERS]).all() and not row["too_short"]
        assert any(note.startswith(row["observable"]) and "no average" in note for note in report.notes)
    assert all(row["order"] > 0 for row in report.rows("points", observable="m"))
    assert len(sppmpi.figure(tmp_path / "r", "series").axes[0].lines) == 2


def test_an_order_that_does_change_or_that_the_rule_keeps_perfect(tmp_path):
    assert analysed(tmp_path / "a", eta=2).rows("points")[0]["independent_samples"] > 1
    perfect = analysed(tmp_path / "b", eta=0, init="aligned").rows("points")[0]
    assert (perfect["order"], perfect["order_error"]) == (1, 0) and np.isnan(perfect["independent_samples"])
    between_walls = analysed(tmp_path / "c", **CONTINUOUS, dt=1, walls="y")
    assert between_walls.rows("points")[0]["order_error"] > 0 and "only by reflections" in str(between_walls)


@pytest.mark.parametrize(("step", "before", "after"), [(0, 0, 1), (101, 0, 1), (101, 1, 0)])
def test_it_is_the_parameters_of_the_averaged_steps_that_count(step, before, after, tmp_path):
    simulation = Simulation(**SMALL | CONTINUOUS | {"diffusion": before}, output=tmp_path / "r").run(step)
    simulation.set(diffusion=after)
    assert np.isnan(sppmpi.analyze(simulation.run(300)).rows("points")[0]["order"]) == (after == 0)


@pytest.mark.slow
def test_reversals_change_only_the_polar_order(tmp_path):
    polar, nematic = analysed(tmp_path / "r", rule="turn = pi * (uniform() < 0.5)").rows("points")
    assert polar["order"] > 0 and np.isnan(nematic["order"])


@pytest.mark.slow
def test_a_sweep_keeps_its_measures_and_seeks_no_target(tmp_path, capsys):
    fixed = SMALL | BY_VELOCITY | {"steps": 40, "target_error": 1e-3, "replicas": 2}
    sweep = sppmpi.sweep({"kind": "particles", "fixed": fixed, "vary": {"J": [0.01, 0.02]}}, tmp_path / "s")
    table, report = sweep.table, sppmpi.analyze(sweep)
    assert capsys.readouterr().err.count("target_error has no effect") == 1
    assert np.isnan([table[name] for name in (*NUMBERS, "polar_order", "s_lc")]).all()
    assert (table["steps"] == 40).all() and "never changed" in table["reason"][0] and not table["too_short"].any()
    assert np.isnan(report.tables["points"]["order"]).all() and min(report.tables["points"]["m"]) > 0
    assert len(report.notes) == 1 and "vx and vy" in report.notes[0]
    assert [path.stem for path in sppmpi.plot(sweep)] == [
        f"observable-{name}" for name in ("m", "mean_speed", "velocity_order")
    ]


def test_only_the_frozen_point_of_a_sweep_is_left_out(tmp_path):
    fixed = SMALL | {"dynamics": "continuous", "diffusion": 0, "dt": 0.1, "steps": 400}
    sweep = sppmpi.sweep({"kind": "particles", "fixed": fixed, "vary": {"gamma": [0, 0.1, 0.2]}}, tmp_path / "s")
    for table in (sweep.table, sppmpi.analyze(sweep).tables["points"]):
        assert list(np.isnan(table["order"])) == [True, False, False]


def test_a_series_that_is_constant_but_for_rounding():
    result = sppmpi.statistics(0.3 + 1e-16 * (np.arange(500) > 400))
    assert (result.order_error, result.too_short) == (0, False) and np.isnan(result.independent_samples)


def curve(control, quantity, values, errors):
    table = np.full((2, len(control), 3), np.nan)
    table[:, :, quantity] = values, np.broadcast_to(errors, len(control))
    return Curve.of(8, np.asarray(control, float), *table, np.tile(np.eye(3), (len(control), 1, 1)))


def test_a_peak_agrees_with_its_points():
    random, found = np.random.default_rng(1), 0
    for _ in range(300):
        control = np.sort(random.uniform(-5, 5, random.integers(6, 30)))
        true = 0.03 + 16 / (1 + (control / random.uniform(0.3, 2)) ** random.choice([2, 4, 8]))
        share = random.choice([0.01, 0.1, 0.3])
        heights = true * np.exp(share * random.normal(size=len(true)))
        if (top := peak(curve(control, 1, heights, share * heights))) is not None:
            found += 1
            assert np.exp(-2 * share) * (1 - 1e-9) <= top[1] / heights.max() <= 1.3
    assert found > 200


def test_a_noisy_top_is_not_pulled_down_by_precise_tails():
    chi = np.array([0.03, 0.05, 0.12, 14.7, 16.6, 4.3, 1, 0.04, 0.02])
    errors = [0.005, 0.01, 0.03, 5.6, 5.5, 1.9, 0.5, 0.01, 0.005]
    place, height = peak(curve(np.arange(9), 1, chi, errors))
    assert 3 < place < 4 and 16.6 - 5.5 < height < 16.6 + 5.5


def test_a_gaussian_peak_is_exact_and_flat_noise_has_none():
    control = np.arange(9.0)
    heights = 5 * np.exp(-((control - 4.3) ** 2) / 4)
    np.testing.assert_allclose(peak(curve(control, 1, heights, 0.05 * heights)), [4.3, 5])
    assert peak(curve(control, 1, 5 + 0.1 * np.cos(control - 4), 0.1)) is None


def test_a_crossing_lies_between_the_points_that_are_clearly_apart():
    control, small = np.arange(7.0), np.linspace(0.6, 0.4, 7)
    excess, errors = 1e-3 * np.array([[23.3, 4.2, 4.1, 2.1, 1.6, -6.1, -14.5], [0.3, 0.3, 0.3, 3, 0.3, 0.3, 3]])
    place, _ = crossing(curve(control, 2, small, errors), curve(control, 2, small + excess, errors))
    assert 4 < place < 5


def test_a_power_law_is_not_given_past_points_that_have_no_order():
    control = np.linspace(0, 1.2, 25)
    law = 0.6 * np.maximum(1 - control, 0) ** 0.5
    for orders, is_given in ((law, True), (np.where(control < 0.7, law, 0), False)):
        whole = curve(control, 0, np.maximum(orders, 0.02), 0.002)
        fitted = whole.where(in_fitted_range(whole, 1e6))
        assert is_sound(power_law(fitted, 0.5), fitted, whole) == is_given
