"""A picture of a simulation shows it as it is now."""

import numpy as np
import pytest
from support import assert_same_results, cli

import sppmpi

pytestmark = pytest.mark.slow
SMALL = {"n": 100, "box": 7, "eta": 1, "seed": 1, "observe_every": 5, "setup": "p = x"}


@pytest.mark.parametrize("stored", [{}, {"snapshot_every": 20, "field_every": 15}])
def test_in_a_callback_and_without_changing_the_result(tmp_path, capsys, stored):
    seen = []

    def look(now):
        snapshot, density, coloured = (
            sppmpi.figure(now, name).axes[0] for name in ("snapshot", "density", "property-p")
        )
        np.testing.assert_array_equal(snapshot.collections[0].get_offsets(), now.positions)
        np.testing.assert_array_equal(density.images[0].get_array(), now.fields().density)
        assert snapshot.get_title() == density.get_title() == coloured.get_title()
        seen.append((snapshot.get_title(), sppmpi.open(now).series("s_lc").step[-1]))

    sppmpi.Simulation(**SMALL | stored, output=tmp_path / "drawn").run(20).run(20, look, 10)
    assert seen == [("t = 30", 30), ("t = 40", 40)] and not capsys.readouterr().err
    sppmpi.Simulation(**SMALL | stored, output=tmp_path / "plain").run(40)
    assert_same_results(tmp_path / "drawn", tmp_path / "plain")


def test_of_the_kinetic_equation_and_of_a_chosen_frame(tmp_path):
    titles = []
    field = sppmpi.Kinetic(box=4, grid=4, density=1, gamma=1, diffusion=2, dt=0.05, output=tmp_path / "k").run(2)
    field.run(
        2, lambda now: titles.extend(sppmpi.figure(now, "density", frame=k).axes[0].get_title() for k in (None, 0)), 3
    )
    assert titles == ["t = 0.15", "t = 0.1"]


ON_ONE_RANK = """
import sys, sppmpi
from mpi4py import MPI
def look(now):
    if MPI.COMM_WORLD.rank == 0:
        print(sppmpi.figure(now, "snapshot").axes[0].get_title())
sppmpi.Simulation(n=50, box=6, eta=1, snapshot_every=20, output=sys.argv[1]).run(30, look, 10)
"""


def test_several_ranks_say_when_it_is_an_older_one(tmp_path):
    result = cli(tmp_path / "run", python=("-c", ON_ONE_RANK), ranks=2)
    assert result.stdout.splitlines() == ["t = 0", "t = 20", "t = 20"]
    assert [f"not that of step {step}" in result.stderr for step in (10, 20, 30)] == [True, False, True]
