"""Drawing rows of a report's table as curves with their errors."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker

from ..analysis.finite_size.roles import grouped
from ..parameters.wording import brief, named
from .style import Picture, look_of, plain

Row = Mapping[str, Any]
Group = tuple[dict[str, Any], list[Row]]  # the values that its rows share
MOST_CURVES, MOST_PANELS = 10, 4
_MOST_BARS = 25  # more would bury their curve, so they become a band


def groups_of(rows: Iterable[Row], names: Iterable[str]) -> list[Group]:
    return grouped(((row, row) for row in rows), names)


def at_most(figure: Picture, groups: list[Group], most: int = MOST_CURVES, what: str = "curves") -> list[Group]:
    """Spread evenly, from the first to the last."""
    if len(groups) <= most:
        return groups
    figure.note(f"{most} of {len(groups)} {what} are shown.")
    return [groups[index] for index in np.linspace(0, len(groups) - 1, most).round().astype(int)]


def column(rows: Sequence[Row], name: str) -> Any:
    return np.array([row.get(name, np.nan) for row in rows])


def draw_points(axes: Any, rows: Sequence[Row], x: str, y: str, **style: Any) -> Any:
    """With errors, and hollow where the run was too short to trust them."""
    rows = sorted(rows, key=lambda row: row[x])
    xs, ys, errors = (column(rows, name) for name in (x, y, f"{y}_error"))
    short = np.array([row.get(f"{y}_too_short", row.get("too_short", False)) for row in rows], bool)
    if xs.dtype.kind == "U":
        xs = np.array([plain(brief(one) if len({*map(brief, xs)}) == len({*xs}) else one) for one in xs])
    style = {"marker": "o", "ms": 4.5, "lw": 1} | style
    if len(rows) <= _MOST_BARS or xs.dtype.kind == "U" or style.get("ls") == "":
        line = axes.errorbar(xs, ys, errors if np.isfinite(errors).any() else None, elinewidth=0.8, **style)[0]
        marked = np.ones(len(rows), bool)
    else:
        marked = np.arange(len(rows)) % -(-len(rows) // _MOST_BARS) == 0
        (line,) = axes.plot(xs, ys, markevery=marked, **style)
        axes.fill_between(xs, ys - errors, ys + errors, color=line.get_color(), alpha=0.2, lw=0)
    if np.isfinite(errors).any():
        axes.figure.note("Bars and bands are ±1 standard error.")
    if (hollow := short & marked).any():
        look = {"marker": style["marker"], "ms": style["ms"], "color": line.get_color()}
        axes.plot(xs[hollow], ys[hollow], ls="", mfc="white", zorder=3, **look)
        axes.figure.note("Hollow marks: the run is too short to trust the error.")
    return line


def draw_groups(axes: Any, groups: list[Group], x: str, y: str, **style: Any) -> None:
    for number, (shared, rows) in enumerate(groups):
        if not np.isfinite(column(rows, y)).any():
            axes.figure.note(f"There are no values for {named(shared) or 'these points'}.")
            continue
        look = look_of(number) | style | ({} if rows[0].get("settled", True) else {"ls": ":"})
        draw_points(axes, rows, x, y, label=plain(named(shared)) or None, **look)


def logarithmic(axes: Any, which: str, values: Any) -> None:
    """If any value is positive. The range follows the values, since an error may reach below zero."""
    positive = np.asarray(values, float)[np.asarray(values, float) > 0]
    if not len(positive):
        return
    low, high = positive.min(), positive.max()
    margin = max((high / low) ** 0.06, 1.2 if high == low else 1.002)
    axes.set(**{f"{which}lim": (low / margin, high * margin)})
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    if high / low < 100:  # too few powers of ten, and matplotlib's labels between them would collide
        axis.set_major_locator(ticker.MaxNLocator(6) if high / low < 4 else ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(ticker.NullFormatter())


def log_log(axes: Any, rows: Sequence[Row], x: str, *ys: str) -> None:
    logarithmic(axes, "x", column(rows, x))
    logarithmic(axes, "y", np.concatenate([column(rows, y) for y in ys]))
