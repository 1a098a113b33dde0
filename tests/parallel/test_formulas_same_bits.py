"""Formulas on any ranks and CPUs, with balancing, and through a resume with run.h5 lost."""

import functools

import pytest
from support import ROOT, cli, other_width

pytestmark = pytest.mark.slow
SCRIPT = """
import hashlib, pathlib, sys, sppmpi
from mpi4py import MPI
from sppmpi.parameters import shipped

cases = {name: {"model": name, "speed": "0.7 + 0.3 * sin(t)"} for name in shipped.names()}
cases["changing"] = {
    "setup": "x = x * x / Lx; y = y / 2; clock = uniform(); mass = exp(normal())",
    "rule": "local = sum(mass_j * r) / (1 + count); clock = (clock + J * local + sum(sin(clock_j - clock))) % 7;"
    "turn = sum(local * dx * (id_j > id)) + normal(); vx = speed * cos(clock) + uniform() * 3",
    "measure": "level = mean(clock); scatter = mean((clock - level)**2 + sum(dy) * normal())",
    "constants": {"J": "1 + t / 100"},
}
cases["built-in"] = {"eta": "1 + t / 100", "setup": "x = x / 3; tag = normal()", "measure": "m = total(tag * count)"}

def steer(sim):
    sim.record(seen=[sim.polar_order, sim.step])
    if sim.step in (60, 80, 140):
        sim.set(speed=sim.polar_order + (sim.step == 80) * 9)

world, folder = MPI.COMM_WORLD, sys.argv[1:] and pathlib.Path(sys.argv[1])
for name, case in cases.items():
    parameters = dict(n=600, box=(21.3, 13.9), seed=7, observe_every=10, balance_every=7, balance_threshold=1, **case)
    if folder:
        sppmpi.Simulation(output=folder / name, snapshot_every=30, **parameters).run(80, steer, 20)
        world.Barrier()
        if world.rank == 0:
            (folder / name / "run.h5").unlink()
        world.Barrier()
        sim = sppmpi.Simulation.resume(folder / name).run(120, steer, 20)
    else:
        sim = sppmpi.Simulation(**parameters).run(200, steer, 20)
    measures = [one for one in sim._system.observed_names if one[0] != "_"]
    names = ["polar_order", "angular_distribution", "seen", *measures]
    line = sim.state_hash, hashlib.sha256(b"".join(sim.series(one).value.tobytes() for one in names)).hexdigest()[:32]
    if world.rank == 0:
        print(name, *line)
"""


def fingerprints(*folder, ranks=1, **env):
    return cli(*folder, python=("-c", SCRIPT), ranks=ranks, env=env, timeout=280).stdout.splitlines()


@functools.cache
def pinned():
    return (ROOT / "tests/data/formula-fingerprints.txt").read_text().splitlines()


@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_any_number_of_ranks(ranks):
    assert len(pinned()) == 11 and fingerprints(ranks=ranks) == pinned()


@pytest.mark.parametrize("ranks", [1, 3])
def test_after_a_resume_that_rebuilds_the_results(ranks, tmp_path):
    assert fingerprints(tmp_path, ranks=ranks) == pinned()


def test_a_generic_cpu():
    assert fingerprints(NUMBA_CPU_NAME="generic") == pinned()


def test_vectors_of_the_other_width():
    assert fingerprints(**other_width()) == pinned()
