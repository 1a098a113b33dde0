"""A sweep can be used, with all its finished points, in whatever state it is."""

import numpy as np
import pandas as pd
import pytest
import xarray
from commands_here import cli, cli_json
from pictures import figures_of
from support import kill, start, wait_for

import sppmpi
from sppmpi.storage.sweeps.point_log import PointLog, read_logs

PARTICLES = {"kind": "particles", "steps": 200, "density": 2, "replicas": 2, "vary": {"box": [4, 6], "eta": [1, 3, 5]}}
THEORY = {"kind": "meanfield", "gamma": 1, "vary": {"density": [1, 2, 3], "diffusion": [0.5, 1, 2, 4]}}


def break_after(monkeypatch, count, study, folder):
    """As a kill would: no table is written, and the status stays."""

    def add(log, *point, add=PointLog.add):
        if len(read_logs(folder)) >= count:
            raise KeyboardInterrupt
        add(log, *point)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(PointLog, "add", add)
        sppmpi.sweep(study, folder)


@pytest.mark.parametrize("study", [PARTICLES, THEORY], ids=lambda study: study["kind"])
@pytest.mark.parametrize("done", [1, 7])
@pytest.mark.slow
def test_a_killed_sweep_gives_its_finished_points(tmp_path, monkeypatch, capsys, study, done):
    whole, folder = sppmpi.sweep(study, tmp_path / "whole"), tmp_path / "s"
    break_after(monkeypatch, done, study, folder)
    sweep, shortfall = sppmpi.open(folder), f"{12 - done} of 12 runs are missing"
    assert shortfall in capsys.readouterr().err and sweep.counts == {"done": done, "failed": 0, "missing": 12 - done}
    finished = sweep.table["status"] == "done"
    pd.testing.assert_frame_equal(
        *(pd.DataFrame(one.table)[finished] for one in (sweep, whole)), check_dtype=False, check_like=True
    )
    for suffix in ("csv", "nc"):
        sppmpi.export(folder, tmp_path / f"s.{suffix}")
    assert pd.read_csv(tmp_path / "s.csv").order.count() == done
    with xarray.open_dataset(tmp_path / "s.nc") as data:
        assert data.order.count() == done and data.attrs["missing"] == 12 - done
    assert sppmpi.plot(folder) and all(
        shortfall in " ".join(one.get_supxlabel().split()) for one in figures_of(sweep).values()
    )
    if study is PARTICLES:
        row = int(finished.argmax())
        np.testing.assert_array_equal(sweep.series(row), whole.series(row))
        assert shortfall in sppmpi.analyze(folder).notes[0]


def test_a_sweep_with_no_finished_point_says_so(tmp_path, monkeypatch):
    break_after(monkeypatch, 0, PARTICLES, tmp_path / "s")
    assert "12 of 12 runs are missing" in cli("analyze", tmp_path / "s").stdout
    with pytest.raises(sppmpi.InputError, match="nothing to draw"):
        sppmpi.plot(tmp_path / "s")


def test_an_older_table_does_not_hide_newer_points(tmp_path, monkeypatch):
    sppmpi.sweep(PARTICLES, tmp_path / "s", replicas=1)
    break_after(monkeypatch, 9, PARTICLES, tmp_path / "s")
    assert sppmpi.open(tmp_path / "s").counts["done"] == sppmpi.open(tmp_path / "s/sweep.h5").counts["done"] == 9


def test_a_damaged_table_is_read_from_the_logs(tmp_path):
    orders = sppmpi.sweep(PARTICLES, tmp_path / "s").table["order"]
    (tmp_path / "s/sweep.h5").write_bytes(b"torn")
    np.testing.assert_array_equal(sppmpi.open(tmp_path / "s").table["order"], orders)


@pytest.mark.slow
def test_a_running_sweep_is_described_and_analysed(tmp_path):
    """The largest point comes first, and never ends; the other rank does the rest."""
    (tmp_path / "s.toml").write_text(
        'kind = "particles"\nfixed = {n=50, box=5, eta=1}\nvary = {steps=[100, 200, 1e12]}'
    )
    job = start("sweep", tmp_path / "s.toml", "-o", tmp_path / "s", ranks=2)
    try:
        wait_for(lambda: len(read_logs(tmp_path / "s")) == 2)
        info, analysis = cli_json("info", tmp_path / "s"), cli_json("analyze", tmp_path / "s")
    finally:
        kill(job)
    assert (info["status"], info["done"], info["missing"]) == ("running", 2, 1)
    assert analysis["points"]["steps"] == [100, 200]


@pytest.mark.parametrize("bins", [{"field_bins": 4}, {"vary": {"eta": [1], "field_bins": [2, [2, 4]]}}], ids=str)
def test_pairs_of_bins_reach_pandas_and_netcdf(tmp_path, bins):
    study = {"kind": "particles", "n": 50, "box": 5, "steps": 10, "field_every": 5, "vary": {"eta": [1, 2]}} | bins
    assert pd.DataFrame(sppmpi.sweep(study, tmp_path / "s").table).field_bins_y[1] == 4
    sppmpi.export(tmp_path / "s", tmp_path / "s.nc")
    with xarray.open_dataset(tmp_path / "s.nc") as data:
        assert data.order.size == 2
