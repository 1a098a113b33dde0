"""Writing sweep.h5 from the logs: a table with a row for each point, and all raw series end to end."""

import collections
import functools
import itertools
import json
import math
import operator
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from ...parallel.team import Team
from ...parameters.model import axis_columns
from ...parameters.options import Parameters
from ...studies.plan import Point
from ...studies.study import with_constants_by_name
from ..checksum import text_checksum
from ..collective import Piece, write_rows
from ..files import new_draft_of, remove_drafts, require_space, swap_in
from ..hdf5 import STRUCTURE_BYTES, allocated_early, open_file, write_header
from ..rows import Columns
from .point_log import ORDERS, OWN_OBSERVABLES, LoggedPoint, arrays_at, group_of

SWEEP_FILE = "sweep.h5"
CHECKSUMS = "checksums"  # a group that has, under the name of each series, a CRC-32 for each row of the table
Widths = dict[str, list[int]]  # the shape of one value of each series


class Table(NamedTuple):
    """A sweep's table, and the logged point behind each row."""

    columns: Columns
    logged: list[LoggedPoint | None]  # by row


class _Share(NamedTuple):
    """The entries whose series one rank copies, in few bytes each."""

    logs: list[Path]
    entries: NDArray[np.int64]  # rows of the log's number, the entry's start, and its length in each group


def _column(values: list[object]) -> NDArray[np.generic]:
    """Make an array of a column's cells. Gaps become empty text, or NaN."""
    if any(isinstance(value, str) for value in values):
        texts = ("" if value is None else str(value) for value in values)
        return np.array([text.encode("utf-8", "backslashreplace") for text in texts], "S")
    if any(value is None for value in values):
        gap = next(([np.nan] * len(value) for value in values if isinstance(value, list | tuple)), np.nan)
        return np.array([gap if value is None else value for value in values], float)
    return np.array(values, np.int8 if isinstance(values[0], bool) else None)


def split_pairs(columns: Columns) -> Columns:
    """Split a parameter such as box into a column for each axis, since a table's cell holds one value."""
    split: Columns = {}
    for name, column in columns.items():
        parts = column.T if column.ndim == 2 else [column]
        split.update(zip(axis_columns(name, len(parts)), parts, strict=True))
    return split


def table_of(points: Iterable[Point], entry_of: Callable[[Point], LoggedPoint | None]) -> Table:
    cells: dict[str, list[object]] = collections.defaultdict(list)
    logged: list[LoggedPoint | None] = []
    for row, point in enumerate(points):
        logged.append(entry := entry_of(point))
        status, results = (entry.status, entry.results) if entry else ("missing", {})
        labels = {"replica": point.replica, "key": point.key, "status": status, "reason": ""}
        for name, value in (with_constants_by_name(point.parameters) | labels | results).items():
            if len(column := cells[name]) < row:
                column += [None] * (row - len(column))
            column.append(value)
    public = (name for name in cells if not name.startswith("_"))
    columns = {name: _column(cells[name] + [None] * (len(logged) - len(cells[name]))) for name in public}
    return Table(split_pairs(columns), logged)


def _length(point: LoggedPoint | None, group: str) -> int:
    """Give the length of a point's series in one group."""
    shapes = point.shapes.items() if point else ()
    return next((shape[0] for name, shape in shapes if group_of(name)[0] == group), 0)


def _layout(logged: Sequence[LoggedPoint | None]) -> dict[str, Widths]:
    """Find the widths of the series in each group. Where the points' values differ in shape, the largest counts."""
    layout: dict[str, Widths] = {ORDERS: {}}
    for point in filter(None, logged):
        for name, shape in point.shapes.items():
            widths = layout.setdefault(group_of(name)[0], {})
            widths[name] = list(map(max, itertools.zip_longest(shape[1:], widths.get(name, []), fillvalue=1)))
    return layout


def checksum_of(values: NDArray[np.generic]) -> int:
    return zlib.crc32(np.ascontiguousarray(values).tobytes())


def series_names_in(file: h5py.File) -> list[str]:
    names = [name for name in file[ORDERS] if name != "offset"]
    return names + [f"{name}/value" for name in file.get(OWN_OBSERVABLES, ())]


def table_checksum(study: str, columns: Columns, series_names: list[str]) -> int:
    """Give a checksum of all in sweep.h5 that is read when it is opened."""
    parts = [(name, column.dtype.str, checksum_of(column)) for name, column in columns.items()]
    return text_checksum([study, parts, series_names])


