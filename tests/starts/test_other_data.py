"""Starts as other programs and libraries hold them. Each must give the same particles."""

import io

import gsd.hoomd
import numpy as np
import pandas as pd
import pytest
from samples import BOX, EARLIER, FILES, ROWS, THETA, X, Y, dump, gsd_frame, lines
from support import wrapped

import sppmpi
from sppmpi import InputError, Kinetic, Simulation

NAMED = {"theta": THETA, "y": Y, "x": X}
TRAJECTORY = pd.DataFrame(np.concatenate([EARLIER, ROWS]), columns=["x", "y", "theta"]).assign(
    step=np.repeat([0, 5], 5)
)


def assert_is_the_start(init, **parameters):
    simulation = Simulation(init=init, **{"box": BOX, "eta": 1} | parameters)
    np.testing.assert_allclose(simulation.positions, ROWS[:, :2], atol=1e-6)
    assert abs(wrapped(simulation.headings - THETA)).max() < 1e-6
    assert simulation.parameters["box"] == list(BOX)


LOADED = ("summary in one cell", "summary in the place of x", "summary without a label", "frames with gaps")
IN_MEMORY = {
    "DataFrame": pd.DataFrame(NAMED),
    "DataFrame with more": pd.DataFrame({"ID": list("abcde"), "Angle (deg)": np.degrees(THETA), " X": X, "pos_y": Y}),
    "DataFrame without names": pd.DataFrame(ROWS),
    "sliced DataFrame": TRAJECTORY[5:],
    "trajectory": TRAJECTORY,
    "trajectory by particle": TRAJECTORY.assign(id=[*range(5)] * 2).set_index(["id", "step"]).sort_index(),
    "empty rows": pd.read_csv(io.StringIO("x,y,theta\n,,\n" + lines(ROWS, ",") + ",,\n")),
    "row of means": pd.concat([pd.DataFrame(NAMED), pd.DataFrame(NAMED).mean().to_frame("mean").T]),
    "described": pd.concat([pd.DataFrame(NAMED).describe(), pd.DataFrame(NAMED)]),
    **{form: pd.read_csv(io.StringIO(FILES[form])) for form in LOADED},
    "nullable": pd.DataFrame(NAMED).convert_dtypes(),
    "dict of lists": {name: list(values) for name, values in NAMED.items()},
    "dict of vectors": {"positions": ROWS[:, :2], "velocities": 3 * np.c_[np.cos(THETA), np.sin(THETA)], "time": 7},
    "direction before velocity": {"x": X, "y": Y, "vx": X, "vy": Y, "ex": np.cos(THETA), "ey": np.sin(THETA)},
    "records": pd.DataFrame(NAMED).to_records(),
    "genfromtxt": np.genfromtxt(io.StringIO("y x theta\n" + lines(ROWS[:, [1, 0, 2]])), names=True),
    "list of rows": ROWS.tolist(),
    "frames": np.array([EARLIER, ROWS]),
    "frame": Simulation(init=ROWS, box=BOX, eta=1).gather(),
    "GSD frame": gsd_frame(ROWS),
}


@pytest.mark.parametrize("form", IN_MEMORY)
def test_data_in_memory(form):
    assert_is_the_start(IN_MEMORY[form])


