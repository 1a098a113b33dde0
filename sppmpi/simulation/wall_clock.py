"""Decisions that depend on the clock or on signals, taken so that all ranks agree."""

import functools
import math
import os
import signal
import time
from pathlib import Path

import numpy as np
import psutil

from .. import signals
from ..nfs import forget_misses
from ..parallel.team import Team

_BATCH_SECONDS = 0.1  # between two meetings of all ranks
_LOOK_SECONDS = 2.0  # for the stop file
_FLUSH_SECONDS = 5.0
_CHECKPOINT_SECONDS = 600.0
_MOST_PENDING_BYTES = 1 << 24
_REASONS = (None, "walltime", "the job's end time", "the stop file")


@functools.cache
def _end_of_the_job() -> float:
    """Give the end of the SLURM job on the monotonic clock, less a margin."""
    try:
        end = float(os.environ.get("SLURM_JOB_END_TIME", ""))
    except ValueError:
        return math.inf
    at_first = end - psutil.Process().create_time()  # This is negative in a job that was given more time.
    return time.monotonic() + end - time.time() - _margin(at_first) if 0 < at_first < math.inf else math.inf


def _margin(seconds: float) -> float:
    return min(0.05 * seconds, 60.0)


class Deadline:
    """The reasons to stop that need no signal, which some launchers do not pass on."""

    def __init__(self, walltime: float, started: float | None = None) -> None:
        started = time.monotonic() if started is None else started
        self._ends = started + walltime - _margin(walltime), _end_of_the_job()
        self._stop_file, self._next_look = os.environ.get("SPPMPI_STOP_FILE"), 0.0
        self._is_told = False

    def reason(self, seconds_needed: float = 0.0) -> str | None:
        now = time.monotonic()
        if self._stop_file and not self._is_told and now >= self._next_look:
            forget_misses(Path(self._stop_file).parent)
            self._is_told, self._next_look = os.path.exists(self._stop_file), now + _LOOK_SECONDS
        applies = *(now + seconds_needed >= end for end in self._ends), self._is_told
        return next((reason for reason, does in zip(_REASONS[1:], applies, strict=True) if does), None)


class WallClock:
    """The size of the next batch of steps, and whether it is time to flush, to checkpoint or to stop."""

    def __init__(self, team: Team) -> None:
        self._team = team
        self.batch = 1
        self.stop_reason: str | None = None
        self.flush_is_due = self.checkpoint_is_due = False
        self.checkpoint_seconds = 0.0
        self._last_flush = self._last_checkpoint = time.monotonic()

    def synchronize(self, steps: int, seconds: float, pending_bytes: int, deadline: Deadline) -> None:
        """Decide on all ranks, after a batch. A signal on any rank counts, but only the clock of rank 0."""
        now = time.monotonic()
        votes = np.zeros(5, np.int64)
        votes[0] = signals.received()
        if self._team.is_root:
            # Stopping takes a checkpoint, a snapshot may be due first, and their times vary.
            votes[1] = _REASONS.index(deadline.reason(2 * seconds + 4 * self.checkpoint_seconds))
            votes[2] = now - self._last_flush > _FLUSH_SECONDS or pending_bytes > _MOST_PENDING_BYTES
            votes[3] = now - self._last_checkpoint > max(_CHECKPOINT_SECONDS, 20 * self.checkpoint_seconds)
            votes[4] = max(min(steps * _BATCH_SECONDS / max(seconds, 1e-9), 8 * self.batch, 1 << 16), 1)
        number, out_of_time, flush, checkpoint, self.batch = self._team.max(votes).tolist()
        self.stop_reason = signal.Signals(number).name if number else _REASONS[out_of_time]
        self.flush_is_due, self.checkpoint_is_due = bool(flush), bool(checkpoint)
        if flush:
            self._last_flush = now

    def take_stop_reason(self, has_steps_left: bool) -> str | None:
        """Give the reason to stop, once. A wall time that ran out with the last step holds for the next run."""
        reason = self.stop_reason
        if has_steps_left or reason not in _REASONS:
            self.stop_reason = None
        return reason if has_steps_left else None

    def checkpointed(self, seconds: float) -> None:
        self._last_checkpoint = time.monotonic()
        self.checkpoint_seconds = max(self.checkpoint_seconds, seconds)
