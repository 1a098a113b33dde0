"""The outcome of an analysis: named tables, and notes on how far to trust them."""

import dataclasses
import math
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..formulas.lookup import ByName, as_stored
from ..measurements.registry import PICTURES
from ..storage.files import replacing
from ..storage.labelled import Labelled, data_frame
from ..storage.netcdf import write_netcdf

Row = Mapping[str, Any]  # of a table, by the names of its columns
Label = Mapping[str, object]  # the cells that tell a sweep's points, or its studies, apart
OF_AN_ARRAY = "observable_"  # begins the name of the table of a user's array
SPATIAL = "spatial statistics"  # the subject of what comes from stored fields and snapshots
_ONLY_DRAWN = {"collapse", "extrapolation_laws", "correlation", "structure_factor", "band_profile"}
_ONLY_DRAWN |= {"pair_correlation", "local_density", "dynamic_structure_factor", *(one.name for one in PICTURES)}
_PRINTED_IF_SHORT = {"number_fluctuations", "ramp", *(picture.name for picture in PICTURES if picture.is_printed)}
SURELY = 4  # errors, for a value to count as different from zero
_MOST_PRINTED, _MOST_IN_A_REPR = 25, 6  # rows


@dataclasses.dataclass(repr=False)
class Report:
    """Tables of results, with notes. `tables[name][column]` is a sequence, and `x_error` the standard error of `x`."""

    tables: dict[str, dict[str, Any]] = dataclasses.field(default_factory=ByName)
    notes: list[str] = dataclasses.field(default_factory=list)
    subjects: dict[str, str] = dataclasses.field(default_factory=dict, compare=False)  # of some notes and tables
    quiet: set[str] = dataclasses.field(default_factory=set, compare=False)  # columns not printed while they are 0

    def add_row(self, table: str, /, **row: object) -> None:
        for name, value in row.items():
            self.tables.setdefault(table, ByName()).setdefault(name, []).append(value)

    def note(self, text: str, subject: str = "") -> None:
        """Add a note, unless it is there already. The picture of its `subject` repeats it."""
        if text not in self.notes:
            self.notes.append(text)
        if subject:
            self.subjects[text] = subject

    def notes_on(self, subject: str) -> list[str]:
        return [text for text in self.notes if self.subjects.get(text) == subject]

    def rows(self, table: str, /, **matching: object) -> list[dict[str, Any]]:
        columns = self.tables.get(table, {})
        rows = (ByName(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True))
        return [row for row in rows if all(row[name] == as_stored(one, [row[name]]) for name, one in matching.items())]

    def _text(self, shown: Sequence[str]) -> str:
        notes = list(self.notes)
        if others := [name for name in self.tables if name not in shown]:
            notes.append(f"Tables that are too long to print: {', '.join(others)}.")
        return "\n\n".join(
            [*(f"{name}\n{_as_text(self.tables[name], self.quiet)}" for name in shown), "\n".join(notes)]
        ).rstrip()

    def _tables_within(self, rows: int) -> list[str]:
        return [table for table, columns in self.tables.items() if max(map(len, columns.values())) <= rows]

    def __str__(self) -> str:
        hidden = _ONLY_DRAWN | _PRINTED_IF_SHORT | {table for table in self.tables if table.startswith(OF_AN_ARRAY)}
        hidden -= _PRINTED_IF_SHORT.intersection(self._tables_within(_MOST_PRINTED))
        return self._text([table for table in self.tables if table not in hidden])

    def __repr__(self) -> str:
        return self._text(self._tables_within(_MOST_IN_A_REPR))

    def _labelled(self) -> Labelled:
        labelled = Labelled({"notes": "\n".join(self.notes)})
        for table, columns in self.tables.items():
            for name, values in columns.items():
                labelled.add(name if table == "points" else f"{table}_{name}", [table], values)
        return labelled

    def to_pandas(self, table: str = "points") -> Any:
        if table not in self.tables:
            raise InputError(f"there is no table {table}; the report has {', '.join(self.tables) or 'none'}")
        return data_frame(self.tables[table])

    def to_xarray(self) -> Any:
        """Give what analysis.nc holds, as a dataset."""
        return self._labelled().to_xarray()

    def save(self, netcdf: Path, text: Path) -> None:
        write_netcdf(netcdf, self._labelled())
        with replacing(text) as draft:
            draft.write_text(f"{self}\n", encoding="utf-8")


def with_error(value: float, error: float) -> str:
    """Write a value with its error in units of the last digits, as in 1.234(56)."""
    if math.isnan(value):
        return "-"
    if not (math.isfinite(value) and math.isfinite(error) and error > 0):
        return f"{value:.6g}"
    if not 1e-10 < max(abs(value), error) < 1e10:
        power = math.floor(math.log10(max(abs(value), error)))
        return f"{with_error(value / 10.0**power, error / 10.0**power)}e{power}"
    decimals = min(max(1 - math.floor(math.log10(error)), 0), 12)
    shown = f"{error:.1f}" if 1 <= error < 10 else f"{error * 10**decimals:.0f}"
    return f"{value:.{decimals}f}({shown})"


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "YES" if value else "no"
    return with_error(value, math.nan) if isinstance(value, float) else " ".join(str(value).split())


def _as_text(columns: Mapping[str, Sequence[float]], quiet: Collection[str] = ()) -> str:
    shown = []
    for name in quiet:
        if name in columns and not (np.abs(columns[name]) > SURELY * np.array(columns[f"{name}_error"])).any():
            columns = {one: values for one, values in columns.items() if one not in (name, f"{name}_too_short")}
    for name, values in columns.items():
        if not name.endswith("_error") and (not name.endswith("_too_short") or any(values)):
            errors = columns.get(f"{name}_error")
            shown.append([name, *(map(_cell, values) if errors is None else map(with_error, values, errors))])
    widths = [max(map(len, column)) for column in shown]
    return "\n".join("  " + "  ".join(map(str.rjust, row, widths)) for row in zip(*shown, strict=True))
