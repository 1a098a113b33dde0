"""Writing sweep.h5 from the logs: a table with a row for each point, and all raw series end to end."""

import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ...parallel.team import Team
from ...parameters.plan import Point
from ...parameters.study import with_constants_by_name
from ..collective import Piece, open_file, write_rows
from ..files import new_draft_of, remove_drafts, require_space, swap_in
from ..header import write_header
from .point_log import ORDERS, LoggedPoint, group_of

SWEEP_FILE = "sweep.h5"
Columns = dict[str, NDArray[Any]]
Widths = dict[str, list[int]]  # the shape of one value of each series


def _column(values: list[Any]) -> NDArray[Any]:
    """Gaps are empty text, or NaN."""
    if any(isinstance(value, str) for value in values):
        texts = ("" if value is None else str(value) for value in values)
        return np.array([text.encode("utf-8", "backslashreplace") for text in texts], "S")
    if any(value is None for value in values):
        return np.array(values, float)
    return np.array(values, np.int8 if isinstance(values[0], bool) else None)


def split_pairs(columns: Columns) -> Columns:
    """A pair such as box becomes the columns box and box_y, since a table's cell holds one value."""
    split: Columns = {}
    for name, column in columns.items():
        split |= {name: column[:, 0], f"{name}_y": column[:, 1]} if column.ndim == 2 else {name: column}
    return split


def table_of(points: Sequence[Point], logged: Sequence[LoggedPoint | None]) -> Columns:
    records = [
        with_constants_by_name(point.parameters)
        | {"replica": point.replica, "key": point.key, "status": entry.status if entry else "missing", "reason": ""}
        | (entry.results if entry else {})
        for point, entry in zip(points, logged, strict=True)
    ]
    names = dict.fromkeys(name for record in records for name in record if not name.startswith("_"))
    return split_pairs({name: _column([record.get(name) for record in records]) for name in names})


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


def _series_pieces(points: Sequence[LoggedPoint], group: str, widths: Widths) -> Iterator[Piece]:
    for point in points:
        if length := _length(point, group):
            series, piece = point.series(), []
            for name, width in widths.items():
                piece.append(np.full((length, *width), 0 if group_of(name)[1] == "step" else np.nan))
                if name in series:
                    values = series[name].reshape(series[name].shape + (1,) * (piece[-1].ndim - series[name].ndim))
                    piece[-1][tuple(map(slice, values.shape))] = values
            yield piece


def _create_group(file: h5py.File, group: str, widths: Widths, lengths: list[int]) -> None:
    file[f"{group}/offset"] = np.cumsum([0, *lengths])
    for name, width in widths.items():
        dataset = group_of(name)[1]
        _create(file, f"{group}/{dataset}", (sum(lengths), *width), "<i8" if dataset == "step" else "<f8")


def write_sweep(
    team: Team,
    folder: Path,
    description: Mapping[str, Any],
    rows: Sequence[Point],
    logged: Sequence[LoggedPoint | None],
) -> tuple[list[str], list[str]]:
    """Only rank 0 needs `logged`. Returns the status and the reason of each row."""
    draft = team.broadcast(new_draft_of(folder / SWEEP_FILE))
    shares: list[tuple[Columns, list[LoggedPoint]]] = []

    def lay_out() -> tuple[dict[str, Widths], list[str], list[str]]:
        table, layout = table_of(rows, logged), _layout(logged)
        lengths = {group: [_length(point, group) for point in logged] for group in layout}
        size = sum(column.nbytes for column in table.values()) + sum(
            8 * sum(lengths[group]) * np.prod(width) for group in layout for width in layout[group].values()
        )
        remove_drafts(folder / SWEEP_FILE)
        require_space(folder, int(size) + (1 << 18))
        with open_file(draft, "w") as file:
            write_header(file, "sweep", description["fixed"])
            file.attrs["study"] = json.dumps(description)
            file.create_group("table", track_order=False).attrs["columns"] = list(table)
            for name, column in table.items():
                _create(file, f"table/{name}", column.shape, column.dtype)
            for group, widths in layout.items():
                _create_group(file, group, widths, lengths[group])
        for rank in range(team.size):
            part = slice(len(rows) * rank // team.size, len(rows) * (rank + 1) // team.size)
            shares.append(
                ({n: column[part] for n, column in table.items()}, [p for p in logged[part] if p and p.shapes])
            )
        return layout, *(np.char.decode(table[name], "utf-8").tolist() for name in ("status", "reason"))  # type: ignore[return-value]

    layout, statuses, reasons = team.on_root(lay_out)
    table, points = team.scatter(shares)
    write_rows(team, draft, [f"table/{name}" for name in table], (), len(table["key"]), [list(table.values())])
    for group, widths in layout.items():
        if names := ["/".join(group_of(name)) for name in widths]:
            count = sum(_length(point, group) for point in points)
            write_rows(team, draft, names, (), count, _series_pieces(points, group, widths))
    team.on_root(lambda: swap_in(draft, folder / SWEEP_FILE))
    return statuses, reasons
