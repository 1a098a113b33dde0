"""Linux's control groups, in which SLURM and containers set their limits."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

_MEMBERSHIP, _MOUNTS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def control_groups(controller: str) -> Iterator[tuple[Path, bool]]:
    """The folder of each group that holds this process, and whether its files have the names of version 1."""
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                for group in (Path(name), *Path(name).parents):
                    yield _MOUNTS / controllers / group.relative_to("/"), bool(controllers)
