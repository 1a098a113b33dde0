"""One step with the K nearest neighbours, or with walls, against brute force in whole numbers."""

import pickle

import numpy as np
import pytest
from geometries import COUNT, RULE, SETUP, assert_geometry_agrees
from oracle import random_rows
from scipy import stats
from support import ROOT, cli, refusal

from sppmpi import InputError, Kinetic, Simulation, sweep
from sppmpi.simulation.size import bytes_needed
from sppmpi.studies.plan import plan
from sppmpi.studies.study import make_study


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, COUNT, 20))
def test_seeded_geometries(first):
    for seed in range(first, first + 20):
        assert_geometry_agrees(seed)


@pytest.mark.slow
@pytest.mark.parametrize("search", [{"neighbours": "radius"}, {}], ids=["radius", "nearest"])
def test_seeded_geometries_in_three_dimensions(search, every=7):
    """tests/long/test_models.py takes every seed."""
    for seed in range(0, COUNT, every):
        assert_geometry_agrees(seed, dimension=3, **search)


def check_on_ranks(ranks, every):
    script = f"import sys; sys.path.insert(0, {str(ROOT / 'tests')!r}); from geometries import *\n"
    script += f"for seed in range({ranks}, COUNT, {every}): assert_geometry_agrees(seed, balance_every=seed % 2)\n"
    script += f"for seed in range({ranks}, COUNT, {every}):\n"
    script += "    search = {'neighbours': 'radius'} if seed % 4 < 2 else {}\n"
    script += "    assert_geometry_agrees(seed, 3, balance_every=seed % 2, **search)"
    cli(python=("-c", script), ranks=ranks, timeout=280)


@pytest.mark.slow
def test_they_agree_on_ranks_that_may_be_empty():
    """These seeds have every arrangement and every box. tests/long/test_models.py has more, and six ranks."""
    check_on_ranks(3, every=17)


def test_the_oracle_rejects_the_wrong_order_of_ties(monkeypatch):
    monkeypatch.setattr("geometries.TIES_GO_TO", -1)
    with pytest.raises(AssertionError):
        assert_geometry_agrees(2)


