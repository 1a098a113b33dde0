"""A sweep's folder, which the tasks of a job array share. For one rank to use."""

import json
import math
from pathlib import Path
from typing import Final

from ...errors import InputError
from ...parameters.options import Options, Parameters
from ..files import FORMAT_VERSION
from ..folder import SETTINGS, Folder, read_settings
from ..gate import replace_open_files

BEGUN_AS: Final = "begun_as"


def require_sweep(path: Path, settings: Parameters) -> None:
    if settings["kind"] != "sweep":
        raise InputError(f"{path} holds a {settings['kind']} run, not a sweep; choose another folder")


def is_described_by(settings: Parameters, description: Parameters) -> bool:
    return bool(json.loads(json.dumps(description)) == settings["parameters"])


class SweepFolder(Folder):
    """A sweep's folder. Tasks take turns to change it, and a `writable` from a turn is good only for that turn."""

    def claim(self, description: Options, overwrite: bool, shard: tuple[int, int] | None) -> None:
        """Create the folder, or take it up again."""
        if overwrite or not (self.path / SETTINGS).exists():
            try:
                self.create("sweep", description, overwrite, shared=bool(shard))
            except InputError:
                if not (shard and (self.path / SETTINGS).exists()):  # else another task was quicker
                    raise
        self.reopen(shared=bool(shard))
        require_sweep(self.path, self.settings)
        (self.writable / "points").mkdir(exist_ok=True)
        if shard:
            if not self.lock_part("shard-{}-of-{}".format(*shard)):
                raise InputError(f"this shard of {self.path} is in use by another job")
            replace_open_files(self.writable)

    def begin(self, description: Options) -> None:
        """Record that this study is running, and end the turn."""
        if not is_described_by(self.settings, description):
            self.settings.setdefault(BEGUN_AS, self.settings["parameters"])
        self.record("running", parameters=description, format_version=FORMAT_VERSION)

    def take_turn(self, patience: float = math.inf) -> bool:
        """Wait for the sole right to change the settings or write the table, so that the last table is complete."""
        has_turn = self.lock_part("turn", patience)
        self.settings = read_settings(self.path)  # another task may have changed them
        return has_turn

    def record(self, status: str, **changes: object) -> None:
        """Change the settings, and end the turn."""
        self.update(status=status, **changes)
        self.unlock_part("turn")
