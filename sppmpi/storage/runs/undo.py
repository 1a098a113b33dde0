"""The undo log, which takes run.h5 and the journal back to when they were last safe on the disk.

The first entry is a seal: the sizes and times of both files. Each other entry is a page of run.h5 as it was
then, and has its offset as the tag. A page is safe here before it is changed there.
"""

import contextlib
import json
import os
import time
from pathlib import Path

from ..entry_log import MAGIC, encode, entries
from ..files import FORMAT_VERSION, replacing, sync
from ..gate import open_in_place
from .staging import Stage

_PAGE, _SEAL = 4096, -1


class UndoLog:
    """The undo log of one run, for one rank to use."""

    def __init__(self) -> None:
        self._sealed_size = 0
        self._saved: set[int] = set()

    def use_paths(self, path: Path, run_file: Path, journal: Path) -> None:
        self.path, self._files = path, (run_file, journal)

    def seal(self) -> None:
        """Sync both files, and start a new log from their present state."""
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
        """Save the pages that these writes will change, and the first, which HDF5 may rewrite at any opening."""
        stage.size = max(stage.size, self._sealed_size)
        if self._sealed_size and (pages := {0, *stage.pages(_PAGE, self._sealed_size)} - self._saved):
            with open_in_place(self.path, "ab") as file:
                file.writelines(encode(page, stage.on_disk(page, _PAGE)) for page in sorted(pages))
            sync(self.path)
            self._saved |= pages

    def stage_rollback(self, stage: Stage) -> int | None:
        """Stage the old pages, and give the journal's sealed size, or None if something else has changed the files."""
        found = list(entries(self.path))
        if not found or found[0].tag != _SEAL:
            return None
        seal, (sizes, times) = json.loads(found[0].payload), self._sizes_and_times()
        sealed = seal["sizes"]
        if sizes[1] < sealed[1] or (len(found) == 1 and (sizes, times) != (sealed, seal["times"])):
            return None
        stage.writes += [(page.tag, page.payload) for page in found[1:]]
        stage.truncate(min(sizes[0], sealed[0]))
        return sealed[1]
