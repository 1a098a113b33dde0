import numpy as np
import pytest

import sppmpi
from sppmpi.analysis.report import Report
from sppmpi.analysis.series.ramps import Ramp, add_ramp

TRIANGLE = 1 - abs(np.linspace(-1, 1, 2001))


def relay(width, seed):
    """The order is lost at 0.5 + width / 2, and comes back at 0.5 - width / 2."""
    switch = 0.5 + width / 2 * np.sign(np.linspace(1, -1, 2001))
    return Ramp(TRIANGLE, 0.8 * (switch > TRIANGLE) + np.random.default_rng(seed).normal(0, 0.05, 2001))


@pytest.mark.parametrize("width", [0, 0.2])
def test_the_area_of_a_loop_and_of_none(width):
    add_ramp(report := Report(), "eta", [relay(width, seed) for seed in range(12)], {})
    (loop,) = report.rows("loop")
    assert abs(loop["area"] - 0.8 * width) < 3 * loop["area_error"] < 0.003 and loop["passes"] == 12
    for direction, edge in (("up", 0.5 + width / 2), ("down", 0.5 - width / 2)):
        rows = [row for row in report.rows("ramp", direction=direction) if abs(row["value"] - edge) > 0.02]
        misses = [abs(row["order"] - 0.8 * (row["value"] < edge)) / row["order_error"] for row in rows]
        assert len(rows) == 48 and 0.5 < np.mean(np.less(misses, 1)) < 0.85


def test_one_pass_has_no_errors_and_a_quench_is_no_ramp():
    add_ramp(report := Report(), "eta", [relay(0.2, 1)], {})
    assert np.isnan(report.tables["ramp"]["order_error"]).all() and "passes each way" in report.notes[0]
    add_ramp(report := Report(), "eta", [Ramp(np.repeat([5.0, 1.0], 50), np.zeros(100))], {})
    assert not report.tables


def test_a_staircase_of_set_and_one_of_t_give_the_plain_means(tmp_path):
    levels, model = [1, 2, 3, 2, 1], {"n": 50, "box": 5, "seed": 1, "observe_every": 10}
    sim = sppmpi.Simulation(**model, eta=1, output=tmp_path / "set")
    for eta in levels:
        sim.set(eta=eta)
        sim.run(100)
    sppmpi.Simulation(**model, eta="3 - abs(floor(t / 100) - 2)", output=tmp_path / "t").run(500)
    means = sim.series("polar_order").value[1:].reshape(5, 10).mean(axis=1)
    for name in ("set", "t"):
        table = sppmpi.analyze(tmp_path / name, burn_in=1).tables["ramp"]
        assert table["value"] == [1, 2, 3] * 2 and table["direction"] == ["up"] * 3 + ["down"] * 3
        np.testing.assert_allclose(table["order"], means[[0, 1, 2, 4, 3, 2]])


def test_a_sweep_averages_its_replicas_and_only_the_jump_has_a_loop(tmp_path):
    cases = [
        {"noise": "vectorial", "eta": "0.7 - 0.2 * abs(t / 3000 - 1)"},
        {"speed": 5, "eta": "5 - 2 * abs(t / 3000 - 1)"},
    ]
    study = {
        "kind": "particles",
        "n": 500,
        "density": 2,
        "move": "new",
        "init": "aligned",
        "steps": 6000,
        "replicas": 5,
    }
    sweep = sppmpi.sweep(study | {"cases": cases}, tmp_path / "s")
    jump, smooth = sppmpi.analyze(tmp_path / "s").rows("loop")
    assert jump["passes"] == 5 and jump["area"] > 5 * jump["area_error"]
    assert abs(smooth["area"]) < 0.02 * 2 < jump["area"] / 0.2 * 2
    assert sweep.series(0, "ramped:eta").value[150] == pytest.approx(0.7 - 0.2 * (1 - 1499 / 3000))
