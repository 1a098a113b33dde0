"""Keeping a second job out of a folder without locks, which many shared file systems lack or keep to one node.

A job makes an empty file whose name says who it is, and then looks for the files of others. Of two that come
at once, at least one sees the other and steps back. A holder touches its file every few seconds, so that a job on
another machine can tell whether it still lives.
"""

import contextlib
import functools
import hashlib
import os
import platform
import random
import threading
import time
import uuid
import weakref
from _thread import LockType
from pathlib import Path
from typing import NamedTuple

import psutil

from ..errors import SppmpiError, warn

PREFIX = ".lease-"
_BEAT_SECONDS = 5.0
_SILENT_BEATS = 12  # after which a holder on another machine counts as dead


@functools.cache
def _machine() -> str:
    """Equal for processes that can see each other by their ids."""
    marks = [platform.node()]
    with contextlib.suppress(OSError):
        marks += [Path("/proc/sys/kernel/random/boot_id").read_text(), os.readlink("/proc/self/ns/pid")]
    return hashlib.sha256(repr(marks).encode()).hexdigest()[:12]


def _birth(process: psutil.Process) -> int:
    """In seconds after the machine's start, which setting the clock does not change."""
    return abs(round(float(process.create_time() - psutil.boot_time())))


class _Holder(NamedTuple):
    topic: str
    mode: str
    machine: str
    process: str
    birth: str
    inode: str  # of the folder: a copy of it has the file too, but is not in use
    nonce: str

    @property
    def name(self) -> str:
        return PREFIX + "_".join(self)

    def excludes(self, other: "_Holder") -> bool:
        return other != self and other.topic == self.topic and "alone" in (other.mode, self.mode)

    def runs_here(self) -> bool | None:
        """None if this user may not look at the process."""
        if not (self.process.isdigit() and self.birth.isdigit() and psutil.pid_exists(int(self.process))):
            return False
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(int(self.process))
            return process.status() != psutil.STATUS_ZOMBIE and abs(_birth(process) - int(self.birth)) <= 2
        return None


def _touched(folder: int, name: str, flags: int = os.O_RDONLY) -> float:
    """The file is opened, because that makes NFS ask its server."""
    descriptor = os.open(name, flags, 0o666, dir_fd=folder)
    try:
        return os.fstat(descriptor).st_mtime
    finally:
        os.close(descriptor)


class _Watch:
    """What a newcomer has seen of a holder on another machine."""

    def __init__(self, touched: float) -> None:
        self._touched, self._since, self._has_beaten = touched, time.monotonic(), False

    def is_alive(self, touched: float) -> bool | None:
        """None until it is known. Clocks may differ, so a great age only shortens the wait."""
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


def _end(folder: int, name: str, held: LockType, owner: int) -> None:
    """The garbage collector may call it in any thread, so it must not wait, as an Event would."""
    if os.getpid() == owner:  # and not a child that it forked
        held.release()
        with contextlib.suppress(OSError):
            os.unlink(name, dir_fd=folder)
        os.close(folder)


class Lease:
    """It stays with the folder when that is renamed. Leases on different topics do not exclude each other."""

    def __init__(self, path: Path, topic: str, shared: bool) -> None:
        self._path, self._folder = path, os.open(path, os.O_RDONLY)
        who = _machine(), os.getpid(), _birth(psutil.Process()), os.fstat(self._folder).st_ino, uuid.uuid4().hex[:8]
        self._own = _Holder(topic, "shared" if shared else "alone", *map(str, who))
        self._watches: dict[_Holder, _Watch] = {}
        self._held = threading.Lock()
        self._held.acquire()
        self.release = weakref.finalize(self, _end, self._folder, self._own.name, self._held, os.getpid())

    @staticmethod
    def take(path: Path, topic: str = "folder", shared: bool = False, patience: float = 2.0) -> "Lease | None":
        """None if a living job holds it for longer than `patience`. The ranks of a killed job take a moment to go."""
        lease, started, has_warned = Lease(path, topic, shared), time.monotonic(), False
        while rivals := lease._rivals() or lease._announce():
            waited = time.monotonic() - started
            if waited > patience and any(rivals):
                lease.release()
                return None
            if waited > 1.5 * _BEAT_SECONDS and not any(rivals) and not has_warned:
                has_warned = True
                warn(f"a job on another machine had {path}; waiting up to a minute to be sure that it has ended")
            time.sleep(random.SystemRandom().uniform(0.2, 1) * min(0.02 + waited / 10, _BEAT_SECONDS / 5))
        threading.Thread(target=_beat, args=(lease._folder, lease._own.name, lease._held), daemon=True).start()
        return lease

    def _announce(self) -> list[bool | None]:
        _touched(self._folder, self._own.name, os.O_CREAT | os.O_EXCL | os.O_WRONLY)
        if rivals := self._rivals():
            os.unlink(self._own.name, dir_fd=self._folder)
        return rivals

    def _rivals(self) -> list[bool | None]:
        """For each: True if it lives, and None if that is not known yet. The files of the dead are removed."""
        rivals: list[bool | None] = []
        for name in self._names():
            parts = name.removeprefix(PREFIX).split("_")
            if len(parts) == len(self._own) and (holder := _Holder(*parts)).excludes(self._own):
                with contextlib.suppress(FileNotFoundError):
                    if (is_alive := self._is_alive(holder)) is False:
                        os.unlink(name, dir_fd=self._folder)
                    else:
                        rivals.append(is_alive)
        return rivals

    def _names(self) -> list[str]:
        afresh = os.open(".", os.O_RDONLY, dir_fd=self._folder)  # or NFS may give the list that it remembers
        try:
            return [name for name in os.listdir(afresh) if name.startswith(PREFIX)]
        finally:
            os.close(afresh)

    def _is_alive(self, holder: _Holder) -> bool | None:
        is_here = holder.machine == self._own.machine
        if is_here and (runs := holder.inode == self._own.inode and holder.runs_here()) is not None:
            return runs
        touched = _touched(self._folder, holder.name)
        return self._watches.setdefault(holder, _Watch(touched)).is_alive(touched)

    def confirm(self) -> None:
        """Before writing. A job that was suspended for long may have been taken for dead."""
        try:
            os.utime(self._own.name, dir_fd=self._folder)
        except FileNotFoundError:
            raise SppmpiError("the output folder was removed, or another job has taken it over") from None
