"""Keeping a second job out of a folder without locks, which many shared file systems lack or keep to one node.

A job makes an empty file whose name says who it is, and then looks for the files of others. Of two that come
at once, at least one sees the other and steps back. A holder touches its file every few seconds, so that a job on
another machine can tell whether it still lives. That can be misjudged, so each lease has a gate (see gate.py).
"""

import contextlib
import os
import random
import threading
import time
import uuid
import weakref
from _thread import LockType
from pathlib import Path
from typing import NamedTuple

import psutil

from ..errors import GATE, warn
from .gate import close_gate, forget_open_files, last_gate, machine, names_in, plain

_PREFIX = ".lease-"
_BEAT_SECONDS = 5.0
_SILENT_BEATS = 12  # after which a holder on another machine counts as dead


def _birth(process: psutil.Process) -> int:
    """Give a process's start in seconds after the machine's, which setting the clock does not change."""
    return abs(round(float(process.create_time() - psutil.boot_time())))


class _Holder(NamedTuple):
    """The holder of a lease, as the name of its file describes it."""

    scope: str
    mode: str
    machine: str
    process: str
    birth: str
    inode: str  # of the folder: a copy of it has the file too, but is not in use
    nonce: str  # followed by a dot and that of the outer lease, if the folder was reached through one

    @property
    def name(self) -> str:
        return _PREFIX + "_".join(self)

    @property
    def gate(self) -> str:
        return GATE + self.nonce.partition(".")[0]

    def keeps_out(self, other: "_Holder") -> bool:
        wants_it_all = (other.scope, other.mode) == ("folder", "alone")
        return other != self and (wants_it_all or (other.scope == self.scope and "alone" in (other.mode, self.mode)))

    def runs_here(self) -> bool | None:
        """Tell whether the process runs on this machine, or give None if this user may not look at it."""
        if not (self.process.isdigit() and self.birth.isdigit() and psutil.pid_exists(int(self.process))):
            return False
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(int(self.process))
            return process.status() != psutil.STATUS_ZOMBIE and abs(_birth(process) - int(self.birth)) <= 2
        return None


def _touched(folder: int, name: str, flags: int = os.O_RDONLY) -> float:
    """Give the time of a file's last heartbeat. The file is opened, because that makes NFS ask its server."""
    descriptor = os.open(name, flags, 0o666, dir_fd=folder)
    try:
        return os.fstat(descriptor).st_mtime
    finally:
        os.close(descriptor)


class _Watch:
    """The heartbeats that a newcomer has seen of a holder on another machine."""

    def __init__(self, touched: float) -> None:
        self._touched, self._since, self._has_beaten = touched, time.monotonic(), False

    def is_alive(self, touched: float) -> bool | None:
        """Judge the holder, or give None if too early. Clocks may differ, so a great age only shortens the wait."""
        if touched != self._touched:
            self._touched, self._since, self._has_beaten = touched, time.monotonic(), True
        watched, age = (time.monotonic() - self._since) / _BEAT_SECONDS, (time.time() - touched) / _BEAT_SECONDS
        if self._has_beaten:
            return watched <= _SILENT_BEATS
        is_dead = watched > _SILENT_BEATS or (watched > 2.5 and age > _SILENT_BEATS)
        return False if is_dead else None


def _beat(folder: int, name: str, held: LockType) -> None:
    while not held.acquire(timeout=_BEAT_SECONDS):
        with contextlib.suppress(OSError):
            os.utime(name, dir_fd=folder)


def _end(folder: int, holder: _Holder, held: LockType, owner: int) -> None:
    """Release a lease. The garbage collector may call this in any thread, so it must not wait, as an Event would."""
    if os.getpid() == owner:  # and not a child that it forked
        held.release()
        with contextlib.suppress(OSError):
            close_gate(folder, holder.gate)
            os.unlink(holder.name, dir_fd=folder)
        os.close(folder)


