"""The memory that a run takes, against what the check before the run expects."""

import pytest
from support import cli

SCRIPT = r"""
import re, sys, sppmpi
from sppmpi.simulation.size import bytes_needed

def peak_and_estimate(n):
    simulation = sppmpi.Simulation(n=n, density=2, eta=5, seed=1, unwrapped=sys.argv[1] == "unwrapped").run(2)
    peak = 1024 * int(re.search(r"VmHWM:\s*(\d+)", open("/proc/self/status").read())[1])
    return peak, bytes_needed(simulation.parameters, 1)[0]

print(*(large - small for small, large in zip(peak_and_estimate(1000), peak_and_estimate(10**7))))
"""


@pytest.mark.slow
@pytest.mark.parametrize("positions", ["wrapped", "unwrapped"])
def test_a_run_takes_a_little_less_than_is_expected(positions):
    taken, expected = map(float, cli(positions, python=("-c", SCRIPT)).stdout.split())
    assert 0.8 * expected < taken < expected
