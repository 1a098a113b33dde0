"""netCDF4 files."""

from pathlib import Path

from ..storage.labelled import FIELD_PLANES
from ..storage.netcdf import new_dataset, write_netcdf
from ..storage.runs.reader import Run
from ..storage.sweeps.reader import Sweep


def sweep_to_netcdf(sweep: Sweep, path: Path) -> None:
    write_netcdf(path, sweep.labelled())


def run_to_netcdf(run: Run, path: Path) -> None:
    """The fields are written a frame at a time."""
    steps = run.field_steps
    labelled = run.labelled(steps)
    for name in FIELD_PLANES if len(steps) else ():
        del labelled.variables[name]
    with new_dataset(path, labelled) as dataset:
        variables = [dataset.createVariable(name, "f8", ("time", "y", "x")) for name in FIELD_PLANES if len(steps)]
        for index in range(len(steps)):
            for variable, plane in zip(variables, run.fields(index).planes(), strict=True):
                variable[index] = plane