class Lease:
    """The right to write in a folder, which stays with it when it is renamed.

    Leases on different scopes do not exclude each other, except that a sole one on the folder waits for all.
    """

    def __init__(self, path: Path, scope: str, shared: bool) -> None:
        self._folder, self._outer = os.open(path, os.O_RDONLY), last_gate(path)
        nonce = uuid.uuid4().hex[:8] + (self._outer.name.replace(GATE, ".") if self._outer else "")
        who = machine(), os.getpid(), _birth(psutil.Process()), os.fstat(self._folder).st_ino, nonce
        self._own = _Holder(scope, "shared" if shared else "alone", *map(str, who))
        self._watches: dict[_Holder, _Watch] = {}
        self._held = threading.Lock()
        self._held.acquire()
        self.gate = self._own.gate
        self.release = weakref.finalize(self, _end, self._folder, self._own, self._held, os.getpid())

    @staticmethod
    def take(path: Path, scope: str = "folder", shared: bool = False, patience: float = 2.0) -> "Lease | None":
        """Take a lease, or give None if a living job keeps it for `patience` seconds, which lets a killed one go."""
        lease, started, has_warned = Lease(path, scope, shared), time.monotonic(), False
        while rivals := lease._rivals() or lease._announce():
            waited = time.monotonic() - started
            if waited > patience and any(rivals):
                lease.release()
                return None
            if waited > 1.5 * _BEAT_SECONDS and not any(rivals) and not has_warned:
                has_warned = True
                warn(f"a job on another machine had {path}; waiting up to a minute to be sure that it has ended")
            time.sleep(random.SystemRandom().uniform(0.2, 1) * min(0.02 + waited / 10, _BEAT_SECONDS / 5))
        lease._open_the_gate()
        threading.Thread(target=_beat, args=(lease._folder, lease._own.name, lease._held), daemon=True).start()
        return lease

    def _announce(self) -> list[bool | None]:
        _touched(self._folder, self._own.name, os.O_CREAT | os.O_EXCL | os.O_WRONLY)
        if rivals := self._rivals():
            with contextlib.suppress(FileNotFoundError):
                os.unlink(self._own.name, dir_fd=self._folder)
        return rivals

    def _open_the_gate(self) -> None:
        """Close all gates that have no lease. That includes the new one, if this job has been judged dead already."""
        os.mkdir(self.gate, dir_fd=self._folder)
        gates = {name for name in names_in(self._folder) if name.startswith(GATE)}
        for gate in gates - {holder.gate for holder in self._holders()}:  # listed later, as a lease precedes its gate
            close_gate(self._folder, gate)

    def _holders(self) -> list[_Holder]:
        found = (name.removeprefix(_PREFIX).split("_") for name in names_in(self._folder) if name.startswith(_PREFIX))
        return [_Holder(*parts) for parts in found if len(parts) == len(self._own)]

    def _rivals(self) -> list[bool | None]:
        """List for each rival True if it lives, or None if that is not known yet. Remove the files of the dead."""
        rivals: list[bool | None] = []
        for holder in self._holders():
            with contextlib.suppress(FileNotFoundError):
                if not holder.keeps_out(self._own):
                    continue
                if (is_alive := self._is_alive(holder)) is False:
                    os.unlink(holder.name, dir_fd=self._folder)
                else:
                    rivals.append(is_alive)
        return rivals

    def _is_alive(self, holder: _Holder) -> bool | None:
        is_local = holder.machine == self._own.machine
        runs = (holder.inode == self._own.inode and holder.runs_here()) if is_local else None
        if runs is False:
            forget_open_files(self._folder, holder.gate)
        if self._has_lost_its_outer_lease(holder):
            return False
        if runs is not None:
            return runs
        touched = _touched(self._folder, holder.name)
        return self._watches.setdefault(holder, _Watch(touched)).is_alive(touched)

    def _has_lost_its_outer_lease(self, holder: _Holder) -> bool:
        """Tell whether a holder is fenced out already, so that a sweep's points need not each be waited for."""
        outer = holder.nonce.partition(".")[2]
        return bool(outer and self._outer and not plain(self._outer).with_name(GATE + outer).exists())
