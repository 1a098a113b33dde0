"""The meaning of the names of a start's columns, in a file or in memory.

Each chosen column has a role: x, y, and theta or a vector's two components, `along` and `across`; and perhaps z, time,
id and properties. Roles that begin with "out of plane" show a third dimension. In three dimensions z is needed, and the
heading is a vector or a quaternion, whose parts have the roles in `PARTS`.
"""

import contextlib
import functools
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence

from ..engine.state.box import AXIS_NAMES
from ..errors import InputError
from ..formulas.names import normalised
from ..tables.columns import Columns, MissingColumns, Subject
from ..tables.fields import read_label

# The names for each role, without case or punctuation. A tier counts only if those before it are absent.
POSITION_NAMES = {x: [[x], [f"pos{x}", f"{x}pos", f"position{x}", f"r{x}"], [f"{x}u"]] for x in AXIS_NAMES}
_SINGLES = dict(POSITION_NAMES)
_SINGLES["theta"] = [["theta"], ["heading", "angle", "θ", "ϑ", "phi"]]
_SINGLES["theta"].append(["headings", "angles", "φ", "orientation", "direction"])
_LABELS = {
    "time": ("frame", "step", "timestep", "t", "time", "iteration", "iter", "snapshot"),
    "id": ("id", "particle", "particleid", "pid", "tag"),
}
_STEMS = ("mu", "e", "n", "o", "dir", "direction", "heading", "orientation")
_DIRECTIONS = (*((f"{stem}x", f"{stem}y") for stem in _STEMS), ("cos", "sin"), ("costheta", "sintheta"))
_QUATERNIONS = (("quatw", "quatk"),)
_VELOCITIES = (*((f"{stem}x", f"{stem}y") for stem in ("v", "u", "p", "vel", "velocity")), ("u", "v"))
QUATERNION = ("quatw", "quati", "quatj", "quatk")
_OWN_DIRECTION = ("ex", "ey", "ez")  # as a frame's table has it


def _with_z(pairs: Sequence[tuple[str, str]]) -> list[tuple[str, ...]]:
    return [(x, y, f"{x[:-1]}z") for x, y in pairs if x.endswith("x")]


_HEADINGS: dict[int, Sequence[Sequence[tuple[str, ...]]]] = {  # by dimension, in tiers
    2: (_DIRECTIONS, _QUATERNIONS, _VELOCITIES),
    3: (_with_z(_DIRECTIONS), [QUATERNION], [*_with_z(_VELOCITIES), ("u", "v", "w")]),
}

_WITH_A_ROLE = {name for group in (*itertools.chain(*_SINGLES.values()), *_LABELS.values()) for name in group}
_WITH_A_ROLE.update(*_DIRECTIONS, *_QUATERNIONS, *_VELOCITIES)

# A column of vectors stands for one column for each component.
VECTORS = dict.fromkeys(("position", "positions", "pos", "r", "xy", "coords", "coordinates"), ("x", "y", "z"))
VECTORS |= dict.fromkeys(("velocity", "velocities", "vel", "v"), ("vx", "vy", "vz"))
VECTORS |= dict.fromkeys(("heading", "headings", "direction", "orientation", "e"), ("ex", "ey", "ez"))

PARTS = ("along", "across", "third", "fourth")  # the roles of a heading that is no angle
PROPERTY = "property "  # begins the role of a column that gives one
SPECIES = "species"  # the property that other programs call a particle's type; it counts from 0
_NEEDED = ("x", "y", "theta", *PARTS)
_OPTIONAL = ("time", "id", "z", "out of plane")  # they only tell frames apart, or show a third dimension

_ANGLE_UNIT = re.compile("degs?|degrees?|°|\udcb0|-|1|rads?|radians?")
_UNIT = re.compile(r"\s*(?:[(\[](.*?)[)\]]|/(\S+)|[_ ](deg(?:rees)?|rad(?:ians)?))\s*$")
_LENGTH_UNIT = re.compile(
    r"[nµμ\udcb5umck]?m|(micro|milli|centi)?met(er|re)s?|microns?|px|pixels?|sigma|σ|å|a\.?u\.?|[-rl]?"
)

UNNAMED = {  # by dimension
    2: Columns({"x": 0, "y": 1, "theta": 2}, {"x": "x", "y": "y", "theta": "theta"}),
    3: Columns(
        {role: place for place, role in enumerate((*AXIS_NAMES, *PARTS[:3]))},
        dict(zip((*AXIS_NAMES, *PARTS[:3]), (*AXIS_NAMES, *_OWN_DIRECTION), strict=True)),
    ),
}
NEEDS = {2: "x, y and theta", 3: "x, y, z, ex, ey and ez"}


def name_and_unit(title: str) -> tuple[str, str]:
    title = re.sub(r"^(cos|sin)\W+(theta|θ|phi|angle)\W*$", r"\1", title.strip().lower())
    unit = _UNIT.search(title)
    name = re.sub(r"[\s_.-]", "", title[: unit.start()] if unit else title)
    return name, "".join(filter(None, unit.groups())).strip() if unit else ""


def are_units(words: Mapping[str, str]) -> bool:
    x, y, theta = (words.get(role, "") for role in UNNAMED[2].places)
    return bool((x and _LENGTH_UNIT.fullmatch(x) and _LENGTH_UNIT.fullmatch(y)) or _ANGLE_UNIT.fullmatch(theta))


def particle_table(properties: Sequence[str], dimension: int) -> Subject:
    """Describe a table of particles, which may bring these properties."""
    choose = functools.partial(choose_columns, properties=properties, dimension=dimension)
    return Subject(NEEDS[dimension], choose, are_units, UNNAMED[dimension], has_frames=True)


