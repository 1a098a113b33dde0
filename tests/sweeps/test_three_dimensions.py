"""Sweeps in three dimensions, and the names that those have taken from users."""

import json

import numpy as np
import pytest
from support import cli_json, refusal

import sppmpi
from sppmpi import InputError, Simulation
from sppmpi.analysis.finite_size.roles import controls_of, model_follows_size, size_of
from sppmpi.parameters.wording import model_in_words
from sppmpi.plots.sweeps import caption
from sppmpi.studies.plan import Plan, plan
from sppmpi.studies.study import Study, make_study

BASE = {"kind": "particles", "density": 2, "eta": 1, "steps": 20}
CUBES = BASE | {"dimension": 3, "vary": {"box": [3, 4]}}


def planned(study):
    """Give the points, which must also follow from the study as a folder stores it."""
    study = make_study({name: value for name, value in study.items() if value is not None}, {})
    points, stored = list(plan(study)), Study.described_by(json.loads(json.dumps(study.description())))
    assert [point.key for point in Plan(stored)] == [point.key for point in points]
    return points


@pytest.mark.parametrize(
    "spelling",
    [
        {"vary": {"box": [3, [4, 4, 4]]}},
        {"cases": [{"box": [3, 3, 3]}, {"box": 4}]},
        {"dimension": 3, "cases": [{"box": 3}, {"box": 4}]},
        {"dimension": 3, "vary": {"n": [54, 128]}},
        {"dimension": 3, "box": "L+1", "vary": {"L": [2, 3]}},
        {"box": ["Lz", "Lz", "Lz"], "vary": {"Lz": [3, 4]}},
    ],
    ids=str,
)
def test_every_spelling_of_a_cube_gives_the_same_run(spelling):
    for found, cube in zip(planned(BASE | spelling), planned(CUBES), strict=True):
        assert found.parameters.items() >= cube.parameters.items()
    assert list(found.parameters["box"]) == [4, 4, 4] and found.parameters["n"] == 128


def test_arithmetic_knows_three_sides():
    point = planned(BASE | {"box": [3, 4, 5], "steps": "100 * Lz + 10 * Ly + Lx + n", "field_bins": "Lz"})[0]
    assert point.parameters["steps"] == 543 + 120 and point.parameters["field_bins"] == (5, 5, 5)
    assert planned(BASE | {"dimension": 3, "n": 250, "steps": "10 * box"})[0].parameters["steps"] == 50
    assert planned(BASE | {"box": "L+1", "vary": {"L": [3]}})[0].parameters["n"] == 32  # three letters, and two sides


def test_stating_two_dimensions_changes_no_point():
    assert planned(CUBES | {"dimension": 2}) == planned(CUBES | {"dimension": None})


def test_a_shipped_model_takes_its_form_in_three_dimensions():
    point = planned(BASE | {"eta": None, "model": "abp", "vary": {"box": [[4, 5, 6]]}})[0]
    assert point.parameters["rule"] == sppmpi.parameters.shipped.options("abp", 3)["rule"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dimension": None, "vary": {"box": [4], "dimension": [2, 3]}}, "dimension cannot be varied"),
        ({"dimension": None, "cases": [{"dimension": 2}, {"dimension": 3}]}, "dimension cannot be varied"),
        ({"dimension": None, "vary": {"box": [[4, 4], [4, 4, 4]]}}, "box has 2 sides, but the dimension is 3"),
        ({"dimension": 2, "vary": {"box": [[4, 4, 4]]}}, "box has 3 sides, but the dimension is 2"),
        ({"vary": {"box": [4, [4, 4, 4]]}}, "has a value twice"),
        ({"field_bins": [2, 2]}, "field_bins has 2 numbers"),
        ({"angle_bins": 8}, "angle_bins is for the angle theta"),
        ({"eta": None, "model": "chiral"}, "no form in three dimensions"),
        ({"steps": "box", "vary": {"box": [[4, 4, 5]]}}, "not a cube.* Lx, Ly or Lz"),
        ({"dimension": None, "steps": "Lz"}, "Lz.*needs dimension = 3"),
        ({"measure": "box_z = mean(z)"}, "a column box_z already"),
        ({"measure": "dimension = mean(z)"}, "a column dimension already"),
    ],
)
def test_what_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        sppmpi.sweep({name: value for name, value in (CUBES | changes).items() if value is not None}, tmp_path / "s")
    assert not (tmp_path / "s").exists()


