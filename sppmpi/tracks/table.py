"""The one form in which every reader hands over tracks, and the meaning of the names of their columns."""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

from ..engine.state.box import AXIS_NAMES
from ..engine.state.units import Numbers
from ..errors import InputError
from ..starts.columns import PARTS, POSITION_NAMES, choose_columns, name_and_unit, places_of
from ..starts.dump_frame import FileBox
from ..tables.columns import Columns, MissingColumns
from ..tables.encodings import quoted
from ..tables.fields import as_number, read_label

NEEDS = "a frame or a time, an id, x and y"
_COUNTERS = ("frame", "frames", "framenumber", "frameid", "frameidx", "step", "timestep", "slice", "iteration", "iter")
_CLOCKS = ("t", "time", "positiont", "timestamp")
_IDS: tuple[str, ...] = (
    "trackid",
    "track",
    "trajectory",
    "trajectoryid",
    "particle",
    "particleid",
    "animal",
    "animalid",
    "individual",
)
_IDS += ("id", "pid", "tag")  # last, since TrackMate's ID is that of a single spot
_LOST = ("", "nan", "na", "n/a", "#n/a", "none", "null", "<na>")


class TrackTable(NamedTuple):
    """A row for each animal at each time, in any order, by the roles of `track_columns`. NaN marks what is lost."""

    label: str
    columns: Columns
    values: dict[str, Numbers]
    box: FileBox | None = None  # with as many sides as the file gives


def label_or_lost(field: str) -> float:
    return math.nan if field.strip().lower() in _LOST else read_label(field)


def _number_or_lost(field: str) -> float:
    if (number := math.nan if field.lower() in _LOST else as_number(field)) is None:
        raise ValueError(f"{quoted(field)} is not a number")
    return number


def _heading_columns(titles: Sequence[str], units: Sequence[str], dimension: int) -> Columns:
    """Choose the heading as for a start, if there is one. A table with z may still be flat."""
    for tried in range(dimension, 1, -1):
        with contextlib.suppress(MissingColumns):
            return choose_columns(titles, units, dimension=tried)
    return Columns({}, {})


def track_columns(titles: Sequence[str], units: Sequence[str] = (), needs_labels: bool = True) -> Columns:
    """Give the columns their roles. `time` numbers the frames, and `clock` is any time that stands beside that."""
    names = [name_and_unit(title)[0] for title in titles]
    tiers = {axis: POSITION_NAMES[axis] for axis in AXIS_NAMES}
    tiers |= {"time": [[one] for one in _COUNTERS], "clock": [[one] for one in _CLOCKS], "id": [[one] for one in _IDS]}
    found = {role: some for role, known in tiers.items() if (some := places_of(names, known))}
    if "time" not in found and "clock" in found:
        found["time"] = found.pop("clock")
    if missing := [role for role in ("time", "id") * needs_labels + ("x", "y") if role not in found]:
        raise MissingColumns(f"has no column {' and '.join(missing)}; tracks need {NEEDS}")
    for role in {*AXIS_NAMES}.intersection(found):
        if len(found[role]) > 1:
            raise InputError(f"the column {role} is named twice, as {' and '.join(titles[k] for k in found[role][:2])}")
    heading = _heading_columns(titles, units, 3 if "z" in found else 2)
    places = {role: place for role, (place, *_) in found.items()}
    lengths = {
        name_and_unit(titles[k])[1] or "".join(units[k : k + 1]) for role, k in places.items() if role in AXIS_NAMES
    }
    if len(lengths - {""}) > 1:
        raise InputError(f"the axes have different units: {' and '.join(sorted(lengths - {''}))}")
    places |= {role: place for role, place in heading.places.items() if role in ("theta", *PARTS)}
    readers = {role: _number_or_lost for role in places if role not in ("x", "y")}
    readers |= {role: label_or_lost for role in ("time", "clock", "id") if role in places}
    return Columns(places, {role: names[place] for role, place in places.items()}, heading.units, readers)
