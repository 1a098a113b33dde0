"""The cores that the ranks of a node may really use, given their binding and Linux's control groups."""

import collections
import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

_MEMBERSHIP, _MOUNTS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


class Quota(NamedTuple):
    """The CPU time of a control group, with which SLURM and containers set their limits."""

    group: tuple[int, int]  # its device and inode, because every container calls its own group "/"
    cores: float


class Allowance(NamedTuple):
    """The cores that one process may run on, and the quotas that hold for it."""

    cores: frozenset[int]
    quotas: frozenset[Quota] = frozenset()


def control_groups(controller: str) -> Iterator[tuple[Path, bool]]:
    """Give the folder of each group that holds this process, and whether its files have the names of version 1."""
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                for group in (Path(name), *Path(name).parents):
                    yield _MOUNTS / controllers / group.relative_to("/"), bool(controllers)


def _quotas() -> Iterator[Quota]:
    for folder, is_version_1 in control_groups("cpu"):
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if is_version_1 else ("cpu.max",)
        with contextlib.suppress(OSError, ValueError):  # a group without a quota has "max" or -1
            allowed, period = (int(word) for file in files for word in (folder / file).read_text().split())
            if allowed > 0:
                yield Quota(((found := folder.stat()).st_dev, found.st_ino), allowed / period)


def own_allowance() -> Allowance:
    """Find what this process may use. Its affinity reflects taskset, cpusets and a launcher's binding."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    return Allowance(frozenset(cores), frozenset(_quotas()))


def count_cores(ranks: Sequence[Allowance]) -> int:
    """Count the whole cores that these ranks have between them."""
    cores = frozenset[int]().union(*(rank.cores for rank in ranks))
    shared = frozenset.intersection(*(rank.quotas for rank in ranks))
    return max(int(min([len(cores), *(quota.cores for quota in shared)])), 1)


def are_crowded(ranks: Sequence[Allowance]) -> bool:
    """Tell whether some of these ranks must take turns on a core. Ranks that are bound to a core each need not."""
    bound_to = collections.Counter(rank.cores for rank in ranks)
    held_by = collections.Counter(quota for rank in ranks for quota in rank.quotas)
    return (
        len(ranks) > count_cores(ranks)
        or any(count > len(cores) for cores, count in bound_to.items())
        or any(count > max(quota.cores, 1) for quota, count in held_by.items())
    )
