"""NumPy's files are known by their content, and read without running any code in them."""

import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .encodings import read_head


def is_numpy_file(path: Path) -> bool:
    head = read_head(path, 8)
    if head.startswith(b"PK") and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return all(name.endswith(".npy") for name in archive.namelist())
    return head.startswith(b"\x93NUMPY")


def load(path: Path) -> NDArray[Any] | dict[str, NDArray[Any]]:
    """Load the file's only array, or else its arrays by name."""
    try:
        data = np.load(path, mmap_mode="r")
        if isinstance(data, Mapping):
            with data as archive:  # type: ignore[attr-defined]
                data = dict(archive)
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        cause = "it holds Python objects, which could run code" if "object" in str(error).lower() else "it is damaged"
        raise InputError(f"cannot read {path}: {cause}") from None
    return next(iter(data.values())) if isinstance(data, dict) and len(data) == 1 else data
