"""How many cores the ranks of a node may really use."""

import collections
import contextlib
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .control_groups import control_groups


class Quota(NamedTuple):
    group: tuple[int, int]  # its device and inode, because every container calls its own group "/"
    cores: float


class Allowance(NamedTuple):
    """What one process may use."""

    cores: frozenset[int]
    quotas: frozenset[Quota] = frozenset()


def _quotas() -> Iterator[Quota]:
    for folder, is_version_1 in control_groups("cpu"):
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if is_version_1 else ("cpu.max",)
        with contextlib.suppress(OSError, ValueError):  # a group without a quota has "max" or -1
            allowed, period = (int(word) for file in files for word in (folder / file).read_text().split())
            if allowed > 0:
                yield Quota(((found := folder.stat()).st_dev, found.st_ino), allowed / period)


def own_allowance() -> Allowance:
    """The affinity reflects taskset, cpusets and a launcher's binding."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    return Allowance(frozenset(cores), frozenset(_quotas()))


def count_cores(ranks: Sequence[Allowance]) -> int:
    """The whole cores that these ranks have between them."""
    cores = frozenset[int]().union(*(rank.cores for rank in ranks))
    shared = frozenset.intersection(*(rank.quotas for rank in ranks))
    return max(int(min([len(cores), *(quota.cores for quota in shared)])), 1)


def are_crowded(ranks: Sequence[Allowance]) -> bool:
    """Whether some of these ranks must take turns. Those that are bound to a core each need not."""
    bound_to = collections.Counter(rank.cores for rank in ranks)
    held_by = collections.Counter(quota for rank in ranks for quota in rank.quotas)
    return (
        len(ranks) > count_cores(ranks)
        or any(count > len(cores) for cores, count in bound_to.items())
        or any(count > max(quota.cores, 1) for quota, count in held_by.items())
    )