@pytest.mark.slow
def test_a_sweep_goes_on_and_its_rows_repeat_as_runs(tmp_path):
    study = BASE | {"dimension": 3, "eta": "Lz / 4", "field_bins": 2, "field_every": 10, "vary": {"box": [4]}}
    sppmpi.sweep(study, tmp_path / "s")
    sppmpi.sweep(study | {"steps": 40, "vary": {"box": [4, [3, 3, "3*3-1"]]}}, tmp_path / "s")
    sweep = sppmpi.open(tmp_path / "s")
    table = sweep.table
    assert sweep.dimension == 3 and sweep.axes["box"] == ["4 x 4 x 4", "3 x 3 x 8"]
    assert table["box_z"].tolist() == [4, 8] and table["eta"].tolist() == [1, 2]
    assert sweep.common.items() >= {"dimension": 3, "field_bins_z": 2, "angle_bins": 0}.items()
    for row, box in enumerate([(4, 4, 4), (3, 3, 8)]):
        run = Simulation(box=box, density=2, eta=table["eta"][row], seed=table["seed"][row]).run(40)
        assert run.state_hash == table["state_hash"][row]
    assert sppmpi.analyze(sweep).tables["points"]["size"] == pytest.approx([4, 72 ** (1 / 3)])
    assert model_follows_size(sweep) and "three dimensions" in caption(sweep)
    with pytest.raises(InputError, match="the fixed parameter dimension was 3"):
        sppmpi.sweep(study | {"dimension": 2, "eta": 1}, tmp_path / "s")


@pytest.mark.slow
def test_a_point_without_a_folder_goes_on_from_its_log(tmp_path):
    sppmpi.sweep(CUBES, tmp_path / "s")
    longer, whole = (sppmpi.sweep(CUBES | {"steps": 40}, tmp_path / name).table for name in ("s", "whole"))
    assert longer["state_hash"].tolist() == whole["state_hash"].tolist()
    assert longer["s_lc"].tolist() == whole["nematic_order"].tolist()
    sweep = sppmpi.open(tmp_path / "s")
    np.testing.assert_array_equal(sweep.series(0, "s_lc"), sweep.series(0, "nematic_order"))


@pytest.mark.slow
def test_a_start_in_three_dimensions_is_tiled(tmp_path):
    Simulation(box=(3, 4, 5), n=60, eta=1, seed=1, steps=2, output=tmp_path / "run").run()
    study = {"kind": "particles", "init": str(tmp_path / "run"), "steps": 20, "vary": {"tile": [1, 2]}}
    with pytest.raises(InputError, match="the sweep needs dimension = 3"):
        sppmpi.sweep(study, tmp_path / "s")
    table = sppmpi.sweep(study | {"dimension": 3}, tmp_path / "s").table
    assert [table[name].tolist() for name in ("tile_z", "box_z", "n")] == [[1, 2], [5, 10], [60, 480]]


def test_a_caption_has_every_side_and_wall():
    words = model_in_words({"box": (5, 5, 7), "walls": "xz"})
    assert words == "three dimensions, walls in x and z, L = 5 × 5 × 7"


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["--box 4 4 4", "--box 4 --dimension 3", "--n 128 --dimension 3"])
def test_the_flags(tmp_path, flags):
    found = cli_json(f"run {flags} --density 2 --eta 1 --steps 3 --seed 1 -o", tmp_path / "run")
    assert found["state_hash"] == Simulation(box=(4, 4, 4), n=128, eta=1, seed=1).run(3).state_hash


