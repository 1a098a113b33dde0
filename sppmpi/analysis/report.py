"""The outcome of an analysis: named tables, and notes on how far to trust them."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..formulas.lookup import ByName, as_stored
from ..measurements.registry import PICTURES
from ..storage.files import replacing
from ..storage.labelled import Labelled, data_frame
from ..storage.netcdf import write_netcdf

_FOR_PLOTS = (
    "collapse",
    "extrapolation_laws",
    "correlation",
    "structure_factor",
    "band_profile",
    *(picture.name for picture in PICTURES),
)
# These are printed only if they are short.
_CURVES = ("number_fluctuations", "ramp", *(picture.name for picture in PICTURES if picture.is_printed))
_MOST_PRINTED, _MOST_IN_A_REPR = 25, 6  # rows


@dataclasses.dataclass(repr=False)
class Report:
    """`tables[name][column]` is a sequence. A column `x_error` holds the standard error of `x`."""

    tables: dict[str, dict[str, Any]] = dataclasses.field(default_factory=ByName)
    notes: list[str] = dataclasses.field(default_factory=list)

    def add_row(self, table: str, /, **row: Any) -> None:
        for name, value in row.items():
            self.tables.setdefault(table, ByName()).setdefault(name, []).append(value)

    def note(self, text: str) -> None:
        self.notes += [text] * (text not in self.notes)

    def rows(self, table: str, /, **matching: Any) -> list[dict[str, Any]]:
        columns = self.tables.get(table, {})
        rows = (ByName(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True))
        return [row for row in rows if all(_is_same(row[name], value) for name, value in matching.items())]

    def _text(self, shows: Callable[[str, Mapping[str, Any]], bool]) -> str:
        shown = [f"{name}\n{_as_text(columns)}" for name, columns in self.tables.items() if shows(name, columns)]
        others = [name for name, columns in self.tables.items() if not shows(name, columns)]
        notes = [*self.notes, *[f"Tables that are too long to print: {', '.join(others)}."] * bool(others)]
        return "\n\n".join([*shown, "\n".join(notes)]).rstrip()

    def __str__(self) -> str:
        return self._text(_is_for_reading)

    def __repr__(self) -> str:
        return self._text(lambda name, columns: max(map(len, columns.values())) <= _MOST_IN_A_REPR)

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
        """What analysis.nc holds."""
        return self._labelled().to_xarray()

    def save(self, netcdf: Path, text: Path) -> None:
        write_netcdf(netcdf, self._labelled())
        with replacing(text) as draft:
            draft.write_text(f"{self}\n", encoding="utf-8")


def _is_same(cell: Any, value: Any) -> bool:
    return bool(cell == as_stored(value, [cell]))


def _is_for_reading(table: str, columns: Mapping[str, Any]) -> bool:
    if table in _CURVES:
        return max(map(len, columns.values())) <= _MOST_PRINTED
    return table not in _FOR_PLOTS and not table.startswith("observable_")


def with_error(value: float, error: float) -> str:
    """1.234(56): the error in units of the last digits."""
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


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "YES" if value else "no"
    return with_error(value, math.nan) if isinstance(value, float) else " ".join(str(value).split())


def _as_text(columns: Mapping[str, Any]) -> str:
    shown = [
        [
            name,
            *(map(with_error, values, columns[f"{name}_error"]) if f"{name}_error" in columns else map(_cell, values)),
        ]
        for name, values in columns.items()
        if not name.endswith("_error") and (not name.endswith("_too_short") or any(values))
    ]
    widths = [max(map(len, column)) for column in shown]
    return "\n".join("  " + "  ".join(map(str.rjust, row, widths)) for row in zip(*shown, strict=True))