def _series_pieces(share: _Share, group_number: int, widths: Widths, checksums: list[int]) -> Iterator[Piece]:
    """Give each point's series in one group, and add their checksums to the list."""
    for log, start, length in share.entries[:, [0, 1, 2 + group_number]]:
        if length:
            series, piece = arrays_at(share.logs[log], int(start)), []
            for name, width in widths.items():
                piece.append(np.full((length, *width), 0 if group_of(name)[1] == "step" else np.nan))
                if name in series:
                    values = series[name].reshape(series[name].shape + (1,) * (piece[-1].ndim - series[name].ndim))
                    piece[-1][tuple(map(slice, values.shape))] = values
            checksums += map(checksum_of, piece)
            yield piece


def _create_group(file: h5py.File, group: str, widths: Widths, lengths: list[int]) -> None:
    file[f"{group}/offset"] = np.cumsum([0, *lengths])
    for name, width in widths.items():
        dataset = group_of(name)[1]
        dtype = "<i8" if dataset == "step" else "<f8"
        file.create_dataset(f"{group}/{dataset}", (sum(lengths), *width), dtype, dcpl=allocated_early())


def _lay_out(draft: Path, description: Parameters, table: Table) -> tuple[dict[str, Widths], _Share]:
    """Write all but the series."""
    columns, layout = table.columns, _layout(table.logged)
    lengths = {group: [_length(point, group) for point in table.logged] for group in layout}
    values = sum(sum(lengths[group]) * math.prod(width) for group in layout for width in layout[group].values())
    require_space(draft.parent, sum(column.nbytes for column in columns.values()) + 8 * values + STRUCTURE_BYTES)
    with open_file(draft, "w") as file:
        write_header(file, "sweep", description["fixed"])
        file.attrs["study"] = json.dumps(description)
        file.create_group("table", track_order=False).attrs["columns"] = list(columns)
        for name, column in columns.items():
            file[f"table/{name}"] = column
        for group, widths in layout.items():
            _create_group(file, group, widths, lengths[group])
        file["table"].attrs["checksum"] = table_checksum(file.attrs["study"], columns, series_names_in(file))
    numbers: dict[Path, int] = {}
    places = [(numbers.setdefault(one.path, len(numbers)), one.start) if one else (0, 0) for one in table.logged]
    return layout, _Share(list(numbers), np.column_stack([places, *lengths.values()]))


def _add_checksums(draft: Path, group: str, names: list[str], checksums: list[int]) -> None:
    """Store the checksums of the points that have series in this group. An empty series has 0."""
    with open_file(draft, "r+") as file:
        has_series = np.diff(file[group]["offset"][:]) > 0
        by_row = np.zeros((len(has_series), len(names)), np.uint32)
        by_row[has_series] = np.reshape(checksums, (-1, len(names)))
        for name, column in zip(names, by_row.T, strict=True):
            file[f"{CHECKSUMS}/{name}"] = column


def write_sweep(team: Team, folder: Path, description: Parameters, table: Table | None) -> None:
    """Write sweep.h5 with all ranks. Only rank 0 has the table."""
    draft, shares = team.broadcast(new_draft_of(folder / SWEEP_FILE)), list[_Share]()

    def begin() -> dict[str, Widths]:
        assert table is not None
        remove_drafts(folder, [SWEEP_FILE])
        layout, whole = _lay_out(draft, description, table)
        for entries in np.array_split(whole.entries[whole.entries[:, 2:].any(axis=1)], team.size):
            used, entries[:, 0] = np.unique(entries[:, 0], return_inverse=True)
            shares.append(_Share([whole.logs[number] for number in used], entries))
        return layout

    layout = team.on_root(begin)
    share = team.scatter(shares)
    for number, (group, widths) in enumerate(layout.items()):
        if names := ["/".join(group_of(name)) for name in widths]:
            count, checksums = int(share.entries[:, 2 + number].sum()), list[int]()
            write_rows(team, draft, names, (), count, _series_pieces(share, number, widths, checksums))
            of_all = team.merged_on_root(checksums, operator.add) or []
            team.on_root(functools.partial(_add_checksums, draft, group, names, of_all))
    team.on_root(lambda: swap_in(draft, folder / SWEEP_FILE))
