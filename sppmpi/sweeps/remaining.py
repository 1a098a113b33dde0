"""What is left to do in a sweep's folder, and what each point can build on. For one rank to use."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..parameters.options import Parameters
from ..storage.folder import SETTINGS, Folder, read_settings
from ..storage.ownership import POINT_FOLDERS
from ..storage.runs.checkpoint import checkpoint_steps
from ..storage.sweeps.folder import BEGUN_AS, is_described_by
from ..storage.sweeps.point_log import LoggedPoint, read_logs
from ..storage.sweeps.tally import DONE, MISSING, STATUSES, Tallies
from ..studies.lengths import most_steps
from ..studies.plan import Plan, Point, trajectory_key
from ..studies.study import Study
from .continuation import KEEPS_STATE, LINE, STOPPED, TAKEN, folder_of, keeps_folder

_MOST_ROWS_IN_A_MOMENT, _MOST_BYTES_IN_A_MOMENT = 1000, 5 * 10**7


class Earlier(NamedTuple):
    """A finished run that is the beginning of a point's."""

    key: str
    logged: LoggedPoint

    @property
    def steps(self) -> int:
        return int(self.logged.results[TAKEN])


class Task(NamedTuple):
    """A point that is still to do."""

    row: int  # in the table
    earlier: Earlier | None
    is_alone: bool  # on its line, so no other point needs the earlier state


@dataclasses.dataclass(frozen=True)
class Tasks:
    """A list of tasks that takes few bytes for each."""

    rows: NDArray[np.int64]
    building_on: Mapping[int, Task]  # by row, those that have an earlier run

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Task]:
        return (self.building_on.get(row) or Task(row, None, False) for row in map(int, self.rows))

    def part(self, which: slice) -> "Tasks":
        rows, known = self.rows[which], self.building_on
        return Tasks(rows, {row: known[row] for row in rows.tolist() if row in known} if known else {})


def is_large(rows: int, log_bytes: int) -> bool:
    """Tell whether going through all points, or all logs, takes more than a moment."""
    return rows > _MOST_ROWS_IN_A_MOMENT or log_bytes > _MOST_BYTES_IN_A_MOMENT


def _by_line(logs: Mapping[str, LoggedPoint], settings: Parameters) -> dict[str, list[Earlier]]:
    """Group the finished runs by their line. An old entry names none, and is found by its key in the first study."""
    done = {key: logged for key, logged in logs.items() if logged.status == "done"}
    if any(LINE not in logged.results for logged in done.values()):
        for point in Plan(Study.described_by(settings.get(BEGUN_AS, settings["parameters"]))):
            if (logged := done.get(point.key)) and LINE not in (results := logged.results):
                facts = {LINE: trajectory_key(point.parameters), TAKEN: results.get("steps", point.parameters["steps"])}
                facts |= {STOPPED: results["reason"]} if "reason" in results else {}
                done[point.key] = logged._replace(results=results | facts)
    lines: dict[str, list[Earlier]] = {}
    for key, logged in done.items():
        if LINE in logged.results:
            lines.setdefault(logged.results[LINE], []).append(Earlier(key, logged))
    return lines


