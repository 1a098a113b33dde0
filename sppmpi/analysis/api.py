"""`sppmpi.analyze`, and the analysis of one run."""

import copy
import dataclasses
import functools
import math
import os
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..formulas.lookup import ByName, stored_observable
from ..formulas.names import OBSERVED_COUNT, ORDER_PARAMETERS, ROTATION
from ..parameters.arithmetic import with_numbers
from ..parameters.history import History, changed, has_ramps
from ..parameters.measurements import check_order_parameter
from ..parameters.options import OPTIONS, Options, read_options, read_value
from ..storage import results
from ..storage.rows import Series
from ..storage.runs.reader import Run
from ..storage.sweeps.reader import Sweep
from ..studies.study import with_constants_by_name
from ..tables.encodings import read_head
from .finite_size.jump import evidence_of_jump
from .measured import MeasuredRows
from .order import UNIT_RANGE, add_rotation, averaged_names, count_behind, disorder_of, order_statistics
from .report import SPATIAL, Report
from .scaling import scaling
from .series import frozen
from .series.observables import add_array_average, average, first_averaged, is_drifting
from .series.ramps import Ramp, add_ramp
from .space.dynamic import add_dynamic_structure_factor
from .space.snapshots import add_snapshot_tables
from .space.spatial import add_spatial_statistics
from .study import analyze_sweep

_ORDERS = ("polar_order", "nematic_order")


def _add_own_observable(report: Report, run: Run, name: str, first_step: int, is_steady: bool) -> None:
    """Average a user's observable. A number gets a row like the order's, whose column `order` holds the mean."""
    series = run.series(name)
    if series.value.ndim > 1:
        add_array_average(report, name, [series], first_step, {}, is_steady)
        return
    mean, kept = average([series], first_step), series.step[series.step >= first_step]
    row: dict[str, object] = dict.fromkeys(report.tables["points"], math.nan)
    row |= {"observable": name, "order": mean.value, "order_error": mean.error, "transient": mean.transient}
    row["autocorrelation_time"] = mean.samples_apart * float(np.median(np.diff(kept)) if len(kept) > 1 else math.nan)
    row["independent_samples"] = np.count_nonzero(kept >= mean.transient) / (2 * mean.samples_apart)
    report.add_row("points", **row | {"too_short": mean.too_short or not is_steady})


def _add_ramps(report: Report, run: Run, parameters: Options, burn_in: int) -> int:
    """Add the order against each parameter that changes in time, and return the step of the last change."""
    if not (run.changes or has_ramps(run.parameters)):
        return 0
    from ..simulation.timeline import Timeline  # it needs the compiler, which is slow to import

    timeline = Timeline.of(run.parameters, run.changes)
    steps, _, orders = run.series(run.order_parameter)
    last_change = timeline.last_change(int(run.series(_ORDERS[0]).step[-1]))
    is_of_headings = run.order_parameter in ORDER_PARAMETERS
    if not (is_of_headings and frozen.is_always_frozen(parameters | {"last_change": last_change})):
        for name, values in timeline.leading_to(steps).items():
            add_ramp(report, name, [Ramp(values[steps >= burn_in], orders[steps >= burn_in])], {})
    return last_change


def _series_if_stored(run: Run, name: str) -> list[Series]:
    stored = run.stored_observables
    return [run.series(name)] if stored_observable(name, stored) in stored else []


def _add_tables(report: Report, run: Run, first_step: int, is_steady: bool) -> None:
    """Add the tables of what the run measured as it went, and those of its fields and snapshots."""
    rows = MeasuredRows(report, run.model, functools.partial(_series_if_stored, run), first_step, is_steady, {})
    rows.add_tables(run.schedule.measuring)
    add_spatial_statistics(report, run, first_step, rows.count)
    add_snapshot_tables(rows, [run])
    if run.is_open:  # These compare the density with its mean over a box.
        for table in ("spectra", "number_fluctuations", "fluctuation_fit"):
            report.tables.pop(table, None)
        report.notes = [note for note in report.notes if note not in report.notes_on(SPATIAL)]
    else:
        add_dynamic_structure_factor(rows, run)


