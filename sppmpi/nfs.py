"""A way around the cache of NFS, which hides files that another node has just made."""

import contextlib
import os
from pathlib import Path


def forget_misses(folder: Path) -> None:
    """Open the folder, because until then NFS remembers for a minute that a file in it was missing."""
    with contextlib.suppress(OSError):
        os.close(os.open(folder, os.O_RDONLY))
