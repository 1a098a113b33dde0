"""From a table's rows to frames: their steps, their unwrapped positions and their headings."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..engine.state.box import AXIS_NAMES, Box
from ..engine.state.units import Integers, Numbers
from ..errors import InputError, warn
from ..starts.columns import PARTS, radians_in
from ..starts.particles import turned_x_axis
from ..tables.fields import is_text_label
from .table import TrackTable

_JITTER = 0.25  # of the time between frames
_FAR, _MOST_FAR = 0.4, 0.001  # a move over this share of a periodic side is ambiguous; so many of them are too many


class Linked(NamedTuple):
    """The rows of all frames, by step and then by id. Where a direction or a speed is not known, it is NaN."""

    step: Integers
    id: Integers
    position: Numbers
    heading: Numbers  # unit vectors
    velocity: Numbers  # per step, towards the same animal's next row
    is_unwrapped: bool


def present_rows(table: TrackTable) -> TrackTable:
    """Leave out the rows of lost animals, and a z that never varies."""
    values = dict(table.values)
    heights = values.get("z", np.zeros(0))
    if not np.diff(heights[np.isfinite(heights)]).any():
        values.pop("z", None)
    is_seen = np.isfinite([values[axis] for axis in AXIS_NAMES if axis in values]).all(axis=0)
    is_labelled = np.isfinite(values["time"]) & np.isfinite(values["id"])
    if unlabelled := np.sum(is_seen & ~is_labelled):
        warn(f"{unlabelled} rows of {table.label} have no id or no time, and are left out")
    if not (keep := is_seen & is_labelled).any():
        raise InputError(f"{table.label} has no row with a time, an id and a position")
    if is_text_label(values["time"][keep].max()):
        raise InputError(f"the column {table.columns.names['time']} of {table.label} must hold numbers, not text")
    return table._replace(values={role: column[keep] for role, column in values.items()})


def steps_of(table: TrackTable) -> tuple[Integers, int, float]:
    """Number the rows' times from 0. Also give the usual steps between two frames, and the time of one step."""
    times, first, which = np.unique(table.values["time"], return_index=True, return_inverse=True)
    if len(times) == 1:
        return np.zeros(len(which), np.int64), 1, 1.0
    gaps = np.diff(times)
    usual = float(np.quantile(gaps, 0.5, method="lower"))
    if (times == np.rint(times)).all() and not (gaps[:-1] % usual).any() and times[-1] - times[0] < 2**53:
        steps, every = (times - times[0]).astype(np.int64), int(usual)  # a run's last snapshot may come early
    else:
        usual = float(gaps[np.rint(gaps / usual) == 1].mean())  # the times may have been rounded
        frames = np.rint(gaps / usual)
        if len(odd := np.flatnonzero((abs(gaps / usual - frames) > _JITTER) | (frames == 0))):
            pair = f"{times[odd[0]]:.10g} and {times[odd[0] + 1]:.10g}"
            raise InputError(f"the frames of {table.label} are {usual:.6g} apart, but the times {pair} do not fit that")
        steps, every = np.append(0, frames.cumsum()).astype(np.int64), 1
    clock = table.values.get("clock", table.values["time"])[first]
    clock = clock if clock[-1] - clock[0] > 0 and not is_text_label(clock.max()) else times
    return steps[which], every, float(f"{(clock[-1] - clock[0]) / steps[-1]:.12g}")


def _unit(vectors: Numbers) -> Numbers:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.asarray(vectors / np.where((lengths > 0) & np.isfinite(lengths), lengths, np.nan))


def _given_headings(table: TrackTable, dimension: int) -> Numbers | None:
    values, parts = table.values, [table.values[role] for role in PARTS if role in table.values]
    with np.errstate(invalid="ignore", divide="ignore"):
        vectors = turned_x_axis(*parts) if len(parts) == 4 else np.array(parts).T
    if dimension == 3 or not (parts or "theta" in values):
        return _unit(vectors) if len(parts) >= 3 else None
    angles = values["theta"] if "theta" in values else np.arctan2(*_unit(vectors[:, :2]).T[::-1])
    if "theta" in values and radians_in(table.columns) == 1 and np.any(abs(angles) > 6.3):
        warn(f"{table.label} has angles beyond 2π, read as radians; for degrees, name the column theta (deg)")
    angles = np.where(np.isfinite(angles), angles, np.nan) * radians_in(table.columns)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _filled_in(headings: Numbers, ids: Integers) -> Numbers:
    """Give a row without a heading the last one of its own track, or else the next."""
    for way in (1, -1):
        rows = np.maximum.accumulate(np.where(np.isnan(headings[::way, 0]), 0, np.arange(len(ids))))
        headings = np.where((ids[::way][rows] == ids[::way])[:, None], headings[::way][rows], headings[::way])[::way]
    return headings


def _moves(position: Numbers, goes_on: NDArray[np.bool_], box: Box | None) -> tuple[Numbers, bool]:
    """Give the displacement to each next row, and whether those across a periodic edge can be told."""
    moves, is_sure = np.diff(position, axis=0), True
    for axis, side in enumerate(box.sides if box else ()):
        if box and not box.closed[axis] and np.ptp(position[:, axis]) <= 1.1 * side:  # or else they are unwrapped
            moves[:, axis] -= np.rint(moves[:, axis] / side) * side
            is_sure &= bool(np.sum(abs(moves[goes_on, axis]) > _FAR * side) <= _MOST_FAR * goes_on.sum())
    return moves, is_sure


def link(table: TrackTable, steps: Integers, position: Numbers, box: Box | None) -> Linked:
    labels = table.values["id"]
    are_whole = (labels == np.rint(labels)).all() and not is_text_label(abs(labels).max())
    ids = labels.astype(np.int64) if are_whole else np.unique(labels, return_inverse=True)[1]
    order = np.lexsort((steps, ids))
    ids, steps, position = ids[order], steps[order], position[order]
    goes_on, waits = ids[1:] == ids[:-1], np.diff(steps)
    if len(twice := order[1:][goes_on & (waits == 0)]):
        who = "an id" if is_text_label(labels[twice[0]]) else f"the id {labels[twice[0]]:.15g}"
        when = f"{table.columns.names.get('time', 'time')} {table.values['time'][twice[0]]:.15g}"
        raise InputError(f"{table.label} has {who} twice at {when}; each animal may have only one row a frame")
    moves, is_sure = _moves(position, goes_on, box)
    if box and is_sure:  # Whole sides are added, so that no rounding piles up along a track.
        crossings = np.rint((moves - np.diff(position, axis=0)) / box.sides) * goes_on[:, None]
        crossings = np.vstack([np.zeros(len(box.sides)), crossings.cumsum(axis=0)])
        position = position + (crossings - crossings[np.searchsorted(ids, ids)]) * box.sides
    velocity = np.full(position.shape, np.nan)
    velocity[:-1][goes_on & is_sure] = moves[goes_on & is_sure] / waits[goes_on & is_sure, None]
    given = _given_headings(table, position.shape[1])
    headings = _filled_in(_unit(velocity) if given is None or np.isnan(given).all() else given[order], ids)
    if not is_sure:
        warn(f"in {table.label} some move nearly half the box between frames, so nothing is taken from the moves")
    if unknown := np.isnan(headings[:, 0]).sum():
        warn(f"{unknown} rows of {table.label} have no heading and show no motion, so they do not count for the order")
    order = np.argsort(steps, kind="stable")
    return Linked(steps[order], ids[order], position[order], headings[order], velocity[order], is_sure)
