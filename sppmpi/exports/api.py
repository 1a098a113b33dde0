"""sppmpi.export"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..parameters.options import read_switch, read_value
from ..parameters.values import choice
from ..storage import results
from ..storage.files import check_new_file
from . import arrays, tables, trajectory

FORMATS = {"gsd": ".gsd", "netcdf": ".nc", "csv": ".csv"}
_RUNS = ("particles", "kinetic", "meanfield")
_WRITERS: dict[tuple[str, str], Callable[[Any, Path], None]] = {
    ("sweep", "csv"): tables.sweep_to_csv,
    ("sweep", "netcdf"): arrays.sweep_to_netcdf,
    ("particles", "gsd"): trajectory.run_to_gsd,
    **{(kind, "csv"): tables.series_to_csv for kind in _RUNS},
    **{(kind, "netcdf"): arrays.run_to_netcdf for kind in _RUNS},
}


def export(
    folder: results.Source, output: str | os.PathLike[str], *, to: str | None = None, overwrite: bool = False
) -> None:
    """Write a folder's results as gsd, netcdf or csv. It uses one rank."""
    path, result = Path(output), results.open(folder)
    to = to or next((name for name, suffix in FORMATS.items() if path.suffix.lower() == suffix), None)
    if to is None:
        raise InputError(f"the suffix of {path} names no format; give --to {' or '.join(FORMATS)}")
    to = read_value("to", to, choice(*FORMATS, aliases={"nc": "netcdf", "netcdf4": "netcdf"}))
    if (result.kind, to) not in _WRITERS:
        possible = " or ".join(name for kind, name in _WRITERS if kind == result.kind)
        raise InputError(f"a {result.kind} folder can be exported to {possible}, not to {to}")
    check_new_file(path, read_switch("overwrite", overwrite))
    _WRITERS[result.kind, to](result, path)
