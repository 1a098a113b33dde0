"""sppmpi.analyze"""

import dataclasses
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..formulas.lookup import ByName
from ..parameters.arithmetic import with_numbers
from ..parameters.history import History, changed, has_ramps
from ..parameters.options import read_value
from ..storage import results
from ..storage.rows import Series
from ..storage.runs.reader import Run
from ..storage.sweeps.reader import Sweep
from ..studies.study import with_constants_by_name
from ..tables.encodings import read_head
from .finite_size.jump import evidence_of_jump
from .measured import MeasuredRows
from .report import Report
from .scaling import scaling
from .series import frozen
from .series.observables import add_array_average, average, first_averaged, is_drifting
from .series.ramps import Ramp, add_ramp
from .space.spatial import add_spatial_statistics
from .statistics import statistics
from .study import analyze_sweep

_ORDERS = ("polar_order", "nematic_order")


def _add_own_observable(report: Report, run: Run, name: str, first_step: int, is_steady: bool) -> None:
    """A number gets a row like those of the order parameters, whose column `order` holds the mean."""
    series = run.series(name)
    if series.value.ndim > 1:
        return add_array_average(report, name, [series], first_step, {}, is_steady)
    mean, kept = average([series], first_step), series.step[series.step >= first_step]
    row: dict[str, object] = dict.fromkeys(report.tables["points"], math.nan)
    row |= {"observable": name, "order": mean.value, "order_error": mean.error, "transient": mean.transient}
    row |= {"autocorrelation_time": mean.samples_apart * float(np.median(np.diff(kept)) if len(kept) > 1 else math.nan)}
    row |= {"independent_samples": np.count_nonzero(kept >= mean.transient) / (2 * mean.samples_apart)}
    return report.add_row("points", **row | {"too_short": mean.too_short or not is_steady})


def _as_it_began(run: Run) -> dict[str, Any]:
    """Collect the parameters and constants of the first step, which `set` may have changed already."""
    return with_constants_by_name(with_numbers(changed(run.parameters, History(run.changes).at(0))))


def _add_ramps(report: Report, run: Run, burn_in: int) -> int:
    """Returns the step of the parameters' last change."""
    if not ((changes := run.changes) or has_ramps(run.parameters)):
        return 0
    from ..simulation.timeline import Timeline  # it needs the compiler, which is slow to import

    timeline, (steps, _, orders) = (
        Timeline.of(run.parameters, changes),
        run.series(f"{run.parameters['alignment']}_order"),
    )
    last_change = timeline.last_change(int(steps[-1]))
    if frozen.is_always_frozen(_as_it_began(run) | {"last_change": last_change}):
        return last_change
    for name, values in timeline.leading_to(steps).items():
        add_ramp(report, name, [Ramp(values[steps >= burn_in], orders[steps >= burn_in])], {})
    return last_change


def _analyze_kinetic(run: Run, burn_in: int, last_step: int) -> Report:
    """It has no noise, so only its last state is described."""
    report = Report()
    last = {name: run.series(name).value[-1] for name in (*_ORDERS, *run.own_observables)}
    report.add_row("points", step=last_step, **{name: value for name, value in last.items() if not value.ndim})
    add_spatial_statistics(report, run, burn_in or last_step)
    return report


def analyze_run(run: Run, burn_in: int = 0) -> Report:
    report, parameters = Report(), run.parameters
    if _ORDERS[0] not in run.observables:
        raise InputError(f"{run.path} has no observations yet")
    if burn_in > (last_step := int(run.series(_ORDERS[0]).step[-1])):
        raise InputError(f"burn_in = {burn_in} is past the last step, {last_step}")
    if run.kind == "kinetic":
        return _analyze_kinetic(run, burn_in, last_step)
    report.tables["points"] = ByName()  # so that it comes first
    last_change = _add_ramps(report, run, burn_in)
    burn_in, is_steady = first_averaged(burn_in, last_change, last_step), not is_drifting(last_change, last_step)
    if last_change:
        report.notes.insert(
            0,
            f"The parameters last changed at step {last_change}, so earlier steps are left out."
            if is_steady
            else "The parameters change until the end, so these are not averages of a steady state.",
        )
    given = _as_it_began(run) | {"last_change": last_change, "steps": last_step}
    for name in _ORDERS:
        every = parameters["observe_every"] or max(last_step, 1)
        series = run.series(name)
        result = statistics(series.value, parameters["n"], every=every, burn_in=burn_in)
        result = dataclasses.replace(result, too_short=result.too_short or not is_steady)
        if is_blank := frozen.is_frozen([series.value], given):
            result = frozen.without_numbers(result, given)
            report.note(frozen.explanation(name, given))
        elif frozen.only_walls_turn(given):
            report.note(frozen.ONLY_WALLS)
        report.add_row("points", observable=name, **result.numbers())
        if name.startswith(parameters["alignment"]):
            first_step = max(result.transient, burn_in)
            if is_steady and not is_blank:
                report.notes += [f"Two phases seem to coexist: {evidence}." for evidence in evidence_of_jump(result)]
                report.notes += ["The run is too short to trust its errors."] * result.too_short
    for name in run.own_observables:
        _add_own_observable(report, run, name, first_step, is_steady)

    def read(name: str) -> list[Series]:
        return [run.series(name)] if name in run.observables else []

    MeasuredRows(report, run.model, read, first_step, is_steady, {}).add_tables(run.schedule.measuring)
    add_spatial_statistics(report, run, first_step)
    return report


def _refuse_theory(result: Run | Sweep) -> None:
    if "meanfield" in (result.kind, getattr(result, "of", "")):
        raise InputError(
            f"{result.path} holds mean-field results, which have no statistics; see sppmpi plot and sppmpi export"
        )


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


def analyze(folder: results.Source, *, burn_in: int | None = None, convention: str | None = None) -> Report:
    """Averages with errors; for a sweep also finite-size scaling, for a run also spatial statistics.

    For a file with a table of sizes and controls, it gives what `scaling` does with that `convention`.
    It writes nothing, and uses one rank.
    """
    if is_table(folder):
        if burn_in is not None:
            raise InputError(f"burn_in can have no effect on {folder}, which is read as a table of finished averages")
        return scaling(folder, convention=convention)
    if convention is not None:
        raise InputError("convention is for a table of your own; the Binder cumulant of a result is 1 - R/3")
    _refuse_theory(result := results.open(folder))
    burn_in = read_burn_in(result, burn_in)
    return analyze_run(result, burn_in or 0) if isinstance(result, Run) else analyze_sweep(result, burn_in)
