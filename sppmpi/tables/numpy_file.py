"""NumPy's .npy and .npz files, which are known by their content and read without running any code in them."""

import contextlib
import zipfile
import zlib
from pathlib import Path

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ..errors import InputError
from .encodings import read_head

_UNREADABLE = (ValueError, EOFError, zipfile.BadZipFile, zlib.error)


def is_numpy_file(path: Path) -> bool:
    head = read_head(path, 8)
    if head.startswith(b"PK") and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return all(name.endswith(".npy") for name in archive.namelist())
    return head.startswith(npy.MAGIC_PREFIX)


def _holds_objects(path: Path) -> bool:
    with contextlib.suppress(*_UNREADABLE):
        archive = zipfile.ZipFile(path) if read_head(path, 2) == b"PK" else None
        for member in [zipfile.Path(archive, name) for name in archive.namelist()] if archive else [path]:
            with member.open("rb") as file:
                read_header = npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
                if read_header(file)[2].hasobject:
                    return True
    return False


def load(path: Path) -> NDArray[np.generic] | dict[str, NDArray[np.generic]]:
    """Load the file's only array, or else its arrays by name."""
    try:
        if isinstance(data := np.load(path, mmap_mode="r"), np.ndarray):
            return data
        with data:
            return data[data.files[0]] if len(data) == 1 else dict(data)
    except _UNREADABLE:
        cause = "it holds Python objects, which could run code" if _holds_objects(path) else "it is damaged"
        raise InputError(f"cannot read {path}: {cause}") from None
