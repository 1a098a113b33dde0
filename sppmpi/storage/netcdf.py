"""netCDF4 files, as xarray opens them."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import SppmpiError
from ..version import __version__
from .files import FORMAT_VERSION, replacing
from .labelled import Labelled

_LOCKING = "HDF5_USE_FILE_LOCKING"


def _open_without_locks(path: Path) -> Any:
    """HDF5 reads that variable once, when it starts. None if it has started before, and insists on a lock in vain."""
    users_choice, os.environ[_LOCKING] = os.environ.get(_LOCKING), "FALSE"
    try:
        import netCDF4

        return netCDF4.Dataset(path, "w")
    except PermissionError:
        return None
    finally:
        os.environ.pop(_LOCKING)
        os.environ.update({} if users_choice is None else {_LOCKING: users_choice})


@contextlib.contextmanager
def _created(path: Path) -> Iterator[Any]:
    if (dataset := _open_without_locks(path)) is not None:
        with dataset:
            yield dataset
        return
    import netCDF4

    with path.open("wb") as file:
        dataset = netCDF4.Dataset(path.name, "w", memory=0)
        try:
            yield dataset
        finally:
            image = dataset.close()
        file.write(image)


@contextlib.contextmanager
def new_dataset(path: Path, labelled: Labelled) -> Iterator[Any]:
    """More can be added to it."""
    try:
        with replacing(path) as draft, _created(draft) as dataset:
            dataset.setncatts({"source": f"sppmpi {__version__}", "format_version": FORMAT_VERSION})
            dataset.setncatts(labelled.attributes)
            for name, (dimensions, values) in labelled.variables.items():
                _add_variable(dataset, name, dimensions, values)
            yield dataset
    except RuntimeError as error:
        raise SppmpiError(f"cannot write {path}: {error}") from None


def write_netcdf(path: Path, labelled: Labelled) -> None:
    with new_dataset(path, labelled):
        pass


def _add_variable(group: Any, name: str, dimensions: Sequence[str], values: NDArray[Any]) -> None:
    for dimension, length in zip(dimensions, values.shape, strict=True):
        if dimension not in group.dimensions:
            group.createDimension(dimension, length)
    if values.dtype.kind == "U":
        group.createVariable(name, str, dimensions)[...] = values.astype(object)
    else:
        values = values.astype(np.int8) if values.dtype == bool else values
        group.createVariable(name, values.dtype, dimensions, fill_value=False)[...] = values
