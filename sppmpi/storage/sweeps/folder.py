"""A sweep's folder, which the tasks of a job array share. For one rank to use."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..files import FORMAT_VERSION
from ..folder import SETTINGS, Folder, read_settings
from ..gate import replace_open_files

BEGUN_AS = "begun_as"  # in the settings: the description before its first change


def require_sweep(path: Path, settings: Mapping[str, Any]) -> None:
    if settings["kind"] != "sweep":
        raise InputError(f"{path} holds a {settings['kind']} run, not a sweep; choose another folder")


def is_described_by(settings: Mapping[str, Any], description: Mapping[str, Any]) -> bool:
    return bool(json.loads(json.dumps(description)) == settings["parameters"])


class SweepFolder:
    def __init__(self, path: Path) -> None:
        self._folder = Folder(path)

    @property
    def writable(self) -> Path:
        """The path for all writing. During a turn it is good only for that turn."""
        return self._folder.writable

    @property
    def settings(self) -> dict[str, Any]:
        return self._folder.settings

    def claim(self, description: dict[str, Any], overwrite: bool, shard: tuple[int, int] | None) -> None:
        """Create the folder, or take it up again."""
        folder, path = self._folder, self._folder.path
        if overwrite or not (path / SETTINGS).exists():
            try:
                folder.create("sweep", description, overwrite, shared=bool(shard))
            except InputError:
                if not (shard and (path / SETTINGS).exists()):  # else another task was quicker
                    raise
        folder.reopen(shared=bool(shard))
        require_sweep(path, folder.settings)
        (folder.writable / "points").mkdir(exist_ok=True)
        if shard:
            if not folder.lock_part("shard-{}-of-{}".format(*shard)):
                raise InputError(f"this shard of {path} is in use by another job")
            replace_open_files(folder.writable)

    def begin(self, description: dict[str, Any]) -> None:
        """Ends the turn."""
        folder = self._folder
        if not is_described_by(folder.settings, description):
            folder.settings.setdefault(BEGUN_AS, folder.settings["parameters"])
        self.record("running", parameters=description, format_version=FORMAT_VERSION)

    def take_turn(self, patience: float = math.inf) -> bool:
        """One task at a time changes the settings or writes the table, so the last one's table is complete."""
        has_turn = self._folder.lock_part("turn", patience)
        self._folder.settings = read_settings(self._folder.path)  # another task may have changed them
        return has_turn

    def record(self, status: str, **changes: Any) -> None:
        """Ends the turn."""
        self._folder.update(status=status, **changes)
        self._folder.unlock_part("turn")

    def confirm(self) -> None:
        self._folder.confirm()

    def release(self) -> None:
        self._folder.unlock()
