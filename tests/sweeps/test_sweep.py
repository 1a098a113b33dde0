import csv
import json
import signal
import time

import h5py
import numpy as np
import pytest
import xarray
from commands_here import cli, cli_json, refusal
from support import finish, kill, start, wait_for

import sppmpi
from sppmpi import InputError, Simulation, SppmpiError
from sppmpi.storage.sweeps.point_log import read_logs

PARTICLES = """
kind = "particles"
replicas = 2
[fixed]
density = 2
steps = 300
burn_in = 100
[vary]
n = [100, 400]
eta = { start = 1, stop = 4, num = 3 }
"""
LONG = """
kind = "particles"
fixed = { n = 2000, density = 2, steps = 8000, checkpoint_every = 500 }
vary = { eta = [1, 2, 3, 4, 5] }
"""
FIELD = {"kind": "meanfield", "fixed": {"gamma": 1}, "vary": {"density": [1, 2, 3], "diffusion": [0.5, 2]}}


def study_file(tmp_path, text):
    (tmp_path / "study.toml").write_text(text)
    return tmp_path / "study.toml"


def assert_same_sweep(folder, reference):
    with h5py.File(folder / "sweep.h5") as actual, h5py.File(reference / "sweep.h5") as expected:
        for group in ("table", "series"):
            assert list(actual[group]) == list(expected[group])
            for name in expected[group]:
                np.testing.assert_array_equal(actual[group][name], expected[group][name], err_msg=name)


@pytest.mark.parametrize(("ranks", "flags"), [(2, ""), (3, ""), (3, "--ranks-per-point 2"), (4, "--ranks-per-point 2")])
@pytest.mark.slow
def test_the_table_does_not_depend_on_the_ranks(tmp_path, ranks, flags):
    study = study_file(tmp_path, PARTICLES)
    sppmpi.sweep(study, tmp_path / "one")
    assert cli_json("sweep", study, flags, "-o", tmp_path / "many", ranks=ranks)["computed"] == 12
    assert_same_sweep(tmp_path / "many", tmp_path / "one")


def test_a_point_is_the_run_with_its_seed(tmp_path):
    sweep = sppmpi.sweep(study_file(tmp_path, PARTICLES), tmp_path / "s")
    assert len(set(sweep.table["seed"])) == 12 and sweep.shape == (2, 3, 2)
    run = Simulation(n=400, density=2, eta=2.5, seed=sweep.table["seed"][9], observe_every=10).run(300)
    assert sweep.table["state_hash"][9] == run.state_hash
    np.testing.assert_array_equal(sweep.series(9), run.series("polar_order"))
    kept = run.series("polar_order").step >= sweep.table["transient"][9]
    assert sweep.table["transient"][9] >= 100
    assert sweep.table["order"][9] == pytest.approx(run.series("polar_order").value[kept].mean())


@pytest.mark.slow
def test_more_values_cost_only_the_new_points(tmp_path):
    cli("sweep", study_file(tmp_path, PARTICLES), "-o", tmp_path / "grown")
    larger = study_file(tmp_path, PARTICLES.replace("num = 3", "num = 5").replace("100, 400", "400, 100"))
    assert cli_json("sweep", larger, "-o", tmp_path / "grown", ranks=2)["computed"] == 8
    assert cli_json("sweep", larger, "-o", tmp_path / "grown")["computed"] == 0
    sppmpi.sweep(larger, tmp_path / "fresh")
    assert_same_sweep(tmp_path / "grown", tmp_path / "fresh")
    assert "has taken 300 steps" in refusal("sweep", larger, "--steps 200 -o", tmp_path / "grown", ranks=2)
    assert cli_json("sweep", larger, "--steps 200 --replicas 1 --overwrite -o", tmp_path / "grown")["computed"] == 10
    assert cli_json("info", tmp_path / "grown")["points"] == 10


def test_the_largest_points_come_first(tmp_path):
    table = sppmpi.sweep(study_file(tmp_path, PARTICLES), tmp_path / "s").table
    sizes = dict(zip(table["key"], table["n"], strict=True))
    assert [sizes[key] for key in read_logs(tmp_path / "s")] == [400] * 6 + [100] * 6


@pytest.fixture(scope="module")
def long_sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    sppmpi.sweep(study_file(folder, LONG), folder / "unbroken")
    return folder / "study.toml", folder / "unbroken"


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGUSR1])
@pytest.mark.slow
def test_a_second_run_finishes_a_broken_one(tmp_path, long_sweep, number):
    (study, unbroken), folder = long_sweep, tmp_path / "s"
    job = start("sweep", study, "-o", folder, ranks=2)
    try:
        wait_for(lambda: read_logs(folder) and any(folder.glob("points/*/checkpoints/step-*01000.ckpt")))
    finally:
        kill(job) if number == signal.SIGKILL else job.send_signal(number)
    if number == signal.SIGUSR1:
        assert finish(job).returncode == 75 and "missing" in sppmpi.open(folder).table["status"]
    done = cli_json("info", folder)["done"]
    assert 0 < cli_json("sweep", study, "-o", folder, ranks=3)["computed"] == 5 - done < 5
    assert_same_sweep(folder, unbroken)
    assert not list(folder.glob("points/*/checkpoints"))


