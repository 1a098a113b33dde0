"""The pictures of a sweep."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..analysis.observables import array_table
from ..analysis.report import Report, with_error
from ..analysis.roles import controls_of, size_of
from ..analysis.statistics import QUANTITIES
from ..analysis.study import analyze_sweep, pooled
from ..errors import InputError
from ..formulas.names import CHANGEABLE
from ..parameters.meanfield import resolve_meanfield
from ..parameters.options import pick
from ..storage.sweeps.reader import Sweep
from ..theory import homogeneous
from .growth import draw_phases
from .style import LABELS, label_of, new_figure

_MOST_CURVES = 10
_PHYSICS = ("alignment", "dynamics", "density", "radius", "eta", "noise", "gamma", "diffusion")
Row = Mapping[str, Any]


def _grouped(rows: Sequence[Row], names: list[str]) -> list[tuple[dict[str, Any], list[Row]]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[name] for name in names), []).append(row)
    return [(dict(zip(names, key, strict=True)), group) for key, group in groups.items()]


def _brief(value: object) -> str:
    """A formula may be long, and to matplotlib a dollar begins mathematics."""
    text = " ".join(str(value).split())
    return (text if len(text) <= 50 else f"{text[:24]}…{text[-25:]}").replace("$", r"\$")


def _title(values: Row) -> str:
    return ", ".join(
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {_brief(value)}"
        for name, value in values.items()
    )


def _is_short(row: Row, quantity: str) -> bool:
    return bool(row.get(f"{quantity}_too_short", row.get("too_short", False)))


def draw_points(axes: Any, rows: Sequence[Row], x: str, y: str, **style: Any) -> Any:
    """With error bars, and hollow where the run was too short to trust them."""
    rows = sorted(rows, key=lambda row: row[x])
    xs, ys, errors = (np.array([row.get(name, np.nan) for row in rows]) for name in (x, y, f"{y}_error"))
    xs = np.array([*map(_brief, xs)]) if xs.dtype.kind == "U" and len({*map(_brief, xs)}) == len({*xs}) else xs
    style = {"marker": "o" if len(rows) < 40 else "", "ms": 4, "lw": 1, "capsize": 2} | style
    line = axes.errorbar(xs, ys, errors if np.isfinite(errors).any() else None, **style)[0]
    short = np.array([_is_short(row, y) for row in rows], bool)
    axes.plot(xs[short], ys[short], "o", ms=4, color=line.get_color(), mfc="white", zorder=3)
    return line


def draw_mean_field(
    axes: Any, model: Row, control: str, span: tuple[float, float], shows_order: bool, **style: Any
) -> None:
    """Its order as a curve, or else its threshold as a line. Nothing where no mean field matches."""
    options = pick(model, _PHYSICS) | ({"scheme": "exact"} if model.get("dynamics") == "continuous" else {})
    # Each density costs the discrete theory a Monte Carlo run.
    places = np.linspace(*span, 200 if "scheme" in options or control == "eta" else 12)
    try:
        orders = np.array([homogeneous.solve(resolve_meanfield(options | {control: x}))[0]["order"] for x in places])
    except InputError:
        return
    style = {"ls": "--", "lw": 1.2} | style
    if shows_order:
        axes.plot(places, orders, **style)
    elif len(changes := np.flatnonzero(np.diff(orders > 0))):
        axes.axvline(places[changes[0] : changes[0] + 2].mean(), **style)


def _has_a_theory(sweep: Sweep, quantity: str) -> bool:
    """The mean field is that of a built-in rule with fixed parameters."""
    is_typed = any(sweep.table[name].dtype.kind == "U" for name in ("rule", *CHANGEABLE) if name in sweep.table)
    return sweep.of == "particles" and quantity in QUANTITIES and not is_typed and "last_change" not in sweep.table


def _curves(sweep: Sweep, rows: list[dict[str, Any]], x: str, y: str) -> Any:
    figure, axes = new_figure(size=(6.2, 4.4))
    groups = _grouped(rows, [name for name in sweep.varied if name != x])
    overlaid: list[Row] = []
    for others, group in groups[:: math.ceil(len(groups) / _MOST_CURVES)]:
        line = draw_points(axes, group, x, y, label=_title(others) or None)
        first = group[0]["row"]
        model = {name: sweep.table[name][first].item() for name in _PHYSICS if name in sweep.table and name != x}
        if _has_a_theory(sweep, y) and x in _PHYSICS and x in controls_of(sweep) and model not in overlaid:
            is_shared = list(others) in ([], [size_of(sweep)])
            style = {"color": "k" if is_shared else line.get_color(), "label": None if overlaid else "mean field"}
            draw_mean_field(axes, model, x, (min(sweep.varied[x]), max(sweep.varied[x])), y == "order", **style)
            overlaid.append(model)
    if any(_is_short(row, y) for row in rows):
        axes.plot([], [], "o", ms=4, color="gray", mfc="white", label="too short to trust")
    axes.set(
        xlabel=label_of(x),
        ylabel=label_of(y),
        yscale="log" if y == "susceptibility" and any(row[y] > 0 for row in rows) else "linear",
    )
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small")
    return figure


def _profiles(sweep: Sweep, report: Report, name: str) -> Any:
    figure, axes = new_figure(size=(6.2, 4.4))
    groups = _grouped(report.rows(array_table(name)), list(sweep.varied))
    for varied, group in groups[:: math.ceil(len(groups) / _MOST_CURVES)]:
        draw_points(axes, group, "index", "value", label=_title(varied))
    axes.set(xlabel="index", ylabel=name)
    axes.legend(fontsize="small")
    return figure


def _phase_diagram(sweep: Sweep, rows: list[dict[str, Any]], x: str, y: str, quantity: str) -> Any:
    groups = _grouped(rows, [name for name in sweep.varied if name not in (x, y)])[:4]
    figure, panels = new_figure(len(groups), size=(5.8, 4.4), squeeze=False)
    xs, ys = sorted(sweep.varied[x]), sorted(sweep.varied[y])
    for axes, (others, group) in zip(panels.flat, groups, strict=True):
        found = {(row[x], row[y]): row[quantity] for row in group}
        values = np.array([[found.get((a, b), np.nan) for a in xs] for b in ys])
        if quantity == "phase":
            draw_phases(axes, xs, ys, values)
        else:
            figure.colorbar(
                axes.pcolormesh(xs, ys, values, vmin=0, vmax=1, rasterized=True), ax=axes, label=LABELS["order"]
            )
        axes.set(xlabel=label_of(x), ylabel=label_of(y), title=_title(others))
    return figure


def _collapse(sweep: Sweep, report: Report, control: str) -> Any:
    others = [name for name in sweep.varied if name not in (control, size_of(sweep))]
    studies = _grouped(report.rows("collapse"), others)[:4]
    figure, panels = new_figure(3, len(studies), size=(4.2, 3.9), squeeze=False)
    labels = ("$S\\,L^{\\beta/\\nu}$", "$\\chi\\,L^{-\\gamma/\\nu}$", LABELS["binder"])
    for row_of_axes, (label, rows) in zip(panels, studies, strict=True):
        fit = report.rows("exponents", **label)[0]
        titles = [f"{symbol} = {with_error(fit[name], fit[f'{name}_error'])}" for symbol, name in _FITTED]
        titles[2:] = [", ".join(titles[2:])]
        for axes, quantity, y_label, title in zip(row_of_axes, QUANTITIES, labels, titles, strict=True):
            for size, group in _grouped(rows, ["size"]):
                draw_points(axes, group, "x", quantity, ls="", label=f"L = {size['size']:.4g}")
            axes.set(xlabel=f"({control} − critical) $L^{{1/\\nu}}$", ylabel=y_label, title=title)
        row_of_axes[0].legend(title=_title(label), fontsize="small")
    return figure


_FITTED = (("β/ν", "beta_over_nu"), ("γ/ν", "gamma_over_nu"), ("1/ν", "one_over_nu"), ("critical", "critical"))


def _histograms(sweep: Sweep, report: Report, control: str) -> Any:
    figure, axes = new_figure(size=(6.2, 4.4))
    for row in report.rows("jump")[-5:]:
        if point := pooled(sweep, row["row"]):
            label = f"L = {row['size']:.4g}, {control} = {row['at']:g}"
            axes.hist(np.concatenate(point.kept), 50, range=(0, 1), density=True, histtype="step", label=label)
    axes.set(xlabel=LABELS["order"], ylabel="probability density", yscale="log", title="signs of a jump")
    axes.legend(fontsize="small")
    return figure


def _theory_rows(sweep: Sweep) -> list[dict[str, Any]]:
    results = [
        name for name in ("order", "order_error", "critical_eta", "max_growth_rate", "phase") if name in sweep.table
    ]
    done = np.flatnonzero(sweep.table["status"] == "done").tolist()
    return [sweep.varied_at(row) | {"row": row} | {name: sweep.table[name][row] for name in results} for row in done]


def figures(sweep: Sweep) -> Iterator[tuple[str, Any]]:
    for name, figure in _figures(sweep):
        if sweep.shortfall:
            figure.suptitle(sweep.shortfall, fontsize="small")
        yield name, figure


def _figures(sweep: Sweep) -> Iterator[tuple[str, Any]]:
    report = analyze_sweep(sweep) if sweep.of == "particles" else Report()
    rows, controls = report.rows("points") or _theory_rows(sweep), controls_of(sweep)
    if not sweep.varied:
        raise InputError(f"{sweep.path} varies nothing, so it has no curves; see sppmpi analyze and sppmpi export")
    if not rows:
        return
    x = (controls or list(sweep.varied))[0]
    for quantity in (*QUANTITIES, "critical_eta", "max_growth_rate"):
        if quantity in rows[0]:
            yield quantity, _curves(sweep, rows, x, quantity)
    for name in sweep.own_observables:
        if name in rows[0]:
            yield f"observable-{name}", _curves(sweep, rows, x, name)
        elif array_table(name) in report.tables:
            yield f"observable-{name}", _profiles(sweep, report, name)
    for name, quantity in (("phase_diagram", "order"), ("stability", "phase")):
        if len(controls) > 1 and quantity in rows[0]:
            yield name, _phase_diagram(sweep, rows, controls[1], x, quantity)
    if "collapse" in report.tables:
        yield "collapse", _collapse(sweep, report, x)
    if "jump" in report.tables:
        yield "histogram", _histograms(sweep, report, x)
