import gsd.hoomd
import h5py
import numpy as np
import pytest
from support import assert_same_results, wrapped

import sppmpi
from sppmpi import InputError, Simulation, SppmpiError
from sppmpi.engine.state.layout import Layout
from sppmpi.measurements import displacements


def lone_particle(c, steps, length):
    """c is the correlation of the heading over one step."""
    return length**2 * np.real(steps * (1 + c) / (1 - c) - 2 * c * (1 - c**steps) / (1 - c) ** 2)


ALONE = {"n": 3000, "box": 9, "rule": "turn = omega + eta * (uniform() - 0.5)", "eta": 1, "seed": 1, "unwrapped": True}


@pytest.mark.parametrize(("omega", "most_tracers"), [(0, 1 << 14), (0.3, 1 << 14), (0, 700)])
def test_lone_particles_spread_as_they_must(tmp_path, monkeypatch, omega, most_tracers):
    monkeypatch.setattr(displacements, "MOST_TRACERS", most_tracers)
    Simulation(**ALONE, constants={"omega": omega}, msd_every=20, output=tmp_path / "r").run(1600)
    table = {name: np.array(column) for name, column in sppmpi.analyze(tmp_path / "r").tables["msd"].items()}
    assert list(table["time"]) == [1, 2, 4, 8, 16, 20, 40, 80, 160, 320, 640, 1280]
    exact = lone_particle(np.sin(0.5) / 0.5 * np.exp(1j * omega), table["time"], 0.5)
    assert not omega or exact[5] == pytest.approx(7.887376)
    known = np.isfinite(table["value_error"])
    assert list(known) == [True] * 9 + [False] * 3 and all(table["too_short"][7:])
    assert all(abs(table["value"] - exact)[known] < 4 * table["value_error"][known] + 1e-6)
    assert all(table["value_error"][known] < 0.025 * exact[known])
    np.testing.assert_allclose(table["value"], exact, rtol=4 / np.sqrt(min(most_tracers / 2, 3000)))


@pytest.mark.parametrize(
    "model", [{"eta": 1}, {"eta": 0.5, "alignment": "nematic", "radius": 0.7, "move": "new"}], ids=str
)
def test_displacements_and_images_are_those_of_the_followed_paths(tmp_path, model):
    box, paths = np.array([6.0, 7.3]), []
    sim = Simulation(n=150, box=box, seed=2, unwrapped=True, msd_every=6, output=tmp_path / "r", **model)

    def follow(sim):
        paths.append(paths[-1] + wrapped(sim.positions - paths[-1], box) if paths else sim.positions)
        axes.append(np.angle(np.exp(2j * sim.headings).sum()) / 2)

    axes = []
    follow(sim)
    sim.run(100, follow, 1)
    frame = sppmpi.open(tmp_path / "r").frame()
    assert abs(frame.image).max() > 2 and not frame.properties and not sim.properties
    np.testing.assert_allclose(frame.position + frame.image * box, paths[-1], atol=1e-7)
    np.testing.assert_array_equal(sim.gather().image, frame.image)
    assert sim.state_hash == Simulation(n=150, box=box, seed=2, **model).run(100).state_hash

    series = sim.series("displacements")
    expected = {(origin, lag) for origin in range(0, 100, 6) for lag in (1, 2, 4)}
    expected |= {(origin, 6 << k) for k in range(5) for origin in range(0, 100, 6 << k)}
    found = [(step - lag, lag) for step, lag in zip(series.step, series.value[:, 0].astype(int), strict=True)]
    assert sorted(found) == sorted(pair for pair in expected if sum(pair) <= 100)
    for (origin, lag), row in zip(found, series.value, strict=True):
        moves = (paths[origin + lag] - paths[origin]) @ (1, 1j)
        turned = moves * np.exp(-1j * (axes[origin + lag] if "alignment" in model else np.angle(moves.mean())))
        np.testing.assert_allclose(row[1:], [np.mean(abs(moves) ** 2), turned.real.var(), turned.imag.var()], rtol=1e-4)