def test_a_tie_that_float64_cannot_see_and_one_that_it_invents():
    """3-4-5 with many digits is a true tie, and (a, 1) lies further than (a, 0) by a part in 10^28."""
    unit, far = (2**40 + 12345) * 2.0**-29, 2.0**18
    for others, expected in [([(3 * unit, 4 * unit), (5 * unit, 0)], 1), ([(far, 2.0**-29), (far, 0)], 2)]:
        for order, nearest in ((1, expected), (-1, 1)):
            rows = np.column_stack([[(0, 0), *others[::order]], [0, 0, 0]])
            simulation = Simulation(init=rows, box=10**6, neighbours=1, setup="seen = 0", rule="seen = sum(id_j)")
            assert simulation.run(1).properties["seen"][0] == nearest


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"neighbours": 20}, "needs more particles"),
        ({"neighbours": 65, "n": 100}, "64"),
        ({"neighbours": 0}, "neighbours = 0"),
        ({"neighbours": 2.5}, "whole"),
        ({"walls": "z"}, "closes z, but the dimension is 2"),
        ({"walls": "w"}, "x or y or z or xy"),
        ({"walls": True}, "x or y or z or xy"),
        ({"walls": "y", "setup": "y = y - 1"}, "beyond a wall"),
        ({"walls": "x", "init": random_rows(20, (5, 5)) - 2.5}, "beyond a wall"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        Simulation(**{"n": 20, "box": 5, "eta": 1} | given)


def test_a_start_on_the_far_wall_stays_there():
    rows = np.array([[5, 5, 0], [1, 1, 0.0]])
    assert Simulation(init=rows, box=5, eta=1, walls="y").positions[0] == pytest.approx([0, 5])
    assert Simulation(n=2, box=5, eta=1, walls="y", setup="y = Ly").positions[:, 1] == pytest.approx([5, 5])


def test_both_are_inherited_and_can_be_taken_back(capsys):
    first = Simulation(n=50, box=5, dynamics="continuous", gamma=1, diffusion=1, neighbours=3, walls="X")
    assert (Simulation(init=first).parameters["neighbours"], first.parameters["walls"]) == (3, "x")
    assert not {"neighbours", "walls"} & Simulation(init=first, neighbours="radius", walls="none").parameters.keys()
    Kinetic(init=first, grid=4)
    assert "neighbours and walls set, but the kinetic" in capsys.readouterr().err


@pytest.mark.slow
def test_a_theory_does_not_pass_over_them(tmp_path):
    (tmp_path / "run.toml").write_text('density = 2\nbox = 8\ngamma = 1\ndiffusion = 1\nsteps = 1\nwalls = "y"')
    assert "walls does not apply" in refusal("meanfield", tmp_path / "run.toml")
    assert "does not apply" in refusal("kinetic", tmp_path / "run.toml", "-o", tmp_path / "out")
    (tmp_path / "run.toml").write_text((tmp_path / "run.toml").read_text().replace('"y"', '"none"'))
    assert "order" in cli("meanfield", tmp_path / "run.toml").stdout


@pytest.mark.parametrize(("walls", "perimeter"), [("x", 2 * 8), ("xy", 2 * (8 + 20)), ("none", 0)])
def test_free_particles_stay_uniform_and_hit_the_walls_at_the_exact_rate(walls, perimeter):
    texts = {"setup": "hits = 0; last = theta", "rule": "hits = hits + (theta != last); last = theta"}
    simulation = Simulation(n=4000, box=(20, 8), speed=0.1, radius=0.5, walls=walls, seed=1, **texts).run(1001)
    hits = simulation.properties["hits"] / 1000
    assert hits.mean() == pytest.approx(0.1 * perimeter / (np.pi * 160), abs=4 * hits.std() / np.sqrt(4000))
    counts = np.histogram2d(*simulation.positions.T, (10, 8), [(0, 20), (0, 8)])[0]
    assert stats.chisquare(counts.ravel()).pvalue > 1e-3


def test_a_straggler_keeps_its_neighbours():
    """A flock leaves one particle behind, whose neighbours get ever further away."""
    rows = np.vstack([random_rows(30, (2, 2)) * (1, 1, 0), [1, 1, np.pi]])
    simulation = Simulation(init=rows, box=300, neighbours=2, rule=RULE, setup=SETUP).run(200)
    assert simulation.properties["far"][-1] > 190 and (simulation.properties["number"] == 2).all()


@pytest.mark.slow
def test_a_pickled_simulation_goes_on_in_another_process(tmp_path):
    simulation = Simulation(n=500, density=2, eta=1, neighbours=6).run(5)
    (tmp_path / "kept").write_bytes(pickle.dumps(simulation))
    script = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).run(5).state_hash)"
    assert cli(tmp_path / "kept", python=("-c", script)).stdout.strip() == simulation.run(5).state_hash


def test_a_thin_strip_needs_room_for_its_questions():
    square, strip = (
        {"n": 4e5, "density": 2, "radius": 1, "neighbours": 64, "box": box} for box in ((447, 447), (5e4, 4))
    )
    assert bytes_needed(square, 1)[0] < 0.3e9 < 1.3e9 < bytes_needed(strip, 1)[0]  # as measured


@pytest.mark.slow
def test_what_cannot_be_meant_gets_a_warning(tmp_path, capsys):
    Simulation(model="abp", n=50, density=1, neighbours=3)
    sweep(
        {"kind": "meanfield", "neighbours": 4, "gamma": 1, "diffusion": 1, "vary": {"density": [1, 2]}}, tmp_path / "s"
    )
    assert "a repulsion attracts" in (warnings := capsys.readouterr().err) and "does not depend on density" in warnings


def test_a_sweeps_formula_may_use_the_number_of_neighbours():
    study = {"kind": "particles", "n": "20 * neighbours", "box": 5, "eta": 1, "steps": 20}
    assert [point.parameters["n"] for point in plan(make_study(study | {"vary": {"neighbours": [1, 3]}}, {}))] == [
        20,
        60,
    ]
    with pytest.raises(InputError, match="neighbours, which has not been given"):
        plan(make_study(study, {"neighbours": "radius"}))
