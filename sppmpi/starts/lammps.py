"""The last frame of a LAMMPS text dump."""

import contextlib
import functools
import re
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..formulas.names import component_names
from ..parallel.team import Team
from ..storage.checksum import is_permutation
from ..tables.columns import Columns, MissingColumns
from ..tables.encodings import read_head
from ..tables.fields import read_label
from ..tables.rows import Rows
from ..tables.text_file import LONGEST_LINE, TextFile, around_last
from .columns import QUATERNION, choose_columns, is_velocity, naming_errors, property_places, radians_in
from .dump_frame import DumpFrame, FileBox
from .particles import as_source
from .source import Source, Wanted

_MARK = "ITEM: NUMBER OF ATOMS"
_HEADER = re.compile(rf"{_MARK}\s+(\d+)\s+ITEM: BOX BOUNDS(.*)\n+((?:.+\n+){{2,3}}?)ITEM: ATOMS(.*)\n")
SCALED = {"xs": "x", "ys": "y", "zs": "z", "xsu": "x", "ysu": "y", "zsu": "z"}
_PREFIX = re.compile("^[cfvid]_")  # of a compute, a fix, a variable or a custom property, whose user chose the rest
_ADVICE = (
    "dump mux and muy, vx and vy, or a quaternion, beside x and y, with those of z in three dimensions; to give a "
    "column one of these names, write for instance dump_modify ID colname c_q[1] quatw"
)


def is_dump(text: TextFile) -> bool:
    return any(line.strip() == _MARK for line in text.head)


def refuse_data_file(text: TextFile) -> None:
    head = "\n".join(text.head)
    if re.search(r"(?m)^[ \t]*\d+[ \t]+atoms\b", head) and re.search(r"(?m)\d[ \t]+(xlo[ \t]+xhi|avec)\b", head):
        raise InputError(
            f"{text.path} is a LAMMPS data file, whose columns have no names. Start from a dump instead: after "
            "read_data, use write_dump all custom start.dump id type x y mux muy, or vx vy in place of the last two"
        )


def box_in(label: str, style: str, lines: str, dimension: int) -> FileBox:
    periodic = [word == "pp" for word in re.findall(r"\b[pfsm]{2}\b", style)]
    try:
        table = np.array([line.split() for line in lines.split("\n") if line.strip()], float)
    except ValueError:
        table = np.zeros((0, 0))
    if "abc" in style and table.shape == (3, 4):
        return FileBox.of(label, table[:, :3], table[:, 3].tolist(), periodic, dimension)
    if "abc" in style or table.shape[1] < 2:
        raise InputError(f"{label} is cut short, or its box is not as LAMMPS writes it")
    low, high = table[:dimension, :2].T
    edges = np.diag(high - low)
    edges[-1, 0] += abs(table[:, 2:]).max(initial=0)  # any tilt
    return FileBox.of(label, edges, low.tolist(), periodic, dimension)


def plain_titles(titles: Sequence[str]) -> list[str]:
    """Name columns without LAMMPS's marks for scaled positions, and its prefixes before a heading."""
    is_scaled = not {"x", "xu"} & set(titles)
    bare = (SCALED.get(title, title) if is_scaled else title for title in titles)
    return [re.sub(f"{_PREFIX.pattern}(?=(theta|heading)$)", "", title) for title in bare]


def _with_quaternion(titles: Sequence[str], names: Sequence[str]) -> list[str]:
    """Name the only array of four columns as a quaternion, if there is one."""
    arrays = [title[:-3] for title in titles if title.endswith("[4]") and f"{title[:-3]}[5]" not in titles]
    parts = {f"{arrays[0]}[{k}]": name for k, name in enumerate(QUATERNION, 1)} if len(arrays) == 1 else {}
    return [parts.get(title, name) for title, name in zip(titles, names, strict=True)]