def analyze_run(run: Run, burn_in: int = 0) -> Report:
    if _ORDERS[0] not in run.observables and run.kind == "tracks":
        report = Report(notes=["No animal has a heading, so there is no order."])
        _add_tables(report, run, burn_in, True)
        return report
    if _ORDERS[0] not in run.observables:
        raise InputError(f"{run.path} has no observations yet")
    if burn_in > (last_step := int(run.series(_ORDERS[0]).step[-1])):
        raise InputError(f"burn_in = {burn_in} is past the last step, {last_step}")
    report = Report(ByName(points=ByName()))  # this table comes first
    if run.kind == "kinetic":  # it has no noise to average over, so only its last state is described
        last = {name: run.series(name).value[-1] for name in (*_ORDERS, *run.own_observables)}
        report.add_row("points", step=last_step, **{name: value for name, value in last.items() if not value.ndim})
        add_spatial_statistics(report, run, burn_in or last_step, run.model.n)
        return report
    stored, order = run.stored_observables, run.order_parameter
    check_order_parameter(order, [name for name in run.observables if name == order or name[0] != "_"])
    # `set` may have changed the parameters before the first step.
    parameters = with_constants_by_name(with_numbers(changed(run.parameters, History(run.changes).at(0))))
    last_change = _add_ramps(report, run, parameters, burn_in)
    burn_in, is_steady = first_averaged(burn_in, last_change, last_step), not is_drifting(last_change, last_step)
    if not is_steady:
        report.notes.insert(0, "The parameters change until the end, so these are not averages of a steady state.")
    elif last_change:
        report.notes.insert(0, f"The parameters last changed at step {last_change}, so earlier steps are left out.")
    parameters |= {"last_change": last_change, "steps": last_step}

    read = functools.partial(_series_if_stored, run)
    counts = {name: count_behind(name, read(OBSERVED_COUNT), run.model.n, burn_in) for name in (*_ORDERS, order)}
    every = run.schedule.observe_every or max(last_step, 1)
    results = {name: order_statistics(name, read(name), count, every, burn_in) for name, count in counts.items()}
    for name, result in results.items():
        if name in ORDER_PARAMETERS:
            results[name] = result = frozen.qualified(result, [run.series(name).value], parameters, is_steady)
            frozen.explain(report, name, result, parameters)
        elif not is_steady:
            result = dataclasses.replace(result, too_short=True)
        report.add_row("points", observable=name, **result.numbers())
    first_step = max(results[order].transient, burn_in)
    if is_steady and not math.isnan(results[order].order):
        signs = evidence_of_jump(results[order], disorder_of(order, run.model.dimension), order in UNIT_RANGE)
        report.notes += [f"Two phases seem to coexist: {evidence}." for evidence in signs]
        if results[order].too_short:
            report.note("The run is too short to trust its errors.")
    numbers = averaged_names([*run.own_observables, *(name for name in stored if name[0] == "_")], parameters)
    for name in numbers:
        if name not in results and stored_observable(name, stored) != ROTATION:
            _add_own_observable(report, run, name, first_step, is_steady)
    if ROTATION in stored and ROTATION[1:] in numbers:
        columns = add_rotation(report, read(ROTATION), first_step, run.model, is_steady).columns("rotation")
        is_turning = [name == f"{run.model.alignment}_order" for name in report.tables["points"]["observable"]]
        for name, value in columns.items():
            blank = False if isinstance(value, bool) else math.nan
            report.tables["points"][name] = [value if one else blank for one in is_turning]
    _add_tables(report, run, first_step, is_steady)
    return report


def _refuse_theory(result: Run | Sweep) -> None:
    if "meanfield" in (result.kind, getattr(result, "of", "")):
        advice = "see sppmpi plot and sppmpi export"
        raise InputError(f"{result.path} holds mean-field results, which have no statistics; {advice}")


def with_order_parameter(result: Run | Sweep, name: object) -> Run | Sweep:
    """Give the result as it would be with another order parameter, which must be a stored number."""
    if name is None:
        return result
    _refuse_theory(result)
    if result.kind == "kinetic":
        raise InputError("order_parameter can have no effect on the kinetic equation, which has no noise to average")
    known = result.observables if isinstance(result, Run) else [*result.series_names, "s_lc"]
    if result.kind == "tracks" and _ORDERS[0] not in known:
        raise InputError(f"order_parameter can have no effect on {result.path}, in which no animal has a heading")
    numbers = [one for one in known if one.isidentifier() and (one != "direction" or one in result.own_observables)]
    check_order_parameter(name := read_value("order_parameter", name), numbers)
    (other := copy.copy(result)).parameters = result.parameters | {"order_parameter": name}
    return other


def read_burn_in(result: Run | Sweep, burn_in: object) -> int | None:
    if burn_in is None:
        return None
    _refuse_theory(result)
    steps: int = read_value("burn_in", burn_in)
    if isinstance(result, Sweep) and steps and steps >= np.min(result.table["steps"]):
        raise InputError(f"burn_in = {steps} leaves nothing of steps = {np.min(result.table['steps'])}")
    return steps


def is_table(source: object) -> bool:
    """Tell a user's own file from a result, whose HDF5 file may be too torn to have its signature."""
    if not isinstance(source, str | os.PathLike) or not (path := Path(source).expanduser()).is_file():
        return False
    return path.suffix != ".h5" and read_head(path, 4) != b"\x89HDF"


def analyze(
    folder: results.Source,
    *,
    burn_in: int | None = None,
    order_parameter: str | None = None,
    convention: str | None = None,
    dimension: int | None = None,
    alignment: str | None = None,
) -> Report:
    """Give averages with errors; for a sweep also finite-size scaling, for a run also spatial statistics.

    `order_parameter` replaces the result's own. For a file with a table of sizes and controls, it gives what `scaling`
    does with that `convention`, `dimension` and `alignment`. It writes nothing, and uses one rank.
    """
    of_the_order = read_options({"dimension": dimension, "alignment": alignment}, OPTIONS)
    if is_table(folder):
        for name in ["burn_in"] * (burn_in is not None) + ["order_parameter"] * (order_parameter is not None):
            raise InputError(f"{name} can have no effect on {folder}, which is read as a table of finished averages")
        return scaling(folder, convention=convention, **of_the_order)
    if of_the_order:
        raise InputError(f"{min(of_the_order)} is for a table of your own; a result has its own")
    if convention is not None:
        raise InputError("convention is for a table of your own; the Binder cumulant of a result is 1 - R/3")
    result = with_order_parameter(results.open(folder), order_parameter)
    _refuse_theory(result)
    burn_in = read_burn_in(result, burn_in)
    return analyze_run(result, burn_in or 0) if isinstance(result, Run) else analyze_sweep(result, burn_in)
