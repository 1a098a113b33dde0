"""The pictures of a sweep."""

import functools

import numpy as np
from matplotlib.axes import Axes

from ..analysis.finite_size.roles import controls_of, distinguishing, size_of
from ..analysis.order import is_turning
from ..analysis.report import OF_AN_ARRAY, Report, Row
from ..analysis.statistics import QUANTITIES
from ..analysis.study import analyze_sweep, averaged_in
from ..measurements.registry import NUMBERS
from ..parameters.model import axis_columns, stored_model
from ..parameters.options import pick
from ..parameters.wording import MODEL_WORDS, SYMBOLS, model_in_words
from ..storage.sweeps.reader import Sweep
from . import across_sizes, measured, phases
from .curves import Group, at_most, column, draw_fit, draw_groups, estimate, groups_of, logarithmic
from .mean_field import PHYSICS, draw_mean_field, has_a_theory
from .style import Maker, Picture, label_of, look_of, new_figure, order_label, plain


def caption(sweep: Sweep) -> str:
    """Put into words what all points of a sweep share."""
    formulas = {name: value for name, value in pick(sweep.parameters, MODEL_WORDS).items() if isinstance(value, str)}
    shared = formulas | {name: value for name, value in sweep.common.items() if name != "box"}
    if len(sides := pick(sweep.common, axis_columns("box", sweep.dimension))) == sweep.dimension:
        shared["box"] = tuple(sides.values())
    constants = {name: value for name, value in sweep.parameters.get("constants", {}).items() if name in sweep.table}
    constants = {name: shared.get(name, value) for name, value in constants.items() if name not in sweep.varied}
    words = model_in_words(shared | {"constants": constants, "dimension": sweep.dimension})
    if sweep.of == "meanfield":
        return f"mean field, {words}"
    return f"{words}; {sweep.replicas}\N{NO-BREAK SPACE}replicas" if sweep.replicas > 1 else words


def _is_of_the_alignment(sweep: Sweep) -> bool:
    """Tell whether the order is the one that the mean field predicts."""
    return all(sweep.order_parameter_at(row) == f"{kind}_order" for row, kind in enumerate(sweep.table["alignment"]))


def _draw_theories(axes: Axes, sweep: Sweep, groups: list[Group], x: str, y: str) -> None:
    drawn: list[Row] = []
    for number, (others, rows) in enumerate(groups):
        model = {name: cells[rows[0]["row"]].item() for name, cells in pick(sweep.table, PHYSICS).items() if name != x}
        model["dimension"] = sweep.dimension  # in two dimensions, a column of that name is the user's own
        is_shared = list(others) in ([], [size_of(sweep)])
        if not stored_model(model).walls and model not in drawn and not (is_shared and drawn):
            label = "mean field" if y == "order" else "mean-field threshold"
            style = {"color": "k" if is_shared else look_of(number)["color"], "label": None if drawn else label}
            draw_mean_field(axes, model, x, (min(sweep.varied[x]), max(sweep.varied[x])), y == "order", **style)
            drawn.append(model)


def _draw_power_law(axes: Axes, report: Report, groups: list[Group], x: str) -> None:
    """Draw the power law of the last curve that has one."""
    for number, (_, rows) in reversed(list(enumerate(groups))):
        label = pick(rows[0], report.tables.get("power_law", {}).keys() & rows[0].keys())
        for fit in report.rows("power_law", **label, free=True):
            places, symbol = np.linspace(fit["from_control"], fit["to_control"], 100), plain(SYMBOLS.get(x, x))
            critical, exponent = estimate(fit, "critical"), estimate(fit, "exponent")
            words = f"fit of |{symbol} − {symbol}$_c$|$^β$ over its range:\n{symbol}$_c$ = {critical}, β = {exponent}"
            draw_fit(axes, places, fit["amplitude"] * abs(fit["critical"] - places) ** fit["exponent"], number, words)
            return


