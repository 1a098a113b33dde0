"""A sweep knows a start by its content."""

import shutil

import numpy as np
import pytest
from oracle import random_rows

import sppmpi
from sppmpi import InputError, Simulation, SppmpiError
from sppmpi.storage.sweeps.point_log import PointLog, read_logs


def study(vary=None, **fixed):
    return {"kind": "particles", "fixed": {"steps": 20} | fixed, "vary": vary or {"eta": [1, 2]}}


@pytest.fixture
def table(tmp_path):
    np.savetxt(tmp_path / "t.txt", random_rows(50, (5, 5)))
    return tmp_path / "t.txt"


def test_the_place_and_the_format_of_a_start_do_not_matter(tmp_path, table):
    np.save(tmp_path / "t.npy", np.loadtxt(table))
    first = sppmpi.sweep(study(init=table, box=5), tmp_path / "a")
    other = sppmpi.sweep(study(init=tmp_path / "t.npy", box=5), tmp_path / "b")
    assert list(first.table["state_hash"]) == list(other.table["state_hash"])
    run = Simulation(init=table, box=5, eta=2, seed=first.table["seed"][1]).run(20)
    assert run.state_hash == first.table["state_hash"][1]


def test_a_moved_project_goes_on(tmp_path, table):
    (tmp_path / "here").mkdir()
    shutil.move(table, tmp_path / "here")
    text = 'kind = "particles"\nfixed = {box=5, steps=20, init="t.txt"}\nvary = {eta=[1]}'
    (tmp_path / "here/s.toml").write_text(text)
    (key,) = sppmpi.sweep(tmp_path / "here/s.toml", tmp_path / "here/out").table["key"]
    there = (tmp_path / "here").rename(tmp_path / "there")
    (there / "s.toml").write_text(text.replace("[1]", "[1, 2]"))
    assert sppmpi.sweep(there / "s.toml", there / "out").table["key"][0] == key
    assert len(read_logs(there / "out")) == 2


@pytest.mark.parametrize("is_varied", [False, True])
@pytest.mark.parametrize("change", [{"seed": 2}, {"speed": 0.1}], ids=str)
def test_a_start_that_has_changed_is_refused(tmp_path, is_varied, change):
    model, start = {"n": 30, "box": 4, "eta": 1, "seed": 1, "output": tmp_path / "start"}, tmp_path / "start"
    description = study({"init": [start]}) if is_varied else study(init=start)
    Simulation(**model).run(0)
    sppmpi.sweep(description, tmp_path / "s")
    Simulation(**model | change, overwrite=True).run(0)
    with pytest.raises(InputError, match="start .* has changed"):
        sppmpi.sweep(description, tmp_path / "s")
    assert sppmpi.sweep(description, tmp_path / "s", overwrite=True).counts["missing"] == 0


def test_a_start_that_changes_during_the_sweep_fails_the_later_points(tmp_path, monkeypatch):
    def add_and_change(*arguments, add=PointLog.add):
        add(*arguments)
        Simulation.resume(tmp_path / "start").run(1).run(1)

    Simulation(n=30, box=4, eta=1, seed=1, output=tmp_path / "start").run(1)
    monkeypatch.setattr(PointLog, "add", add_and_change)
    with pytest.raises(SppmpiError, match="1 of 2 points failed.*has changed"):
        sppmpi.sweep(study(init=tmp_path / "start"), tmp_path / "s")


def test_the_model_is_inherited_as_by_a_run(tmp_path):
    start = tmp_path / "start"
    Simulation(n=30, box=(4, 5), eta=0.3, alignment="nematic", speed=0.1, move="new", seed=1, output=start).run(5)
    table = sppmpi.sweep(study({"speed": [0.2, 0.3]}, init=start), tmp_path / "s").table
    assert [table[name][1] for name in ("alignment", "move", "eta", "n", "box_y")] == ["nematic", "new", 0.3, 30, 5]
    assert Simulation(init=start, speed=0.3, seed=table["seed"][1]).run(20).state_hash == table["state_hash"][1]


def test_two_copies_of_a_start_are_two_points(tmp_path, table):
    paths = [table, shutil.copy(table, tmp_path / "copy.txt")]
    assert len(set(sppmpi.sweep(study({"init": paths}, box=5, eta=1), tmp_path / "s").table["state_hash"])) == 2


def test_a_finished_sweep_outlives_its_start(tmp_path, table):
    hashes = list(sppmpi.sweep(study(init=table, box=5), tmp_path / "s").table["state_hash"])
    table.unlink()
    assert list(sppmpi.sweep(study(init=table, box=5), tmp_path / "s").table["state_hash"]) == hashes


@pytest.mark.parametrize(
    ("change", "cause"), [({"n": 7}, "has 50"), ({"init": "nowhere"}, "no such"), ({"speed": 1e-9}, "rounding")]
)
def test_a_bad_start_is_refused_before_any_work(tmp_path, table, change, cause):
    with pytest.raises(InputError, match=cause):
        sppmpi.sweep(study(**{"init": table, "box": 5} | change), tmp_path / "s")
    assert not (tmp_path / "s").exists()


def test_a_sweep_does_not_overwrite_its_own_start(tmp_path):
    key = sppmpi.sweep(study(n=30, box=4, snapshot_every=20), tmp_path / "s").table["key"][0]
    with pytest.raises(InputError, match="its own start"):
        sppmpi.sweep(study(init=tmp_path / "s/points" / key), tmp_path / "s", overwrite=True)


def test_an_unreadable_start_costs_no_earlier_results(tmp_path, table):
    sppmpi.sweep(study(n=50, box=5), tmp_path / "s")
    with pytest.raises(InputError, match="no such file"):
        sppmpi.sweep(study({"init": ["t.tx", "random"]}, n=50, box=5, eta=1), tmp_path / "s", overwrite=True)
    assert sppmpi.open(tmp_path / "s").counts["done"] == 2
    with pytest.raises(InputError, match="no such file"):
        sppmpi.sweep(study({"init": [str(tmp_path / "t.txt"), "t.tx"]}, box=5, eta=1), tmp_path / "other")


def test_a_copy_that_is_added_before_its_original_is_another_point(tmp_path, table):
    paths = [str(shutil.copy(tmp_path / "t.txt", tmp_path / "copy.txt")), str(tmp_path / "t.txt")]
    first = sppmpi.sweep(study({"init": paths[1:]}, box=5, eta=1), tmp_path / "s").table["key"][0]
    keys = sppmpi.sweep(study({"init": paths}, box=5, eta=1), tmp_path / "s").table["key"]
    assert keys[1] == first != keys[0]


def test_a_stored_sweep_keeps_a_value_that_is_now_too_small(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sppmpi.sweeps.checks.check_resolution", lambda model: None)
        patch.setattr("sppmpi.parameters.model.SMALLEST_CHANGE", 0)
        sppmpi.sweep(study({"eta": [1e-9, 1]}, n=50, box=5), tmp_path / "s")
    assert sppmpi.sweep(study({"eta": [1e-9, 1, 2]}, n=50, box=5), tmp_path / "s").counts["done"] == 3
    with pytest.raises(InputError, match="lost to rounding"):
        sppmpi.sweep(study({"eta": [1e-9, 2e-9]}, n=50, box=5), tmp_path / "s")
