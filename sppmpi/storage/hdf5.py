"""Opening HDF5 files, and the header in which each gives its kind, its versions and its parameters."""

import json
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np

from ..errors import InputError
from ..parameters.options import Options, Parameters
from ..version import __version__
from .checksum import require_intact, text_checksum
from .files import FORMAT_VERSION, check_format
from .folder import Settings

STRUCTURE_BYTES = 1 << 18  # that HDF5 may need beside the data
# What h5py raises for a damaged file.
UNREADABLE = (OSError, KeyError, RuntimeError, ValueError, TypeError, IndexError, AttributeError, MemoryError)
# The folder's lease guards writers, so HDF5's lock would only shut out readers. The oldest file layout is the one
# that a killed writer does not leave marked as open.
FILE_OPTIONS = {"locking": False, "libver": ("earliest", "v108"), "rdcc_nbytes": 0}


def open_file(path: Path, mode: str = "r") -> h5py.File:
    return h5py.File(path, mode, **FILE_OPTIONS | ({"libver": None} if mode == "r" else {}))


def allocated_early() -> h5py.h5p.PropDCID:
    """Make the properties of a dataset that gets its space at once, so that writing its rows changes no structure."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    return properties


def _set(attributes: h5py.AttributeManager, name: str, value: object) -> None:
    """Write an attribute only if it has changed, since writing a text again takes new space in the file."""
    if name not in attributes or not np.array_equal(attributes[name], np.asarray(value)):
        attributes[name] = value


def write_header(file: h5py.File, kind: str, parameters: Parameters) -> None:
    for name, value in {"format_version": FORMAT_VERSION, "kind": kind, "version": __version__}.items():
        _set(file.attrs, name, value)
    attributes = file.require_group("parameters").attrs
    for name, value in parameters.items():
        if isinstance(value, Mapping) or (isinstance(value, tuple) and any(isinstance(one, str) for one in value)):
            value = json.dumps(value)
        if isinstance(value, str):
            value = value.encode("utf-8", "backslashreplace").decode()
        _set(attributes, name, np.uint64(value) if name == "seed" else value)
    _set(file.attrs, "checksum", _checksum(file))


def _checksum(file: h5py.File) -> int:
    return text_checksum([file.attrs["kind"], read_parameters(file)])


def read_parameters(file: h5py.File) -> Options:
    parameters = {name: np.asarray(value).tolist() for name, value in file["parameters"].attrs.items()}
    return parameters | ({"constants": json.loads(parameters["constants"])} if "constants" in parameters else {})


def settings_in(path: Path) -> Settings:
    """Read the settings from the header of an HDF5 file that has left its folder."""
    try:
        with open_file(path) as file:
            version = file.attrs["format_version"]
            kind, written_by, parameters = file.attrs["kind"], file.attrs["version"], read_parameters(file)
            if "checksum" in file.attrs and version <= FORMAT_VERSION:
                require_intact(_checksum(file), file.attrs["checksum"], "the parameters")
    except UNREADABLE:
        if path.suffix == ".h5" or h5py.is_hdf5(path):
            raise InputError(f"{path} is damaged, or is not a result file of sppmpi") from None
        raise InputError(
            f"{path} is not a result of sppmpi; give a result's folder, or its run.h5 or sweep.h5. "
            "A table of sizes can be given to analyze, and particles to init"
        ) from None
    check_format(path, version)
    return Settings(format_version=int(version), kind=kind, parameters=parameters, status="unknown", version=written_by)
