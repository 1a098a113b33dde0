"""Reading series as users bring them: ours, or as numpy and pandas load them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...tables.in_memory import as_numbers, named_columns
from .autocorrelation import Samples

_STEPS, _TIMES = ("step", "steps", "timestep", "iteration"), ("t", "time", "frame", "index", "unnamed: 0")
_SHORTEST_REPLICA = 8  # many shorter ones are the rows of a table


class Sampled(NamedTuple):
    """One replica's values, with the steps at which they were taken."""

    values: Samples
    first_step: int = 0
    every: int | None = None  # where the series knows it


def _is_clock(values: Samples) -> bool:
    """Tell whether the values rise evenly, but for a closing row that may come early."""
    gaps = np.diff(values)
    rises = len(gaps) > 1 and gaps.min() > 0
    return rises and np.allclose(gaps[:-1], gaps[0], rtol=1e-3) and gaps[-1] < 1.001 * gaps[0]


def _finite(values: object, what: str = "the series") -> Samples:
    numbers = as_numbers(values, what)
    if numbers.ndim != 1 or not len(numbers):
        raise InputError(f"{what} must be a sequence of numbers, but its shape is {numbers.shape}")
    if len(bad := np.flatnonzero(~np.isfinite(numbers))):
        raise InputError(
            f"{what} must be finite numbers, but sample {bad[0]} is {numbers[bad[0]]}; was it a header, or empty?"
        )
    return numbers


def _with_clock(values: object, clock: object, counts_steps: bool) -> Sampled:
    samples, ticks = _finite(values), _finite(clock, "the series' clock")
    if len(ticks) != len(samples):
        raise InputError("the series and its clock differ in length")
    if len(ticks) > 2 and not _is_clock(ticks):
        raise InputError("the series is not evenly spaced in time; do several runs, or a restart, share the table?")
    if not counts_steps or len(ticks) < 3 or (ticks % 1).any():
        return Sampled(samples)
    return Sampled(samples, int(ticks[0]), int(ticks[1] - ticks[0]))


def _from_names(columns: Mapping[str, object]) -> Sampled:
    names = {title.strip("# ").lower(): column for title, column in columns.items()}
    clock = next((name for name in (*_STEPS, *_TIMES) if name in names), None)
    others = [name for name in names if name not in (*_STEPS, *_TIMES)]
    if len(others) != 1:
        raise InputError(f"the table has the columns {', '.join(columns)}; pass the one that holds the order")
    values = names[others[0]]
    return _with_clock(values, names[clock], clock in _STEPS) if clock else Sampled(_finite(values))


def _from_rows(rows: Samples, is_a_table: bool) -> list[Sampled]:
    if 1 in rows.shape:
        return [Sampled(_finite(rows.ravel()))]
    for pair in (rows.T, rows):
        if len(pair) == 2 and _is_clock(pair[0]):
            return [_with_clock(pair[1], pair[0], counts_steps=True)]
    if is_a_table or len(rows) > rows.shape[1] or _is_clock(rows[0]):
        raise InputError(
            f"the series is a table of several columns, with the shape {rows.shape}; pass the one that holds the "
            "order, or a list with one series for each replica"
        )
    return [Sampled(_finite(row)) for row in rows]


def _is_sequence(item: object) -> bool:
    return hasattr(item, "__len__") and not isinstance(item, str) and getattr(item, "ndim", 1) > 0


def _could_be_a_clock(values: Samples) -> bool:
    """Recognise also a clock that is rounded, or starts again. No order parameter rises so steadily, and so far."""
    return len(values) >= _SHORTEST_REPLICA and bool(np.mean(np.diff(values) > 0) > 0.9 and np.ptp(values) > 1)


def replicas_in(series: object) -> list[Sampled]:
    replicas = _all_in(series)
    clocks = [number for number, one in enumerate(replicas) if _could_be_a_clock(one.values)]
    if len(replicas) == 2 and len(clocks) == 1:
        return [_with_clock(replicas[1 - clocks[0]].values, replicas[clocks[0]].values, counts_steps=True)]
    if 0 < len(clocks) < len(replicas):
        raise InputError(f"series {clocks[0]} looks like a clock, not a replica; pass only those that hold the order")
    return replicas


def _all_in(series: Any) -> list[Sampled]:
    if (columns := named_columns(series)) is not None:
        return [_from_names(columns)]
    if hasattr(series, "iloc") and str(series.index.name).lower() in _STEPS and series.ndim == 1:
        return [_with_clock(series, series.index, counts_steps=True)]
    series = getattr(series, "value", series)
    if isinstance(series, list | tuple) and series and all(map(_is_sequence, series)):
        lengths = {len(one) for one in series}
        is_plain = all(named_columns(one) is None for one in series)
        if not (is_plain and len(lengths) == 1 and max(lengths) < min(len(series), _SHORTEST_REPLICA)):
            return [replica for one in series for replica in _all_in(one)]
    if not _is_sequence(series):
        raise InputError("the series must be finite numbers, or a list of such series")
    try:
        numbers = as_numbers(series, "the series")
    except InputError:
        raise
    except ValueError:
        raise InputError("the series mixes numbers with sequences") from None
    return _from_rows(numbers, hasattr(series, "columns")) if numbers.ndim == 2 else [Sampled(_finite(numbers))]