def test_the_kinetic_equation_does_not_pass_over_the_dimension(tmp_path):
    text = "dimension = 3\nbox = 8\ndensity = 2\ngamma = 1\ndiffusion = 1\nsteps = 1\n"
    (tmp_path / "run.toml").write_text(text)
    assert "dimension" in refusal("kinetic", tmp_path / "run.toml", "-o", tmp_path / "out")


@pytest.mark.slow
def test_the_attributes_of_a_simulation():
    simulation = Simulation(box=(4, 4, 4), n=20, eta="Lz / 2")
    assert (simulation.dimension, simulation.eta) == (3, 2)
    simulation.box, simulation.dimension = 4, 3  # as they are
    with pytest.raises(InputError, match="dimension cannot be changed"):
        simulation.set(dimension=2)
    plane = Simulation(box=4, n=20, eta=1)
    assert plane.dimension == 2
    plane.dimension, plane.parameters["dimension"] = "a label", 3
    assert plane.run(1).dimension == "a label"


NAMES = ("dimension", "box_z", "Lz", "z")


def with_own_name(name):
    """Give sweeps in the plane that use the name as a varied, a fixed and a helper constant, and as a measure."""
    plane = BASE | {"box": 4}
    return [
        plane | {"eta": f"{name} / 2 + t / 100", "vary": {name: [1.5, 3]}},
        plane | {"eta": f"{name} / 2", "constants": {name: 3}},
        plane | {"box": f"2 * {name}", "steps": f"10 * {name} + n", "vary": {name: [1.5, 3]}},
        plane | {"box": f"2 * {name}", "constants": {name: 3}},
        plane | {"eta": f"{name} / 2", "cases": [{"constants": {name: 3}}, {name: 1}]},
        plane | {"measure": f"{name} = mean(3 + 0 * x)"},
    ]


def test_a_users_own_name_keeps_its_keys_and_seeds():
    """The sums are those of the release that had only two dimensions."""
    points = [point for name in NAMES for study in with_own_name(name) for point in planned(study)]
    assert sum(int(point.key, 16) for point in points) == 1584225520306687910846162992516
    assert sum(point.parameters["seed"] for point in points) == 167174386639655034672


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_users_own_name_wins_in_a_sweep(tmp_path, name):
    sweeps = [sppmpi.sweep(study, tmp_path / str(k)) for k, study in enumerate(with_own_name(name))]
    for sweep in sweeps:
        assert sweep.dimension == 2 and not sweep.shortfall and "three" not in caption(sweep) + repr(sweep)
        assert sweep.table.keys() & {*NAMES} <= {name}
        assert sppmpi.analyze(sweep).tables["points"]["size"] == sweep.table["box"].tolist()
    varied, fixed, helper, _, cases, measured = sweeps
    assert controls_of(varied) == [name] and size_of(helper) == name
    assert (fixed.table["eta"].tolist(), cases.table["eta"].tolist()) == ([1.5], [1.5, 0.5])
    assert helper.table["n"].tolist() == [18, 72] and name not in measured.common


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_users_own_name_wins_in_a_run(tmp_path, name):
    runs = [Simulation(box=4, n=20, eta=f"{one} / 2", constants={one: 3}, seed=1).run(2) for one in (name, "k")]
    flags = f"run --box 4 --n 20 --eta {name}/2 --set {name}=3 --seed 1 --steps 2 -o"
    assert cli_json(flags, tmp_path / "run")["state_hash"] == runs[1].state_hash
    for run, one in zip(runs, (name, "k"), strict=True):
        run.set(**{one: 1})
        setattr(run.run(2), one, 2.5)
        assert (getattr(run.run(2), one), run.eta) == (2.5, 1.25)
    assert np.array_equal(runs[0].positions, runs[1].positions)
