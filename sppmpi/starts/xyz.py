"""The last frame of an extended XYZ file, whose second line names the columns and may give the box."""

import re

import numpy as np

from ..errors import InputError
from ..formulas.names import component_names
from ..parallel.team import Team
from ..tables.encodings import quoted
from ..tables.fields import as_number
from ..tables.text_file import LONGEST_LINE, TextFile, around_last
from .columns import SPECIES, VECTORS, choose_columns, naming_errors
from .dump_frame import DumpFrame, FileBox
from .particles import as_source
from .source import Source, Wanted

_MARK = re.compile(r"""\b(properties(?=\s*=\s*["']?[^\s:]+:\w:)|lattice(?=\s*=\s*["'{\[][-+\d\s.\[]))""", re.IGNORECASE)
_PAIR = re.compile(r"""([\w-]+)"?\s*=\s*("(?:\\.|[^"\\])*"|'[^']*'|\{.*?\}|\[\s*\[.*?\]\s*\]|\[.*?\]|\S+)""")
_PROPERTY = r"([^\s:]+):([SRIL]):([1-9]\d{0,3})"
_DEFAULT_PROPERTIES = "species:S:1:pos:R:3"
_VECTORS = VECTORS | {"velo": ("vx", "vy", "vz")}
_VECTORS |= dict.fromkeys(("momenta", "momentum"), ("px", "py", "pz"))
_VECTORS |= dict.fromkeys(("dipoles", "dipole"), ("mux", "muy", "muz"))
_QUATERNION = ("quati", "quatj", "quatk", "quatw")  # OVITO puts the real part last


def _opening(text: TextFile) -> list[str]:
    return [line for line in text.head if line.strip()][:2]


def is_extended_xyz(text: TextFile) -> bool:
    lines = _opening(text)
    return len(lines) == 2 and lines[0].strip().isdecimal() and bool(_MARK.search(lines[1]))


def _titles(name: str, kind: str, count: int, wanted: Wanted) -> list[str]:
    """Name each column of one entry of Properties. Columns that hold no quantity get names that have no role."""
    if kind in "SL" or (name, kind) == ("Z", "I"):  # Z is the atomic number
        return [f"{name}:{kind}"] * count
    if count == 1:
        return [name]
    if name in wanted.vectors and count <= 3:
        return list(component_names(name, count))
    if (name.lower(), count) == ("orientation", 4):
        return list(_QUATERNION)
    return list(_VECTORS.get(name.lower(), [name + axis for axis in "xyz"]))[:count] if count <= 3 else [""] * count


def _words(value: str) -> list[str]:
    return re.findall(r"""[^\s,"'{}\[\]]+""", value)


def box_in(label: str, keys: dict[str, str], dimension: int) -> FileBox | None:
    lattice, origin = ([as_number(word) for word in _words(keys.get(key, "0 0 0"))] for key in ("lattice", "origin"))
    if None in lattice + origin or len(lattice) not in (2, 3, 4, 9) or len(origin) not in (2, 3):
        raise InputError(f"{label} must have nine numbers in its Lattice, and three in any Origin")
    if not any(lattice):
        return None
    edges = np.array(lattice, float)
    edges = np.diag(edges) if len(edges) < 4 else edges.reshape(-1, round(len(edges) ** 0.5))
    periodic = [word[0] not in "Ff0" for word in _words(keys.get("pbc", ""))]
    return FileBox.of(label, edges, np.array(origin, float).tolist(), periodic, dimension)


def keys_in(comment: str) -> dict[str, str]:
    return {key.lower(): value for key, value in _PAIR.findall(comment)}


def titles_in(label: str, keys: dict[str, str], wanted: Wanted) -> tuple[str, list[str]]:
    """Give a frame's Properties, and the titles of the columns that they describe."""
    properties = keys.get("properties", _DEFAULT_PROPERTIES).strip("\"'")
    if not re.fullmatch(f"{_PROPERTY}(:{_PROPERTY})*:?", properties, re.IGNORECASE):
        raise InputError(f"{label} has Properties={quoted(properties)}, which is not a list of name:type:count")
    entries = re.findall(_PROPERTY, properties, re.IGNORECASE)
    return properties, [
        title for name, kind, size in entries for title in _titles(name, kind.upper(), int(size), wanted)
    ]


def _last_frame(team: Team, text: TextFile, wanted: Wanted) -> DumpFrame:
    offset, before, after = around_last(text, _MARK.findall(_opening(text)[1])[0])
    label, (*earlier, count, comment) = f"the last frame of {text.path}", ["", *before.split("\n")]
    keys = keys_in(comment + after.partition("\n")[0])
    if "\n" not in after:
        raise InputError(f"{label} is cut short in its second line, or that is longer than {LONGEST_LINE} bytes")
    if not re.fullmatch(r"\d{1,13}", count.strip()):
        raise InputError(f"{label} has {quoted(count)} in place of its count, so the frame before may be cut short")
    properties, titles = titles_in(label, keys, wanted)
    needs = f"pos with {'theta, ' * (wanted.dimension == 2)}velo, dipoles or orientation"
    with naming_errors(label, f"this extended XYZ file has Properties={properties}, and needs {needs}"):
        columns = choose_columns(titles, properties=wanted.properties, dimension=wanted.dimension)
    if re.search(r"\borientation:[Rr]:2\b", properties) and columns.names.get("along") == "ex":
        team.warn(f"the two columns of orientation in {text.path} are read as a direction, not as part of a quaternion")
    lower = [title.lower() for title in titles]
    type_place = next((lower.index(title) for title in ("type", "type:s", f"{SPECIES}:s") if title in lower), None)
    text = text._replace(start=offset, label=label, first_line=2)
    box = box_in(label, keys, wanted.dimension)
    return DumpFrame(text, 2, int(count), box, columns, titles, type_place, any(map(str.strip, earlier)))


def from_extended_xyz(team: Team, text: TextFile, wanted: Wanted) -> Source:
    frame = team.on_root(lambda: _last_frame(team, text, wanted))
    return as_source(frame.read(team, wanted), sides=frame.box.sides if frame.box else None)
