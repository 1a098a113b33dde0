"""What would grow on one rank in a large job."""

import json
import tracemalloc

import numpy as np
import pytest
from support import cli

from sppmpi import InputError, Simulation
from sppmpi.engine.domain import balance
from sppmpi.engine.domain.domain import Domain
from sppmpi.engine.searches.radius.search import RadiusSearch
from sppmpi.engine.state.box import Box
from sppmpi.engine.state.layout import Layout
from sppmpi.engine.state.partition import Partition
from sppmpi.engine.state.units import RADIUS
from sppmpi.measurements.fields import Patch, coarse_grain, patch_of
from sppmpi.parallel import memory
from sppmpi.parallel.team import Team

SCRIPT = """
import json, sys, numpy as np, sppmpi
from mpi4py import MPI
from sppmpi.engine.domain import domain
from sppmpi.parallel import team
from sppmpi.simulation import particles
team._RADIX, particles._WORDS_AT_ONCE, world, report, most = 2, 5000, MPI.COMM_WORLD, {}, [0]

def append(self, records, append=domain.Domain._append):
    append(self, records)
    most[0] = max(most[0], self.count)

domain.Domain._append = append
first = sppmpi.Simulation(init=sys.argv[1] + "/clump.npy", box=200, eta=1, seed=1, output=sys.argv[1] + "/run").run(5)
report["held"], report["at the start"] = world.allreduce(len(first.ids), MPI.MAX), world.allreduce(most[0], MPI.MAX)
for name, changes in {"resumed": {}, "by area": {"balance_every": 0}}.items():
    most[0] = 0
    resumed = sppmpi.Simulation.resume(sys.argv[1] + "/run", **changes)
    report[name] = world.allreduce(most[0], MPI.MAX)
report["hash"], frame, fields = resumed.state_hash, resumed.gather(), first.fields()
if world.rank == world.size - 1:
    np.savez(sys.argv[1] + "/last.npz", position=frame.position, polar=fields.polar)
    print(json.dumps(report))
"""


@pytest.mark.slow
def test_a_clump_is_spread_before_it_is_delivered_in_stages_and_gathered_in_pieces(tmp_path):
    np.save(tmp_path / "clump.npy", np.random.default_rng(0).normal([30, 40, 0], [4, 4, 1], (20000, 3)))
    report = json.loads(cli(tmp_path, python=("-c", SCRIPT), ranks=6).stdout)
    assert max(report["resumed"], report["at the start"]) < 1.5 * report["held"] < report["by area"]
    alone, last = Simulation(init=tmp_path / "clump.npy", box=200, eta=1, seed=1).run(5), np.load(tmp_path / "last.npz")
    assert report["hash"] == alone.state_hash
    np.testing.assert_array_equal(last["position"], alone.positions)
    np.testing.assert_array_equal(last["polar"], alone.fields().polar)


@pytest.mark.parametrize("n", [2**31 + 1, 10**10])
def test_the_last_id_of_a_huge_run_fits(n):
    team = Team()
    team.size = 10**4
    domain = Domain(team, Box((10**4,) * 2), Layout.of(2, n), RadiusSearch(), n // team.size)
    domain._append(np.array([[0, 0, 0, n - 1]]))
    assert next(domain.pieces())[0, 3] == n - 1


@pytest.mark.parametrize("move", [0, 3, 90])
def test_the_patches_of_many_ranks_add_up_to_the_whole_grid(move):
    random, box, bins = np.random.default_rng(move), (100 * RADIUS, 60 * RADIUS), (50, 37)
    records = random.integers(0, (*box, 2**31, 1), (3000, 4))
    owners = Partition(Box((100, 60)), 33).owners(records)
    records[:, :2] += random.integers(-move * RADIUS, move * RADIUS + 1, (3000, 2))
    total, sizes = None, []
    for rank in range(35):
        (particles := Layout(2).allocate(3000)).put(0, records[owners == rank].T)
        patch = patch_of(particles, int((owners == rank).sum()), Box((100, 60)), bins)
        total, sizes = total.plus(patch) if total else patch, [*sizes, patch.sums[..., 0].size]
    counts = np.histogram2d(*(records[:, 1::-1] % box[::-1]).T, bins[::-1], [(0, box[1]), (0, box[0])])[0]
    particles.put(0, records.T)
    np.testing.assert_array_equal(total.whole(), coarse_grain(particles, 3000, Box((100, 60)), bins))
    np.testing.assert_array_equal(Patch.whole(total)[..., 0], counts)
    assert max(sizes) < counts.size / 10 or move == 90


def test_the_memory_check_counts_what_fields_take(tmp_path, monkeypatch):
    model = {"n": 100, "box": 10, "eta": 1, "field_bins": 512, "overwrite": True, "output": tmp_path / "run"}
    simulation = Simulation(**model, field_every=1).run(1)
    tracemalloc.start()
    simulation.run(1)
    taken = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    monkeypatch.setattr(memory, "room_for", lambda ranks: 1e8 + taken)
    with pytest.raises(InputError, match="and their fields would need"):
        Simulation(**model, field_every=1)
    assert Simulation(**model).step == 0


@pytest.mark.parametrize(("imbalance", "searches"), [(lambda check: 1.2, 2), (lambda check: 1.1 * check, 20)])
def test_a_search_in_vain_is_not_repeated_at_once_unless_things_get_worse(monkeypatch, imbalance, searches):
    domain, found, checks = Simulation(n=100, box=10, eta=1)._system.domain, [], iter(range(1, 21))
    monkeypatch.setattr(balance, "_work", lambda *_: (balance._SEARCH_COST / 10.5, imbalance(next(checks))))
    monkeypatch.setattr(balance, "even_partition", lambda *_: found.append(1) or domain.partition)
    monkeypatch.setattr(balance, "loads", lambda *_: np.array([1] + [0] * 99))
    balancer = balance.Balancer(domain, 1.05)
    for _ in range(20):
        balancer.check(100)
    assert len(found) == searches
