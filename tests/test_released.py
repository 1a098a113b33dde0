"""Folders as a release wrote them. They are never regenerated: each new format adds its own."""

import copy
import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from support import ROOT, ROTATION_COLUMNS, stored

import sppmpi
from sppmpi.storage.sweeps.point_log import read_logs


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(ROOT / "tests/data/format-1", tmp_path / "old")


@pytest.mark.parametrize(("name", "kind", "tolerance"), [("particles", "Simulation", 0), ("kinetic", "Kinetic", 1e-12)])
def test_a_stored_run_resumes_to_what_this_release_computes(old, tmp_path, name, kind, tolerance):
    kind, run = getattr(sppmpi, kind), sppmpi.open(old / name)
    assert list(run.series("s_lc").step) == [0, 2, 4, 6, 8, 10] and run.fields().step == 10
    kind(**run.parameters | {"steps": 20}, output=tmp_path / "new").run()
    kind.resume(old / name, steps=20).run()
    resumed = stored(old / name)
    for dataset, values in stored(tmp_path / "new", checksums=not tolerance).items():
        # That release did not observe these. The direction begins at the resume, and the rotation after it.
        values = (
            values[{"_direction": -6, "_rotation": -5}.get(dataset.split("/")[1], 0) :] if "/_" in dataset else values
        )
        np.testing.assert_allclose(resumed[dataset], values, rtol=0, atol=tolerance, err_msg=dataset)


def test_a_stored_sweep_is_recognised_as_done(old, tmp_path):
    hashes = list(sppmpi.open(old / "sweep").table["state_hash"])
    assert list(sppmpi.sweep(old / "study.toml", old / "sweep").table["state_hash"]) == hashes
    assert len(list(old.glob("sweep/points/*.log"))) == 1
    new = sppmpi.sweep(old / "study.toml", tmp_path / "new")
    expected = pd.DataFrame(new.table).drop(columns=ROTATION_COLUMNS)
    pd.testing.assert_frame_equal(pd.DataFrame(sppmpi.open(old / "sweep").table), expected)


def continued(old, name):
    """What the release itself computed when it went on."""
    return json.loads((old / "continued.json").read_text())[name]


def test_stored_runs_go_on_to_the_bits_of_the_release(old):
    particles = sppmpi.Simulation.resume(old / "particles", steps=20).run()
    kinetic = sppmpi.Kinetic.resume(old / "kinetic", steps=20).run()
    assert particles.state_hash == continued(old, "particles")["state_hash"]
    assert kinetic.polar_order == pytest.approx(continued(old, "kinetic")["polar_order"], rel=1e-12)  # FFTs vary by CPU


def go_on(old, name, **changes):
    study = {"kind": "particles", "fixed": continued(old, name)["fixed"] | changes, "vary": {"eta": [1, 2, 3]}}
    return sppmpi.sweep(study, old / name)


@pytest.mark.parametrize("moved", [False, True])
@pytest.mark.parametrize(("name", "start"), [("from-table", "start.txt"), ("from-run", "nematic"), ("killed", None)])
def test_a_stored_sweep_opens_and_goes_on_to_the_bits_of_the_release(old, monkeypatch, name, start, moved):
    monkeypatch.chdir(old.parent if moved else old)
    hashes, table = continued(old, name)["hashes"], pd.DataFrame(sppmpi.open(old / name).table)
    assert list(table.state_hash[:2]) == hashes[:2]
    sppmpi.export(old / name, old / "table.nc")
    for _ in range(2):
        assert list(go_on(old, name, init=old / start if moved and start else start).table["state_hash"]) == hashes
    assert len(read_logs(old / name)) == 3


@pytest.mark.parametrize("path", ["start.txt", "./start.txt"])
def test_a_stored_sweep_notices_that_its_start_has_changed(old, monkeypatch, path):
    monkeypatch.chdir(old)
    np.savetxt("start.txt", np.loadtxt("start.txt") * (0.5, 1, 1))
    with pytest.raises(sppmpi.InputError, match="has changed|another start"):
        go_on(old, "from-table", init=path)


@pytest.mark.parametrize("model", [{"eta": 1}, {"model": "two-species", "speed": "1 + t"}])
def test_a_simulation_can_be_copied_and_pickled(model):
    simulation = sppmpi.Simulation(n=100, box=5, seed=1, observe_every=2, **model).run(3)
    copies = copy.deepcopy(simulation), pickle.loads(pickle.dumps(simulation))
    simulation.run(5)
    for one in copies:
        assert one.step == 3 and one.run(5).state_hash == simulation.state_hash
        np.testing.assert_array_equal(one.series("polar_order"), simulation.series("polar_order"))


@pytest.mark.parametrize("version", [2, 3])
def test_properties_changes_and_records(tmp_path, version):
    old = shutil.copytree(ROOT / f"tests/data/format-{version}", tmp_path / "old")
    run, sweep = sppmpi.open(old / "run"), sppmpi.open(old / "sweep")
    assert run.changes == [(4, {"J_AB": 0.5})] and run.series("pair").value.tolist() == [[4, 1], [8, 1]]
    assert run.frame().properties["species"].sum() == 20 and len(run.series("order_A").step) == 6
    assert sweep.series(1, "order_A").step[-1] == 100 and sweep.varied == {"J_AB": [0, 1]}
    (old / "run/run.h5").unlink()
    assert sppmpi.Simulation.resume(old / "run", steps=20).run().state_hash == continued(old, "run")
    more = sppmpi.sweep({"kind": "particles", "fixed": sweep.parameters, "vary": {"J_AB": [0, 1, 2]}}, old / "sweep")
    assert list(more.table["state_hash"]) == continued(old, "sweep") and len(read_logs(old / "sweep")) == 3


def test_three_dimensions(tmp_path):
    old = shutil.copytree(ROOT / "tests/data/format-3/three-dimensions", tmp_path / "old")
    frame, sweep = sppmpi.open(old / "run").frame(), sppmpi.open(old / "sweep")
    assert frame.heading.shape == frame.image.shape == frame.properties["w"].shape == (20, 3) and frame.image.any()
    assert sweep.table["box_z"].tolist() == [5, 5]
    assert sppmpi.Simulation.resume(old / "run", steps=20).run().state_hash == continued(old, "run")
    study = {"kind": "particles", "fixed": sweep.parameters | {"steps": 40}, "vary": {"eta": [1, 2]}}
    assert list(sppmpi.sweep(study, old / "sweep").table["state_hash"]) == continued(old, "sweep")
