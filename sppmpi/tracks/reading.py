"""The choice of the reader for tracks, and the readers of tables and arrays. A file is known by its content."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.state.box import AXIS_NAMES
from ..engine.state.units import Numbers
from ..errors import InputError
from ..parallel.team import Team
from ..starts import lammps, xyz
from ..starts.columns import are_units, naming_errors
from ..tables import numpy_file
from ..tables.columns import Columns, Subject
from ..tables.encodings import read_head
from ..tables.in_memory import as_numbers, named_columns
from ..tables.text_file import inspect_text, read_rows
from ..tables.text_format import detect_format
from . import dumps
from .table import NEEDS, TrackTable, label_or_lost, track_columns


def _labels(column: Any, name: str) -> Numbers:
    if np.asarray(column).dtype.kind not in "OUS":
        return as_numbers(column, name)
    texts, which = np.unique(np.asarray(column).astype(str), return_inverse=True)
    return np.array([*map(label_or_lost, texts.tolist())])[which]


def _from_memory(data: Any, label: str) -> TrackTable:
    if (named := named_columns(data)) is None:
        is_an_array = isinstance(data, list | tuple) or hasattr(data, "shape")
        try:
            array = as_numbers(data, label) if is_an_array else np.zeros(0)
        except ValueError:
            raise InputError(f"the frames of {label} differ in length; fill them up with NaN") from None
        if array.ndim != 3 or array.shape[2] not in (2, 3):
            found = f"the shape {array.shape}" if is_an_array else f"the type {type(data).__name__}"
            raise InputError(f"{label} has {found}; give frames × animals × 2 or 3 axes, or columns of {NEEDS}")
        time, ids = np.indices(array.shape[:2], float).reshape(2, -1)
        axes = dict(zip(AXIS_NAMES, array.reshape(-1, array.shape[2]).T, strict=False))
        return TrackTable(label, Columns({}, {}), {"time": time, "id": ids} | axes)
    titles = list(named)
    with naming_errors(label, f"it has {', '.join(titles)}"):
        columns = track_columns(titles)
    values = {
        role: (_labels if role in ("time", "clock", "id") else as_numbers)(named[titles[place]], titles[place])
        for role, place in columns.places.items()
    }
    if any(column.shape != values["x"].shape or column.ndim != 1 for column in values.values()):
        raise InputError(f"the columns of {label} must each have one number a row, and the same length")
    return TrackTable(label, columns, values)


def read_tracks(source: object, show: dumps.Show) -> TrackTable:
    if not isinstance(source, str | os.PathLike):
        return _from_memory(source, "the source")
    if not (path := Path(source).expanduser()).is_file():
        raise InputError(f"{path} is not a regular file" if path.exists() else f"{path} does not exist")
    if numpy_file.is_numpy_file(path):
        return _from_memory(numpy_file.load(path), str(path))
    if read_head(path, 4) == b"\xdf\x65\xdf\x65":
        return dumps.from_gsd(path, show)
    text = inspect_text(path)
    if lammps.is_dump(text):
        return dumps.from_dump(text, show)
    if xyz.is_extended_xyz(text):
        return dumps.from_extended_xyz(text, show)
    form = detect_format(path, text.head, Subject(NEEDS, track_columns, are_units))
    return TrackTable(str(path), form.columns, read_rows(Team(), text, form, show)[0].values)
