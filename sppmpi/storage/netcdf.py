"""netCDF4 files, as xarray opens them."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import SppmpiError
from ..version import __version__
from .files import FORMAT_VERSION, replacing
from .labelled import Labelled

if TYPE_CHECKING:
    import netCDF4

_LOCKING = "HDF5_USE_FILE_LOCKING"


@contextlib.contextmanager
def _created(path: Path) -> Iterator["netCDF4.Dataset"]:
    """Create a file without a lock. If HDF5 has started before, and insists on one in vain, go through memory."""
    users_choice, os.environ[_LOCKING] = os.environ.get(_LOCKING), "FALSE"  # HDF5 reads it once, when it starts
    try:
        import netCDF4

        on_disk = netCDF4.Dataset(path, "w")
    except PermissionError:
        on_disk = None
    finally:
        os.environ.pop(_LOCKING)
        os.environ.update({} if users_choice is None else {_LOCKING: users_choice})
    if on_disk is not None:
        with on_disk:
            yield on_disk
        return
    with path.open("wb") as file:
        dataset = netCDF4.Dataset(path.name, "w", memory=0)
        try:
            yield dataset
        finally:
            image = dataset.close()
        file.write(image)


@contextlib.contextmanager
def new_dataset(path: Path, labelled: Labelled) -> Iterator["netCDF4.Dataset"]:
    """Write labelled arrays to a new file, and yield it so that more can be added."""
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


def _add_variable(group: "netCDF4.Dataset", name: str, dimensions: Sequence[str], values: NDArray[Any]) -> None:
    for dimension, length in zip(dimensions, values.shape, strict=True):
        if dimension not in group.dimensions:
            group.createDimension(dimension, length)
    if values.dtype.kind == "U":
        group.createVariable(name, str, dimensions)[...] = values.astype(object)
    else:
        values = values.astype(np.int8) if values.dtype == bool else values
        group.createVariable(name, values.dtype, dimensions, fill_value=False)[...] = values
