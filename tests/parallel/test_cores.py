import os

import pytest
from support import cli, cli_json

from sppmpi.parallel import cores, memory
from sppmpi.parallel.cores import Allowance, Quota, are_crowded, count_cores, own_allowance

CORES = sorted(os.sched_getaffinity(0))


def rank(cores, group=None, quota=None):
    return Allowance(frozenset(cores), frozenset([Quota((0, group), quota)] if quota else []))


NODES = {
    "unbound": ([rank(range(4))] * 4, 4, False),
    "too many": ([rank(range(4))] * 5, 4, True),
    "bound to a core each": ([rank([core]) for core in range(4)], 4, False),
    "bound to a socket each": ([rank([0, 1]), rank([2, 3])] * 2, 4, False),
    "bound to one core": ([rank([3])] * 2, 1, True),
    "two of three on one core": ([rank([0]), rank([0]), rank([1, 2, 3])], 4, True),
    "overlapping": ([rank([0]), rank([1]), rank([0, 1])], 2, True),
    "within a quota": ([rank(range(64), 1, 2.0)] * 2, 2, False),
    "beyond a quota": ([rank(range(64), 1, 1.5)] * 2, 1, True),
    "alone on half a core": ([rank(range(64), 1, 0.5)], 1, False),
    "a quota each": ([rank(range(2), group, 1.0) for group in range(2)], 2, False),
    "two of three in one quota": ([rank(range(4), group, 1.0) for group in (0, 0, 1)], 4, True),
}


@pytest.mark.parametrize(("ranks", "cores", "crowded"), NODES.values(), ids=NODES)
def test_the_ranks_of_a_node_count_their_cores_together(ranks, cores, crowded):
    assert (count_cores(ranks), are_crowded(ranks)) == (cores, crowded)


@pytest.fixture
def mount(tmp_path, monkeypatch):
    def mount(membership, files):
        for name, text in (files | {"membership": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(cores, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(cores, "_MOUNTS", tmp_path)
    return mount


@pytest.mark.parametrize(
    ("membership", "files", "quotas"),
    [
        ("0::/job/step", {"job/cpu.max": "150000 100000", "job/step/cpu.max": "max 100000"}, [1.5]),
        ("0::/", {"cpu.max": "max 100000"}, []),
        ("2:cpu,cpuacct:/box", {"cpu,cpuacct/cpu.cfs_quota_us": 100, "cpu,cpuacct/cpu.cfs_period_us": 50}, [2]),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, []),
    ],
)
def test_quotas_are_read_from_both_versions_of_control_groups(mount, membership, files, quotas):
    mount(membership, files)
    assert [quota.cores for quota in own_allowance().quotas] == quotas


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/memory.max": 5000, "job/memory.stat": "anon 1000\nfile 3000"}),
        ("4:memory:/job", {"memory/job/memory.limit_in_bytes": 5000, "memory/job/memory.stat": "total_rss 1000"}),
    ],
)
def test_so_are_limits_on_memory(mount, membership, files):
    mount(membership, files)
    assert memory.room_for(1) == 4000


@pytest.mark.slow
@pytest.mark.skipif(count_cores([own_allowance()]) < 2, reason="needs two cores")
def test_two_ranks_are_crowded_on_one_core_but_not_on_one_each():
    script = f"""
import os
from mpi4py import MPI
from sppmpi.parallel.team import Team
for core in ({CORES[0]}, {CORES}[MPI.COMM_WORLD.rank]):
    os.sched_setaffinity(0, [core])
    if (team := Team.of(None)).is_root:
        print(team.cores_on_this_node, team.is_crowded)
"""
    assert cli(python=("-c", script), ranks=2).stdout.splitlines() == ["1 True", "2 False"]


@pytest.mark.slow
def test_the_doctor_counts_the_cores_that_the_job_may_use():
    facts = cli_json("doctor", ranks=2, preexec_fn=lambda: os.sched_setaffinity(0, CORES[:1]))
    assert facts["cores"] == 1 and any("more ranks than cores" in note for note in facts["advice"])
