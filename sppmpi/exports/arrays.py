"""netCDF4 files."""

from pathlib import Path
from typing import Any

import numpy as np

from ..parameters.options import OPTIONS
from ..storage.netcdf import add_variable, new_dataset
from ..storage.sweep import Sweep


def labels(values: list[Any]) -> Any:
    """A pair is labelled by one number if all pairs are square."""
    if not isinstance(values[0], list | tuple):
        return values
    return [x for x, _ in values] if all(x == y for x, y in values) else [f"{x:.12g} x {y:.12g}" for x, y in values]


def sweep_to_netcdf(sweep: Sweep, path: Path) -> None:
    axes = {name: labels(values) for name, values in sweep.varied.items()}
    if sweep.replicas > 1:
        axes["replica"] = np.arange(sweep.replicas)
    columns = {name: column for name, column in sweep.table.items() if name not in (*axes, "replica")}
    is_parameter = (OPTIONS.keys() | {"box_y"}) - {"seed"}
    constants = {
        name: column[0].item()
        for name, column in columns.items()
        if name in is_parameter and (column == column[0]).all()
    }
    with new_dataset(path, {"kind": sweep.of} | constants) as dataset:
        for name, values in axes.items():
            add_variable(dataset, name, [name], values)
        for name, column in columns.items():
            if name not in constants:
                add_variable(dataset, name, list(axes), column.reshape([len(values) for values in axes.values()]))
