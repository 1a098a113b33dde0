"""Tracks in every form give the same result, and a run's own tracks give the run's own tables."""

import gsd.hoomd
import numpy as np
import pandas as pd
import pytest
from pictures import assert_fit_for_a_paper, figures_of
from support import cli

import sppmpi
from sppmpi import InputError, import_tracks

EVERY = dict.fromkeys(("observe_every", "snapshot_every", "msd_every", "cluster_every", "correlation_every"), 2)


@pytest.fixture(scope="module", params=[(14, 12), (7, 6, 6)], ids=["2D", "3D"])
def exported(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    options = EVERY | {"n": 300, "box": request.param, "eta": 3.0, "dt": 0.5, "unwrapped": True, "seed": 1}
    run = sppmpi.open(sppmpi.Simulation(**options, init="aligned", output=folder / "run").run(256))
    sppmpi.export(run, folder / "tracks.csv", to="tracks")
    return run, folder / "tracks.csv", sppmpi.analyze(run, burn_in=64)


@pytest.mark.slow
def test_a_run_that_is_exported_and_imported_gives_its_own_tables(exported, tmp_path):
    run, path, own = exported
    report = sppmpi.analyze(import_tracks(path, tmp_path / "t", box=run.model.box, radius=1), burn_in=64)
    assert {
        "msd",
        "clusters",
        "velocity_correlation",
        "pair_correlation",
        "dynamic_structure_factor",
    } < own.tables.keys()
    for table in own.tables:
        expected, found = own.to_pandas(table), report.to_pandas(table)
        if table == "points":
            expected = expected[[name for name in expected if not name.startswith("rotation")]]
            found = found[found["observable"].isin(expected["observable"])].reset_index(drop=True)
        expected = expected[expected["time"] >= 1].reset_index(drop=True) if table == "msd" else expected
        pd.testing.assert_frame_equal(found, expected, rtol=1e-4, atol=1e-6, obj=table)


@pytest.mark.slow
def test_with_a_tenth_of_the_rows_dropped_the_tables_agree_within_their_errors(exported, tmp_path):
    run, path, own = exported
    rows = pd.read_csv(path).sample(frac=0.9, random_state=1)
    report = sppmpi.analyze(import_tracks(rows, tmp_path / "t", box=run.model.box, radius=1), burn_in=64)
    for table, key in (
        ("points", "observable"),
        ("msd", "time"),
        ("pair_correlation", "distance"),
        ("velocity_correlation", "distance"),
    ):
        both, y = own.to_pandas(table).merge(report.to_pandas(table), on=key), "order" if table == "points" else "value"
        both = both.dropna(subset=[f"{y}_error_x", f"{y}_error_y"])
        both = both[:2] if table == "points" else both  # the two orders, since clusters do shrink
        deviations = abs(both[f"{y}_x"] - both[f"{y}_y"]) / np.hypot(both[f"{y}_error_x"], both[f"{y}_error_y"])
        assert len(both) >= 2 and deviations.max() < 3, table


def walks(dimension=2):
    rng = np.random.default_rng(2)
    return (rng.uniform(0, 8, (20, dimension)) + rng.normal(0.3, 0.2, (12, 20, dimension)).cumsum(axis=0)).round(3)


def as_table(positions):
    frame, particle = np.indices(positions.shape[:2]).reshape(2, -1)
    axes = dict(zip("xyz", positions.reshape(len(frame), -1).T, strict=False))
    return pd.DataFrame({"frame": frame, "particle": particle} | axes)


def assert_holds(tracks, positions, box=None):
    assert len(tracks.frame_steps) == len(positions) and tracks.is_open == (box is None)
    for frame, expected in zip(tracks.frames(), positions, strict=True):
        expected = expected[np.isfinite(expected[:, 0])]
        apart = frame.position - expected
        assert (apart - np.rint(apart / box) * box if box else apart) == pytest.approx(0, abs=1e-5)
    moves = positions[1] - positions[0]
    order = np.linalg.norm((moves / np.linalg.norm(moves, axis=1, keepdims=True)).mean(axis=0))
    assert tracks.series("polar_order").value[0] == pytest.approx(order, abs=1e-4)
    assert tracks.series("displacements").value[0, 1] == pytest.approx((moves**2).sum(axis=1).mean(), rel=1e-4)


def trackmate(table, path):
    head = [
        "LABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME,RADIUS",
        "Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame,Radius",
        "Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame,R",
        ",,,(quality),(micron),(micron),(micron),(sec),,(micron)",
    ]
    rows = [
        f"ID{k},{k},{one.particle},1.5,{one.x},{one.y},0.0,{one.frame / 4},{one.frame},2.5"
        for k, one in enumerate(table.itertuples())
    ]
    path.write_text("\n".join([*head, *rows, "ID999,999,,1.5,1.0,1.0,0.0,0.0,0,2.5"]))


WRITERS = {
    "trackpy": lambda table, path: table.assign(mass=3.5, ep=0.1).set_index("frame", drop=False).to_csv(path),
    "TrackMate": trackmate,
    "European": lambda table, path: table.rename(columns=str.upper).to_csv(
        path, sep=";", decimal=",", encoding="utf-16"
    ),
    "names and seconds": lambda table, path: pd.DataFrame(
        {
            "Time (s)": (table.frame / 30).round(3),
            "animal": [f"fish{one}" for one in table.particle],
            "x": table.x,
            "y": table.y,
        }
    ).to_csv(path, sep="\t", index=False),
}


@pytest.mark.parametrize("form", WRITERS)
def test_a_table_in_any_form_and_order(tmp_path, form):
    positions = walks()
    positions[3:6, 4] = positions[9:, 7] = np.nan
    table = as_table(positions).sample(frac=1, random_state=3)
    WRITERS[form](table.dropna() if form == "TrackMate" else table, tmp_path / "tracks.csv")
    tracks = import_tracks(tmp_path / "tracks.csv", tmp_path / "t")
    if form == "names and seconds":  # names get their numbers in another order
        order = [abs(positions[0] - one).sum(axis=1).argmin() for one in tracks.frame(0).position]
        positions = positions[:, order]
    assert_holds(tracks, positions)
    assert tracks.model.dt == pytest.approx({"TrackMate": 0.25, "names and seconds": 1 / 30}.get(form, 1), rel=2e-3)


def write_gsd(path, positions):
    with gsd.hoomd.open(path, "w") as file:
        for number, position in enumerate(positions):
            frame, dimension = gsd.hoomd.Frame(), position.shape[1]
            frame.configuration.step, frame.configuration.box = 10 * number, [8, 8, 8 * (dimension == 3), 0, 0, 0]
            frame.particles.N, frame.particles.position = 20, np.pad(position % 8 - 4, ((0, 0), (0, 3 - dimension)))
            file.append(frame)


def write_dump(path, positions):
    with path.open("w") as file:
        for number, position in enumerate(positions):
            file.write(f"ITEM: TIMESTEP\n{10 * number}\nITEM: NUMBER OF ATOMS\n20\nITEM: BOX BOUNDS pp pp pp\n")
            file.write("-1 7\n" * 3 + "ITEM: ATOMS id type xs ys zs\n")
            rows = np.column_stack([np.arange(1, 21), np.ones(20), position % 8 / 8, np.zeros(20)])[:, :5]
            np.savetxt(file, np.random.default_rng(number).permutation(rows), "%.9g")


def write_xyz(path, positions):
    with path.open("w") as file:
        for number, position in enumerate(positions):
            file.write(f'20\nLattice="8 0 0 0 8 0 0 0 8" Properties=species:S:1:pos:R:3 Time={10 * number}.0\n')
            np.savetxt(file, np.column_stack([position % 8, np.zeros(20)])[:, :3], "A %.9g %.9g %.9g")


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("write", [write_gsd, write_dump, write_xyz])
def test_other_programs_files_bring_their_box(tmp_path, write, dimension):
    write(tmp_path / "file", walks(dimension))
    tracks = import_tracks(tmp_path / "file", tmp_path / "t", dt=0.5)
    assert_holds(tracks, walks(dimension), 8)
    assert tracks.model.box == (8,) * dimension and tracks.frame(3).time == pytest.approx(1.5)
    (tmp_path / "file").write_bytes((tmp_path / "file").read_bytes()[: 200 if write is write_gsd else -100])
    with pytest.raises(InputError, match=r"cut short|damaged"):
        import_tracks(tmp_path / "file", tmp_path / "cut")


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.slow
def test_a_travelling_cloud_of_independent_animals_has_no_structure_and_has_fit_pictures(tmp_path, dimension):
    rng = np.random.default_rng(4)
    positions = rng.uniform(-10, 10, (60, 400, dimension)) + 300 * np.arange(60)[:, None, None] * np.eye(dimension)[0]
    tracks = import_tracks(positions, tmp_path / "t", radius=1)
    report = sppmpi.analyze(tracks)
    assert np.mean([row["value"] for row in report.rows("pair_correlation")[8:]]) == pytest.approx(1, abs=0.03)
    distances = report.tables["velocity_correlation"]["distance"]
    assert len(distances) > 10 and max(distances) < 22 * dimension**0.5
    assert report.tables.keys().isdisjoint(["spectra", "structure_factor", "number_fluctuations", "coexistence"])
    assert_fit_for_a_paper(figures_of(tracks))


def test_a_channel_keeps_its_periodic_axis_and_gets_walls(tmp_path):
    positions = walks() * (1, 0.5)
    write_dump(tmp_path / "file", positions)
    (tmp_path / "file").write_text((tmp_path / "file").read_text().replace("pp pp pp", "pp ff ff"))
    tracks = import_tracks(tmp_path / "file", tmp_path / "t")
    assert_holds(tracks, positions, 8)
    assert tracks.model.walls == "y"


@pytest.mark.parametrize("times", [lambda frame: (frame / 30).round(2), lambda frame: 40 * frame + (frame > 2)])
def test_rounded_times_and_missing_frames_keep_their_places(tmp_path, times):
    rng = np.random.default_rng(6)
    table = as_table(rng.uniform(0, 8, (20, 2)) + rng.normal(0.1, 0.1, (300, 20, 2)).cumsum(axis=0))
    table = table[(table.frame != 10) & ((table.frame < 100) | (table.frame >= 200))]
    tracks = import_tracks(table.assign(t=times(table.frame)).drop(columns="frame"), tmp_path / "t", box=8)
    assert tracks.frame_steps.tolist() == table.frame.unique().tolist()
    assert sppmpi.analyze(tracks, burn_in=220).rows("points")[0]["transient"] >= 220
    assert {"msd", "dynamic_structure_factor"} < sppmpi.analyze(tracks).tables.keys()


def test_animals_that_never_move_have_a_structure_but_no_order(tmp_path, capsys):
    rows, columns = np.indices((12, 12)).reshape(2, -1)
    lattice = np.column_stack([columns + rows % 2 / 2, rows * 0.75**0.5])
    report = sppmpi.analyze(tracks := import_tracks([lattice] * 3, tmp_path / "t"))
    assert "no heading" in capsys.readouterr().err and "polar_order" not in tracks.observables
    assert report.rows("hexatic")[0]["value"] == pytest.approx(1) and "defects" not in report.tables
    assert "no known heading" in sppmpi.figure(tracks, "snapshot").get_supxlabel()


def test_moves_that_a_periodic_box_makes_ambiguous_give_no_displacements(tmp_path, capsys):
    table = as_table(np.random.default_rng(5).uniform(0, 8, (12, 20, 2))).assign(theta=0.5)
    tracks = import_tracks(table, tmp_path / "t", box=8)
    assert "nearly half the box" in capsys.readouterr().err
    assert {"displacements", "mean_speed"}.isdisjoint(tracks.observables) and tracks.frame().heading == pytest.approx(
        0.5
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda table: pd.concat([table, table[45:46]]), {}, "the id 5 twice at frame 2"),
        (lambda table: table.drop(columns="particle"), {}, "no column id"),
        (lambda table: table.assign(x=np.nan), {}, "no row with"),
        (lambda table: table.assign(frame=table.frame**1.5), {}, "do not fit"),
        (lambda table: table.assign(frame="noon"), {}, "must hold numbers"),
        (lambda table: table.to_numpy(), {}, "frames × animals"),
        (lambda table: table, {"box": (8, 8, 8)}, "3 sides"),
        (lambda table: table, {"box": 8, "walls": "x"}, "beyond a wall"),
        (lambda table: table, {"walls": "x"}, "needs a box"),
        (lambda table: table, {"radius": 1e-5}, "larger radius"),
        (lambda table: table, {"dt": -1}, "dt"),
    ],
)
def test_bad_tracks_get_one_message_and_leave_no_folder(tmp_path, change, options, message):
    with pytest.raises(InputError, match=message):
        import_tracks(change(as_table(walks())), tmp_path / "t", **options)
    assert not (tmp_path / "t").exists()


def test_damage_to_imported_tracks_is_not_read_as_data(tmp_path):
    tracks = import_tracks(walks(), tmp_path / "t")
    data = bytearray(tracks.file.read_bytes())
    data[data.index(walks()[5, 5].tobytes())] ^= 1
    tracks.file.write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        sppmpi.open(tmp_path / "t").frame()


@pytest.mark.slow
def test_the_command_says_how_far_it_is_and_its_result_serves_the_others(tmp_path):
    as_table(walks()).to_csv(tmp_path / "tracks.csv")
    result = cli("import tracks.csv --dt 0.1 -o t", cwd=tmp_path)
    assert "reading, part 1000/1000" in result.stderr and "open" in result.stdout
    assert "tracks" in cli("info t", cwd=tmp_path).stdout
    for name in ("out.csv", "out.nc", "out.tracks"):
        sppmpi.export(tmp_path / "t", tmp_path / name)
    assert_holds(import_tracks(tmp_path / "out.tracks", tmp_path / "again"), walks())
    for attempt in (lambda: sppmpi.Simulation.resume(tmp_path / "t"), lambda: sppmpi.Simulation(init=tmp_path / "t")):
        with pytest.raises(InputError, match="tracks"):
            attempt()
