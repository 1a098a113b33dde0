"""Extended XYZ, LAMMPS and GSD have their own names for columns, boxes and types."""

import re

import numpy as np
import pytest
from samples import BOX, LATTICE, ROWS, THETA, ZERO, X, Y, dump, gsd_frame, lines, vectors, xyz
from support import wrapped

from sppmpi import InputError, Simulation

SPECIES = [1, 0, 0, 1, 0]
DRAWN = [7] * 5  # what setup gives


def start(tmp_path, text, name="start", **parameters):
    (tmp_path / name).write_text(text)
    return Simulation(init=tmp_path / name, eta=1, **parameters)


def dump_with(names, *columns):
    return dump(ROWS, f"x y {names}", lambda rows: np.column_stack([rows[:, :2] - (5, 4), *columns]))


def typed(text, names):
    """Put these in the place of the type of each row of a dump, or of the element in an XYZ file."""
    head, rows = text.splitlines()[:-5], [line.split() for line in text.splitlines()[-5:]]
    for number, row in enumerate(rows):
        place, number = (0, number) if row[0] == "H" else (1, int(row[0]) - 1)
        row[place] = str(names[number])
    return "\n".join([*head, *map(" ".join, rows)])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("5\nProperties=id:I:1:pos:R:2\n" + lines(np.c_[1:6, X, Y]), "no column theta.*extended XYZ"),
        ("5\nProperties=pos:R:3\n" + lines(ROWS), "no column theta.*extended XYZ"),
        (f"1\n{LATTICE}\nH 1 2 0\n", "no column theta.*extended XYZ"),
        ("2\n\nH 1 2 0\nHe 3 4 0\n", "plain XYZ file has no headings"),
        (xyz(ROWS, keys='Lattice="10 0 0 1 8 0 0 0 1"'), "tilted"),
        (xyz(ROWS, keys='Lattice="10 0 0 0 8"'), "nine numbers"),
        (xyz(ROWS, keys='Lattice="10 0 0 0 -8 0 0 0 1"'), "sides above 0"),
        (xyz(ROWS, "pos:R:3:velo:R:3", lambda rows: np.c_[rows, vectors(THETA), ZERO]), "three dimensions"),
        (xyz(ROWS, "pos:R:3:theta:R:1"), "line 3: .* has 4 values, not 5"),
        (dump_with("c_s[1] c_s[2] c_s[3] c_s[4]", X, ZERO, ZERO, Y), "no unit quaternion.*colname"),
        (dump_with("c_q[1] c_q[2] c_q[3] c_q[4]", ZERO, ZERO, vectors(THETA)), "three dimensions"),
        (dump_with("c_angle[1] c_angle[2]", vectors(THETA)), "no column theta.*colname"),
        (dump_with("i_phi", ZERO), "no column theta"),
        ("by hand\n\n1 atoms\n1 atom types\n0 5 xlo xhi\n0 5 ylo yhi\n\nAtoms\n\n1 1 2 2 0\n", "data file.*write_dump"),
    ],
    ids=lambda case: case if len(case) < 35 else "",
)
def test_a_file_that_gives_no_state_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        start(tmp_path, text, box=BOX)


@pytest.mark.parametrize(
    ("text", "name", "warning"),
    [
        (xyz(ROWS), "a.xyz", ""),
        (xyz(ROWS)[:-1], "a.xyz", "last number may be cut short"),
        (xyz(ROWS).replace("T T F", "T F F"), "a.xyz", "not periodic"),
        ("5\n\n" + lines(ROWS), "a.xyz", "read as theta, and not as z"),
        ("5\n\n" + lines(ROWS), "a.txt", ""),
        (dump_with("mux muy c_phi", vectors(THETA), X), "a", "c_phi differs"),
        (dump_with("mux muy c_phi", vectors(THETA), THETA), "a", ""),
        (dump_with("c_phi", THETA), "a", "c_phi .* is read as the heading"),
    ],
    ids=range(8),
)
def test_a_guess_is_told(tmp_path, capsys, text, name, warning):
    assert abs(wrapped(start(tmp_path, text, name, box=BOX).headings - THETA)).max() < 1e-6
    told = capsys.readouterr().err
    assert re.search(warning, told) and bool(told) == bool(warning)


@pytest.mark.parametrize(
    ("text", "species"),
    [
        *[(dump_with(f"mux muy {prefix}_species", vectors(THETA), SPECIES), SPECIES) for prefix in "cfvid"],
        (typed(dump(ROWS), np.add(SPECIES, 1)), SPECIES),
        (typed(dump(ROWS), [2, 10, 10, 2, 1]), [1, 9, 9, 1, 0]),
        (typed(dump(ROWS), "BAABA"), SPECIES),
        (typed(dump_with("mux muy i_species", vectors(THETA), SPECIES), [3] * 5), SPECIES),
        (dump(ROWS), DRAWN),
        (typed(xyz(ROWS), ["He", "H", "H", "He", "H"]), SPECIES),
        (typed(xyz(ROWS), np.add(SPECIES, 1)), SPECIES),
        (xyz(ROWS, "pos:R:2:theta:R:1:type:I:1", lambda rows: np.c_[rows, SPECIES]), SPECIES),
        (xyz(ROWS), DRAWN),
    ],
    ids=range(14),
)
def test_types_and_prefixed_columns_give_species(tmp_path, text, species):
    assert start(tmp_path, text, setup="species = 7").properties["species"].tolist() == species


@pytest.mark.parametrize(
    ("types", "ids", "logged", "species"),
    [
        ("AB", SPECIES, None, SPECIES),
        ("AB", ZERO, None, [0] * 5),
        ("A", ZERO, None, DRAWN),
        ("AB", SPECIES, X, list(X)),
    ],
)
def test_the_types_of_a_gsd_frame_give_species(types, ids, logged, species):
    frame = gsd_frame(ROWS)
    frame.particles.types, frame.particles.typeid = list(types), ids
    frame.log = {} if logged is None else {"particles/species": logged}
    assert Simulation(init=frame, eta=1, setup="species = 7").properties["species"].tolist() == species


@pytest.mark.slow
@pytest.mark.parametrize("form", ["xyz", "lammps/dump"])
def test_what_ovito_writes(tmp_path, form):
    data, io = pytest.importorskip("ovito.data"), pytest.importorskip("ovito.io")
    state = data.DataCollection()
    state.create_cell([[10, 0, 0, -5], [0, 8, 0, -4], [0, 0, 1, -0.5]], (True, True, False))
    particles = state.create_particles(count=5)
    particles.create_property("Position", data=np.c_[X - 5, Y - 4, ZERO])
    particles.create_property("Orientation", data=np.c_[ZERO, ZERO, np.sin(THETA / 2), np.cos(THETA / 2)])
    particles.create_property("Particle Type", data=np.add(SPECIES, 1))
    columns = ["Particle Type", *(f"Position.{k}" for k in "XYZ"), *(f"Orientation.{k}" for k in "XYZW")]
    io.export_file(state, str(tmp_path / "start"), form, columns=columns)
    read = Simulation(init=tmp_path / "start", eta=1, setup="species = 7")
    np.testing.assert_allclose(np.c_[read.positions, read.headings], ROWS, atol=1e-6)
    assert read.parameters["box"] == list(BOX) and read.properties["species"].tolist() == SPECIES
