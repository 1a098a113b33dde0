"""Stored runs in three dimensions."""

import shutil

import h5py
import numpy as np
import pyh5md
import pytest
import xarray
from support import assert_same_results

import sppmpi
from sppmpi.storage.runs.checkpoint import drop_newest_checkpoint

BOX, BINS = (4, 5, 6), (2, 5, 3)
MODEL = {"n": 90, "box": BOX, "eta": 1, "seed": 1, "unwrapped": True, "setup": "w = normal_vector()"}
MODEL |= {"snapshot_every": 4, "observe_every": 4, "field_bins": BINS, "msd_every": 0}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("three") / "run"
    sppmpi.Simulation(**MODEL, field_every=8, output=path).run(24)
    return path


def test_the_layout_and_a_frame(folder):
    with h5py.File(folder / "run.h5") as file:
        particles = file["particles/all"]
        assert {particles[f"{name}/value"].shape for name in ("position", "heading", "image")} == {(7, 90, 3)}
        assert particles["box"].attrs["dimension"] == 3 and particles["box/edges/value"][:].tolist() == [[*BOX]] * 7
        assert particles["box/edges/step"] == particles["position/step"]
        assert file["fields/nematic/value"].shape == (4, 3, 5, 2, 3, 3)
    frame = sppmpi.open(folder).frame()
    table = frame.to_pandas()
    assert " ".join(table) == "id x y z ex ey ez image_x image_y image_z w_x w_y w_z"
    np.testing.assert_array_equal(table.iloc[:, 1:10], np.c_[frame.position, frame.heading, frame.image])


@pytest.mark.slow
def test_mdanalysis_and_pyh5md_read_the_file(folder):
    import MDAnalysis  # slow to import

    universe = MDAnalysis.Universe.empty(90).load_new(str(folder / "run.h5"), format="H5MD", convert_units=False)
    with pyh5md.File(folder / "run.h5", "r") as file:
        ids = pyh5md.element(file.particles_group("all"), "id").value[:]
        assert list(pyh5md.element(file.particles_group("all")["box"], "edges").value[-1]) == [*BOX]
    for read, frame, order in zip(universe.trajectory, sppmpi.open(folder).frames(), ids, strict=True):
        np.testing.assert_array_equal(read.positions, frame.position[order].astype(np.float32))
        assert (read.time, *read.dimensions) == (frame.time, *BOX, 90, 90, 90)
    universe.trajectory.close()


def test_a_property_cannot_pass_for_the_heading_in_a_table():
    with pytest.raises(sppmpi.InputError, match="the property ez"):
        sppmpi.Simulation(n=9, box=BOX, eta=1, seed=1, setup="ez = 2").gather().to_pandas()


def test_the_image_counts_follow_the_steps(tmp_path):
    sppmpi.Simulation(**MODEL | {"snapshot_every": 1}, output=tmp_path / "run").run(12)
    *earlier, last = sppmpi.open(tmp_path / "run").frames()
    path = earlier[0].position + 0.5 * sum(frame.heading for frame in earlier)
    assert last.image.any(axis=0).all()
    np.testing.assert_allclose(last.position + last.image * BOX, path, atol=1e-5)


def test_labelled_fields_are_the_histograms_of_the_particles(folder, tmp_path):
    run = sppmpi.open(folder)
    frame, data = run.frame(), run.to_xarray()
    weights = dict(zip("xyz", frame.heading.T, strict=True))
    expected = {"density": None} | {f"polar_{axis}": weights[axis] for axis in "xyz"}
    pairs = ("xx", "xy", "xz", "yy", "yz", "zz")
    expected |= {f"nematic_{a}{b}": 1.5 * weights[a] * weights[b] - 0.5 * (a == b) for a, b in pairs}
    for name, weight in expected.items():
        sums, _ = np.histogramdd(frame.position, BINS, [(0, side) for side in BOX], weights=weight)
        np.testing.assert_allclose(data[name].sel(time=24).transpose("x", "y", "z"), sums / 4, atol=1e-5)
    assert list(data.z) == [1, 3, 5] and "theta" not in data.dims
    np.testing.assert_array_equal(run.fields_of_snapshot(-1).nematic, run.fields().nematic)
    sppmpi.export(folder, tmp_path / "run.nc")
    with xarray.open_dataset(tmp_path / "run.nc") as exported:
        xarray.testing.assert_equal(exported, data)
    sppmpi.export(folder, tmp_path / "run.csv")
    assert (tmp_path / "run.csv").read_text().count("\n") == 8


@pytest.mark.parametrize("loss", ["file", "checkpoint"])
def test_a_run_is_restored_to_the_same_bits(folder, tmp_path, loss):
    copy = shutil.copytree(folder, tmp_path / "copy")
    (copy / "run.h5").unlink() if loss == "file" else drop_newest_checkpoint(copy)
    sppmpi.Simulation.resume(copy).run(0 if loss == "file" else 24)
    assert_same_results(copy, folder)


def test_snapshots_are_found_through_the_journal(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    with (copy / "run.h5").open("r+b") as file:
        file.write(bytes(8))
    frame, whole = sppmpi.open(copy).frame(3), sppmpi.open(folder).frame(3)
    assert frame.to_pandas().equals(whole.to_pandas())
