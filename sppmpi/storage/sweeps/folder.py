"""A sweep's folder, which the tasks of a job array share. For one rank to use."""

import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from ...errors import InputError
from ..files import FORMAT_VERSION
from ..folder import SETTINGS, Folder, read_settings
from ..lease import Lease

T = TypeVar("T")
BEGUN_AS = "begun_as"  # in the settings: the description before its first change


def require_sweep(path: Path, settings: Mapping[str, Any]) -> None:
    if settings["kind"] != "sweep":
        raise InputError(f"{path} holds a {settings['kind']} run, not a sweep; choose another folder")


class SweepFolder:
    def __init__(self, path: Path) -> None:
        self._folder = Folder(path)
        self._shard_lock: Lease | None = None
        self._turn: Lease | None = None

    def claim(
        self,
        description: dict[str, Any],
        overwrite: bool,
        shard: tuple[int, int] | None,
        check: Callable[[dict[str, Any]], T],
    ) -> T:
        """Create the folder, or take it up again if `check` accepts the settings stored there. Begins a turn."""
        folder, path = self._folder, self._folder.path
        if overwrite or not (path / SETTINGS).exists():
            try:
                folder.create("sweep", description, overwrite, shared=bool(shard))
            except InputError:
                if not (shard and (path / SETTINGS).exists()):  # else another task was quicker
                    raise
        folder.reopen(shared=bool(shard))
        require_sweep(path, folder.settings)
        (path / "points").mkdir(exist_ok=True)
        if shard:
            self._shard_lock = Lease.take(path, "shard-{}-of-{}".format(*shard))
            if self._shard_lock is None:
                raise InputError(f"this shard of {path} is in use by another job")
        self.wait_for_turn()
        return check(folder.settings)

    def begin(self, description: dict[str, Any]) -> None:
        folder = self._folder
        if json.loads(json.dumps(description)) != folder.settings["parameters"]:
            folder.settings.setdefault(BEGUN_AS, folder.settings["parameters"])
        self.record("running", parameters=description, format_version=FORMAT_VERSION)

    def wait_for_turn(self) -> None:
        """One task at a time reads the logs and writes the table, so the last one's table is complete."""
        self._turn = Lease.take(self._folder.path, "turn", patience=math.inf)
        self._folder.settings = read_settings(self._folder.path)  # another task may have changed them

    def record(self, status: str, **changes: Any) -> None:
        """Ends the turn."""
        self._folder.update(status=status, **changes)
        if self._turn:
            self._turn.release()

    def release(self) -> None:
        for lock in (self._turn, self._shard_lock):
            if lock:
                lock.release()
        self._folder.unlock()
