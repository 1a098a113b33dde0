"""Drawing rows of a report's table as curves with their errors."""

from collections.abc import Iterable, Sequence
from typing import Any, cast

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from ..analysis.finite_size.roles import grouped
from ..analysis.report import Label, Row, with_error
from ..engine.state.units import Numbers
from ..parameters.wording import brief, named
from .style import Picture, add_note, look_of, plain

Group = tuple[Label, list[Row]]  # rows, with the cells that they share
MOST_CURVES, MOST_PANELS = 10, 4
_MOST_BARS = 25  # more would bury their curve, so they become a band


def groups_of(rows: Iterable[Row], names: Sequence[str]) -> list[Group]:
    return grouped(rows, names, lambda row: row)


def at_most(figure: FigureBase, groups: list[Group], most: int = MOST_CURVES, what: str = "curves") -> list[Group]:
    """Keep so many groups, spread evenly from the first to the last, and note if any are left out."""
    if len(groups) <= most:
        return groups
    cast(Picture, figure).note(f"{most} of {len(groups)} {what} are shown.")
    return [groups[index] for index in np.linspace(0, len(groups) - 1, most).round().astype(int)]


def column(rows: Sequence[Row], name: str) -> Numbers:
    return np.array([row.get(name, np.nan) for row in rows])


def draw_points(axes: Axes, rows: Sequence[Row], x: str, y: str, **style: object) -> Line2D:
    """Draw a curve with its errors, and with hollow marks where the run was too short to trust them."""
    rows = sorted(rows, key=lambda row: row[x])
    xs, ys, errors = (column(rows, name) for name in (x, y, f"{y}_error"))
    short = np.array([row.get(f"{y}_too_short", row.get("too_short", False)) for row in rows], bool)
    if xs.dtype.kind == "U":
        xs = np.array([plain(brief(one) if len({*map(brief, xs)}) == len({*xs}) else one) for one in xs])
    look: dict[str, Any] = {"marker": "o", "ms": 4.5, "lw": 1, **style}
    if len(rows) <= _MOST_BARS or xs.dtype.kind == "U" or style.get("ls") == "":
        line = axes.errorbar(xs, ys, errors if np.isfinite(errors).any() else None, elinewidth=0.8, **look)[0]
        marked = np.ones(len(rows), bool)
    else:
        marked = np.arange(len(rows)) % -(-len(rows) // _MOST_BARS) == 0
        (line,) = axes.plot(xs, ys, markevery=marked, **look)
        axes.fill_between(xs, ys - errors, ys + errors, color=line.get_color(), alpha=0.2, lw=0)
    if np.isfinite(errors).any():
        add_note(axes, "Bars and bands are ±1 standard error.")
    if (hollow := short & marked).any():
        axes.plot(xs[hollow], ys[hollow], look["marker"], ms=look["ms"], color=line.get_color(), mfc="white", zorder=3)
        add_note(axes, "Hollow marks: the run is too short to trust the error.")
    return line


def draw_groups(axes: Axes, groups: list[Group], x: str, y: str, **style: object) -> None:
    for number, (shared, rows) in enumerate(groups):
        if not np.isfinite(column(rows, y)).any():
            add_note(axes, f"There are no values for {named(shared) or 'these points'}.")
            continue
        look = look_of(number) | style | ({} if rows[0].get("settled", True) else {"ls": ":"})
        draw_points(axes, rows, x, y, label=plain(named(shared)) or None, **look)


def draw_fit(axes: Axes, xs: Numbers, ys: Numbers, number: int, label: str | None = None) -> None:
    """Draw a fitted law as a broad, pale line in the colour of the curve with this number."""
    axes.plot(xs, ys, lw=5, alpha=0.35, color=look_of(number)["color"], solid_capstyle="butt", label=label)


def estimate(row: Row, name: str) -> str:
    return with_error(row[name], row[f"{name}_error"])


def logarithmic(axes: Axes, which: str, values: ArrayLike) -> None:
    """Make an axis logarithmic, if any value is positive. Its range leaves out errors, which may reach below zero."""
    positive = np.asarray(values, float)[np.asarray(values, float) > 0]
    if not len(positive):
        return
    low, high = positive.min(), positive.max()
    margin = max((high / low) ** 0.06, 1.2 if high == low else 1.002)
    axes.set(**{f"{which}lim": (low / margin, high * margin), f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    if high / low < 100:  # too few powers of ten, and matplotlib's labels between them would collide
        axis.set_major_locator(ticker.MaxNLocator(6) if high / low < 4 else ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(ticker.NullFormatter())


def log_log(axes: Axes, rows: Sequence[Row], x: str, *ys: str) -> None:
    logarithmic(axes, "x", column(rows, x))
    logarithmic(axes, "y", np.concatenate([column(rows, y) for y in ys]))
