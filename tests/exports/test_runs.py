import tracemalloc

import gsd.hoomd
import numpy as np
import pytest
import xarray
from support import cli, refusal, wrapped

import sppmpi


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export") / "run"
    sppmpi.Simulation(n=500, box=(20, 12), eta=1, seed=1, field_every=5, observe_every=4, output=folder).run(20)
    return sppmpi.open(folder)


@pytest.mark.slow
def test_gsd_and_mdanalysis_read_the_trajectory_back(tmp_path):
    import MDAnalysis  # slow to import

    cli("run --n 500 --box 20 12 --eta 1 --seed 1 --steps 20 --snapshot-every 10 -o", tmp_path / "run", ranks=2)
    run = sppmpi.open(tmp_path / "run")
    cli("export", run.path, "--to gsd -o", tmp_path / "t.gsd")
    universe = MDAnalysis.Universe(str(tmp_path / "t.gsd"))
    with gsd.hoomd.open(tmp_path / "t.gsd") as file:
        assert [frame.configuration.step for frame in file] == [0, 10, 20]
        for ours, theirs, moment in zip(run.frames(), file, universe.trajectory, strict=True):
            for positions in (theirs.particles.position, moment.positions):
                np.testing.assert_allclose(positions[:, :2] + (10, 6), ours.position, atol=1e-5)
            turn = theirs.particles.orientation
            assert abs(wrapped(2 * np.arctan2(turn[:, 3], turn[:, 0]) - ours.heading)).max() < 1e-6


@pytest.mark.parametrize(
    ("parameters", "known_axes"),
    [
        ({"snapshot_every": 7}, "xy"),
        ({"snapshot_every": 3, "speed": 4, "dt": 0.25, "move": "new"}, "xy"),
        ({"snapshot_every": 1, "speed": 37.3}, "xy"),
        ({"snapshot_every": 1, "speed": 37.3, "move": "new"}, "xy"),
        ({"snapshot_every": 30, "box": (40, 8)}, "x"),
        ({"snapshot_every": 30}, ""),
    ],
    ids=str,
)
def test_images_give_the_true_paths_or_the_export_warns(tmp_path, capsys, parameters, known_axes):
    def follow(simulation):
        headings.append(simulation.headings)

    simulation = sppmpi.Simulation(**{"n": 60, "box": (10, 8), "eta": 1, "seed": 1} | parameters, output=tmp_path / "r")
    headings, p = [simulation.headings], simulation.parameters
    simulation.run(min(12 * parameters["snapshot_every"] + 2, 200), follow, every=1)
    moves = np.exp(1j * np.array(headings[1:] if p["move"] == "new" else headings[:-1])) * p["speed"] * p["dt"]
    sppmpi.export(tmp_path / "r", tmp_path / "t.gsd")
    with gsd.hoomd.open(tmp_path / "t.gsd") as file:
        first, last = (f.particles.position + f.particles.image * f.configuration.box[:3] for f in (file[0], file[-1]))
    for axis, truth in enumerate((moves.real.sum(axis=0), moves.imag.sum(axis=0))):
        assert (abs((last - first)[:, axis] - truth).max() < 1e-3) == ("xy"[axis] in known_axes)
    assert ("displacement, will be wrong" in capsys.readouterr().err) == (known_axes != "xy")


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


@pytest.mark.slow
def test_analysis_takes_a_file_and_never_replaces_results(run):
    assert "would replace" in refusal("analyze", run.path, "--overwrite -o", run.path / "settings.json")
    assert "analysis.nc" in cli("analyze", run.path / "run.h5").stdout


def peak_memory(folder, steps):
    """Measure the most bytes that exporting and analysing a run take, with a frame at each step."""
    sppmpi.Simulation(n=40000, density=1, eta=6, seed=1, snapshot_every=1, field_every=1, output=folder).run(steps)
    tracemalloc.start()
    sppmpi.export(folder, folder / "t.gsd")
    sppmpi.export(folder, folder / "f.nc")
    sppmpi.analyze(folder)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.slow
def test_memory_does_not_grow_with_the_number_of_frames(tmp_path):
    peaks = [peak_memory(tmp_path / str(k), count) for k, count in enumerate((1, 2, 12))]  # the first one warms up
    assert peaks[2] < 1.5 * peaks[1]
