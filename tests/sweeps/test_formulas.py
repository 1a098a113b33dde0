import csv
import json
import shutil

import numpy as np
import pytest
import xarray
from commands_here import cli, cli_json

import sppmpi
from sppmpi import InputError, Simulation, SppmpiError

FIXED = {"n": 100, "box": 8, "steps": 400, "burn_in": 100}
STUDY = """
kind = "particles"
replicas = 2
[fixed]
n = 100
box = 8
steps = 400
constants = { J = 1.0, D = 0.1 }
setup = "omega = normal()"
rule = "turn = 0.1 * (omega + J * sum(sin(theta_j - theta))) + sqrt(D) * normal()"
measure = "spin = mean(omega * cos(theta)); level = J + mean(uniform())"
[vary]
J = [0, 0.5, 1]
"""


def sweep(folder, vary, **more):
    calls = {name: more.pop(name) for name in ("callback", "every") if name in more}
    return sppmpi.sweep({"kind": "particles", "fixed": FIXED | more, "vary": vary}, folder, **calls)


@pytest.mark.slow
def test_a_varied_constant_from_the_file_to_the_table_the_analysis_and_the_exports(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    result = sppmpi.sweep(tmp_path / "study.toml", tmp_path / "s", constants={"D": 0.2})
    table = result.table
    assert list(table["J"]) == [0, 0, 0.5, 0.5, 1, 1] and set(table["D"]) == {0.2} and len(set(table["seed"])) == 6
    texts = {name: table[name][3] for name in ("setup", "rule", "measure", "seed")}
    run = Simulation(n=100, box=8, constants={"J": 0.5, "D": 0.2}, observe_every=10, **texts).run(400)
    assert table["state_hash"][3] == run.state_hash
    np.testing.assert_array_equal(result.series(3, "spin"), run.series("spin"))
    assert (abs(table["level"] - table["J"] - 0.5) < 4 * table["level_error"]).all()
    assert np.median(table["level_error"]) == pytest.approx(np.sqrt(1 / 12 / 100 / 38), rel=0.3)

    points = sppmpi.analyze(tmp_path / "s").tables["points"]
    assert points["J"] == [0, 0.5, 1] and points["level"] == pytest.approx([0.5, 1, 1.5], abs=0.015)
    assert {"order", "observable-spin"} <= {path.stem for path in sppmpi.plot(tmp_path / "s")}
    for suffix in ("nc", "csv"):
        sppmpi.export(tmp_path / "s", tmp_path / f"s.{suffix}")
    with xarray.open_dataset(tmp_path / "s.nc") as data:
        assert data["level"].sel(J=0.5, replica=1) == table["level"][3] and data.attrs["D"] == 0.2
    with (tmp_path / "s.csv").open() as file:
        assert [float(row["spin"]) for row in csv.DictReader(file)] == list(table["spin"])


@pytest.mark.slow
def test_any_ranks_give_the_same_table(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    one = sppmpi.sweep(tmp_path / "study.toml", tmp_path / "one", constants={"D": 0.3})
    cli("sweep --set D=0.3 --ranks-per-point 2", tmp_path / "study.toml", "-o", tmp_path / "many", ranks=3)
    many = sppmpi.open(tmp_path / "many")
    for name in one.table:
        np.testing.assert_array_equal(many.table[name], one.table[name])
    np.testing.assert_array_equal(many.series(5, "spin"), one.series(5, "spin"))
    assert cli_json("info", tmp_path / "many")["varied"] == {"J": [0, 0.5, 1]}


def test_a_shipped_model_is_stored_as_its_formulas_and_a_constant_may_begin_to_vary(tmp_path):
    first = sweep(tmp_path / "s", {"gamma": [0.1, 0.3]}, model="chiral")
    assert "omega" in first.parameters["rule"] and not first.parameters.keys() & {"model", "gamma"}
    more = sweep(tmp_path / "s", {"gamma": [0.1, 0.3], "constants": {"omega": [1, 2]}}, model="chiral")
    assert list(more.table["key"][::2]) == list(first.table["key"])
    with pytest.raises(InputError, match="the fixed parameter spread was 0.0"):
        sweep(tmp_path / "s", {"gamma": [0.1], "omega": [1]}, model="chiral", constants={"spread": 1})


def test_a_measure_does_not_change_a_points_seed(tmp_path):
    plain = sweep(tmp_path / "a", {"eta": [1, 2]})
    measured = sweep(tmp_path / "b", {"eta": [1, 2]}, measure="m = mean(K * x)", constants={"K": 2})
    assert list(plain.table["state_hash"]) == list(measured.table["state_hash"])


@pytest.mark.parametrize(
    ("vary", "fixed", "cause"),
    [
        ({"omgea": [1, 2]}, {"model": "chiral"}, "did you mean omega?"),
        ({"model": ["chiral", "field"]}, {}, "model cannot be varied"),
        ({"constants": {"K": [1]}}, {"eta": 1}, "no formula uses the constant K"),
        ({"constants": {"eta": [1]}}, {}, "is a parameter"),
        ({"eta": [1, "t"]}, {}, "at eta = t: .* at step 7"),
        ({"eta": [1]}, {"measure": "order = mean(x)"}, "have a column order already"),
        ({"eta": [1]}, {"measure": "a = mean(x); a_error = mean(y)"}, "have a column a_error already"),
        ({"amplitude": [1, 2]}, {"rule": "turn = amplitude"}, "have a column amplitude already"),
    ],
)
def test_what_is_refused_before_any_work(vary, fixed, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        sweep(tmp_path / "s", vary, **fixed)
    assert not (tmp_path / "s").exists()


@pytest.mark.slow
def test_averages_begin_after_the_last_change_and_a_drift_is_not_trusted(tmp_path):
    result = sweep(tmp_path / "s", {"eta": [0.5, "where(t < 1500, 5, 0.5)", "t / 1000"]}, steps=6000, speed=20)
    assert list(result.table["too_short"]) == [0, 0, 1] and result.table["transient"][1] >= 1500
    report = sppmpi.analyze(tmp_path / "s")
    steady, quenched, drifting = report.rows("points")
    assert quenched["order"] == pytest.approx(steady["order"], abs=1e-3) and drifting["too_short"]
    assert any("At 1 of 3 points the parameters change until the end" in note for note in report.notes)
    assert sppmpi.plot(tmp_path / "s")


def watch(simulation):
    simulation.record(far=simulation.gather().position[:, 0].max(), profile=np.arange(simulation.eta + 1))


@pytest.mark.slow
def test_a_callbacks_records(tmp_path):
    result = sweep(tmp_path / "s", {"eta": [1, 2]}, callback=watch, every=25)
    assert list(result.series(1, "far").step) == list(range(25, 401, 25)) and (result.table["far"] > 7).all()
    np.testing.assert_array_equal(result.series(0, "profile").value[-1], [0, 1, np.nan])
    assert [row["value"] for row in sppmpi.analyze(tmp_path / "s").rows("observable_profile", eta=2)] == [0, 1, 2]
    assert {"observable-far", "observable-profile"} <= {path.stem for path in sppmpi.plot(tmp_path / "s")}
    expected = result.series(1, "far")
    shutil.move(tmp_path / "s/sweep.h5", tmp_path / "alone.h5")
    for path in ("s", "alone.h5"):
        np.testing.assert_array_equal(sppmpi.open(tmp_path / path).series(1, "far"), expected)
    with pytest.raises(InputError, match="was begun with a callback and every = 25"):
        sweep(tmp_path / "s", {"eta": [1, 2, 3]})


def stop_at_eta(simulation):
    if simulation.step >= 70 * simulation.eta:
        simulation.stop("enough")


def test_a_callback_ends_points_early_also_after_a_kill(tmp_path):
    result = sweep(tmp_path / "s", {"eta": [1, 3, 6]}, callback=stop_at_eta, snapshot_every=200)
    assert list(result.table["steps"]) == [70, 210, 400] and list(result.table["reason"]) == ["enough", "enough", ""]
    report = sppmpi.analyze(tmp_path / "s")
    assert np.isnan(result.table["order"][0]) and report.tables["points"]["eta"] == [3, 6]
    assert "1 runs were ended by the callback before burn_in, and are left out." in report.notes
    for log in (tmp_path / "s/points").glob("*.log"):
        log.unlink()
    again = sweep(tmp_path / "s", {"eta": [1, 3, 6]}, callback=stop_at_eta, snapshot_every=200)
    for name in ("steps", "reason", "state_hash"):
        assert list(again.table[name]) == list(result.table[name])


@pytest.mark.parametrize("dropped", ["stop_reason", "callback_failed_at"], ids=["flag", "format 2"])
def test_a_point_whose_callback_failed_begins_again(tmp_path, dropped):
    def quench(simulation):
        if simulation.step == 200:
            simulation.set(eta=3 / works)

    works = 0
    with pytest.raises(SppmpiError, match="ZeroDivisionError"):
        sweep(tmp_path / "s", {"eta": [1]}, callback=quench, checkpoint_every=50)
    (path,) = tmp_path.glob("s/points/*/settings.json")
    path.write_text(json.dumps({name: one for name, one in json.loads(path.read_text()).items() if name != dropped}))
    works = 1
    results = [sweep(tmp_path / name, {"eta": [1]}, callback=quench, checkpoint_every=50) for name in "st"]
    assert results[0].table["state_hash"] == results[1].table["state_hash"]
    assert results[0].table["last_change"] == [200]


def test_a_start_with_properties(tmp_path):
    (tmp_path / "start.csv").write_text("x,y,theta,species\n1,1,0,1\n5,5,2,1\n")
    result = sweep(tmp_path / "s", {"J_AB": [0, 1]}, model="two-species", n=2, init=str(tmp_path / "start.csv"))
    assert not result.table["order_A"].any() and result.table["order_B"].all()