@contextlib.contextmanager
def naming_errors(label: str, advice: str) -> Iterator[None]:
    """Put the table's name before an error in choosing its columns, and the advice after it if one is missing."""
    try:
        yield
    except InputError as error:
        message = f"{label} {error}; {advice}" if isinstance(error, MissingColumns) else f"{label}: {error}"
        raise InputError(message) from None


def places_of(names: Sequence[str], tiers: Sequence[Sequence[str]]) -> list[int]:
    return next(filter(None, ([k for k, name in enumerate(names) if name in tier] for tier in tiers)), [])


def _heading_vector(names: Sequence[str], dimension: int) -> tuple[str, ...]:
    if {"z", *_OWN_DIRECTION} <= set(names):
        return _OWN_DIRECTION[:dimension]
    for tier in _HEADINGS[dimension]:
        pairs = [pair for pair in tier if set(pair) <= set(names)]
        if len(pairs) > 1:
            first, second = map(", ".join, pairs[:2])
            raise InputError(
                f"both {first} and {second} could be the heading; keep one {'pair' if dimension == 2 else 'of them'}"
            )
        if pairs:
            return pairs[0]
    return ()


def _property(name: str, titles: Sequence[str], properties: Sequence[str]) -> list[int]:
    """Find a property's columns. Its exact name comes first, since J and j may be two properties, and t is not T."""
    exact, plain = [k for k, title in enumerate(titles) if normalised(title) == name], name_and_unit(name)[0]
    if exact or plain in _WITH_A_ROLE:
        return exact
    return [k for k, title in enumerate(titles) if title not in properties and name_and_unit(title)[0] == plain]


def _one_place_each(found: Mapping[str, Sequence[int]], titles: Sequence[str]) -> dict[str, int]:
    for role, places in found.items():
        if len(places) > 1:
            first, second = (titles[place] for place in places[:2])
            raise InputError(f"the column {role.removeprefix(PROPERTY)} is named twice, as {first} and {second}")
    return {role: places[0] for role, places in found.items() if places}


def property_places(titles: Sequence[str], properties: Sequence[str]) -> dict[str, int]:
    return _one_place_each({PROPERTY + name: _property(name, titles, properties) for name in properties}, titles)


def choose_columns(
    titles: Sequence[str], units: Sequence[str] = (), properties: Sequence[str] = (), dimension: int = 2
) -> Columns:
    """Give the columns their roles, by their titles. `units` come from a row of their own."""
    names = [name_and_unit(title)[0] for title in titles]
    found = {role: places for role, tiers in _SINGLES.items() if (places := places_of(names, tiers))}
    axes, pair = AXIS_NAMES[:dimension], tuple[str, ...]()
    if dimension == 3:  # Two angles have too many conventions, and a property that is a vector is no heading.
        found.pop("theta", None)
        pair = _heading_vector([n for n, title in zip(names, titles, strict=True) if title not in properties], 3)
    if found.keys() >= {*axes} and "theta" not in found:
        pair = pair or _heading_vector(names, dimension)
    found |= {role: places_of(names, [[name]]) for role, name in zip(PARTS, pair, strict=False)}
    missing = [axis for axis in axes if axis not in found]
    if dimension == 3 and (missing := missing + [*_OWN_DIRECTION] * (not pair)):
        raise MissingColumns(f"has no column {', '.join(missing)}, which a start in three dimensions needs")
    if missing := missing + ["theta"] * (not pair and "theta" not in found):
        raise MissingColumns(f"has no column {' and '.join(missing)}{' (or vx and vy)' if 'theta' in missing else ''}")
    chosen, brought = _one_place_each(found, titles), property_places(titles, properties)
    if "z" in found and "theta" in found and {"theta", "phi"} <= set(names):
        chosen["out of plane"] = names.index("phi")
    elif len(pair) == 2:
        third = [pair[0][:-1] + "z"] if pair[0].endswith("x") else ["quati", "quatj"] if pair in _QUATERNIONS else []
        chosen |= {f"out of plane {name}": names.index(name) for name in third if name in names}
    for role, known in _LABELS.items():
        chosen |= {role: places[0]} if (places := places_of(names, [[name] for name in known])) else {}

    chosen = {role: k for role, k in chosen.items() if role in _NEEDED or k not in brought.values()} | brought
    unit = {role: name_and_unit(titles[k])[1] or "".join(units[k : k + 1]) for role, k in chosen.items()}
    name = {role: names[place] for role, place in chosen.items()}
    for first, second in (("x", "y"), ("along", "across"), *[("x", "z"), ("along", "third")] * (dimension == 3)):
        if unit.get(first) and unit[second] and unit[first] != unit[second]:
            raise InputError(f"{name[first]} is in {unit[first]}, but {name[second]} in {unit[second]}")
    readers = {role: read_label for role in _OPTIONAL if role in chosen and role not in axes}
    columns = Columns(chosen, name, unit, readers)
    radians_in(columns)  # refuses an unknown unit
    return columns


def dimension_in(columns: Columns) -> int:
    return 3 if "third" in columns.places else 2


def is_velocity(columns: Columns) -> bool:
    return (columns.names.get("along"), columns.names.get("across")) in _VELOCITIES


def radians_in(columns: Columns) -> float:
    """Give the radians in one unit of theta, or of the vector's angle. An unknown unit is refused."""
    if (columns.names.get("along"), columns.names.get("across")) in _QUATERNIONS:
        return 2.0
    unit = columns.units.get("theta", "")
    if re.search("deg|°|\udcb0", unit):
        return math.pi / 180
    if re.fullmatch(r"(in ?)?((gr[ae]d|gon|turn|rev|cycle|mrad)|(units ?of ?)?2? ?(pi|π)).*", unit):
        raise InputError(f"the angle's unit is {unit}; it must be rad or deg")
    return 1.0
