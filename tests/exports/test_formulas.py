import gsd.hoomd
import numpy as np
import pandas
import pytest
import xarray
from PIL import Image
from support import wrapped

import sppmpi
from sppmpi import InputError, Simulation


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formulas") / "run"
    simulation = Simulation(
        n=100, box=8, eta=1, seed=1, setup="kind = id % 2", measure="m = mean(kind * x); density = mean(count)",
        observe_every=10, snapshot_every=10, output=folder,
    )  # fmt: skip
    simulation.run(20, lambda s: s.record(late=s.step, row=np.arange(3), grid=np.eye(2) * s.step), 4).set(eta=2)
    return folder


def test_csv(folder, tmp_path, capsys):
    sppmpi.export(folder, tmp_path / "run.csv")
    table = pandas.read_csv(tmp_path / "run.csv", index_col="step")
    assert list(table.index) == [0, 4, 8, 10, 12, 16, 20] and "leaves out grid and row" in capsys.readouterr().err
    for name in ("m", "late", "polar_order"):
        step, _, value = sppmpi.open(folder).series(name)
        assert table[name].dropna().to_dict() == pytest.approx(dict(zip(step, value, strict=True)), rel=1e-14)


def test_netcdf(folder, tmp_path):
    sppmpi.export(folder, tmp_path / "run.nc")
    with xarray.open_dataset(tmp_path / "run.nc") as data:
        np.testing.assert_array_equal(data["observed_density"], sppmpi.open(folder).series("density").value)
        assert data["m"].dims == ("observed",) and data["density"].dims == ("time", "y", "x")
        assert data["grid"].sel(grid_time=8).values.tolist() == [[8, 0], [0, 8]]
        assert data.attrs["changes"] == '[[20, {"eta": 2.0}]]'


@pytest.mark.slow
def test_pictures(folder, tmp_path):
    paths = {path.stem: path for path in sppmpi.plot(folder, tmp_path / "plain")}
    assert {"property-kind", *(f"observable-{name}" for name in ("m", "late", "row", "grid"))} <= paths.keys()
    sppmpi.plot(folder, tmp_path / "coloured", color="kind", picture=["snapshot", "movie"])
    plain, by_kind, coloured = (
        Image.open(tmp_path / name).tobytes()
        for name in ("plain/snapshot.png", "plain/property-kind.png", "coloured/snapshot.png")
    )
    assert coloured == by_kind != plain
    assert (tmp_path / "coloured/movie.gif").read_bytes() != paths["movie"].read_bytes()
    with pytest.raises(InputError, match="did you mean kind?"):
        sppmpi.plot(folder, color="knd")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "every", "is_determined"),
    [
        ({"eta": 0.1, "speed": "1 + t"}, 1, True),
        ({"eta": 0.1, "speed": "1 + t", "move": "new"}, 1, True),
        ({"eta": 0.1, "speed": "where(t < 10, 0.1, 8)"}, 5, False),
        ({"rule": "vx = 3.9; vy = normal() / 2"}, 2, True),
        ({"rule": "vx = 3.9"}, 5, False),
    ],
)
def test_gsd_images_follow_the_speed_and_the_rule(model, every, is_determined, tmp_path, capsys):
    Simulation(n=20, box=20, seed=1, snapshot_every=every, output=tmp_path / "run", **model).run(20)
    sppmpi.export(tmp_path / "run", tmp_path / "run.gsd")
    warnings = capsys.readouterr().err
    assert ("will be wrong" not in warnings) == is_determined and ("no velocities" in warnings) == ("rule" in model)
    twin, moved = Simulation(n=20, box=20, seed=1, **model), 0
    for step in range(20):
        before = twin.gather()
        after = twin.run(1).gather()
        heading = (after if "move" in model else before).heading
        guess = 0 if "rule" in model else (1 + step) * np.column_stack([np.cos(heading), np.sin(heading)])
        moved += guess + wrapped(after.position - before.position - guess, 20)
    with gsd.hoomd.open(tmp_path / "run.gsd") as file:
        first, last = (
            frame.particles.position[:, :2] + 20 * frame.particles.image[:, :2] for frame in (file[0], file[-1])
        )
        if is_determined:
            np.testing.assert_allclose(last - first, moved, atol=1e-3)
            np.testing.assert_allclose(np.linalg.norm(file[-1].particles.velocity, axis=1), 21 * ("eta" in model), 1e-6)


@pytest.mark.parametrize(
    ("species", "types", "ids"), [("id % 3", "ABC", [0, 1, 2, 0]), ("id - 1", "A", [0] * 4), ("id / 2", "A", [0] * 4)]
)
def test_whole_species_are_exported_as_types(tmp_path, species, types, ids):
    sppmpi.Simulation(n=4, box=5, eta=1, seed=1, setup=f"species = {species}", output=tmp_path / "r").run(1)
    sppmpi.export(tmp_path / "r", tmp_path / "t.gsd")
    with gsd.hoomd.open(tmp_path / "t.gsd") as file:
        assert (file[-1].particles.types, file[-1].particles.typeid.tolist()) == (list(types), ids)
