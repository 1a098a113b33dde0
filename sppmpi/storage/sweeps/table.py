"""Writing sweep.h5 from the logs: a table with a row for each point, and all raw series end to end."""

import collections
import functools
import itertools
import json
import operator
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from ...parallel.team import Team
from ...studies.plan import Point
from ...studies.study import with_constants_by_name
from ..checksum import text_checksum
from ..collective import Piece, open_file, write_rows
from ..files import new_draft_of, remove_drafts, require_space, swap_in
from ..header import write_header
from .point_log import ORDERS, OWN_OBSERVABLES, LoggedPoint, arrays_at, group_of

SWEEP_FILE = "sweep.h5"
CHECKSUMS = "checksums"  # a group that has, under the name of each series, a CRC-32 for each row of the table
Columns = dict[str, NDArray[Any]]
Widths = dict[str, list[int]]  # the shape of one value of each series


class Table(NamedTuple):
    columns: Columns
    logged: list[LoggedPoint | None]  # by row


class _Share(NamedTuple):
    """The entries whose series one rank copies, in few bytes each."""

    logs: list[Path]
    entries: NDArray[np.int64]  # rows of the log's number, the entry's start, and its length in each group


def _column(values: list[Any]) -> NDArray[Any]:
    """Gaps are empty text, or NaN."""
    if any(isinstance(value, str) for value in values):
        texts = ("" if value is None else str(value) for value in values)
        return np.array([text.encode("utf-8", "backslashreplace") for text in texts], "S")
    if any(value is None for value in values):
        gap = [np.nan] * 2 if any(isinstance(value, list | tuple) for value in values) else np.nan
        return np.array([gap if value is None else value for value in values], float)
    return np.array(values, np.int8 if isinstance(values[0], bool) else None)


def split_pairs(columns: Columns) -> Columns:
    """A pair such as box becomes the columns box and box_y, since a table's cell holds one value."""
    split: Columns = {}
    for name, column in columns.items():
        split |= {name: column[:, 0], f"{name}_y": column[:, 1]} if column.ndim == 2 else {name: column}
    return split


def table_of(points: Iterable[Point], entry_of: Callable[[Point], LoggedPoint | None]) -> Table:
    cells: dict[str, list[Any]] = collections.defaultdict(list)
    logged: list[LoggedPoint | None] = []
    for row, point in enumerate(points):
        logged.append(entry := entry_of(point))
        record = with_constants_by_name(point.parameters)
        record |= {
            "replica": point.replica,
            "key": point.key,
            "status": entry.status if entry else "missing",
            "reason": "",
        }
        for name, value in (record | entry.results if entry else record).items():
            if len(column := cells[name]) < row:
                column += [None] * (row - len(column))
            column.append(value)
    columns = {
        name: _column(column + [None] * (len(logged) - len(column)))
        for name, column in cells.items()
        if not name.startswith("_")
    }
    return Table(split_pairs(columns), logged)


def _create(file: h5py.File, name: str, shape: tuple[int, ...], dtype: Any) -> None:
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)  # so that the parallel writes change no structure
    file.create_dataset(name, shape, dtype, dcpl=properties)


def _length(point: LoggedPoint | None, group: str) -> int:
    """Of its series in that group."""
    shapes = point.shapes.items() if point else ()
    return next((shape[0] for name, shape in shapes if group_of(name)[0] == group), 0)


def _layout(logged: Sequence[LoggedPoint | None]) -> dict[str, Widths]:
    """By group. Where the points' values differ in shape, the smaller ones are filled up."""
    layout: dict[str, Widths] = {ORDERS: {}}
    for point in filter(None, logged):
        for name, shape in point.shapes.items():
            widths = layout.setdefault(group_of(name)[0], {})
            widths[name] = list(map(max, itertools.zip_longest(shape[1:], widths.get(name, []), fillvalue=1)))
    return layout


def checksum_of(values: NDArray[Any]) -> int:
    return zlib.crc32(np.ascontiguousarray(values).tobytes())


def series_names_in(file: h5py.File) -> list[str]:
    names = [name for name in file[ORDERS] if name != "offset"]
    return names + [f"{name}/value" for name in file.get(OWN_OBSERVABLES, ())]


def table_checksum(study: str, columns: Columns, series_names: list[str]) -> int:
    """A checksum of all in sweep.h5 that is read when it is opened."""
    parts = [(name, column.dtype.str, checksum_of(column)) for name, column in columns.items()]
    return text_checksum([study, parts, series_names])


def _series_pieces(share: _Share, group_number: int, widths: Widths, checksums: list[int]) -> Iterator[Piece]:
    """Each point's series in one group. Their checksums are added to that list."""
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
        _create(file, f"{group}/{dataset}", (sum(lengths), *width), "<i8" if dataset == "step" else "<f8")


def _lay_out(draft: Path, description: Mapping[str, Any], table: Table) -> tuple[dict[str, Widths], _Share]:
    """Write all but the series."""
    columns, layout = table.columns, _layout(table.logged)
    lengths = {group: [_length(point, group) for point in table.logged] for group in layout}
    size = sum(column.nbytes for column in columns.values()) + sum(
        8 * sum(lengths[group]) * np.prod(width) for group in layout for width in layout[group].values()
    )
    require_space(draft.parent, int(size) + (1 << 18))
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
    """Those of the points that have series in this group, in their order. An empty series has 0."""
    with open_file(draft, "r+") as file:
        has_series = np.diff(file[group]["offset"][:]) > 0
        by_row = np.zeros((len(has_series), len(names)), np.uint32)
        by_row[has_series] = np.reshape(checksums, (-1, len(names)))
        for name, column in zip(names, by_row.T, strict=True):
            file[f"{CHECKSUMS}/{name}"] = column


def write_sweep(team: Team, folder: Path, description: Mapping[str, Any], table: Table | None) -> None:
    """Only rank 0 has the table."""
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
