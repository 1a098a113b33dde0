"""Folders as a release wrote them. They are never regenerated: each new format adds its own."""

import shutil

import numpy as np
import pytest
from support import ROOT, stored

import sppmpi


@pytest.fixture(params=sorted((ROOT / "tests/data").glob("format-*")), ids=lambda path: path.name)
def old(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "old")


@pytest.mark.parametrize(("name", "kind", "tolerance"), [("particles", "Simulation", 0), ("kinetic", "Kinetic", 1e-12)])
def test_a_stored_run_resumes_to_what_this_release_computes(old, tmp_path, name, kind, tolerance):
    kind, run = getattr(sppmpi, kind), sppmpi.open(old / name)
    assert list(run.series("s_lc").step) == [0, 2, 4, 6, 8, 10] and run.fields().step == 10
    kind(**run.parameters | {"steps": 20}, output=tmp_path / "new").run()
    kind.resume(old / name, steps=20).run()
    for dataset, values in stored(tmp_path / "new").items():
        np.testing.assert_allclose(stored(old / name)[dataset], values, rtol=0, atol=tolerance, err_msg=dataset)


def test_a_stored_sweep_is_recognised_as_done(old, tmp_path):
    hashes = list(sppmpi.open(old / "sweep").table["state_hash"])
    assert list(sppmpi.sweep(old / "study.toml", old / "sweep").table["state_hash"]) == hashes
    assert len(list(old.glob("sweep/points/*.log"))) == 1
    assert list(sppmpi.sweep(old / "study.toml", tmp_path / "new").table["state_hash"]) == hashes
