"""The last frame of a LAMMPS text dump."""

import dataclasses
import re
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..parallel.team import Team
from ..parameters.text import decode, read_head, tidy
from ..storage.checksum import is_permutation
from .columns import MissingColumns, choose_columns
from .rows import as_source
from .source import Source, Wanted, note
from .table import LONGEST_LINE, TextFile, read_rows
from .table_layout import Layout

_MARK = "ITEM: NUMBER OF ATOMS"
_HEADER = re.compile(rf"{_MARK}\s+(\d+)\s+ITEM: BOX BOUNDS(.*)\n+((?:.+\n+){{2,3}}?)ITEM: ATOMS(.*)\n")
_BLOCK = 1 << 22
_SCALED = {"xs": "x", "ys": "y", "zs": "z", "xsu": "x", "ysu": "y", "zsu": "z"}


class _Frame(NamedTuple):
    text: TextFile
    layout: Layout
    count: int  # type: ignore[assignment]
    corner: list[float]
    box: list[float]
    is_scaled: bool


def is_dump(text: TextFile) -> bool:
    return any(line.strip() == _MARK for line in text.head)


def _last_header(text: TextFile) -> tuple[int, str]:
    mark = _MARK.encode(text.encoding)
    with text.path.open("rb") as file:
        for end in range(text.size, 0, -_BLOCK):
            start = file.seek(max(end - _BLOCK, 0))
            if (place := file.read(end - start + len(mark)).rfind(mark)) >= 0:
                file.seek(start + place)
                return start + place, tidy(decode(file.read(LONGEST_LINE), text.encoding))
    return 0, ""


def _last_frame(team: Team, text: TextFile, wanted: Wanted) -> _Frame:
    offset, opening = _last_header(text)
    label, header = f"the last frame of {text.path}", _HEADER.match(opening)
    try:
        bounds = np.array([line.split() for line in header[3].split("\n") if line.strip()] if header else [], float)
    except ValueError:
        header = None
    if not header or bounds.shape[1] < 2 or not (bounds[:2, 1] > bounds[:2, 0]).all():
        raise InputError(f"{label} is cut short, or its box is not as LAMMPS writes it")
    if bounds[:, 2:].any():
        raise InputError(f"{label} has a tilted box; sppmpi's is a rectangle")
    if set(re.findall(r"\b[pfsm]{2}\b", header[2])[:2]) - {"pp"}:
        note(team, f"the box in {text.path} is not periodic, but sppmpi's is unless you set walls")
    if _MARK.encode(text.encoding) in read_head(text.path, min(offset, LONGEST_LINE)):
        note(team, f"{text.path} holds several frames; the start is the last one")

    titles = header[4].split()
    is_scaled = not {"x", "xu"} & set(titles)
    try:
        names = [re.sub("^[cdfv]_", "", _SCALED.get(title, title) if is_scaled else title) for title in titles]
        columns = choose_columns(names, properties=wanted.properties)
    except MissingColumns as error:
        raise InputError(f"{label} {error}; dump mux and muy, vx and vy, or a quaternion, beside x and y") from None
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    return _Frame(
        text._replace(start=offset, label=label),
        Layout(header[0].count("\n"), None, columns, len(titles)),
        int(header[1]),
        bounds[:2, 0].tolist(),
        [float(f"{high - low:.15g}") for low, high in bounds[:2, :2]],
        is_scaled,
    )


def from_dump(team: Team, text: TextFile, wanted: Wanted) -> Source:
    frame = team.on_root(lambda: _last_frame(team, text, wanted))
    rows, _ = read_rows(team, frame.text, frame.layout)
    if (n := team.total(len(rows))) != frame.count:
        raise InputError(f"{rows.label} should have {frame.count} atoms, but has {n}; remove it if it is cut short")
    for axis, corner, side in zip("xy", frame.corner, frame.box, strict=True):
        rows.values[axis] = rows.values[axis] * side if frame.is_scaled else rows.values[axis] - corner
    # LAMMPS writes atoms in an order that depends on its ranks, so their own ids are the better ones.
    ids = (rows.values["id"] - 1).astype(np.int64) if "id" in rows.values else None
    source = as_source(rows, ids if ids is not None and is_permutation(team, [ids], n) else None)
    return dataclasses.replace(source, known={"n": n, "box": frame.box})
