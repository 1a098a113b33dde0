"""The end of a job's work on a sweep: whether it writes the table, and the folder's status."""

import contextlib

import numpy as np

from .. import signals
from ..errors import StoppedEarly
from ..parallel.team import Team
from ..parameters.options import Parameters
from ..simulation.wall_clock import Deadline
from ..storage.sweeps.folder import SweepFolder
from ..storage.sweeps.point_log import LoggedPoint, read_logs
from ..storage.sweeps.table import Table, table_of, write_sweep
from ..storage.sweeps.tally import DONE, FAILED, MISSING, STATUSES, Statuses, Tallies
from ..studies.plan import Plan, Point
from .averages import up_to_date
from .remaining import is_large

_PATIENCE = 2.0  # seconds that a job in a hurry waits for its turn


class TableWriter:
    """The writer of sweep.h5. Every job writes a small table; a large one waits for all points, and heeds signals."""

    def __init__(self, folder: SweepFolder, points: Plan, tallies: Tallies, at_the_start: Statuses) -> None:
        self._folder, self._points, self._tallies = folder, points, tallies
        self.statuses = at_the_start  # on rank 0
        self._table: Table | None = None
        self._has_turn = self._is_large = False
        self._deadline: Deadline | None = None  # None if only the table is left, so that it does get written.

    def write(self, team: Team, description: Parameters, was_stopped: bool, deadline: Deadline | None) -> bool:
        """Write the table if it is due, and the status. Tell whether the table is left for the next job."""
        self._deadline = deadline
        is_signalled = bool(team.total(signals.received()))
        if team.on_root(lambda: self._prepare(was_stopped, is_signalled)):
            write_sweep(team, team.on_root(lambda: self._folder.writable), description, self._table)
        return team.on_root(self._record)

    def _prepare(self, was_stopped: bool, is_signalled: bool) -> bool:
        while not (has_turn := self._folder.take_turn(_PATIENCE)):
            if was_stopped or is_signalled or self._must_stop():
                break
        tallied, _, log_bytes = self._tallies.read()
        self._has_turn, self._is_large = has_turn, is_large(len(self._points), log_bytes)
        self.statuses = np.maximum(self.statuses, tallied)
        is_due = MISSING not in self.statuses and not (was_stopped or is_signalled or self._is_written)
        if has_turn and (is_due or not self._is_large):
            with contextlib.suppress(StoppedEarly):
                self._make_table(tallied)
        return self._table is not None

    @property
    def _is_written(self) -> bool:
        """True if another job has written the table since this one began."""
        return bool(self._folder.settings["status"] == "finished")

    def _must_stop(self) -> bool:
        return bool(signals.received() or (self._deadline and self._deadline.reason()))

    def _stop_if_told(self) -> None:
        if self._is_large and self._must_stop():
            raise StoppedEarly

    def _make_table(self, tallied: Statuses) -> None:
        logs = read_logs(self._tallies.folder, self._stop_if_told)

        def entry_of(point: Point) -> LoggedPoint | None:
            self._stop_if_told()
            return up_to_date(point, logs.get(point.key))

        self._table = table_of(self._points, entry_of)
        statuses = [STATUSES.index(one.status) if one else MISSING for one in self._table.logged]
        self.statuses = np.array(statuses, np.uint8)
        if (tallied > self.statuses).any():  # A log is damaged, so the next job must read them all.
            self._tallies.remove(self._folder.writable)

    def _record(self) -> bool:
        is_complete, is_written = MISSING not in self.statuses, self._table is not None or self._is_written
        if self._has_turn and not (self._is_written and (self.statuses == DONE).all()):
            ended = "failed" if FAILED in self.statuses else "finished"
            self._folder.record(ended if is_complete and is_written else "stopped")
        return is_complete and not is_written
