"""`sppmpi.sweep`: what users call to run a sweep."""

import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, overload

from ..errors import InputError, warn
from ..parallel.agreement import require_same
from ..parallel.team import Team
from ..parameters.advice import ABOUT_DT
from ..parameters.options import Parameters, read_switch
from ..simulation.particles import Simulation
from ..simulation.wall_clock import Deadline
from ..storage.sweeps.reader import Sweep, UnreadSweep
from ..studies.plan import MOST_AT_ONCE
from ..studies.study import make_study, read_study_file, takes_dt_for_the_step
from .estimate import Estimate
from .runner import SweepJob

_Folder = str | os.PathLike[str]
_Study = _Folder | Parameters


def prepare_job(
    team: Team, study: _Study, output: Path, shard: tuple[int, int] | None, started: float | None, changes: Parameters
) -> SweepJob:
    """Read and check a study on all ranks. The wall time counts from `started`, by default from now."""
    with team.together():
        if not isinstance(study, Mapping | str | os.PathLike):
            raise InputError("the study must be a dict, or the path of a TOML file")
    require_same(team, {"the study": "a dict" if isinstance(study, Mapping) else str(Path(study).absolute())})
    if not isinstance(study, Mapping):
        path = Path(study)
        study = team.on_root(lambda: read_study_file(path))
    with team.together():
        checked = make_study(study, changes)
    where = {"kind": checked.kind, "output": str(output.absolute()), "shard": shard, "[[cases]]": checked.cases}
    order = {"the order of [vary]": list(checked.vary)}
    require_same(team, checked.fixed | checked.vary | checked.arrangements | where | order)
    if team.is_root and takes_dt_for_the_step(study, changes, checked):
        warn(ABOUT_DT)
    checked.fixed["seed"] = team.broadcast(checked.fixed["seed"])
    if shard and not 0 <= shard[0] < shard[1]:
        raise InputError(f"shard = {shard[0]}/{shard[1]}: the first number runs from 0 to one less than the second")
    deadline = Deadline(checked.arrangements.get("walltime", math.inf), started)
    return SweepJob(team, checked, output.absolute(), shard, deadline)


@overload
def sweep(study: _Study, output: _Folder, *, dry_run: Literal[True], **more: Any) -> Estimate: ...
@overload
def sweep(study: _Study, output: _Folder, *, dry_run: Literal[False] = ..., **more: Any) -> Sweep: ...


def sweep(
    study: _Study,
    output: _Folder,
    *,
    comm: object = None,
    overwrite: bool = False,
    progress: bool = False,
    shard: tuple[int, int] | None = None,
    callback: Callable[[Simulation], object] | None = None,
    every: int | None = None,
    dry_run: bool = False,
    **changes: object,
) -> Sweep | Estimate:
    """Compute the missing points of a sweep file, or of a dict like one, on the ranks of `comm`.

    Keywords override fixed parameters. Each point is run with `callback` and `every`. After the table is
    written, it raises SppmpiError if points failed, and StoppedEarly if some are left.
    With `dry_run`, it only returns what the work is expected to cost.
    """
    job = prepare_job(Team.of(comm), study, Path(output), shard, None, changes)
    job.set_callback(callback, every)
    if read_switch("dry_run", dry_run):
        return job.dry_run(read_switch("overwrite", overwrite))
    job.run(read_switch("overwrite", overwrite), progress)
    return UnreadSweep(job.path) if job.summary["points"] > MOST_AT_ONCE else Sweep(Path(output))
