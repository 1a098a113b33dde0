import pytest
from support import ROOT, cli, other_width

EVERY_MODEL = """
import hashlib, sppmpi, support
from mpi4py import MPI
for model in support.MODELS:
    for speed, steps in ((0.5, 1000), (31.7, 20)):
        s = sppmpi.Simulation(n=600, box=(21.3, 13.9), seed=2**64 - 5, observe_every=10, speed=speed, **model)
        s.run(steps)
        names = ("polar_order", "nematic_order", "s_lc", "angular_distribution")
        line = s.state_hash, hashlib.sha256(b"".join(s.series(name).value.tobytes() for name in names)).hexdigest()
        if MPI.COMM_WORLD.rank == 0:
            print(support.model_name(model), speed, *line)
"""
RELEASED = (ROOT / "tests/data/fingerprints.txt").read_text().splitlines()[1:]


def fingerprints(ranks=1, **env):
    return cli(
        python=("-c", EVERY_MODEL), ranks=ranks, env=env | {"PYTHONPATH": str(ROOT / "tests")}
    ).stdout.splitlines()


@pytest.mark.parametrize("ranks", [1, 2, 3, 4, 6])
@pytest.mark.slow
def test_any_number_of_ranks_gives_the_released_bits(ranks):
    assert len(RELEASED) == 24 and fingerprints(ranks) == RELEASED


@pytest.mark.slow
def test_a_generic_cpu():
    assert fingerprints(NUMBA_CPU_NAME="generic") == RELEASED


@pytest.mark.slow
def test_vectors_of_the_other_width():
    assert fingerprints(**other_width()) == RELEASED
