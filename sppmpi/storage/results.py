import os
from pathlib import Path

from .run import Run


def open(path: str | os.PathLike[str]) -> Run:
    """The results in a folder, or in an HDF5 file taken from one."""
    return Run(Path(path))
