"""Checks that refuse a run that cannot fit in memory, before Linux has to kill it."""

import contextlib
import resource
from collections.abc import Iterator

import psutil

from ..errors import InputError
from .cores import control_groups
from .team import Team


def _control_group_room() -> Iterator[int]:
    """Give the free bytes of each control group. The file cache can be reclaimed, so it counts as free."""
    for folder, is_version_1 in control_groups("memory"):
        limit, used = ("memory.limit_in_bytes", "total_rss") if is_version_1 else ("memory.max", "anon")
        with contextlib.suppress(OSError, ValueError, KeyError):
            usage = dict(row.split() for row in (folder / "memory.stat").read_text().splitlines())
            yield int((folder / limit).read_text()) - int(usage[used])


def room_for(ranks: int) -> int:
    """Give the bytes that so many ranks of this node can still take together."""
    room: int = min([psutil.virtual_memory().available, *_control_group_room()])
    address_limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_limit != resource.RLIM_INFINITY:
        room = min(room, ranks * (address_limit - psutil.Process().memory_info().vms))
    return max(room, 0)


def require_room(team: Team, needed: float, what: str, advice: str = "use more nodes") -> None:
    """Refuse to go on unless this node has `needed` bytes free, for all its ranks together."""
    ranks = team.ranks_on_this_node
    with team.together():
        if needed > (room := room_for(ranks)):
            raise InputError(
                f"{what} would need about {needed / 1e9:,.1f} GB of memory on a node that runs "
                f"{ranks} of {team.size} ranks, but {room / 1e9:,.1f} GB are available; {advice}"
            )


def require_memory(team: Team, bytes_per_rank: float, what: str, more_on_root: float = 0.0) -> None:
    require_room(team, bytes_per_rank * team.ranks_on_this_node + more_on_root * team.is_root, what)
