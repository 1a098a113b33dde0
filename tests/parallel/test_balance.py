import json
import math

import numpy as np
import pytest
from support import cli

from sppmpi.engine.state.box import Box
from sppmpi.engine.state.partition import Partition
from sppmpi.engine.state.units import RADIUS

# The work is counted again by a k-d tree, on the rectangles that the balancer chose.
SHAPES = """
import json, numpy as np, sppmpi
from mpi4py import MPI
from scipy.spatial import cKDTree
random, n, side = np.random.default_rng(1), 12000, 120
along, across, angle = random.uniform(0, side, n), random.uniform(0, 10, n), random.uniform(0, 2 * np.pi, n)
distance = 5 * np.sqrt(random.random(n))
shapes = {
    "band": (20 + across, along),
    "diagonal": ((along + across) % side, along),
    "clump": (25 + distance * np.cos(angle), 35 + distance * np.sin(angle)),
}
report = {}
for name, (x, y) in shapes.items():
    common = dict(init=np.column_stack([x, y, 0 * x]), box=side, eta=1, seed=1, speed=0.1)
    fixed = sppmpi.Simulation(balance_every=0, **common).run(100)
    balanced = sppmpi.Simulation(balance_every=100, **common).run(100)
    position = balanced.gather().position
    pairs = cKDTree(position, boxsize=side).query_ball_point(position[balanced.ids], 1, return_length=True)
    work = MPI.COMM_WORLD.allgather(int((40 + pairs).sum()))
    same_bits = fixed.state_hash == balanced.state_hash
    report[name] = [fixed.imbalance, balanced.imbalance, max(work) / np.mean(work), same_bits]
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(report))
"""


@pytest.mark.parametrize("ranks", [4, 6])
@pytest.mark.slow
def test_bands_and_a_clump_are_balanced_with_the_same_bits(ranks):
    report = json.loads(cli(python=("-c", SHAPES), ranks=ranks).stdout)
    print(report)
    assert len(report) == 3
    for before, after, recounted, same_bits in report.values():
        assert before > 1.5 and after <= 1.25 and recounted <= 1.25 and same_bits


@pytest.mark.parametrize(("sides", "neighbours"), [((301, 123), 10), ((301, 123, 77), 30)])
@pytest.mark.parametrize("ranks", [1, 2, 7, 13, 64, 997])
def test_rectangles_tile_the_box_and_neighbours_are_mutual(ranks, sides, neighbours):
    box = Box(tuple(side + 17 / RADIUS for side in sides))
    partition = Partition(box, ranks)
    volumes = [math.prod(lengths) for lengths in np.diff(partition.rectangles, axis=1)[:, 0].tolist()]
    assert sum(volumes) == math.prod(box.size) and max(volumes) < 1.001 * min(volumes)
    points = np.random.default_rng(0).integers(0, box.size, (5000, len(sides)))
    homes = partition.rectangles[partition.owners(points)]
    assert ((homes[:, 0] <= points) & (points < homes[:, 1])).all()
    reach = [RADIUS] * len(sides), (RADIUS, RADIUS)
    pairs = {(rank, other) for rank in range(ranks) for other in partition.halo_regions(rank, *reach)[0]}
    assert pairs == {(other, rank) for rank, other in pairs}
    assert len(pairs) <= neighbours * ranks


CHECKS = """
import json, sys, sppmpi
from sppmpi.engine.domain.balance import Balancer
checks, report = [], []
Balancer.check = lambda self, steps: checks.append(steps)
for n, options in ((20000, {}), (20000, {"balance_every": 300}), (200000, {"balance_every": "auto"})):
    simulation = sppmpi.Simulation(n=n, density=1, eta=5, seed=1, **options)
    checks.clear()
    simulation.run(2 * 10**7 // n)
    report.append([simulation.parameters["balance_every"], list(checks)])
simulation = sppmpi.Simulation(n=20000, density=1, eta=5, output=sys.argv[1]).run(1)
for changes in ({}, {"balance_every": 7}, {"balance_every": "auto"}):
    report.append(sppmpi.Simulation.resume(sys.argv[1], **changes).parameters["balance_every"])
if simulation._team.is_root:
    print(json.dumps(report))
"""


@pytest.mark.slow
def test_small_ranks_check_seldom_unless_told_otherwise(tmp_path):
    report = json.loads(cli(tmp_path / "run", python=("-c", CHECKS), ranks=2).stdout)
    assert report == [[1000, [1000]], [300, [300] * 3], [100, [100]], 1000, 7, 1000]
