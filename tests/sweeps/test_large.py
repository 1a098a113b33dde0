"""Sweeps with too many points to go through them all. Most tests lower the limits instead of raising the size."""

import json
import os
import signal

import h5py
import numpy as np
import psutil
import pytest
from support import cli, finish, kill, refusal, start, wait_for

import sppmpi
from sppmpi import InputError, SppmpiError, StoppedEarly
from sppmpi.storage.sweeps.point_log import PointLog
from sppmpi.studies import plan
from sppmpi.sweeps import remaining, table_writer

pytestmark = pytest.mark.slow
STUDY = {"kind": "particles", "steps": 20, "density": 2, "replicas": 2, "vary": {"eta": [1, 2, 3], "box": [4, 5]}}


@pytest.fixture
def whole(tmp_path, monkeypatch):
    table = sppmpi.sweep(STUDY, tmp_path / "whole").to_pandas()
    monkeypatch.setattr(remaining, "_MOST_ROWS_IN_A_MOMENT", 3)
    return table


@pytest.fixture
def added(monkeypatch):
    rows, add = [], PointLog.add
    monkeypatch.setattr(PointLog, "add", lambda log, row, *entry: rows.append(row) or add(log, row, *entry))
    return rows


def test_shards_read_no_logs_and_only_the_last_writes_the_table(tmp_path, monkeypatch, whole, added):
    monkeypatch.setattr(remaining, "read_logs", None)
    for shard in (0, 2, 0, 1):
        assert not (tmp_path / "s/sweep.h5").exists()
        sweep = sppmpi.sweep(STUDY, tmp_path / "s", shard=(shard, 3))
        assert sweep.counts["done"] == len(added)
    assert sorted(added) == list(range(12)) and sweep.status == "finished"
    assert sppmpi.open(tmp_path / "s/sweep.h5").to_pandas().equals(whole)


def test_a_changed_study_still_builds_on_its_logs(tmp_path, whole):
    sppmpi.sweep(STUDY, tmp_path / "s", steps=10)
    assert sppmpi.sweep(STUDY, tmp_path / "s", dry_run=True).begun == 12
    for shard in (0, 1):
        sweep = sppmpi.sweep(STUDY, tmp_path / "s", shard=(shard, 2))
    assert sweep.status == "finished" and sweep.to_pandas().equals(whole)


def test_added_values_cost_one_survey_and_the_order_of_fixed_ones_none(tmp_path, monkeypatch, whole):
    sppmpi.sweep(STUDY, tmp_path / "s", replicas=1)
    sppmpi.sweep(STUDY, tmp_path / "s", shard=(0, 2))
    monkeypatch.setattr(remaining, "read_logs", None)
    monkeypatch.setattr("sppmpi.sweeps.api.MOST_AT_ONCE", 3)
    sweep = sppmpi.sweep(dict(reversed(STUDY.items())), tmp_path / "s", shard=(1, 2))
    assert "table" not in vars(sweep) and sweep.status == "finished"
    assert sweep.to_pandas()[whole.columns].equals(whole)


def test_the_stop_file_breaks_off_the_table_unless_nothing_else_is_left(tmp_path, monkeypatch, whole):
    monkeypatch.setenv("SPPMPI_STOP_FILE", str(tmp_path / "stop"))
    monkeypatch.setattr("sppmpi.simulation.wall_clock._LOOK_SECONDS", 0)
    monkeypatch.setattr(table_writer, "up_to_date", lambda point, logged: (tmp_path / "stop").touch() or logged)
    with pytest.raises(StoppedEarly, match="before sweep.h5 was written"):
        sppmpi.sweep(STUDY, tmp_path / "s")
    assert sppmpi.sweep(STUDY, tmp_path / "s").to_pandas().equals(whole)


@pytest.mark.parametrize("harm", ["cut", "flipped", "no tally", "wild tally"])
def test_a_tally_that_is_wrong_costs_no_point(tmp_path, whole, added, harm):
    sppmpi.sweep(STUDY, tmp_path / "s", shard=(0, 2))
    (log,), (tally,) = (tmp_path.glob(f"s/points/*.{suffix}") for suffix in ("log", "tally"))
    data = log.read_bytes()
    log.write_bytes({"cut": data[:-9], "flipped": data[:-9] + b"?" + data[-8:]}.get(harm, data))
    if "tally" in harm:
        tally.unlink() if harm == "no tally" else tally.write_bytes(tally.read_bytes()[:15] + b"\xff" * 64)
    if harm == "flipped":
        with pytest.raises(StoppedEarly, match="1 of 12 points left"):
            sppmpi.sweep(STUDY, tmp_path / "s")
    assert sppmpi.sweep(STUDY, tmp_path / "s").to_pandas().equals(whole)
    assert len(added) == 12 + ("tally" not in harm)


