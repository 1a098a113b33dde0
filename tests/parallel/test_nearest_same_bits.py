"""The K nearest neighbours and walls, on any ranks and CPUs, with balancing, and through a resume."""

import json

import pytest
from support import ROOT, cli, other_width

pytestmark = pytest.mark.slow
SCRIPT = """
import hashlib, pathlib, sys, sppmpi
from mpi4py import MPI

MEASURED = {"unwrapped": True, "msd_every": 20, "cluster_every": 30, "correlation_every": 40}
cases = {
    "flock": {"neighbours": 6, "eta": 1, **MEASURED},
    "channel": {"walls": "y", "eta": 1.5, "move": "new", **MEASURED},
    "cell": {"neighbours": 2, "walls": "xy", "eta": 0.4, "alignment": "nematic", "speed": "0.1 + t / 4"},
    "clump": {"neighbours": 6, "eta": 0.3, "box": 900, "setup": "x = where(id < 4, x, x / 300); y = y / 300"},
    "formula": {"neighbours": 6, "walls": "x", "model": "abp", "measure": "gap = mean(sum(r))"},
}
world, folder = MPI.COMM_WORLD, sys.argv[1:] and pathlib.Path(sys.argv[1])
for name, case in cases.items():
    parameters = dict(n=900, box=(27.3, 15.9), seed=7, observe_every=10, balance_every=7, balance_threshold=1) | case
    if folder:
        sppmpi.Simulation(output=folder / name, **parameters).run(83)
        sim = sppmpi.Simulation.resume(folder / name).run(117)
    else:
        sim = sppmpi.Simulation(**parameters).run(200)
    names = ["polar_order", "angular_distribution", *sorted({"gap", "cluster_counts"} & {*sim._system.observed_names})]
    line = sim.state_hash, hashlib.sha256(b"".join(sim.series(one).value.tobytes() for one in names)).hexdigest()[:32]
    if world.rank == 0:
        print(name, *line)
"""
TRAFFIC = """
import json, numpy as np, sppmpi
from mpi4py import MPI
report = {}
for name, strays in {"even": "x = x", "strays": "x = where(id < 8, x, x / 4)"}.items():
    sim = sppmpi.Simulation(n=40000, box=(1600, 40), neighbours=6, eta=5, seed=1, setup=strays, balance_every=0).run(3)
    traffic = sim._system.domain.mpi.traffic
    before = traffic.copy()
    sim.run(20)
    report[name] = [MPI.COMM_WORLD.allreduce(one, MPI.MAX) / 20 for one in (traffic - before)[::-1].tolist()]
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(report))
"""


def fingerprints(*folder, ranks=1, **env):
    return cli(*folder, python=("-c", SCRIPT), ranks=ranks, env=env, timeout=280).stdout.splitlines()


def pinned():
    return (ROOT / "tests/data/nearest-fingerprints.txt").read_text().splitlines()


@pytest.mark.parametrize("ranks", [1, 2, 3, 4, 6])
def test_any_number_of_ranks(ranks):
    assert len(pinned()) == 5 and fingerprints(ranks=ranks) == pinned()


def test_after_a_resume(tmp_path):
    assert fingerprints(tmp_path, ranks=2) == pinned()


def test_a_generic_cpu():
    assert fingerprints(NUMBA_CPU_NAME="generic") == pinned()


def test_vectors_of_the_other_width():
    assert fingerprints(**other_width()) == pinned()


def test_the_halo_grows_only_where_it_must():
    """Eight ranks in a row, of which six have next to nobody in the second case."""
    report = json.loads(cli(python=("-c", TRAFFIC), ranks=8, timeout=280).stdout)
    assert report["even"][1] < 6.01 < report["strays"][1]
    assert max(report["even"][0], report["strays"][0]) < 32 * 40000 / 50
