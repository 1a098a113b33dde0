import tracemalloc

import gsd.hoomd
import MDAnalysis
import numpy as np
import pytest
import xarray
from support import cli, refusal, wrapped

import sppmpi


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export") / "run"
    cli(
        "run --n 500 --box 20 12 --eta 1 --seed 1 --steps 20 --snapshot-every 10 --field-every 5 --observe-every 4 -o",
        folder,
        ranks=2,
    )
    return sppmpi.open(folder)


def test_gsd_and_mdanalysis_read_the_trajectory_back(run, tmp_path):
    cli("export", run.path, "--to gsd -o", tmp_path / "t.gsd")
    universe = MDAnalysis.Universe(str(tmp_path / "t.gsd"))
    with gsd.hoomd.open(tmp_path / "t.gsd") as file:
        assert [frame.configuration.step for frame in file] == [0, 10, 20]
        for ours, theirs, moment in zip(run.frames(), file, universe.trajectory, strict=True):
            for positions in (theirs.particles.position, moment.positions):
                np.testing.assert_allclose(positions[:, :2] + (10, 6), ours.position, atol=1e-5)
            turn = theirs.particles.orientation
            assert abs(wrapped(2 * np.arctan2(turn[:, 3], turn[:, 0]) - ours.heading)).max() < 1e-6


def test_fields_and_series_reach_xarray_and_csv(run, tmp_path):
    sppmpi.export(run.path, tmp_path / "r.nc")
    with xarray.open_dataset(tmp_path / "r.nc") as data:
        np.testing.assert_array_equal(data.polar_y.sel(time=15), run.fields(3).polar[..., 1])
        assert data.density.dims == ("time", "y", "x") and float(data.x[0]) == 1
        np.testing.assert_array_equal(data.s_lc, run.series("s_lc").value)
    sppmpi.export(run.path, tmp_path / "r.csv")
    table = np.genfromtxt(tmp_path / "r.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(table["polar_order"], run.series("polar_order").value)


@pytest.mark.parametrize(("name", "cause"), [("out.xyz", "names no format"), ("run.h5", "would replace")])
def test_a_bad_target_is_refused(run, name, cause):
    with pytest.raises(sppmpi.InputError, match=cause):
        sppmpi.export(run.path, run.path / name, to="csv" if name == "run.h5" else None, overwrite=True)


def test_analysis_takes_a_file_and_never_replaces_results(run):
    assert "would replace" in refusal("analyze", run.path, "--overwrite -o", run.path / "settings.json")
    assert "analysis.nc" in cli("analyze", run.path / "run.h5").stdout


def test_memory_does_not_grow_with_the_number_of_frames(tmp_path):
    peaks = []
    for steps in (2, 2, 60):  # the first one pays for the imports
        folder = tmp_path / str(len(peaks))
        sppmpi.Simulation(n=40000, density=1, eta=6, seed=1, snapshot_every=1, field_every=1, output=folder).run(steps)
        tracemalloc.start()
        sppmpi.export(folder, folder / "t.gsd")
        sppmpi.export(folder, folder / "f.nc")
        sppmpi.analyze(folder)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]
