"""Starts from memory, and from NumPy's files: arrays, and columns by name."""

import math
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..formulas.names import component_names, normalised
from ..parallel.team import Team
from ..tables import numpy_file
from ..tables.columns import Columns
from ..tables.fields import label_number
from ..tables.in_memory import as_numbers, named_columns
from ..tables.rows import Rows
from ..tables.summaries import Sign, are_data, signs_in_memory
from ..tables.text_file import Breaks
from .columns import UNNAMED, VECTORS, choose_columns, name_and_unit, naming_errors
from .last_frame import last_frame
from .particles import as_source
from .source import NotFlat, Source, Wanted

_SAMPLED_ROWS = 4096


def _by_name(named: Mapping[str, Any], label: str, wanted: Wanted) -> tuple[Columns, dict[str, Any]]:
    """Choose the columns, and give them whole, by role. They may be on disk, and are not yet read."""
    flat: dict[str, Any] = {}
    for title, column in named.items():
        components = VECTORS.get(name_and_unit(title)[0], ())
        if (vector := normalised(title)) in wanted.vectors:
            if column.shape[1:] not in ((wanted.dimension,), (3,)):
                raise InputError(f"setup makes {title} a vector, but in {label} its shape is {column.shape}")
            flat |= {name: column[:, axis] for axis, name in enumerate(component_names(vector, column.shape[1]))}
        if components and column.shape[1:] in ((2,), (3,)):
            flat |= {name: column[:, axis] for axis, name in enumerate(components[: column.shape[1]])}
        elif column.shape[1:] == (1,):
            flat[title] = column[:, 0]
        elif column.shape:
            flat[title] = column
    has = ", ".join(f"{title} {column.shape}" if len(column.shape) != 1 else title for title, column in named.items())
    with naming_errors(label, f"it has {has or 'none'}"):
        columns = choose_columns(list(flat), properties=wanted.properties, dimension=wanted.dimension)
    chosen = {role: list(flat.values())[place] for role, place in columns.places.items()}
    if len({column.shape for column in chosen.values()}) > 1 or chosen["x"].ndim != 1:
        shapes = ", ".join(f"{columns.names[role]} {column.shape}" for role, column in chosen.items())
        raise InputError(f"the columns of {label} must each have one value a particle, but their shapes are {shapes}")
    return columns, chosen


def _plain_rows(data: Any, label: str, dimension: int) -> Any:
    try:
        array = data if hasattr(data, "shape") else np.asarray(data)
    except ValueError:
        raise InputError(f"the rows of {label} differ in length") from None
    if not array.shape:
        advice = "; pass its gather()" if hasattr(data, "gather") else ""
        raise InputError(f"init cannot be of the type {type(data).__name__}{advice}")
    array = np.asarray(array) if hasattr(array, "iloc") or isinstance(array, np.matrix) else array
    names = UNNAMED[dimension].names.values()
    if len(array.shape) not in (2, 3) or array.shape[-1] != len(names) or not all(array.shape):
        if _ends_in_a_unit_vector(array):
            raise NotFlat(f"{label} is in three dimensions, with rows of x, y, z, ex, ey, ez")
        other = {3: "; those are rows for two dimensions", 6: "; for rows of x, y, z, ex, ey, ez, give dimension = 3"}
        advice = other.get(
            array.shape[-1] if array.shape[-1] != len(names) else 0, "; to name its columns, pass a dict"
        )
        advice = "; transpose it" if array.shape[:-1] == (len(names),) else advice
        raise InputError(
            f"{label} must hold numbers in rows of {', '.join(names)}, but its shape is {array.shape}{advice}"
        )
    return array


def _ends_in_a_unit_vector(array: Any) -> bool:
    """Tell by the first row whether these are plainly rows of x, y, z, ex, ey, ez."""
    is_possible = len(array.shape) in (2, 3) and all(array.shape) and array.shape[-1] == 6 and array.dtype.kind in "fiu"
    return is_possible and abs(math.hypot(*array[(0,) * (len(array.shape) - 1)][3:]) - 1) < 1e-3


