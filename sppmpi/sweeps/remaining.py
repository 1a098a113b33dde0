"""What is left to do in a sweep's folder, and what each point can build on. For one rank to use."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..parameters.lengths import most_steps
from ..parameters.plan import Point, line_of, plan
from ..parameters.study import Study
from ..storage.folder import SETTINGS, Folder, read_settings
from ..storage.ownership import POINT_FOLDERS
from ..storage.runs.checkpoint import checkpoint_steps
from ..storage.sweeps.folder import BEGUN_AS
from ..storage.sweeps.point_log import LoggedPoint, read_logs
from .kept import KEEPS_STATE, LINE, STOPPED, TAKEN, folder_of, keeps_folder


class Earlier(NamedTuple):
    """A finished run that is the beginning of a point's."""

    key: str
    logged: LoggedPoint

    @property
    def steps(self) -> int:
        return int(self.logged.results[TAKEN])

    @property
    def has_state(self) -> bool:
        """Format 1 kept none."""
        return KEEPS_STATE in self.logged.results


class Task(NamedTuple):
    row: int  # in the table
    earlier: Earlier | None
    reached: int  # the steps that it need not take again
    is_alone: bool  # on its line, so no other point needs the earlier state


def _by_line(logs: Mapping[str, LoggedPoint], settings: Mapping[str, Any]) -> dict[str, list[Earlier]]:
    """An entry that does not name its line is known by its key in the study that logged it."""
    done = {key: logged for key, logged in logs.items() if logged.status == "done"}
    if any(LINE not in logged.results for logged in done.values()):
        for point in plan(Study.described_by(settings.get(BEGUN_AS, settings["parameters"]))):
            if (logged := done.get(point.key)) and LINE not in (results := logged.results):
                facts = {LINE: line_of(point.parameters), TAKEN: results.get("steps", point.parameters["steps"])}
                facts |= {STOPPED: results["reason"]} if "reason" in results else {}
                done[point.key] = logged._replace(results=results | facts)
    lines: dict[str, list[Earlier]] = {}
    for key, logged in done.items():
        if LINE in logged.results:
            lines.setdefault(logged.results[LINE], []).append(Earlier(key, logged))
    return lines


class Remaining:
    def __init__(self, path: Path, study: Study, points: Sequence[Point], settings: Mapping[str, Any]) -> None:
        logs = read_logs(path) if settings else {}
        self._path, self._study, self._points = path, study, points
        self._keys = {point.key for point in points}
        self._done = {key for key, logged in logs.items() if logged.status == "done"}
        self._lines = _by_line(logs, settings) if logs and study.kind == "particles" else {}

    def _on_the_line_of(self, point: Point) -> list[Earlier]:
        return self._lines.get(line_of(point.parameters), []) if self._lines else []

    def _earlier(self, point: Point) -> Earlier | None:
        """The longest that the point can go on from. Where it ends must not depend on which others finished first."""
        usable = (
            one
            for one in self._on_the_line_of(point)
            if one.steps <= (point.parameters["steps"] if one.key in self._keys else most_steps(point.parameters))
        )
        return max(usable, key=lambda one: one.steps, default=None)

    def tasks(self, rows: Iterable[int]) -> list[Task]:
        """For those of these rows that are not done."""
        in_progress = {path.name: max(checkpoint_steps(path), default=0) for path in self._path.glob(POINT_FOLDERS)}
        company = Counter(line_of(point.parameters) for point in self._points if self._lines)
        tasks = []
        for row in rows:
            if (point := self._points[row]).key not in self._done:
                earlier = self._earlier(point)
                kept_steps = earlier.steps if earlier and (earlier.has_state or keeps_folder(point.parameters)) else 0
                is_alone = bool(earlier) and company[line_of(point.parameters)] == 1
                tasks.append(Task(row, earlier, max(kept_steps, in_progress.get(point.key, 0)), is_alone))
        return tasks

    def refuse_fewer_steps(self) -> None:
        """Those runs would be computed again, only to be shorter. Where [vary] lists lengths, that is meant."""
        if not self._lines or self._study.vary.keys() & {"steps", "max_steps"}:
            return
        by_length = sorted(self._points, key=lambda point: most_steps(point.parameters))
        longest = {line_of(point.parameters): point for point in by_length}.values()
        overrun = [
            (one, point.parameters)
            for point in longest
            for one in self._on_the_line_of(point)
            if point.key not in self._done and one.steps > most_steps(point.parameters)
        ]
        if overrun:
            furthest, parameters = max(overrun, key=lambda pair: pair[0].steps)
            name = "max_steps" if "max_steps" in parameters else "steps"
            target = ", or the target_error that took it there" * (name == "steps")
            raise InputError(
                f"{name} = {parameters[name]}, but a run in {self._path} has taken {furthest.steps} steps already. "
                f"Give at least that many{target}; or else use a new folder"
            )

    def _may_have(self, point: Point, steps: int) -> bool:
        """A folder of so many steps. A finished point takes a longer one too, since that begins with its own run."""
        if "steps" in self._study.vary:
            return steps == point.parameters["steps"]
        return point.key in self._done or steps <= most_steps(point.parameters)

    def rename_folders(self) -> None:
        """A folder is named by its point's key, which changes with the lengths."""
        strays = [path for path in self._path.glob(POINT_FOLDERS) if path.name not in self._keys]
        if not strays or self._study.kind != "particles":
            return
        homeless: dict[str, list[Point]] = {}
        for point in self._points:
            needs_one = point.key not in self._done or keeps_folder(point.parameters)
            if needs_one and not folder_of(self._path, point.key).exists():
                homeless.setdefault(line_of(point.parameters), []).append(point)
        for path in sorted(strays, key=checkpoint_steps, reverse=True):
            line = line_of(read_settings(path)["parameters"]) if (path / SETTINGS).exists() else ""
            steps = max(checkpoint_steps(path), default=0)
            if heir := next((point for point in homeless.get(line, ()) if self._may_have(point, steps)), None):
                homeless[line].remove(heir)
                Folder(path).rename(folder_of(self._path, heir.key))