@pytest.mark.parametrize(
    ("init", "cause"),
    [
        (pd.DataFrame(ROWS, columns=list("abc")), "no column x and y and theta.*it has a, b, c"),
        (pd.DataFrame(ROWS, columns=["x", "y", "z"]), "no column theta"),
        (pd.DataFrame(ROWS, columns=["x", "x", "theta"]), "named twice"),
        (pd.DataFrame(NAMED | {"x": ["1,5"] * 5}), "'1,5', which is not a number.*decimal"),
        (TRAJECTORY[:-1], "several values of step.*cut short"),
        (pd.DataFrame(NAMED | {"t": range(5)}), "may hold 5 frames.*give n = 5"),
        ({"x": X, "y": Y, "heading": THETA, "angle": THETA}, "named twice"),
        ({"x": X, "y": Y, "vx": X, "vy": Y, "ux": X, "uy": Y}, "could be the heading"),
        ({"x": X, "y": Y, "vx": 0 * X, "vy": X - X[2]}, "particle 2 .* no heading"),
        ({"x": X, "y": Y, "z": X, "vx": X, "vy": Y}, "three dimensions"),
        ({"x [m]": X, "y [mm]": Y, "theta": THETA}, "x is in m, but y in mm"),
        ({"x": X, "y": Y, "theta (turns)": THETA}, "unit is turns"),
        (NAMED | {"x": X[:4]}, "shapes"),
        (NAMED | {"x": X * 1j}, "real numbers"),
        (np.ma.masked_greater(ROWS, 8), "row 2 .* not finite"),
        (ROWS.T, "transpose"),
        (np.ones((5, 4)), "name its columns"),
        ([[1, 2, 3], [1, 2]], "differ in length"),
        (object(), "cannot be of the type object"),
        (3, "must be random"),
    ],
    ids=lambda case: case if isinstance(case, str) else "",
)
def test_ambiguous_data_are_refused_with_the_cause(init, cause):
    with pytest.raises(InputError, match=cause):
        Simulation(init=init, box=BOX, eta=1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", FILES)
def test_text_files(tmp_path, capsys, form, encoding):
    (tmp_path / "start").write_text(FILES[form], encoding, newline="\r\n" if encoding == "utf-16" else "\n")
    assert_is_the_start(tmp_path / "start", **({"box": None} if form.startswith(("dump", "lattice")) else {}))
    warnings = capsys.readouterr().err
    assert ("the start is the last one" in warnings) == ("frames" in form)
    assert ("left out as a summary" in warnings) == ("summary" in form)
    assert ("may be a summary" in warnings) == (form == "animals named like summaries")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("7\n" + lines(ROWS), "count 7, but has 5"),
        ("5\n" + lines(ROWS) + "5\n" + lines(ROWS[:3]), "cut short"),
        ("5\nframe 0\n" + lines(np.c_[range(5), ROWS]), "line 3: 4 columns need a header"),
        ("id x y theta\n" + lines(np.c_[[0, 1, 0, 2, 3], ROWS]), "ids that repeat"),
        (lines(EARLIER) + "\n\n" + lines(ROWS), "may hold 2 frames; for the last one, give n = 5.*n = 10"),
        ("x,y,theta\nm,mm,rad\n1,2,3\n", "x is in m, but y in mm"),
        ("x,y,theta\nm,m,grad\n1,2,3\n", "unit is grad"),
        ("x,y,theta\nsee,the,notes\n1,2,3\n", "line 2: x = 'see'"),
        (dump(ROWS) + dump(ROWS).rsplit("\n", 2)[0], "should have 5 atoms, but has 4"),
        (dump(ROWS) + dump(ROWS)[:60], "cut short"),
        (dump(ROWS).replace("mux muy", "fx fy"), "no column theta.*mux and muy"),
        (dump(ROWS).replace("-5 5\n-4 4\n-0.5 0.5", "-5 5 1\n-4 4 0\n-0.5 0.5 0"), "tilted"),
        (dump(ROWS).replace("-5 5", "-6 6"), "box differs"),
    ],
    ids=lambda text: text[:20],
)
def test_ambiguous_files_are_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "start").write_text(text)
    with pytest.raises(InputError, match=cause):
        Simulation(init=tmp_path / "start", box=BOX, eta=1)


def test_n_settles_what_blocks_of_rows_mean(tmp_path):
    (tmp_path / "start").write_text(lines(EARLIER) + "\n\n" + lines(ROWS))
    assert_is_the_start(tmp_path / "start", n=5)
    assert len(Simulation(init=tmp_path / "start", n=10, box=BOX, eta=1).ids) == 10
    with pytest.raises(InputError, match="n = 10, but .* has 5"):
        Simulation(init=TRAJECTORY, n=10, box=BOX, eta=1)


@pytest.mark.parametrize(
    "save",
    [
        lambda file: np.save(file, ROWS),
        lambda file: np.save(file, np.asfortranarray(ROWS.astype(">f4"))),
        lambda file: np.save(file, np.array([EARLIER, ROWS])),
        lambda file: np.save(file, IN_MEMORY["records"]),
        lambda file: np.savez_compressed(file, **NAMED),
        lambda file: np.savez(file, ROWS),
    ],
)
def test_numpy_files_with_any_suffix(tmp_path, save):
    with (tmp_path / "start.dat").open("wb") as file:
        save(file)
    assert_is_the_start(tmp_path / "start.dat")


