"""Starts in three dimensions, of every kind, and the export that other programs read."""

import gsd.hoomd
import numpy as np
import pandas as pd
import pytest
from samples import lines
from scipy.spatial.transform import Rotation
from support import cli_json, wrapped

import sppmpi
from sppmpi import InputError, Kinetic, Simulation

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BOX, N = np.array([5.0, 6.0, 7.0]), 12
POSITION = np.random.default_rng(1).uniform(0.1, BOX - 0.1, (N, 3))
TURNS = Rotation.from_quat(np.random.default_rng(2).normal(size=(N, 4)))
HEADING, XYZW = TURNS.apply((1, 0, 0)), TURNS.as_quat()
WXYZ, ROWS, FLAT = np.roll(XYZW, 1, axis=1), np.c_[POSITION, HEADING], np.c_[POSITION[:, :2], np.ones(N)]
CENTRED = POSITION - BOX / 2


def dump(names, *columns):
    bounds = lines(np.c_[-BOX / 2, BOX / 2])
    head = f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{N}\nITEM: BOX BOUNDS pp pp pp\n{bounds}"
    return f"{head}ITEM: ATOMS {names}\n{lines(np.column_stack(columns))}"


def xyz(properties, *columns, lattice="5 0 0 0 6 0 0 0 7"):
    return f'{N}\nLattice="{lattice}" Properties={properties}\n{lines(np.column_stack(columns))}'


def gsd_frame(box=BOX, **particles):
    frame = gsd.hoomd.Frame()
    frame.configuration.box, frame.particles.N = [*box, 0, 0, 0], N
    vars(frame.particles).update({"position": CENTRED} | particles)
    return frame


WITH_A_BOX = {
    "dump with dipoles": dump("x y z mux muy muz", CENTRED, 2 * HEADING),
    "dump with velocities": dump("xs ys zs vx vy vz", POSITION / BOX, 0.1 * HEADING),
    "dump with a quaternion": dump("xu yu zu quatw quati quatj quatk", CENTRED, WXYZ),
    "dump with a compute": dump("x y z c_q[1] c_q[2] c_q[3] c_q[4]", CENTRED, WXYZ),
    "xyz with velocities": xyz("pos:R:3:velo:R:3", ROWS),
    "xyz with a quaternion": xyz("pos:R:3:orientation:R:4", POSITION, XYZW),
    "gsd with orientations": gsd_frame(orientation=WXYZ),
    "gsd with velocities": gsd_frame(velocity=HEADING),
}
WITHOUT = {
    "rows": ROWS,
    "dict": {"position": POSITION, "heading": HEADING * 1e-200},
    "data frame": pd.DataFrame(ROWS, columns=["X", "Y", "Z", "nx", "ny", "nz"]),
    "table": "Birds\nvz;vy;vx;z (m);y (m);x (m)\n" + lines(ROWS[:, ::-1]).replace(" ", ";").replace(".", ","),
}


def started(tmp_path, init, **parameters):
    if isinstance(init, str):
        (tmp_path / "start").write_text(init)
    return Simulation(init=tmp_path / "start" if isinstance(init, str) else init, eta=1, seed=1, **parameters)


@pytest.mark.parametrize("stated", [{}, {"dimension": 3}, {"box": BOX}], ids=lambda stated: "".join(stated))
@pytest.mark.parametrize("name", WITH_A_BOX | WITHOUT)
def test_every_kind_gives_the_same_state(tmp_path, name, stated):
    size = {"box": 7} if name in WITHOUT else {}
    simulation = started(tmp_path, (WITH_A_BOX | WITHOUT)[name], **size | stated)
    assert simulation.parameters["box"] == ([7] * 3 if size and "box" not in stated else [*BOX])
    np.testing.assert_allclose(np.c_[simulation.positions, simulation.headings], ROWS, atol=2e-6)


def test_a_table_without_names_needs_the_dimension(tmp_path):
    np.testing.assert_allclose(started(tmp_path, lines(ROWS), box=BOX).headings, HEADING, atol=1e-7)
    with pytest.raises(InputError, match="6 columns"):
        started(tmp_path, lines(ROWS), box=7)


