"""Putting a simulation together from what was kept of it, and moving one from memory into a folder."""

import dataclasses
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..engine.state.layout import Records
from ..parallel.team import Team
from ..parameters.history import Change, History
from ..parameters.options import read_options
from ..storage.rows import Rows
from .particles import Simulation
from .sinks import Memory


class Past(NamedTuple):
    step: int
    particles: Iterable[Records]  # any rank may bring any of them
    changes: Iterable[Change]
    rows: Iterable[Rows]
    memory: Mapping[str, Any]  # of the measurements


def restored(team: Team, parameters: Mapping[str, Any], past: Past | None) -> Simulation:
    """In memory, and without the warnings of a new one. With a past, it goes on as the one that had it would."""
    simulation = Simulation.__new__(Simulation)
    simulation._set_up(team)
    system = simulation._system
    system.configure(read_options(parameters, system.names), False)
    past = past or Past(0, system.generated(), (), (), {})
    system.step, system.timeline.history = past.step, History(past.changes)
    system.load(past.particles)
    system.recall(past.memory)
    memory = Memory(system.parameters["dt"])
    for rows in past.rows:
        memory.add(rows)
    simulation._connect(memory)
    return simulation


def move_into_folder(simulation: Simulation, path: Path) -> None:
    """From then on it checkpoints, and can be resumed."""
    memory, system = simulation._sink, simulation._system
    assert isinstance(memory, Memory)
    recorder = simulation._new_recorder(path, overwrite=True)
    with recorder.holding():
        for rows in memory.rows():
            recorder.add(rows)
        for change in system.timeline.history.standing():
            recorder.add_change(change)
        recorder.checkpoint(system.step, system.state())
    simulation._connect(recorder)


def aim_at(simulation: Simulation, steps: int) -> None:
    """Set the total that `run` goes to."""
    simulation._system.schedule = dataclasses.replace(simulation._system.schedule, steps=steps)