class Remaining:
    """The status of each point: from the tallies if the sweep is large and unchanged, and else from the logs."""

    def __init__(self, study: Study, plan: Plan, tallies: Tallies, settings: Parameters) -> None:
        self._path, self._study, self._plan, self._is_there = tallies.folder, study, plan, bool(settings)
        self.statuses, reads_logs = np.full(len(plan), MISSING, np.uint8), False
        if settings:
            tallied, covers_all, log_bytes = tallies.read()
            has_changed = BEGUN_AS in settings or not is_described_by(settings, study.description())
            has_strays = has_changed and any(self._path.glob(POINT_FOLDERS))
            reads_logs = has_strays or not (covers_all and is_large(len(plan), log_bytes))
            self.statuses = tallied
        logs, self._points = (read_logs(self._path), list(plan)) if reads_logs else ({}, [])
        for row, point in enumerate(self._points):
            self.statuses[row] = STATUSES.index(logs[point.key].status) if point.key in logs else MISSING
        self._logs, self._tallies, self._keys = logs, tallies, {point.key for point in self._points}
        self._done = {key for key, logged in logs.items() if logged.status == "done"}
        self._lines = _by_line(logs, settings) if logs and study.kind == "particles" else {}

    def _runs_like(self, point: Point) -> list[Earlier]:
        return self._lines.get(trajectory_key(point.parameters), []) if self._lines and not point.problem else []

    def _earlier(self, point: Point) -> Earlier | None:
        """Find the longest run that the point can go on from. Its end must not depend on which others finish first."""
        if not (runs := self._runs_like(point)):
            return None
        least, most = point.parameters["steps"], most_steps(point.parameters)
        usable = (one for one in runs if one.steps <= (least if one.key in self._keys else most))
        return max(usable, key=lambda one: one.steps, default=None)

    def tasks(self, rows: NDArray[np.int64]) -> Tasks:
        """Make the tasks for those of these rows that are not done."""
        rows, building_on = rows[self.statuses[rows] != DONE], {}
        points_on = Counter(trajectory_key(point.parameters) for point in self._points if self._lines)
        for row in rows.tolist() if self._lines else ():
            if earlier := self._earlier(point := self._points[row]):
                building_on[row] = Task(row, earlier, points_on[trajectory_key(point.parameters)] == 1)
        return Tasks(rows, building_on)

    @functools.cached_property
    def _in_progress(self) -> set[str]:
        return {path.name for path in self._path.glob(POINT_FOLDERS) if self._is_there}

    def reached(self, task: Task) -> int:
        """Count the steps that the task need not take again."""
        point, earlier = self._plan[task.row], task.earlier
        has_state = earlier and KEEPS_STATE in earlier.logged.results  # Format 1 saved none.
        saved = earlier.steps if earlier and (has_state or keeps_folder(point.parameters)) else 0
        checkpoints = checkpoint_steps(folder_of(self._path, point.key)) if point.key in self._in_progress else []
        return max([saved, *checkpoints])

    def complete_tallies(self, writable: Path) -> None:
        """Spare later jobs the logs, unless they need them anyway to find the runs that their points build on."""
        if len(self._points) > _MOST_ROWS_IN_A_MOMENT and not self.tasks(np.arange(len(self._points))).building_on:
            found = ((row, self._logs.get(point.key)) for row, point in enumerate(self._points))
            self._tallies.add_missing(writable, ((one.path, row, one.status, one.start) for row, one in found if one))

    def refuse_fewer_steps(self) -> None:
        """Refuse to compute runs again only to make them shorter. Where [vary] lists lengths, that is meant."""
        if not self._lines or self._study.vary.keys() & {"steps", "max_steps"}:
            return
        by_length = sorted((one for one in self._points if not one.problem), key=lambda one: most_steps(one.parameters))
        longest = {trajectory_key(point.parameters): point for point in by_length}.values()
        runs = ((one, point) for point in longest if point.key not in self._done for one in self._runs_like(point))
        overrun = [(one, point.parameters) for one, point in runs if one.steps > most_steps(point.parameters)]
        if overrun:
            furthest, parameters = max(overrun, key=lambda pair: pair[0].steps)
            name = "max_steps" if "max_steps" in parameters else "steps"
            target = ", or the target_error that took it there" if name == "steps" else ""
            problem = f"{name} = {parameters[name]}, but a run in {self._path} has taken {furthest.steps} steps already"
            raise InputError(f"{problem}. Give at least that many{target}; or else use a new folder")

    def _may_have(self, point: Point, steps: int) -> bool:
        """Tell whether a folder of so many steps fits the point. A finished point takes a longer one too."""
        if "steps" in self._study.vary:
            return steps == point.parameters["steps"]
        return point.key in self._done or steps <= most_steps(point.parameters)

    def rename_folders(self, writable: Path) -> None:
        """Give folders the keys that their points have now, since a key changes with the lengths."""
        strays = [path for path in writable.glob(POINT_FOLDERS) if path.name not in self._keys]
        if not (strays and self._points) or self._study.kind != "particles":
            return
        without_folder: dict[str, list[Point]] = {}
        for point in self._points:
            needs_one = point.key not in self._done or keeps_folder(point.parameters)
            if needs_one and not point.problem and not folder_of(self._path, point.key).exists():
                without_folder.setdefault(trajectory_key(point.parameters), []).append(point)
        for path in sorted(strays, key=checkpoint_steps, reverse=True):
            line = trajectory_key(read_settings(path)["parameters"]) if (path / SETTINGS).exists() else ""
            steps = max(checkpoint_steps(path), default=0)
            if owner := next((point for point in without_folder.get(line, ()) if self._may_have(point, steps)), None):
                without_folder[line].remove(owner)
                Folder(path).rename(folder_of(writable, owner.key))
