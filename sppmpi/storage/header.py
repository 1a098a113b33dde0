"""What every HDF5 file of ours says about itself."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError
from ..version import __version__
from .checksum import require_intact, text_checksum
from .collective import UNREADABLE, open_file
from .files import FORMAT_VERSION, check_format


def _set(attributes: h5py.AttributeManager, name: str, value: Any) -> None:
    """Writing a text again would take new space in the file."""
    if name not in attributes or not np.array_equal(attributes[name], value):
        attributes[name] = value


def write_header(file: h5py.File, kind: str, parameters: Mapping[str, Any]) -> None:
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


def read_parameters(file: h5py.File) -> dict[str, Any]:
    parameters = {name: np.asarray(value).tolist() for name, value in file["parameters"].attrs.items()}
    return parameters | ({"constants": json.loads(parameters["constants"])} if "constants" in parameters else {})


def settings_in(path: Path) -> dict[str, Any]:
    """From an HDF5 file that has left its folder."""
    try:
        with open_file(path) as file:
            version = file.attrs["format_version"]
            settings = {name: file.attrs[name] for name in ("kind", "version")} | {"parameters": read_parameters(file)}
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
    return settings | {"format_version": int(version)}