@pytest.mark.parametrize("n", [1, 300, 2**32, 10**12])
def test_the_counts_fit_beside_any_id(n):
    images = (layout := Layout.of(2, n, is_unwrapped=True)).images
    counts = np.array(
        [(a, b) for a in (-images.most, -1, 0, images.most) for b in (-images.most, 0, 1, images.most)], np.int32
    )
    records = np.zeros((16, 5), np.int64)
    records[:, 3], records[:, 4:] = n - 1, counts.view(np.int64)
    np.testing.assert_array_equal(layout.as_stored(layout.as_held(records)), records)


def test_formulas_see_the_plain_id():
    typed = {"rule": "turn = normal() + sum(id_j) / 100 + id", "measure": "m = total(id)", "n": 50, "box": 4, "seed": 1}
    plain, counted = Simulation(**typed).run(100), Simulation(**typed, unwrapped=True).run(100)
    assert plain.state_hash == counted.state_hash and counted.series("m").value[-1] == 49 * 25


MEASURED = {"n": 200, "box": 8, "eta": 1, "seed": 1, "setup": "w = normal()", "snapshot_every": 30}
MEASURED |= {"unwrapped": True, "msd_every": 8, "cluster_every": 7, "correlation_every": 10}


def test_a_resumed_or_rebuilt_run_has_the_same_measurements(tmp_path):
    Simulation(**MEASURED, output=tmp_path / "whole").run(150)
    Simulation(**MEASURED, output=tmp_path / "parts").run(35)
    for steps in (64, 70, 150):
        Simulation.resume(tmp_path / "parts", steps=steps).run()
        if steps == 70:
            (tmp_path / "parts/run.h5").unlink()
    assert_same_results(tmp_path / "parts", tmp_path / "whole")


def test_files_hold_the_images_and_a_new_run_counts_afresh(tmp_path):
    sim = Simulation(**MEASURED, output=tmp_path / "r").run(150)
    with h5py.File(tmp_path / "r/run.h5") as file:
        assert file["particles/all/image/value"].shape == (6, 200, 2)
    sppmpi.export(tmp_path / "r", tmp_path / "r.gsd")
    sppmpi.export(tmp_path / "r", tmp_path / "r.nc")
    with gsd.hoomd.open(tmp_path / "r.gsd") as file:
        np.testing.assert_array_equal(file[-1].particles.image[:, :2], sim.gather().image)
    for start in (sim, tmp_path / "r"):
        frame = Simulation(init=start, tile=2, unwrapped=True).gather()
        assert not frame.image.any() and np.array_equal(frame.properties["w"][:200], sim.properties["w"])


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"speed": 4}, "half the box"),
        ({"rule": "vx = eta"}, "half the box"),
        ({"steps": 10**12}, "crossings"),
        ({"unwrapped": False, "msd_every": 5}, "needs unwrapped"),
        ({"measure": "displacements = mean(x)"}, "stored already"),
    ],
    ids=str,
)
def test_what_would_give_wrong_displacements_is_refused(parameters, cause):
    with pytest.raises(InputError, match=cause):
        Simulation(**{"n": 50, "box": 8, "eta": 1, "unwrapped": True} | parameters)


def test_a_speed_that_grows_too_large_ends_the_run():
    with pytest.raises(SppmpiError, match="half the box"):
        Simulation(n=50, box=8, eta=1, unwrapped=True, speed="t / 10").run(100)


def test_older_scripts_keep_their_own_attributes_and_records(capsys):
    sim = Simulation(n=50, box=8, eta=1)
    sim.unwrapped = sim.positions
    sim.record(displacements=1.0)
    assert not capsys.readouterr().err
    sim.cluster_every = 5
    assert "only sets an attribute" in capsys.readouterr().err
