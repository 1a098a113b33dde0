import pytest
from support import cli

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
            print(*line)
"""
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2"}


def fingerprints(pytestconfig, ranks=1, **env):
    env["PYTHONPATH"] = str(pytestconfig.rootpath / "tests")
    return cli(python=("-c", EVERY_MODEL), ranks=ranks, env=env).stdout.splitlines()


@pytest.fixture(scope="module")
def on_one_rank(pytestconfig):
    lines = fingerprints(pytestconfig)
    assert len(set(lines)) == 24
    return lines


@pytest.mark.parametrize("ranks", [2, 3, 4, 6])
def test_any_number_of_ranks(pytestconfig, on_one_rank, ranks):
    assert fingerprints(pytestconfig, ranks) == on_one_rank


def test_a_generic_cpu(pytestconfig, on_one_rank):
    assert fingerprints(pytestconfig, NUMBA_CPU_NAME="generic") == on_one_rank


def test_avx2(pytestconfig, on_one_rank):
    from sppmpi.kernels.compiler import cpu_features

    if "avx2" not in cpu_features():
        pytest.skip("this CPU has no AVX2")
    assert fingerprints(pytestconfig, **AVX2) == on_one_rank
