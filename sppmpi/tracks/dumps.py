"""All frames of a LAMMPS dump, an extended XYZ file or a GSD file."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ..engine.state.box import AXIS_NAMES
from ..engine.state.units import Numbers
from ..errors import InputError
from ..starts import lammps, xyz
from ..starts.columns import PARTS, QUATERNION, naming_errors
from ..starts.dump_frame import FileBox
from ..starts.source import Wanted
from ..tables.columns import Columns
from ..tables.fields import as_number
from ..tables.text_file import TextFile, lines_of
from .table import TrackTable, track_columns

Show = Callable[[float], None]  # it is given the share of the file that has been read


def _joined(frames: Iterable[TrackTable], label: str) -> TrackTable:
    """Join frames, of which each has its time. Without ids, the rows' order tells the animals apart."""
    if not (tables := list(frames)):
        raise InputError(f"{label} has no frames")
    first = tables[0]
    for table in tables:
        if table.box != first.box and any(one.box and any(one.box.periodic[:2]) for one in (table, first)):
            raise InputError(f"{table.label} has another box than the first; a periodic box must stay the same")
        if table.columns.names != first.columns.names:
            raise InputError(f"{table.label} has other columns than the first")
        if "id" not in table.columns.places and len(table.values["x"]) != len(first.values["x"]):
            raise InputError(f"{table.label} has another count than the first, and no ids to tell who came or went")
        table.values.setdefault("id", np.arange(len(table.values["x"]), dtype=float))
    values = {role: np.concatenate([table.values[role] for table in tables]) for role in first.values}
    return first._replace(label=label, values=values)


def _frame(
    label: str, lines: Iterator[str], count: str, titles: Sequence[str], time: float, box: FileBox | None
) -> TrackTable:
    with naming_errors(label, "its columns are " + " ".join(titles)):
        columns = track_columns(titles, needs_labels=False)
    if not count.strip().isdecimal() or len(rows := list(itertools.islice(lines, int(count)))) < int(count):
        raise InputError(f"{label} is cut short, or has no count; remove it")
    try:
        table = np.loadtxt(rows, usecols=[*columns.places.values()], ndmin=2, comments=None) if rows else None
    except ValueError as error:
        raise InputError(f"{label} is cut short, or has text for a number: {error}") from None
    table = np.zeros((0, len(columns.places))) if table is None else table
    values = dict(zip(columns.places, table.T, strict=True)) | {"time": np.full(len(rows), time)}
    return TrackTable(label, columns, values, box)


def _dump_frames(text: TextFile, show: Show) -> Iterator[TrackTable]:
    lines, items, style, number = lines_of(text, show), dict[str, list[str]](), "", 0
    below: list[str] = []
    for line in lines:
        if not line.startswith("ITEM:"):
            below.append(line)
        elif not line.startswith("ITEM: ATOMS"):
            below = items[" ".join(line.split()[1:3])] = []
            style = line if "BOX" in line else style
        else:
            label, titles = f"frame {number} of {text.path}", lammps.plain_titles(line.split()[2:])
            if (step := as_number("".join(items.get("TIMESTEP", "")))) is None or "id" not in titles:
                raise InputError(f"{label} needs its timestep and the column id, since LAMMPS reorders atoms")
            box = lammps.box_in(label, style, "\n".join(items.get("BOX BOUNDS", ())), 3 if "z" in titles else 2)
            frame = _frame(label, lines, "".join(items.get("NUMBER OF", "")), titles, step, box)
            for axis, corner, side in zip(AXIS_NAMES, box.corner, box.sides, strict=False):
                if line.split()[2 + frame.columns.places[axis]] in lammps.SCALED:
                    frame.values[axis] = corner + side * frame.values[axis]
            if (clock := as_number("".join(items.get("TIME", "")))) is not None:
                frame.values["clock"] = np.full(len(frame.values["x"]), clock)
            yield frame
            items, below, number = {}, [], number + 1
    if items or any(map(str.strip, below)):
        raise InputError(f"{text.path} ends in a frame that is cut short; remove that")


def from_dump(text: TextFile, show: Show) -> TrackTable:
    return _joined(_dump_frames(text, show), text.label)


def _xyz_frames(text: TextFile, show: Show) -> Iterator[TrackTable]:
    lines = lines_of(text, show)
    for number, count in enumerate(filter(str.strip, lines)):
        label, keys = f"frame {number} of {text.path}", xyz.keys_in(next(lines, ""))
        titles = xyz.titles_in(label, keys, Wanted())[1]
        times = [as_number(keys[key].strip("\"'")) for key in ("frame", "step", "timestep", "time") if key in keys]
        time = times[0] if times and times[0] is not None else number
        try:
            box = xyz.box_in(label, keys, 3)
        except InputError:
            box = xyz.box_in(label, keys, 2)
        frame = _frame(label, lines, count, titles, time, box)
        if "time" in keys and len(times) > 1 and times[-1] is not None:
            frame.values["clock"] = np.full(len(frame.values["x"]), times[-1])
        yield frame


def from_extended_xyz(text: TextFile, show: Show) -> TrackTable:
    return _joined(_xyz_frames(text, show), text.label)


def _gsd_frames(path: Path, show: Show) -> Iterator[TrackTable]:
    import gsd.hoomd  # slow to import

    with gsd.hoomd.open(path) as file:
        # Where a file has no such values, its library gives defaults, which are no headings.
        names = file.file.find_matching_chunk_names("particles/")
        kind = next((one for one in ("orientation", "velocity") if f"particles/{one}" in names), "")
        titles = {"orientation": QUATERNION, "velocity": ("vx", "vy", "vz"), "": ()}[kind]
        columns = Columns({}, dict(zip(PARTS, titles, strict=False)))
        for number, frame in enumerate(file):
            label, box, particles = f"frame {number} of {path}", frame.configuration.box, frame.particles
            if np.any(box[3:]):
                raise InputError(f"{label} has a tilted box; sppmpi's is a rectangle")
            sides = [float(str(side)) for side in box[: frame.configuration.dimensions]]  # 21.3, not 21.299999237
            position: Numbers = particles.position.astype(float) + particles.image * np.array([*sides, 0][:3])
            values = dict(zip(AXIS_NAMES, position.T, strict=True))
            values |= dict(zip(PARTS, getattr(particles, kind).T.astype(float), strict=False)) if kind else {}
            values["time"] = np.full(len(position), float(frame.configuration.step))
            yield TrackTable(label, columns, values, FileBox([-side / 2 for side in sides], sides, [True] * len(sides)))
            show((number + 1) / len(file))


def from_gsd(path: Path, show: Show) -> TrackTable:
    try:
        frames = list(_gsd_frames(path, show))
    except InputError:
        raise
    except (RuntimeError, IndexError, KeyError, ValueError):
        raise InputError(f"{path} is damaged, or has no frame in HOOMD's schema") from None
    if not any(frame.values["time"].any() for frame in frames):  # it was written without steps
        for number, frame in enumerate(frames):
            frame.values["time"] += number
    return _joined(frames, str(path))
