"""Three dimensions on any ranks and at both widths, with balancing, and through a resume."""

import pytest
from support import ROOT, cli, other_width

pytestmark = pytest.mark.slow
SCRIPT = """
import hashlib, pathlib, sys, sppmpi
from mpi4py import MPI

cases = {
    "cap": {"eta": 2, "cluster_every": 20},
    "vectorial": {"eta": 0.4, "noise": "vectorial", "alignment": "nematic", "walls": "xz", "move": "new"},
    "continuous": {"dynamics": "continuous", "gamma": 0.5, "diffusion": "0.1 + t", "alignment": "LC", "speed": 300},
    "clump": {"neighbours": 6, "eta": 0.5, "box": 300, "setup": "position = position / where(id < 4, 1, 60)"},
    "formula": {"model": "abp", "walls": "y", "measure": "drift = mean(velocity)", "dt": 0.01},
}
world, folder = MPI.COMM_WORLD, sys.argv[1:] and pathlib.Path(sys.argv[1])
for name, case in cases.items():
    parameters = dict(n=900, box=(9.3, 8.1, 8.9), dimension=3, seed=7, observe_every=10) | case
    parameters |= dict(balance_every=7, balance_threshold=1)
    if folder:
        sppmpi.Simulation(output=folder / name, **parameters).run(33)
        sim = sppmpi.Simulation.resume(folder / name).run(27)
    else:
        sim = sppmpi.Simulation(**parameters).run(60)
    names = ["polar_order", *sorted({"drift", "cluster_counts"} & {*sim._system.observed_names})]
    arrays = [*(sim.series(one).value for one in names), sim.fields().nematic]
    line = sim.state_hash, hashlib.sha256(b"".join(one.tobytes() for one in arrays)).hexdigest()[:32]
    if world.rank == 0:
        print(name, *line)
"""


def fingerprints(*folder, ranks=1, **env):
    return cli(*folder, python=("-c", SCRIPT), ranks=ranks, env=env, timeout=280).stdout.splitlines()


def pinned():
    return (ROOT / "tests/data/three-dimensions-fingerprints.txt").read_text().splitlines()


@pytest.mark.parametrize("ranks", [1, 3, 4, 8])
def test_any_number_of_ranks(ranks):
    assert len(pinned()) == 5 and fingerprints(ranks=ranks) == pinned()


def test_two_ranks_after_a_resume(tmp_path):
    assert fingerprints(tmp_path, ranks=2) == pinned()


def test_vectors_of_the_other_width():
    assert fingerprints(**other_width()) == pinned()