def _labels(column: NDArray[np.generic]) -> NDArray[np.float64]:
    if column.dtype.kind in "fiu":
        return np.nan_to_num(column.astype(np.float64))
    return np.array([label_number(str(value)) for value in column], float)


def _share(team: Team, data: object, label: str, wanted: Wanted) -> tuple[Rows, NDArray[np.int8] | None, int]:
    """Take this rank's rows, any signs of summaries among them, and how many frames a three-dimensional array has."""
    signs = None
    if (named := named_columns(data)) is not None:
        (columns, whole), frames = _by_name(named, label, wanted), 1
        share = team.share(len(whole["x"]))
        parts = {role: column[share.start : share.stop] for role, column in whole.items()}
        signs = signs_in_memory(data, [next(iter(named.values())), whole.get("id")], share)
        if (is_summary := signs == Sign.CERTAIN).any():
            for role in parts.keys() - {"time", "id"}:  # a summary's cells need not be numbers
                parts[role] = np.where(is_summary, 0, parts[role].astype(object))
    else:
        array, columns = _plain_rows(data, label, wanted.dimension), UNNAMED[wanted.dimension]
        share, frames = team.share(array.shape[-2]), len(array) if len(array.shape) == 3 else 1
        part = array[(-1,) * (len(array.shape) - 2) + (slice(share.start, share.stop),)]
        parts = dict(zip(columns.places, np.asanyarray(part).T, strict=True))
    labels = {role: _labels(np.asarray(parts.pop(role))) for role in ("time", "id") if role in parts}
    values = {role: as_numbers(part, f"{columns.names[role]} in {label}") for role, part in parts.items()}
    values |= {"z": np.nan_to_num(values["z"])} if "z" in columns.readers else {}
    finite = np.array([np.isfinite(column) for role, column in values.items() if role not in columns.readers])
    is_empty = np.isnan(values["x"]) & ~finite.any(axis=0) & (named is not None)  # as pandas loads an empty row
    lines = np.arange(share.start, share.stop)
    faults = {row: f"row {row} of {label} is not finite" for row in lines[~finite.all(axis=0) & ~is_empty].tolist()}
    if faults and "time" not in labels:
        raise InputError(faults[min(faults)])
    rows = Rows(team, label, columns, values | labels, lines, "row", faults)
    return rows.where(~is_empty), signs if signs is None else signs[~is_empty], frames


def from_memory(team: Team, data: object, wanted: Wanted, label: str = "the init array") -> Source:
    """Make a start from data that every rank has. Each takes its share of the rows."""
    with team.together():
        rows, signs, frames = _share(team, data, label, wanted)
    if signs is not None:
        rows = rows.where(are_data(rows, signs))
    if frames > 1:
        team.warn(f"{label} holds {frames} frames; the start is the last one")
    return as_source(last_frame(rows, wanted.n, Breaks()))


def from_numpy_file(team: Team, path: Path, wanted: Wanted) -> Source:
    with team.together():
        data = numpy_file.load(path)
    return from_memory(team, data, wanted, str(path))


def digest(data: Any, wanted: Wanted) -> str:
    """Give a cheap checksum that is equal for equal data. Of an array on disk only some rows are read."""
    label, crc, named = "the init array", 0, named_columns(data)
    if named is None:  # the kinetic equation's harmonics have any shape
        arrays = [data if len(getattr(data, "shape", ())) == 3 else _plain_rows(data, label, wanted.dimension)]
    else:
        arrays = list(_by_name(named, label, wanted)[1].values())
    for array in arrays:
        is_in_memory = isinstance(array, np.ndarray) and not isinstance(array, np.memmap)
        sample = np.asarray(array if is_in_memory else array[:: len(array) // _SAMPLED_ROWS + 1])
        sample = sample.astype(str) if sample.dtype.kind not in "biufc" else sample
        crc = zlib.crc32(np.ascontiguousarray(sample).data, zlib.crc32(repr(array.shape).encode(), crc))
    return f"data with the checksum {crc:08x}"
