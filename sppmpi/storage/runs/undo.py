"""The way back to run.h5 and the journal as they were when they were last safe on the disk. For one rank to use.

The first entry is a seal: the sizes and times of both files. Each other entry is a page of run.h5 as it was
then, and has its offset as the tag. A page is safe here before it is changed there.
"""

import contextlib
import json
import os
import time
from collections.abc import Sequence
from pathlib import Path

from ..entry_log import MAGIC, encode, entries
from ..files import FORMAT_VERSION, replacing, sync
from ..gate import open_in_place
from .staging import Stage

_PAGE, _SEAL = 4096, -1


class Undo:
    def __init__(self) -> None:
        self._sealed_size = 0
        self._saved: set[int] = set()

    def use_paths(self, path: Path, run_file: Path, journal: Path) -> None:
        self.path, self._files = path, (run_file, journal)

    def seal(self) -> None:
        for path in self._files:
            with contextlib.suppress(OSError):  # dated back, so that a coarse clock does not hide the next change
                os.utime(path, (int(time.time()) - 2,) * 2)
            sync(path)
        sizes, times = self._sizes_and_times()
        seal = json.dumps({"format_version": FORMAT_VERSION, "sizes": sizes, "times": times})
        with replacing(self.path) as draft:
            draft.write_bytes(MAGIC + encode(_SEAL, seal.encode()))
        self._sealed_size, self._saved = sizes[0], set()

    def _sizes_and_times(self) -> tuple[list[int], list[int]]:
        stats = [path.stat() for path in self._files]
        return [stat.st_size for stat in stats], [stat.st_mtime_ns for stat in stats]

    def prepare_for(self, stage: Stage) -> None:
        """HDF5 may rewrite the first page whenever the file is open, so that is always saved."""
        stage.size = max(stage.size, self._sealed_size)
        if self._sealed_size and (pages := {0, *stage.pages(_PAGE, self._sealed_size)} - self._saved):
            with open_in_place(self.path, "ab") as file:
                file.writelines(encode(page, stage.on_disk(page, _PAGE)) for page in sorted(pages))
            sync(self.path)
            self._saved |= pages

    def stage_the_way_back(self, stage: Stage) -> int | None:
        """Returns the journal's sealed size, or None if the files have been changed by something else."""
        with self.path.open("rb") as file:
            found = list(entries(file))
        if not found or found[0].tag != _SEAL:
            return None
        seal, (sizes, times) = json.loads(found[0].payload), self._sizes_and_times()
        sealed: Sequence[int] = seal["sizes"]
        if sizes[1] < sealed[1] or (len(found) == 1 and (sizes, times) != (sealed, seal["times"])):
            return None
        for entry in found[1:]:
            stage.seek(entry.tag)
            stage.write(entry.payload)
        stage.truncate(min(sizes[0], sealed[0]))
        return sealed[1]