@pytest.mark.slow
def test_shards_at_the_same_time_make_one_table(tmp_path):
    study = study_file(tmp_path, PARTICLES)
    jobs = [start("sweep", study, f"--json --shard {shard}/3 -o", tmp_path / "shared") for shard in range(3)]
    assert [json.loads(finish(job).stdout)["computed"] for job in jobs] == [4, 4, 4]
    sppmpi.sweep(study, tmp_path / "one")
    assert_same_sweep(tmp_path / "shared", tmp_path / "one")


@pytest.mark.slow
def test_a_failed_point_is_recorded_and_the_others_finish(tmp_path):
    study = study_file(tmp_path, PARTICLES.replace("100, 400", "100, 1e11"))
    result = cli("sweep", study, "-o", tmp_path / "s", ranks=2, status=1)
    table = sppmpi.open(tmp_path / "s").table
    assert "6 of 12 points failed" in result.stderr and "Traceback" not in result.stderr
    assert list(table["status"]) == ["done"] * 6 + ["failed"] * 6
    assert "memory" in table["reason"][-1] and np.isnan(table["order"][-1]) and table["order"][0] > 0.5


def test_exports_label_their_dimensions(tmp_path):
    sppmpi.sweep(FIELD, tmp_path / "s")
    cli("export", tmp_path / "s", "--to netcdf -o", tmp_path / "s.nc")
    expected = sppmpi.meanfield(gamma=1, density=3, diffusion=2).order
    with xarray.open_dataset(tmp_path / "s.nc") as data:
        assert data.order.dims == ("density", "diffusion") and data.attrs["gamma"] == 1
        assert data.order.sel(density=3, diffusion=2) == pytest.approx(expected, abs=1e-8)
    sppmpi.export(tmp_path / "s", tmp_path / "s.csv")
    with (tmp_path / "s.csv").open() as file:
        assert float(list(csv.DictReader(file))[-1]["order"]) == pytest.approx(expected, abs=1e-8)
    assert "already exists" in refusal("export", tmp_path / "s", "-o", tmp_path / "s.csv")


def test_text_and_boxes_can_be_varied_and_text_stays_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vary = {"init": ["aligned", "=1+1"], "box": [5, [5, 8]], "alignment": ["F", "LC"]}
    with pytest.raises(SppmpiError, match="4 of 8"):
        sppmpi.sweep({"kind": "particles", "fixed": {"n": 30, "eta": 1, "steps": 20}, "vary": vary}, "s")
    sppmpi.export("s", "s.csv")
    assert "'=1+1" in (tmp_path / "s.csv").read_text()
    sppmpi.export("s", "s.nc")
    with xarray.open_dataset("s.nc") as data:
        assert data.density.sel(init="aligned", box="5 x 8", alignment="nematic") == 0.75


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"kind": "meanfeld"}, "did you mean meanfield"),
        ({"very": {}}, "did you mean vary"),
        ({"vary": {"density": [], "diffusion": [1]}}, "list of values"),
        ({"vary": {"density": [1, 1.0], "diffusion": [1]}}, "twice"),
        ({"vary": {"gamma": [1]}}, "fixed or varied"),
        ({"vary": {"density": {"start": 1, "stop": 2}}}, "needs num"),
        ({"vary": {"density": [1, -2], "diffusion": [1]}}, "positive"),
        ({"vary": {"density": range(1, 2000), "diffusion": range(2000)}}, "limit"),
        ({"replicas": 2}, "does not apply"),
        ({"kind": "particles", "fixed": {"n": 9, "steps": 9, "eta": 1}, "vary": {"box": [5, 1]}}, "at box.*two radii"),
    ],
    ids=str,
)
def test_a_bad_study_is_refused_before_any_work(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        sppmpi.sweep(FIELD | change, tmp_path / "s")
    assert not list(tmp_path.iterdir())


def test_a_simulation_that_a_callback_keeps_is_free_of_the_sweeps_deadline(tmp_path, monkeypatch):
    kept, study = [], {"kind": "particles", "n": 30, "box": 4, "steps": 20, "vary": {"eta": [1]}}
    sppmpi.sweep(study, tmp_path / "s", walltime=60, callback=kept.append)
    monkeypatch.setattr("time.monotonic", lambda now=time.monotonic: now() + 7200)
    assert kept[-1].run(200_000).step == 200_020
