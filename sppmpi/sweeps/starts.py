"""A sweep's starts from files. Each is known by its content, so a project can move and a start cannot change."""

import dataclasses
import hashlib
import itertools
import json
from pathlib import Path

import numpy as np

from ..engine.state.units import Numbers
from ..errors import InputError, SppmpiError
from ..parallel.team import Team
from ..parameters.inheritance import is_of_a_run
from ..parameters.options import Options, omit, pick
from ..parameters.values import GENERATED_STARTS
from ..simulation.particles import Simulation
from ..starts.reading import read_start
from ..starts.source import Source, Wanted
from ..storage.sweeps.point_log import read_logs
from ..studies.derived import names_in_numbers
from ..studies.plan import Plan, options_for_a_run, plan
from ..studies.study import KnownStart, Study


def paths_in(study: Study) -> list[str]:
    return [init for init in study.values_of("init") if init not in GENERATED_STARTS]


def _wanted(study: Study) -> Wanted:
    has_a_formula = names_in_numbers(pick(study.fixed, ("n", "tile")))
    constants = pick(study.fixed, ("dimension", "box")) | {
        "constants": [*study.fixed.get("constants", ()), *study.varied_names]
    }
    fixed = Wanted.by({**(pick(study.fixed, ["setup"]) if has_a_formula else study.fixed), **constants})
    wanted = [fixed, *(Wanted.by({"setup": setup, **constants}) for setup in study.values_of("setup"))]
    properties = dict.fromkeys(name for one in wanted for name in one.properties)
    return Wanted(fixed.n, tuple(properties), tuple(name for one in wanted for name in one.vectors))


def _content(source: Source) -> str:
    return hashlib.sha256(json.dumps([source.content(), source.known], sort_keys=True).encode()).hexdigest()[:32]


def _changed(path: str) -> InputError:
    return InputError(f"the start {path} has changed since this sweep began; use a new folder, or --overwrite")


def with_starts(team: Team, study: Study, stored: Study | None, folder: Path, overwrites: bool) -> Study:
    """Add to the study what its starts hold now, which must be what they held for the stored study."""
    earlier, problems = stored.starts if stored else {}, []
    starts: dict[str, KnownStart] = {}
    for path in paths_in(study):
        try:
            source = read_start(team, path, _wanted(study))
        except InputError as error:
            problems.append(error)
            continue
        content, taken = _content(source), {start.key for start in starts.values()}
        taken |= {earlier[other].key for other in paths_in(study) if other in earlier and other != path}
        if path in earlier and earlier[path].content != content:
            raise _changed(path)
        same = (start for start in earlier.values() if start.content == content and start.key not in taken)
        key = next(key for twins in itertools.count() if (key := content + "+" * twins) not in taken)
        known = earlier.get(path) or next(same, None)
        known = known or (_known_by_path(team, source, path, stored, folder, taken) if stored else None)
        starts[path] = known or KnownStart(content, key, dict(source.known))
    has_others = starts or len(study.values_of("init", "random")) > len(problems) or earlier.keys() & paths_in(study)
    if problems and not (has_others or (stored and paths_in(stored) == paths_in(study))):
        raise problems[0]
    study = dataclasses.replace(study, starts=earlier | starts)
    if problems and (overwrites or not _can_be_planned(study)):
        raise problems[0]
    for problem in problems:
        team.warn(f"{problem}. Points that are still to start from it will fail")
    return study


def _can_be_planned(study: Study) -> bool:
    try:
        return bool(plan(study))
    except InputError:
        return False


def _known_by_path(
    team: Team, source: Source, path: str, stored: Study, folder: Path, taken: set[str]
) -> KnownStart | None:
    """Recognise the start of a sweep of format 1, which keyed points by the start's path and took no model from it."""
    for old_path in sorted(set(paths_in(stored)) - stored.starts.keys() - taken, key=lambda old: (old != path, old)):
        repeats = _repeats_a_stored_point(team, source, old_path, stored, folder)
        if old_path == path and repeats is False:
            raise _changed(path)
        if repeats or (old_path == path and not stored.records_starts):
            if is_of_a_run(source.known):
                team.warn(f"{folder} was begun without the model of {path}, and goes on without it")
            return KnownStart(_content(source), old_path, {})
    return None


def _repeats_a_stored_point(team: Team, source: Source, old_path: str, stored: Study, folder: Path) -> bool | None:
    """Tell whether this start gives the first observations of a finished point, or give None if there is none."""

    def first_finished() -> tuple[Options, Numbers, int] | None:
        logs = read_logs(folder)
        for point in Plan(stored):
            if point.parameters["init"] == old_path and point.key in logs and logs[point.key].status == "done":
                series = logs[point.key].series()
                watched = omit(options_for_a_run(point.parameters), ("snapshot_every", "field_every"))
                return watched, series["polar_order"][:2], int(series["step"][:2][-1])
        return None

    if (found := team.on_root(first_finished)) is None:
        return None
    parameters, orders, steps = found
    parameters["init"] = source
    try:
        simulation = Simulation(comm=team, **parameters).run(steps)
    except InputError:
        return False
    return np.array_equal(simulation.series("polar_order").value, orders)


class StartReader:
    """The reader of starts for one group of ranks. It keeps the last one, which the next point is likely to share."""

    def __init__(self, group: Team, study: Study) -> None:
        self._group, self._study = group, study
        self._last: dict[str, Source] = {}

    def read(self, init: str) -> str | Source:
        if init in GENERATED_STARTS:
            return init
        if init not in self._last:
            self._last = {}
            self._last[init] = read_start(self._group, init, _wanted(self._study))
        try:
            content = _content(self._last[init])
        except SppmpiError:  # its checkpoint is gone
            content = None
        if init not in self._study.starts or content != self._study.starts[init].content:
            raise _changed(init)
        return self._last[init]
