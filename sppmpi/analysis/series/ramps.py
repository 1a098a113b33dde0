"""The order against a parameter that rises and falls in time."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..report import Label, Report
from .autocorrelation import Samples

_MOST_BINS = 50
_LEAST_LEVELS = 3  # two make a quench
LEAST_PASSES = 4  # for an error


class Ramp(NamedTuple):
    """One run's values of the parameter and of the order, at its observations."""

    values: Samples
    orders: Samples


def _passes(ramp: Ramp) -> Iterator[tuple[str, Ramp]]:
    """Split a ramp into stretches of one direction. A rest at a turning point belongs to both."""
    moves = np.flatnonzero(np.diff(ramp.values))
    rises = np.diff(ramp.values)[moves] > 0
    turns = [0, *(np.flatnonzero(np.diff(rises)) + 1), len(moves)] if len(moves) else []
    for first, stop in itertools.pairwise(turns):
        part = slice(moves[first - 1] + 1 if first else 0, moves[stop] + 1 if stop < len(moves) else None)
        yield "up" if rises[first] else "down", Ramp(ramp.values[part], ramp.orders[part])


def _edges(levels: Samples) -> Samples:
    """Choose the edges of the bins, so that each level of a staircase has its own."""
    if len(levels) > 2 * _MOST_BINS:
        return np.linspace(levels[0], levels[-1], _MOST_BINS + 1)
    return np.concatenate([levels[:1], (levels[1:] + levels[:-1]) / 2, levels[-1:]])


def _binned(ramp: Ramp, edges: Samples) -> Samples:
    """Average the parameter and the order in each bin. It gives NaN where the pass did not come."""
    bins = np.searchsorted(edges[1:-1], ramp.values)
    counts = np.bincount(bins, minlength=len(edges) - 1)
    return np.array([np.bincount(bins, one, len(counts)) for one in ramp]) / np.where(counts, counts, np.nan)


def _mean_and_error(values: Samples) -> tuple[float, float]:
    """Average over passes. The order within one is far from steady, so only their scatter tells the error."""
    error = values.std(ddof=1) / math.sqrt(len(values)) if len(values) >= LEAST_PASSES else math.nan
    return float(values.mean()), float(error)


def add_ramp(report: Report, parameter: str, replicas: Sequence[Ramp], label: Label) -> None:
    """Add the order on the way up and on the way down, and the area of the hysteresis loop between them."""
    values = np.concatenate([np.zeros(0), *(one.values for one in replicas)])
    if not len(values) or not np.isfinite(values).all() or not (unit := np.ptp(values) * 1e-9):
        return
    levels = np.unique(np.rint(values / unit)) * unit  # the way up and the way down round differently
    if len(levels) < _LEAST_LEVELS:
        return
    edges, passes = _edges(levels), [one for replica in replicas for one in _passes(replica)]
    areas = {}
    for direction in ("up", "down"):
        binned = np.reshape([_binned(one, edges) for way, one in passes if way == direction], (-1, 2, len(edges) - 1))
        for places, orders in (column[:, np.isfinite(column[0])] for column in binned.T):
            if len(orders):
                row = {"parameter": parameter, "direction": direction, "value": float(places.mean())}
                order, error = _mean_and_error(orders)
                report.add_row("ramp", **label, **row, order=order, order_error=error, passes=len(orders))
        if 0 < len(binned) < LEAST_PASSES:
            report.note(f"A ramp's errors need {LEAST_PASSES} passes each way: more cycles, or a sweep's replicas.")
        if len(whole := binned[np.isfinite(binned[:, 1]).all(axis=1), 1]):
            areas[direction] = (*_mean_and_error(whole @ np.diff(edges)), len(whole))
    if len(areas) == 2:
        area, error = areas["up"][0] - areas["down"][0], math.hypot(areas["up"][1], areas["down"][1])
        count = min(areas["up"][2], areas["down"][2])
        report.add_row("loop", **label, parameter=parameter, area=area, area_error=error, passes=count)