def _curves(sweep: Sweep, report: Report, rows: list[Row], x: str, y: str) -> Picture:
    figure, axes = new_figure()
    groups = at_most(figure, groups_of(rows, distinguishing(sweep, x)))
    draw_groups(axes, groups, x, y)
    chosen = sweep.parameters.get("order_parameter")
    if (
        has_a_theory(sweep)
        and y in QUANTITIES
        and _is_of_the_alignment(sweep)
        and x in PHYSICS
        and x in controls_of(sweep)
    ):
        _draw_theories(axes, sweep, groups, x, y)
    if y == "order":
        _draw_power_law(axes, report, groups, x)
    if y == "binder" and {*distinguishing(sweep)} == {x, size_of(sweep)} and (fits := report.rows("exponents")):
        label = f"fitted critical point,\n{estimate(fits[0], 'critical')}"
        axes.axvline(fits[0]["critical"], color="0.5", ls=":", lw=1, label=label)
    if y == "susceptibility" or (y in NUMBERS and NUMBERS[y].is_logarithmic):
        logarithmic(axes, "y", column(rows, y))
    if x == size_of(sweep) and column(rows, x).dtype.kind != "U":
        logarithmic(axes, "x", column(rows, x))
    if y in QUANTITIES and sweep.of == "particles" and np.isnan(column(rows, y)).any():
        figure.note("Points whose order never changed are left out.")
    axes.set(xlabel=label_of(x), ylabel=order_label(chosen) if y == "order" else label_of(y))
    figure.legend_beside(axes)
    return figure


def _profiles(sweep: Sweep, report: Report, name: str) -> Picture:
    figure, axes = new_figure()
    groups = groups_of(report.rows(OF_AN_ARRAY + name), distinguishing(sweep))
    draw_groups(axes, at_most(figure, groups), "index", "value")
    axes.set(xlabel="index", ylabel=name)
    figure.legend_beside(axes)
    return figure


def _theory_rows(sweep: Sweep) -> list[Row]:
    results = pick(sweep.table, ("order", "order_error", "critical_eta", "max_growth_rate", "phase"))
    done = np.flatnonzero(sweep.table["status"] == "done").tolist()
    return [sweep.varied_at(row) | {"row": row} | {name: results[name][row] for name in results} for row in done]


def _against_the_varied(sweep: Sweep, report: Report, rows: list[Row]) -> dict[str, Maker]:
    controls, found = controls_of(sweep), dict[str, Maker]()
    x = (controls or [size_of(sweep) or distinguishing(sweep)[0]])[0]
    is_blank = sweep.of == "particles" and np.isnan(column(rows, "order")).all()
    for quantity in (*QUANTITIES, "critical_eta", "max_growth_rate"):
        if quantity in rows[0] and not is_blank:
            found[quantity] = functools.partial(_curves, sweep, report, rows, x, quantity)
    others = [name for name in averaged_in(sweep) if name in rows[0] and name != "observed_count"]
    if "rotation" in others and "rotation" not in sweep.own_observables and not any(map(is_turning, rows)):
        others.remove("rotation")
    found |= {f"observable-{name}": functools.partial(_curves, sweep, report, rows, x, name) for name in others}
    diagrams = {"stability": "phase"} if sweep.of == "meanfield" else {f"phase_diagram-{name}": name for name in others}
    for name, quantity in (({} if is_blank else {"phase_diagram": "order"}) | diagrams).items():
        if len(controls) > 1 and quantity in rows[0]:
            found[name] = functools.partial(phases.phase_diagram, sweep, rows, controls[1], x, quantity)
    if "coexistence" in report.tables and controls:
        found["coexistence"] = lambda: phases.coexistence(sweep, report)
    return found


def makers(sweep: Sweep, burn_in: int | None = None) -> dict[str, Maker]:
    report = analyze_sweep(sweep, burn_in) if sweep.of == "particles" else Report()
    rows: list[Row] = [*report.rows("points")] if sweep.of == "particles" else _theory_rows(sweep)
    only_ramps = "ramp" in report.tables and all(row["too_short"] for row in rows)
    found = _against_the_varied(sweep, report, rows) if rows and sweep.varied and not only_ramps else {}
    for name in sweep.own_observables:
        if OF_AN_ARRAY + name in report.tables:
            found.setdefault(f"observable-{name}", functools.partial(_profiles, sweep, report, name))
    if "collapse" in report.tables:
        found["collapse"] = lambda: across_sizes.collapse(sweep, report, controls_of(sweep)[0])
    if "jump" in report.tables:
        found["histogram"] = lambda: across_sizes.histograms(sweep, report, controls_of(sweep)[0], burn_in)
    if "extrapolation" in report.tables:
        found["extrapolation"] = lambda: across_sizes.extrapolation(sweep, report)
    return found | measured.makers(report, distinguishing(sweep))
