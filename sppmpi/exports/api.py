"""`sppmpi.export`, with its writers for CSV and netCDF."""

import csv
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, warn
from ..parameters.measurements import selection_in
from ..parameters.options import read_switch, read_value
from ..parameters.values import choice
from ..storage import results
from ..storage.files import check_new_file, replacing
from ..storage.netcdf import new_dataset, write_netcdf
from ..storage.runs.reader import Run
from .trajectory import run_to_gsd

FORMATS = {"gsd": ".gsd", "netcdf": ".nc", "csv": ".csv", "tracks": ".tracks"}
_ROWS_AT_ONCE = 10000


def export(
    folder: results.Source, output: str | os.PathLike[str], *, to: str | None = None, overwrite: bool = False
) -> None:
    """Write a folder's results as gsd, netcdf or csv, or its frames as a table of tracks. It uses one rank."""
    path, result = Path(output), results.open(folder)
    to = to or next((name for name, suffix in FORMATS.items() if path.suffix.lower() == suffix), None)
    if to is None:
        raise InputError(f"the suffix of {path} names no format; give --to {' or '.join(FORMATS)}")
    to = read_value("to", to, choice(*FORMATS, aliases={"nc": "netcdf", "netcdf4": "netcdf"}))
    if result.kind not in {"gsd": ["particles"], "tracks": ["particles", "tracks"]}.get(to, [result.kind]):
        raise InputError(f"a {result.kind} folder can be exported to csv or netcdf, not to {to}")
    check_new_file(path, read_switch("overwrite", overwrite))
    if isinstance(result, Run):
        {"gsd": run_to_gsd, "netcdf": _run_to_netcdf, "csv": _run_to_csv, "tracks": _run_to_tracks}[to](result, path)
    elif to == "csv":
        _write_csv(path, result.table)
    else:
        write_netcdf(path, result.labelled())


def _run_to_netcdf(run: Run, path: Path) -> None:
    """Write a run's series and fields. The fields go a frame at a time, to bound memory."""
    steps = run.field_steps
    labelled = run.labelled(steps)
    axes = {name: labelled.variables.pop(name)[0] for name in (run.fields().components() if len(steps) else ())}
    with new_dataset(path, labelled) as dataset:
        variables = {name: dataset.createVariable(name, "f8", axes[name]) for name in axes}
        for index in range(len(steps)):
            for name, values in run.fields(index).components().items():
                variables[name][index] = values


def _run_to_csv(run: Run, path: Path) -> None:
    columns = run.series_table(gap=None)
    if arrays := [name for name in run.own_observables if name not in columns]:
        warn(f"a cell holds one number, so {path} leaves out {' and '.join(arrays)}; the netCDF export has arrays")
    _write_csv(path, columns)


def _run_to_tracks(run: Run, path: Path) -> None:
    """Write a row for each observed particle in each frame. Positions are unwrapped where the run counted crossings."""
    if not len(run.frame_steps):
        raise InputError(f"{run.path} has no snapshots yet")
    axes, selection = run.model.geometry.axes, selection_in(run.parameters, run.model)
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["step", "time", "id", *axes, *(["theta"] if len(axes) == 2 else [f"e{one}" for one in axes])])
        for frame in run.frames():
            position = frame.position if frame.image is None else frame.position + frame.image * run.model.box
            seen = selection.of(frame.step, *frame[2:], frame.properties) if selection else slice(None)
            columns = (one.tolist() for one in (frame.id[seen], *np.column_stack([position, frame.heading])[seen].T))
            writer.writerows((frame.step, frame.time, *row) for row in zip(*columns, strict=True))


def _cell(value: object) -> object:
    """Put a quote before text that starts like a formula, since a spreadsheet would run it."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def _write_csv(path: Path, columns: Mapping[str, NDArray[np.generic]]) -> None:
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for start in range(0, max(map(len, columns.values()), default=0), _ROWS_AT_ONCE):
            parts = (column[start : start + _ROWS_AT_ONCE].tolist() for column in columns.values())
            writer.writerows(map(_cell, row) for row in zip(*parts, strict=True))
