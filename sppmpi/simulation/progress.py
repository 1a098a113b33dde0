"""What a run tells its user: a bar on a terminal, plain lines in a log, and where the time went."""

import contextlib
import datetime
import itertools
import os
import re
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import psutil

from ..parallel.team import Team

_LAUNCHER = re.compile(r"mpirun|mpiexec|hydra|orte|prte|srun")


def _on_a_terminal() -> bool:
    """Tell whether errors go to a terminal. A launcher puts a pipe before it, so look at the launcher's stream too."""
    if sys.stderr.isatty():
        return True
    with contextlib.suppress(OSError, psutil.Error):
        if launchers := list(itertools.takewhile(lambda one: _LAUNCHER.search(one.name()), psutil.Process().parents())):
            return os.readlink(f"/proc/{launchers[-1].pid}/fd/2").startswith(("/dev/pts/", "/dev/tty"))
    return False


def say(team: Team, message: str) -> None:
    if team.is_root:
        print(message, file=sys.stderr, flush=True)


class Progress:
    """A progress bar, or lines in a log. `work` gives the effort that it takes to reach a count."""

    def __init__(
        self, shown: bool, start: int, stop: int, unit: str = "step", work: Callable[[int], float] = float
    ) -> None:
        self._shown, self._start, self._stop, self._unit, self._work = shown, start, stop, unit, work
        self._is_bar = shown and _on_a_terminal()
        self._started = self._last = time.monotonic()

    def show(self, done: int, note: str = "", final: bool = False) -> None:
        now = time.monotonic()
        elapsed = now - self._started
        interval = 0.2 if self._is_bar else min(max(5.0, elapsed / 4), 600.0)
        if not self._shown or not (final or now - self._last > interval):
            return
        self._last = now
        first, reached, whole = map(self._work, (self._start, done, self._stop))
        fraction = reached / whole if whole else 1.0
        left = elapsed * (whole - reached) / (reached - first or whole or 1)
        timing = f"in {_clock(elapsed)}" if final else f"{_clock(left)} left"
        parts = [f"{self._unit} {done}/{self._stop} ({int(100 * fraction)}%)", timing, note]
        if self._is_bar:
            line = fitted_line(parts, fraction, shutil.get_terminal_size().columns - 1)
            print(f"\r{line}\x1b[K", end="\n" if final else "", file=sys.stderr, flush=True)
        else:
            print("  ".join(parts).rstrip(), file=sys.stderr, flush=True)


def fitted_line(parts: list[str], fraction: float, width: int) -> str:
    """Fit a line to the width. The bar gives way first, and then whole parts, so that no number is cut."""
    lines = ("  ".join(parts[:count]).rstrip() for count in range(len(parts), -1, -1))
    line = next((line for line in lines if len(line) <= width), "")
    length = min(width - len(line) - 3, 20)
    return f"[{'#' * int(length * fraction):.<{length}}] {line}" if length >= 5 else line


def _clock(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(min(seconds, 1e12))))


class Stopwatch:
    """The seconds that each phase of a run has taken."""

    def __init__(self, *phases: str) -> None:
        self.seconds = dict.fromkeys(phases, 0.0)

    @contextlib.contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[phase] += time.perf_counter() - started


def timing_table(team: Team, seconds: Mapping[str, float]) -> str:
    mine = np.array(list(seconds.values()))
    least, mean, most = -team.max(-mine), team.sum(mine) / team.size, team.max(mine)
    lines = [f"{'seconds per rank':<20}{'min':>10}{'mean':>10}{'max':>10}{'share':>8}"]
    for name, low, middle, high in zip(seconds, least, mean, most, strict=True):
        lines.append(f"{name:<20}{low:10.3f}{middle:10.3f}{high:10.3f}{middle / max(mean.sum(), 1e-9):8.1%}")
    return "\n".join(lines)
