"""netCDF4 files."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..formulas.names import NOT_FOR_OBSERVABLES
from ..parameters.options import OPTIONS
from ..storage.netcdf import add_variable, new_dataset
from ..storage.rows import Series
from ..storage.runs.reader import Run
from ..storage.sweeps.reader import Sweep
from ..theory.steady import bin_centres


def sweep_to_netcdf(sweep: Sweep, path: Path) -> None:
    axes = sweep.axes
    if sweep.replicas > 1:
        axes["replica"] = list(range(sweep.replicas))
    columns = {name: column for name, column in sweep.table.items() if name not in (*axes, "replica")}
    is_parameter = (OPTIONS.keys() | {"box_y", "field_bins_y", "tile_y", *sweep.parameters.get("constants", ())}) - {
        "seed"
    }
    constants = {
        name: column[0].item()
        for name, column in columns.items()
        if name in is_parameter and (column == column[0]).all()
    }
    with new_dataset(
        path, {"kind": sweep.of, "missing": sweep.counts["missing"], "failed": sweep.counts["failed"]} | constants
    ) as dataset:
        for name, values in axes.items():
            add_variable(dataset, name, [name], values)
        for name, column in columns.items():
            if name not in constants:
                add_variable(dataset, name, list(axes), column.reshape([len(values) for values in axes.values()]))


def run_to_netcdf(run: Run, path: Path) -> None:
    """The series along `observed`, and the fields along `time`."""
    changes = json.dumps(run.changes) if run.changes else None
    with new_dataset(path, {"kind": run.kind, "changes": changes} | run.parameters) as dataset:
        times = run.series("s_lc").time
        add_variable(dataset, "observed", ["observed"], times)
        for name in sorted(set(run.observables) & set(NOT_FOR_OBSERVABLES)):
            values = run.series(name).value[: len(times)]
            if values.ndim == 2:
                add_variable(dataset, "theta", ["theta"], bin_centres(values.shape[1]))
            add_variable(dataset, name, ["observed", "theta"][: values.ndim], values)
        if len(steps := run.field_steps):
            add_variable(dataset, "time", ["time"], steps * run.parameters["dt"])
            add_variable(dataset, "step", ["time"], steps)
            _add_fields(dataset, run, len(steps))
        for name in sorted(set(run.observables) - set(NOT_FOR_OBSERVABLES)):
            _add_own_observable(dataset, name, run.series(name), times)


def _add_own_observable(dataset: Any, name: str, series: Series, observed: NDArray[Any]) -> None:
    """One with other steps than the order parameters gets a clock of its own."""

    def free(wanted: str) -> str:
        return free(f"observed_{wanted}") if wanted in (*dataset.variables, *dataset.dimensions) else wanted

    name, clock = free(name), "observed"
    if not np.array_equal(series.time, observed):
        add_variable(dataset, clock := free(f"{name}_time"), [clock], series.time)
    add_variable(dataset, name, [clock, *(free(f"{name}_axis{k}") for k in range(series.value.ndim - 1))], series.value)


def _add_fields(dataset: Any, run: Run, count: int) -> None:
    for axis, side, cells in zip("xy", run.parameters["box"], run.fields().density.shape[::-1], strict=True):
        add_variable(dataset, axis, [axis], (np.arange(cells) + 0.5) * side / cells)
    names = ("density", "polar_x", "polar_y", "nematic_cos", "nematic_sin")
    variables = [dataset.createVariable(name, "f8", ("time", "y", "x")) for name in names]
    for index in range(count):
        fields = run.fields(index)
        planes = (fields.density, *np.moveaxis(fields.polar, 2, 0), *np.moveaxis(fields.nematic, 2, 0))
        for variable, plane in zip(variables, planes, strict=True):
            variable[index] = plane
