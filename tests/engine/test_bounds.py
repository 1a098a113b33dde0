"""Awkward cases for the engine's arrays. scripts/test.sh runs them once more with SPPMPI_CHECK_BOUNDS=1."""

import os

import numpy as np
import pytest
from support import cli

from sppmpi.engine.compiling.kernel import kernel

pytestmark = pytest.mark.slow
SCRIPT = """
import sppmpi
from mpi4py import MPI
clump = "x = where(id < 5, x, x / 9); y = where(id < 5, y, y / 9); p = id"
for neighbours in ("radius", 6):
    for case in ({"n": 8, "box": 2}, {"n": 3000, "box": (40, 30), "speed": 3}):
        given = case | dict(neighbours=neighbours, setup=clump, eta=1, seed=1, unwrapped=case["n"] > 8, balance_every=3)
        given |= dict(observe_every=2, cluster_every=4, correlation_every=4, measure="m = mean(sum(p_j * r))")
        alone, split = (sppmpi.Simulation(comm=comm, **given).run(12) for comm in (MPI.COMM_SELF, None))
        assert alone.state_hash == split.state_hash and alone.fields().density.sum() == split.fields().density.sum()
print("same")
"""


def test_a_clump_that_spreads_over_three_ranks():
    assert cli(python=("-c", SCRIPT), ranks=3).stdout.count("same") == 3


@kernel
def third(values):
    return values[2]


def test_the_setting_turns_the_checks_on():
    if os.environ.get("SPPMPI_CHECK_BOUNDS"):
        with pytest.raises(IndexError):
            third(np.arange(3)[:2])
    else:
        assert third(np.arange(3)[:2]) == 2