def test_a_signal_breaks_off_the_table_and_the_next_job_writes_it(tmp_path, monkeypatch, whole, added):
    before = signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    with monkeypatch.context() as patch, pytest.raises(StoppedEarly, match="before sweep.h5 was written"):
        patch.setattr(table_writer, "up_to_date", lambda *_: os.kill(os.getpid(), signal.SIGUSR1))
        sppmpi.sweep(STUDY, tmp_path / "s")
    signal.signal(signal.SIGUSR1, before)
    assert sppmpi.open(tmp_path / "s").status == "stopped" and not (tmp_path / "s/sweep.h5").exists()
    assert sppmpi.sweep(STUDY, tmp_path / "s").to_pandas().equals(whole) and len(added) == 12


def test_a_bad_corner_of_a_huge_sweep_is_refused(tmp_path):
    vary = {"radius": np.roll(np.linspace(1, 2.001, 1000), 400), "box": np.roll(np.linspace(4, 9, 1000), 700)}
    with pytest.raises(InputError, match="at radius = 2.001, box = .*two radii"):
        sppmpi.sweep({"kind": "particles", "n": 9, "steps": 9, "eta": 1, "vary": vary}, tmp_path / "s")
    assert not list(tmp_path.iterdir())


def test_a_bad_point_that_was_not_checked_fails_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "MOST_AT_ONCE", 4)
    study = {
        "kind": "particles",
        "n": 9,
        "box": 4,
        "steps": 20,
        "eta": 1,
        "radius": "1 / abs(a - 3)",
        "dt": "abs(a - 5) + 1e-9",
    }
    with pytest.raises(SppmpiError, match="2 of 9 points failed"):
        sppmpi.sweep(study | {"vary": {"a": range(9)}}, tmp_path / "s")
    table = sppmpi.open(tmp_path / "s").table
    assert "not a finite" in table["reason"][3] and "rounding" in table["reason"][5] and list(table["a"]) == [*range(9)]
    assert np.isnan(table["radius"][3]) and table["radius"][4] == 1 and sppmpi.analyze(tmp_path / "s").notes
    sppmpi.export(tmp_path / "s", tmp_path / "s.nc")


def test_a_million_points_start_stop_and_go_on(tmp_path):
    start_stop_and_go_on(tmp_path, "meanfield")  # tests/long/test_simulation.py does it for particles.


def start_stop_and_go_on(tmp_path, kind):
    fixed = {"meanfield": "gamma = 1", "particles": "n = 20\nsteps = 10\ngamma = 1\ndynamics = 'continuous'"}[kind]
    axis = "{start = 1, stop = 2, num = 1000}"
    (tmp_path / "s.toml").write_text(f"kind = '{kind}'\n{fixed}\nvary = {{density = {axis}, diffusion = {axis}}}")
    done = 0
    for logs in (2, 4):
        job = start("sweep", tmp_path / "s.toml", "--json --shard 1/2 -o", tmp_path / "s", ranks=2)
        try:
            wait_for(lambda: len(list(tmp_path.glob("s/points/*.log"))) == logs or job.poll())  # noqa: B023
            ranks = [one for one in psutil.Process(job.pid).children(recursive=True) if "python" in one.name()]
            assert len(ranks) == 2 and min(rank.memory_info().rss for rank in ranks) < 300e6
            job.send_signal(signal.SIGUSR1)
            summary = json.loads(finish(job).stdout)
        finally:
            kill(job)
        assert (
            job.returncode == 75
            and summary["done"] == (done := done + summary["computed"]) == 10**6 - summary["missing"]
        )
    assert not (tmp_path / "s/sweep.h5").exists()


def test_points_that_fit_only_one_at_a_time_are_refused_together(tmp_path):
    script = "import sys, sppmpi.parallel.memory as m, sppmpi.cli.main as c; "
    script += "m._control_group_room = lambda: [4e8]; sys.exit(c.main())"
    (tmp_path / "s.toml").write_text("kind = 'particles'\nn = 2e6\ndensity = 2\nsteps = 0\nvary = {eta = [1, 2]}")
    words, options = ("sweep", tmp_path / "s.toml", "-o", tmp_path / "s"), {"python": ("-c", script), "ranks": 2}
    assert "the 2 largest points would need about 0.5 GB" in refusal(*words, **options)
    assert not (tmp_path / "s").exists()
    cli(*words, "--ranks-per-point 2", **options)
    with h5py.File(tmp_path / "s/sweep.h5") as file:
        assert list(file["table/status"]) == [b"done"] * 2
