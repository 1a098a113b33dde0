"""CSV files."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ..errors import warn
from ..storage.files import replacing
from ..storage.runs.reader import Run
from ..storage.sweeps.reader import Sweep


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def write_csv(path: Path, columns: Mapping[str, NDArray[Any]]) -> None:
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for start in range(0, max(map(len, columns.values()), default=0), 10000):
            parts = (column[start : start + 10000].tolist() for column in columns.values())
            writer.writerows(map(_cell, row) for row in zip(*parts, strict=True))


def sweep_to_csv(sweep: Sweep, path: Path) -> None:
    write_csv(path, sweep.table)


def series_to_csv(run: Run, path: Path) -> None:
    columns = run.series_table(gap=None)
    if arrays := [name for name in run.own_observables if name not in columns]:
        warn(f"a cell holds one number, so {path} leaves out {' and '.join(arrays)}; the netCDF export has arrays")
    write_csv(path, columns)
