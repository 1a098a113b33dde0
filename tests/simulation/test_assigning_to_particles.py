"""An assignment to the particles' state is refused or warned of, and a copy stays the user's own."""

import copy
import pickle

import numpy as np
import pytest
from support import cli

from sppmpi import InputError, Simulation

MODEL = {"n": 20, "box": 4, "eta": 1, "seed": 1, "setup": "p = 1"}


@pytest.mark.parametrize(
    "change",
    [
        lambda simulation: setattr(simulation, "p", 2),
        lambda simulation: setattr(simulation, "p", np.arange(20)),
        lambda simulation: simulation.set(p=2),
        lambda simulation: simulation.run(2, lambda now: setattr(now, "p", 2), 1),
    ],
)
def test_assigning_to_a_property_is_refused_with_advice_that_works(change):
    with pytest.raises(InputError, match=r"init=sim.gather\(\).to_pandas\(\).assign"):
        change(simulation := Simulation(**MODEL))
    assert (Simulation(**MODEL, init=simulation.gather().to_pandas().assign(p=2)).properties["p"] == 2).all()


@pytest.mark.parametrize("in_a_callback", [False, True])
@pytest.mark.parametrize(
    "statement",
    [
        "sim.positions[:] = 0",
        "sim.positions[:, 0][3] += 1",
        "sim.held = sim.headings; np.negative(sim.held, out=sim.held)",
        "sim.properties['p'][:] = 2",
        "sim.properties['p'] = 2",
        "sim.properties['p'] *= 2",
        "sim.properties.update(p=2)",
        "sim.properties = {'p': 2}",
        "sim.theta = np.zeros(20)",
    ],
)
def test_writing_into_a_copy_is_warned_of_once(statement, in_a_callback, capsys):
    def change(sim):
        exec(statement, {"sim": sim, "np": np})

    simulation = Simulation(**MODEL)
    if not in_a_callback:
        change(simulation)
    simulation.run(3, change if in_a_callback else None, 1)
    assert capsys.readouterr().err.count("to change particles") == 1
    assert simulation.state_hash == Simulation(**MODEL).run(3).state_hash


def test_looking_for_the_change_brings_the_warning(capsys):
    simulation = Simulation(**MODEL)
    simulation.properties["p"][0] = 2
    assert simulation.properties["p"][0] == 1 and "changed no particle" in capsys.readouterr().err


def test_own_use_is_quiet(capsys):
    simulation = Simulation(**MODEL)
    before, mine = simulation.positions, simulation.headings.copy()
    mine += 1
    simulation.properties["mine"] = mine
    simulation.p, simulation.x = simulation.properties["p"], "a label"
    for twin in (copy.deepcopy(simulation), pickle.loads(pickle.dumps(simulation))):
        assert twin.run(1).positions.shape == (20, 2)
    before -= simulation.run(1).positions
    last = simulation.run(1).positions
    last -= last.mean(axis=0)
    assert type(last) is np.ndarray and abs(last.mean()) < 1e-12 and not capsys.readouterr().err


@pytest.mark.slow
def test_a_change_on_one_rank_alone_is_noticed():
    program = f"""
import sppmpi
sim = sppmpi.Simulation(**{MODEL})
if sim._team.rank == 1:
    sim.headings[:] = 0
sim.run(1)
if sim._team.rank == 1:
    sim.p = 2
try:
    sim.run(1)
except sppmpi.InputError:
    print("refused")
"""
    result = cli(python=("-c", program), ranks=2, timeout=100)
    assert result.stderr.count("changed no particle") == 1 and result.stdout.count("refused") == 2
