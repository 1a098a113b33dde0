"""What is left to do in a sweep's folder, and what each point can build on. For one rank to use."""

from collections.abc import Mapping, Sequence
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
        self.done = {key for key, logged in logs.items() if logged.status == "done"}
        self._lines = _by_line(logs, settings) if logs and study.kind == "particles" else {}

    def _on_the_line_of(self, point: Point) -> list[Earlier]:
        return self._lines.get(line_of(point.parameters), []) if self._lines else []

    def earlier(self, point: Point) -> Earlier | None:
        """The longest that the point can go on from."""
        usable = (one for one in self._on_the_line_of(point) if one.steps <= most_steps(point.parameters))
        return max(usable, key=lambda one: one.steps, default=None)

    def refuse_fewer_steps(self) -> None:
        """The steps that were taken would drop out of the table. Where [vary] lists lengths, that is meant."""
        if not self._lines or self._study.vary.keys() & {"steps", "max_steps"}:
            return
        by_length = sorted(self._points, key=lambda point: most_steps(point.parameters))
        for point in {line_of(point.parameters): point for point in by_length}.values():
            taken = max((one.steps for one in self._on_the_line_of(point)), default=0)
            if taken > (limit := most_steps(point.parameters)):
                name = "max_steps" if "max_steps" in point.parameters else "steps"
                raise InputError(
                    f"{name} = {limit}, but a run in {self._path} has taken {taken} steps already; "
                    "give at least that many, use a new folder, or --overwrite"
                )

    def rename_folders(self) -> None:
        """A folder is named by its point's key, which changes with the lengths."""
        keys = {point.key for point in self._points}
        strays = [path for path in self._path.glob(POINT_FOLDERS) if path.name not in keys]
        if not strays or self._study.kind != "particles" or "steps" in self._study.vary:
            return
        homeless = {
            line_of(point.parameters): point
            for point in self._points
            if (point.key not in self.done or keeps_folder(point.parameters))
            and not folder_of(self._path, point.key).exists()
        }
        for path in sorted(strays, key=checkpoint_steps, reverse=True):
            line = line_of(read_settings(path)["parameters"]) if (path / SETTINGS).exists() else ""
            if line in homeless and max(checkpoint_steps(path), default=0) <= most_steps(homeless[line].parameters):
                Folder(path).rename(folder_of(self._path, homeless.pop(line).key))
