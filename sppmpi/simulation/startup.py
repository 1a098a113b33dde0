"""The ways in which a simulation begins: anew, from its folder, or from what a sweep has saved of it."""

import os
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from ..engine.state.layout import Records
from ..errors import InputError
from ..parallel.agreement import require_same
from ..parallel.team import Team
from ..parameters.advice import ABOUT_DT
from ..parameters.history import Change, History
from ..parameters.options import Options, Parameters, read_options, read_switch
from ..parameters.schedule import CHANGEABLE_ON_RESUME
from ..parameters.values import GENERATED_STARTS
from ..starts.reading import refuse_start_inside
from ..storage.folder import refuse_existing
from ..storage.rows import Rows
from ..storage.runs.checkpoint import State, verified
from ..storage.runs.recorder import INITIAL_STATE, Recorder
from . import initial
from .driver import Driver, S
from .particle_system import ParticleSystem
from .sinks import Memory
from .system import System

_NEED_A_FOLDER = ("snapshot_every", "field_every", "checkpoint_every")
_REPLAY_BATCH = 1000  # steps; their observations are thrown away


class Past(NamedTuple):
    """All that a simulation without a folder needs to go on from a step."""

    step: int
    particles: Iterable[Records]  # any rank may bring any of them
    changes: Iterable[Change]
    rows: Iterable[Rows]
    memory: Mapping[str, str]  # of the measurements


class _Replay:
    """A function that computes a lost snapshot again, from an earlier state or from the start."""

    def __init__(self, system: System, folder: Path) -> None:
        self._system, self._folder = system, folder
        self._reached: int | None = None

    def __call__(self, origin: tuple[int, State] | None, target: int) -> State:
        system = self._system
        system.step = origin[0] if origin else 0
        if origin is None and system.parameters["init"] in GENERATED_STARTS:
            system.load(system.generated())
        elif origin is None:
            system.load(verified(system.team, self._folder / INITIAL_STATE).pieces(system.team))
        elif origin[0] != self._reached:
            system.load(origin[1].pieces())
        while system.step < target:
            system.advance(min(_REPLAY_BATCH, target - system.step))
        self._reached = target
        return system.state()


def _new_recorder(system: System, path: Path, overwrite: bool) -> Recorder:
    recorder = Recorder(system.team, path)
    with recorder.unlocking_on_failure():
        recorder.create(system.kind, system.parameters, overwrite)
        recorder.attach(system.kind, system.parameters, _Replay(system, path))
    return recorder


def create(system: S, output: str | os.PathLike[str] | None, overwrite: bool, parameters: Parameters) -> Driver[S]:
    """Check a user's parameters, and make the first state and the folder."""
    driver, team, path = Driver(system), system.team, None if output is None else Path(output).absolute()
    with team.together():
        options, overwrite = read_options(parameters, system.names), read_switch("overwrite", overwrite)
        comparable = options | {"output": path and str(path), "overwrite": overwrite}
        comparable |= {"init": initial.identify(options)} if team.size > 1 and "init" in options else {}
    require_same(team, comparable)
    if "Dt" in parameters:
        system.warn(ABOUT_DT)
    if output is not None:
        team.on_root(lambda: refuse_existing(Path(output), overwrite))
        team.on_root(lambda: refuse_start_inside(Path(output), options.get("init")))
    elif unused := [name for name in _NEED_A_FOLDER if options.get(name)]:
        system.warn(f"without output, nothing is stored, so {' and '.join(unused)} can have no effect")
    system.load(system.configure(options, True))  # This comes first, so that a bad start costs no earlier results.
    driver.connect(Memory(system.dt) if path is None else _new_recorder(system, path, overwrite))
    return driver


def resume(system: S, folder: str | os.PathLike[str], verify: bool, changes: Options) -> Driver[S]:
    """Load the newest good checkpoint of a folder."""
    driver, team, path = Driver(system), system.team, Path(folder).absolute()
    with team.together():
        changes = read_options(changes, [name for name in CHANGEABLE_ON_RESUME if name in system.names])
        verify = read_switch("verify", verify)
    require_same(team, changes | {"folder": str(path), "verify": verify})
    recorder = Recorder(team, path)
    with recorder.unlocking_on_failure():
        options = read_options(recorder.reopen(system.kind)["parameters"], system.names)
        options |= ({"steps": recorder.early_end[0]} if recorder.early_end else {}) | changes
        checkpoint = recorder.last_checkpoint
        step = checkpoint.step if checkpoint else 0
        if options.get("steps", step) < step:
            raise InputError(f"steps = {options['steps']} is the total, and {folder} is already at step {step}")
        start = system.configure(options, checkpoint is None)
        if system.timeline:
            system.timeline.history = History(recorder.changes)
        recorder.attach(system.kind, system.parameters, _Replay(system, path), verify)
        started, system.step = time.monotonic(), step
        system.load(checkpoint.pieces(team) if checkpoint else start)
        system.recall(checkpoint.memory if checkpoint else {})
    driver.connect(recorder)
    driver.may_have_later_rows = True
    driver.runner.clock.checkpointed(time.monotonic() - started)  # Writing one will take about as long as reading.
    return driver


def restore(team: Team, parameters: Parameters, past: Past | None) -> Driver[ParticleSystem]:
    """Set particles up in memory, without the warnings of a new run. With a past, they go on from there."""
    driver = Driver(system := ParticleSystem(team))
    system.configure(read_options(parameters, system.names), False)
    past = past or Past(0, system.generated(), (), (), {})
    system.step, system.timeline.history = past.step, History(past.changes)
    system.load(past.particles)
    system.recall(past.memory)
    driver.connect(Memory(system.dt))
    for rows in past.rows:
        driver.sink.add(rows)
    return driver


def move_into_folder(driver: Driver[ParticleSystem], path: Path) -> None:
    """Give a simulation in memory a folder, so that it writes checkpoints and can be resumed."""
    memory, system = driver.sink, driver.system
    assert isinstance(memory, Memory)
    recorder = _new_recorder(system, path, overwrite=True)
    with recorder.holding():
        for rows in memory.rows():
            recorder.add(rows)
        for change in system.timeline.history.changes():
            recorder.add_change(change)
        recorder.checkpoint(system.step, system.state())
    driver.connect(recorder)