def _columns(titles: Sequence[str], wanted: Wanted) -> Columns:
    """Choose the columns. LAMMPS's own names have a fixed meaning, and so outrank those that a user chose."""
    properties = wanted.properties
    choose = functools.partial(choose_columns, properties=properties, dimension=wanted.dimension)
    own = ["" if _PREFIX.match(title) else title for title in titles]
    bare = [title if title in properties else _PREFIX.sub("", title) for title in titles]
    bare = ["" if name in own and name != title else name for title, name in zip(titles, bare, strict=True)]
    # A whole number is no coordinate, a compute named z is often a count of neighbours, and an array is no angle.
    usable = [
        "" if title != name and (title.startswith("i_") or name == "z" or f"{title[:-3]}[2]" in titles) else name
        for title, name in zip(titles, bare, strict=True)
    ]
    columns = None
    with contextlib.suppress(MissingColumns):
        columns = choose(own)
    if columns is None or is_velocity(columns):
        try:
            columns = choose(usable)
        except MissingColumns:
            columns = choose(_with_quaternion(titles, usable))
    elif "along" in columns.places and wanted.dimension == 2:
        with contextlib.suppress(InputError):
            if (place := choose_columns(usable).places.get("theta")) is not None:
                columns = columns.with_column("angle", place, titles[place], read_label)
    parts = {f"{one}[{k}]": name for one in wanted.vectors for k, name in enumerate(component_names(one, 3), 1)}
    for role, place in property_places([parts.get(name, name) for name in bare], properties).items():
        columns = columns.with_column(role, place, titles[place])
    return columns


def _last_frame(text: TextFile, wanted: Wanted) -> DumpFrame:
    offset, _, opening = around_last(text, _MARK)
    label, header = f"the last frame of {text.path}", _HEADER.match(opening)
    if not header:
        raise InputError(f"{label} is cut short, or its box is not as LAMMPS writes it")
    box, titles = box_in(label, header[2], header[3], wanted.dimension), header[4].split()
    if is_scaled := not {"x", "xu"} & set(titles) and bool(SCALED.keys() & titles):
        titles = [SCALED.get(title, title) for title in titles]
    with naming_errors(label, _ADVICE):
        columns = _columns(titles, wanted)
    type_place = next((titles.index(title) for title in ("type", "typelabel", "element") if title in titles), None)
    follows_others = _MARK.encode(text.encoding) in read_head(text.path, min(offset, LONGEST_LINE))
    text, lines = text._replace(start=offset, label=label), header[0].count("\n")
    return DumpFrame(text, lines, int(header[1]), box, columns, titles, type_place, follows_others, is_scaled)


def _check_headings(rows: Rows, titles: Sequence[str]) -> None:
    """Check the columns that only a user's name makes a heading, and say which are used."""
    team, values, columns = rows.team, rows.values, rows.columns
    title = titles[columns.places["theta" if "theta" in values else "along"]]
    if "angle" in values:
        angle, vector = values["angle"] / radians_in(columns), values["along"] + 1j * values["across"]
        turns = (np.angle(vector) - angle) * radians_in(columns)
        if rows.count((abs(np.sin(turns / 2)) > 1e-3) & (vector != 0)):
            team.warn(f"the headings in {rows.label} are those of {title}; {columns.names['angle']} differs from them")
        else:
            values["theta"] = angle
    elif title.endswith("[1]") and "along" in values:
        parts = [values[role] for role, name in columns.names.items() if name in QUATERNION]
        if rows.count(abs(np.square(parts).sum(axis=0) - 1) > 1e-3):
            raise InputError(f"{rows.label} has no headings, since {title[:-3]} is no unit quaternion; {_ADVICE}")
        team.warn(f"the four columns of {title[:-3]} in {rows.label} are read as {', '.join(QUATERNION)}")
    elif _PREFIX.match(title) and _PREFIX.sub("", title) not in ("theta", "heading") and "theta" in values:
        team.warn(f"the column {title} of {rows.label} is read as the heading")


def from_dump(team: Team, text: TextFile, wanted: Wanted) -> Source:
    frame = team.on_root(lambda: _last_frame(text, wanted))
    rows = frame.read(team, wanted)
    _check_headings(rows, frame.titles)
    # LAMMPS writes atoms in an order that depends on its ranks, so their own ids are the better ones.
    ids = (rows.values["id"] - 1).astype(np.int64) if "id" in rows.values else None
    ids = ids if ids is not None and is_permutation(team, [ids], frame.size) else None
    return as_source(rows, ids, frame.box.sides if frame.box else None)
