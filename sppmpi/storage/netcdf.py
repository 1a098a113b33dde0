"""netCDF4 files, as xarray opens them."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from ..errors import SppmpiError
from ..version import __version__
from .files import FORMAT_VERSION, replacing
from .labelled import Labelled


@contextlib.contextmanager
def new_dataset(path: Path, labelled: Labelled) -> Iterator[Any]:
    """More can be added to it."""
    try:
        with replacing(path) as draft, netCDF4.Dataset(draft, "w") as dataset:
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
