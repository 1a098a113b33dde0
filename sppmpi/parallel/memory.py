"""Refusing a run that cannot fit, before the kernel has to kill it."""

import contextlib
import resource
from collections.abc import Iterator
from pathlib import Path

import psutil

from ..errors import InputError
from .team import Team


def _control_group_room() -> Iterator[int]:
    """SLURM and containers set their limits here. The file cache can be reclaimed, so it counts as room."""
    with contextlib.suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers not in ("", "memory"):
                continue
            limit, used = ("memory.limit_in_bytes", "total_rss") if controllers else ("memory.max", "anon")
            for group in (Path(name), *Path(name).parents):
                folder = Path("/sys/fs/cgroup", controllers, group.relative_to("/"))
                with contextlib.suppress(OSError, ValueError, KeyError):
                    usage = dict(row.split() for row in (folder / "memory.stat").read_text().splitlines())
                    yield int((folder / limit).read_text()) - int(usage[used])


def room_for(ranks: int) -> int:
    """The bytes that so many ranks of this node can still take together."""
    room: int = min([psutil.virtual_memory().available, *_control_group_room()])
    address_limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_limit != resource.RLIM_INFINITY:
        room = min(room, ranks * (address_limit - psutil.Process().memory_info().vms))
    return max(room, 0)


def require_room(team: Team, needed: float, what: str, advice: str = "use more nodes") -> None:
    """`needed` is for all of this node's ranks."""
    ranks = team.ranks_on_this_node
    with team.together():
        if needed > (room := room_for(ranks)):
            raise InputError(
                f"{what} would need about {needed / 1e9:,.1f} GB of memory on a node that runs "
                f"{ranks} of {team.size} ranks, but {room / 1e9:,.1f} GB are available; {advice}"
            )


def require_memory(team: Team, bytes_per_rank: float, what: str, more_on_root: float = 0.0) -> None:
    require_room(team, bytes_per_rank * team.ranks_on_this_node + more_on_root * team.is_root, what)
