import json
import os
import shutil

import h5py
import numpy as np
import pyh5md
import pytest
from support import ROOT, cli

import sppmpi


@pytest.fixture
def folder(tmp_path):
    parameters = {"n": 50, "box": (6, 4), "eta": 1, "dt": 0.5, "seed": 2**64 - 1, "snapshot_every": 4}
    sppmpi.Simulation(**parameters, observe_every=5, output=tmp_path / "run").run(10)
    return tmp_path / "run"


def test_plain_h5py_finds_the_documented_layout(folder):
    with h5py.File(folder / "run.h5") as file:
        assert (file.attrs["format_version"], file.attrs["version"]) == (3, sppmpi.__version__)
        assert file["parameters"].attrs["seed"] == 2**64 - 1
        shapes = [file[f"particles/all/{name}/value"].shape for name in ("position", "heading", "id")]
        assert shapes == [(4, 50, 2), (4, 50), (4, 50)]
        assert list(file["particles/all/position/step"]) == [0, 4, 8, 10]
        assert list(file["observables/s_lc/time"]) == [0, 2.5, 5]


def test_pyh5md_reads_the_file(folder):
    with pyh5md.File(folder / "run.h5", "r") as file:
        group = file.particles_group("all")
        position, ids = pyh5md.element(group, "position"), pyh5md.element(group, "id")
        np.testing.assert_array_equal(position.value[-1], sppmpi.open(folder).frame().position[ids.value[-1]])
        assert list(pyh5md.element(file["observables"], "polar_order").step) == [0, 5, 10]
        assert list(pyh5md.element(group["box"], "edges").value) == [6, 4]


def test_a_newer_format_is_refused(folder):
    settings = json.loads((folder / "settings.json").read_text())
    (folder / "settings.json").write_text(json.dumps(settings | {"format_version": 99}))
    with pytest.raises(sppmpi.InputError, match="upgrade"):
        sppmpi.open(folder)


@pytest.mark.slow
def test_the_run_says_which_writer_it_took(tmp_path):
    is_parallel = h5py.get_config().mpi
    assert is_parallel or not os.environ.get("SPPMPI_TEST_PARALLEL_HDF5")
    errors = cli("run --n 9 --box 9 --eta 1 --steps 1 -o", tmp_path / "run", ranks=2).stderr
    assert ("(mpio)" if is_parallel else "through rank 0") in errors


@pytest.mark.parametrize("is_old", [False, True])
def test_the_image_counts_share_the_steps_and_times_of_the_positions(tmp_path, is_old):
    if is_old:
        shutil.copytree(ROOT / "tests/data/f7867ca/measured-ramp", tmp_path / "run")
    else:
        sppmpi.Simulation(n=9, box=4, eta=1, unwrapped=True, snapshot_every=4, output=tmp_path / "run").run(11)
    sppmpi.Simulation.resume(tmp_path / "run").run(3)
    with h5py.File(tmp_path / "run/run.h5") as file:
        image, position = file["particles/all/image"], file["particles/all/position"]
        assert image["step"] == position["step"] and image["time"] == position["time"]
        assert list(image["step"]) == [0, 4, 8, 12, 14] and len(image["value"]) == 5