@pytest.mark.parametrize(
    ("init", "parameters", "cause"),
    [
        (FLAT, {"box": BOX}, "rows of x, y, z, ex, ey, ez.*those are rows for two dimensions"),
        (lines(FLAT), {"box": BOX}, "3 columns are too few for x, y, z, ex, ey and ez"),
        ("x y theta\n" + lines(FLAT), {"box": BOX}, "no column z, ex, ey, ez, which a start in three dimensions needs"),
        ("x y z theta phi\n" + lines(ROWS[:, :5]), {"box": 7}, "in three dimensions.*no column ex, ey, ez"),
        (xyz("pos:R:3:velo:R:3", ROWS, lattice="5 0 0 6"), {"dimension": 3}, "a box in two dimensions"),
        (gsd_frame((5, 6, 0), velocity=HEADING), {"dimension": 3}, "a box in two dimensions"),
        (ROWS, {"box": (7, 7)}, "is in three dimensions.*but the new run has two"),
        (WITH_A_BOX["dump with dipoles"], {"dimension": 2}, "is in three dimensions.*but the new run has two"),
        (WITH_A_BOX["dump with dipoles"], {"box": (5, 6, 8)}, "box differs .* 5 × 6 × 7"),
        (WITH_A_BOX["dump with dipoles"], {"tile": (2, 2)}, "tile has 2 numbers"),
        (ROWS * (1, 1, 1, 0, 0, 0), {"box": BOX}, "particle 0 .* ex, ey, ez = 0, 0, 0"),
        (ROWS * (1, 1, np.nan, 1, 1, 1), {"box": BOX}, "row 0 .* not finite"),
        (ROWS, {"box": (7, 7, 3), "walls": "z"}, "wall"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_refused(tmp_path, init, parameters, cause):
    with pytest.raises(InputError, match=cause):
        started(tmp_path, init, **parameters)


def test_a_run_keeps_its_dimension():
    flat, solid = (Simulation(n=9, box=box, eta=1) for box in (5, BOX))
    with pytest.raises(InputError, match="is in 2 dimensions, but the new run in 3; give box 2 sides"):
        Simulation(init=flat, box=(5, 5, 5))
    with pytest.raises(InputError, match="is in 3 dimensions, but the new run in 2; leave dimension out"):
        Simulation(init=solid, dimension=2)
    with pytest.raises(InputError, match="the kinetic equation has two"):
        Kinetic(init=solid, gamma=1, diffusion=1)
    assert "z" in Simulation(init=Simulation(n=9, box=5, eta=1, setup="z = id")).properties


def test_tiles_repeat_a_state_and_its_vector_properties():
    setup = "w = normal_vector(); z = Lz / 2"
    small = Simulation(n=N, box=BOX, eta=1, seed=1, setup=setup).run(3)
    large = Simulation(init=small, tile=(2, 1, 3))
    corners = np.array([(x, 0, z) for z in range(3) for x in range(2)]) * BOX
    np.testing.assert_allclose(large.positions.reshape(6, N, 3), small.positions + corners[:, None], atol=1e-8)
    np.testing.assert_array_equal(large.headings, np.tile(small.headings, (6, 1)))
    np.testing.assert_array_equal(large.properties["w"], np.tile(small.properties["w"], (6, 1)))
    table = small.gather().to_pandas()
    again = Simulation(init=table, density=N / 7**3, eta=1, setup="w = normal_vector()")
    np.testing.assert_array_equal(again.properties["w"], small.properties["w"])
    assert Simulation(init=table, box=7, tile=2, model="abp").parameters["n"] == 8 * N


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    Simulation(n=200, box=BOX, eta=1, seed=1, snapshot_every=2, output=folder / "run").run(30)
    sppmpi.export(folder / "run", folder / "run.gsd")
    frames = list(sppmpi.open(folder / "run").frames())
    moved = wrapped(np.diff([frame.position for frame in frames], axis=0), BOX).sum(axis=0)
    assert abs(moved).max() > 7
    return folder, frames[-1], moved


@pytest.mark.slow
def test_a_run_and_its_export_are_starts_on_any_ranks(exported):
    folder, last, _ = exported
    np.testing.assert_allclose(Simulation(init=folder / "run.gsd", eta=1).headings, last.heading, atol=1e-6)
    np.savetxt(folder / "table", np.c_[last.position, last.heading], header="x y z ex ey ez")
    found = cli_json("run --box 5 6 7 --eta 1 --seed 2 --steps 5 --init", folder / "table", "-o", folder / "r", ranks=3)
    assert found["state_hash"] == Simulation(init=folder / "run", seed=2).run(5).state_hash


@pytest.mark.slow
def test_freud_reads_the_export(exported):
    freud, (folder, last, moved) = pytest.importorskip("freud"), exported
    with gsd.hoomd.open(folder / "run.gsd") as file:
        frames = list(file)
    msd = freud.msd.MSD(freud.Box.from_box(frames[0].configuration.box), mode="direct")
    msd.compute([frame.particles.position for frame in frames], [frame.particles.image for frame in frames])
    assert msd.msd[-1] == pytest.approx((moved**2).sum(axis=1).mean(), rel=1e-5)
    clusters = freud.cluster.Cluster().compute(frames[-1], neighbors={"r_max": 1})
    assert clusters.num_clusters == Simulation(init=folder / "run").clusters().count.sum() > 1
    np.testing.assert_allclose(frames[-1].particles.velocity, 0.5 * last.heading, atol=1e-6)


@pytest.mark.slow
def test_ovito_reads_the_export_and_writes_a_start(exported):
    io, (folder, last, _) = pytest.importorskip("ovito.io", exc_type=ImportError), exported
    data = io.import_file(folder / "run.gsd").compute(15)
    assert not data.cell.is2D and data.cell[:, :3].diagonal().tolist() == [*BOX]
    np.testing.assert_allclose(data.particles.positions[...] + BOX / 2, last.position, atol=1e-6)
    turned = Rotation.from_quat(np.array(data.particles["Orientation"])).apply((1, 0, 0))
    np.testing.assert_allclose(turned, last.heading, atol=1e-6)
    columns = [*(f"Position.{axis}" for axis in "XYZ"), *(f"Orientation.{axis}" for axis in "XYZW")]
    io.export_file(data, folder / "ovito.xyz", "xyz", columns=columns)
    again = Simulation(init=folder / "ovito.xyz", eta=1)
    np.testing.assert_allclose(np.c_[again.positions, again.headings], np.c_[last.position, last.heading], atol=1e-5)
