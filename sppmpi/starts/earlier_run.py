"""The newest state of a stored particle run."""

from pathlib import Path

from ..errors import InputError
from ..formulas.texts import without_changes_to_the_start
from ..model import MODEL_NAMES
from ..parallel.team import Team
from ..parameters.history import History, changed
from ..parameters.inheritance import over
from ..parameters.model import stored_layout
from ..parameters.options import Options, Parameters, pick, read_options
from ..storage.runs.checkpoint import newest_good
from ..storage.runs.frames import as_pieces, as_start
from ..storage.runs.h5md import POSITION
from ..storage.runs.reader import Run
from .source import Source, Wanted


def model_of(parameters: Parameters) -> Options:
    """Give the model that a new run inherits, with a `setup` that does not place the particles afresh."""
    model = read_options(pick(parameters, MODEL_NAMES), MODEL_NAMES)
    wanted = Wanted.by(model)
    properties = (*wanted.properties, *wanted.vectors)
    return over(model, {"setup": without_changes_to_the_start(model["setup"], properties)} if "setup" in model else {})


def from_run(team: Team, path: Path, wanted: Wanted) -> Source:
    run = team.on_root(lambda: Run(path))
    if run.kind == "tracks":
        raise InputError(f"init = {path} holds imported tracks; give one of their frames as init instead")
    if run.kind != "particles":
        raise InputError(f"init = {path} holds a {run.kind} run, not particles")
    folder = run.path if run.status == "stopped" else path  # its run.h5 lacks the last state
    checkpoint, steps = newest_good(team, folder), team.on_root(lambda: run.steps_of(POSITION))
    layout = stored_layout(run.parameters)
    if checkpoint and not (len(steps) and steps[-1] > checkpoint.step):
        step, pieces = checkpoint.step, lambda: as_pieces(run.model.geometry, layout, checkpoint.pieces(team))
    elif len(steps):
        snapshot = team.on_root(lambda: run.snapshot_at(len(steps) - 1))
        step, pieces = snapshot.step, snapshot.verified(team)
    else:
        raise InputError(f"init = {path} has no checkpoint or snapshot yet")
    model = model_of(changed(run.parameters, History(team.on_root(lambda: run.changes)).at(step)))
    used_seed = run.parameters["seed"] if step else None
    label, properties = f"the run in {path}", tuple(run.properties)
    return Source(team, label, model, lambda: as_start(layout, pieces()), used_seed, properties=properties)