def test_a_numpy_file_is_never_unpickled_and_a_short_one_is_refused(tmp_path):
    np.save(tmp_path / "objects.npy", NAMED)
    np.save(tmp_path / "short.npy", ROWS)
    (tmp_path / "short.npy").write_bytes((tmp_path / "short.npy").read_bytes()[:-8])
    for name, cause in (("objects.npy", "Python objects"), ("short.npy", "damaged")):
        with pytest.raises(InputError, match=cause):
            Simulation(init=tmp_path / name, box=BOX, eta=1)


@pytest.mark.parametrize("heading", ["orientation", "velocity", None])
def test_gsd_files(tmp_path, heading):
    with gsd.hoomd.open(tmp_path / "t.gsd", "w") as file:
        file.extend([gsd_frame(EARLIER, heading), gsd_frame(ROWS, heading)])
    if heading:
        assert_is_the_start(tmp_path / "t.gsd", box=None)
    else:
        with pytest.raises(InputError, match="neither orientations nor velocities"):
            Simulation(init=tmp_path / "t.gsd", eta=1)


def test_our_own_export_comes_back(tmp_path):
    old = Simulation(n=300, box=(21.3, 7.7), eta=2, seed=1, output=tmp_path / "r").run(9)
    sppmpi.export(tmp_path / "r", tmp_path / "t.gsd")
    new = Simulation(init=tmp_path / "t.gsd", eta=2)
    assert new.parameters["box"] == [21.3, 7.7] and abs(new.positions - old.positions).max() < 1e-5


def test_a_simulation_and_an_open_run_pass_on_their_state_and_model(tmp_path, capsys):
    old = Simulation(n=50, box=5, eta=1, alignment="LC", speed=0.1, seed=1, output=tmp_path / "r").run(9)
    for init in (old, sppmpi.open(tmp_path / "r"), tmp_path / "r"):
        new = Simulation(init=init, eta=2, seed=2)
        assert new.state_hash == old.state_hash and not capsys.readouterr().err
        assert [new.parameters[name] for name in ("alignment", "speed", "eta")] == ["nematic", 0.1, 2]
        Simulation(init=init, seed=1)
        assert "same kicks again" in capsys.readouterr().err
    assert Kinetic(init=old, gamma=1, diffusion=1).polar_order == pytest.approx(old.polar_order, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 1 0\n2 2 0\n3 3 0\n\n" * 2 + "1 1 0\n2 2 0\n", "cut short"),
        ("x y theta tag\n" + "1 1 0 0\n2 2 0 1\n" * 3, "give n = 6"),
        ("x,y,theta (pi rad)\n1,1,0.5\n", "rad or deg"),
        ("x y z vx vy vz\n1 1 0 1 0 0.5\n", "vz is not 0"),
        ("x y quatw quati quatj quatk\n1 1 0.5 0.5 0.5 0.5\n", "quati is not 0"),
        ("x y z theta phi\n1 1 1 0 0\n2 2 2 1 1\n", "three dimensions"),
    ],
)
def test_tables_that_would_give_other_particles_are_refused(tmp_path, text, cause):
    (tmp_path / "t.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        Simulation(init=tmp_path / "t.txt", box=(5, 5), eta=1)


def test_a_species_named_t_a_unit_in_words_and_a_matrix():
    species = {"x": [1, 2, 3, 4], "y": [1, 1, 1, 1], "theta (in degrees)": [0, 0, 0, 3], "t": [0, 0, 1, 1]}
    headings = Simulation(init=species, n=4, box=5, eta=1).headings
    np.testing.assert_allclose(headings, np.radians([0, 0, 0, 3]), atol=1e-8)
    assert len(Simulation(init=ROWS.view(np.matrix), box=BOX, eta=1).ids) == len(ROWS)
    with pytest.raises(InputError, match="frames of particles or harmonics"):
        Kinetic(init=np.ones((10, 50, 3)), box=5, gamma=1, diffusion=1)
