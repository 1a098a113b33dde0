"""Fencing: a job that has lost its folder, while it was suspended for instance, cannot change it any more.

A holder reaches its files only through a folder of its own, as in `FOLDER/.gate-ID/../run.h5`. Whoever takes over
closes that gate, and from then on the system refuses every such path. That leaves the files which the former holder
has open. It names each in its gate before it opens it, and the next holder goes on in a copy of those.
"""

import contextlib
import errno
import functools
import hashlib
import os
import platform
import shutil
import urllib.parse
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from ..errors import GATE, InputError, SppmpiError, describe, without_gates
from .files import replacing, require_space

_CLOSED = ".closed"  # before the name of a gate that still names open files


@functools.cache
def machine() -> str:
    """Give a name that is equal for processes that can see each other by their ids."""
    marks = [platform.node()]
    with contextlib.suppress(OSError):
        marks += [Path("/proc/sys/kernel/random/boot_id").read_text(), os.readlink("/proc/self/ns/pid")]
    return hashlib.sha256(repr(marks).encode()).hexdigest()[:12]


def plain(path: Path) -> Path:
    """Give the path to the same place that leads through no gate."""
    return Path(without_gates(str(path)))


def last_gate(path: Path) -> Path | None:
    """Find the innermost gate that a path leads through."""
    left = (step.parent for step in (path, *path.parents) if step.name == "..")
    return next((folder for folder in left if folder.name.startswith(GATE)), None)


def require_open(path: Path) -> None:
    """Raise if this path leads through a gate that has been closed."""
    if (gate := last_gate(path)) and not gate.exists():
        raise SppmpiError(f"{gate.parent} was removed, or another job has taken it over") from None


@contextlib.contextmanager
def noted_as_open(path: Path, on_this_machine: bool = True) -> Iterator[None]:
    """Name a file in the gate while a block changes it in place. The path must lead through a gate."""
    gate = last_gate(path)
    assert gate, "only a folder's holder may write to it"
    name = urllib.parse.quote(str(path.relative_to(gate / "..")), safe="")
    (note := gate / f"{machine() if on_this_machine else 'several'}_{name}").touch()
    try:
        yield
    finally:
        note.unlink(missing_ok=True)


@contextlib.contextmanager
def open_in_place(path: Path, mode: str) -> Iterator[IO[bytes]]:
    """Open a file for writing, so that a later holder of the folder knows of it."""
    with noted_as_open(path), path.open(mode) as file:
        yield file


def forget_open_files(folder: int, gate: str) -> None:
    """Drop the notes that a job has left for this machine, where it is known to have died."""
    with contextlib.suppress(FileNotFoundError):
        for note in names_in(folder, gate):
            if note.startswith(machine()):
                os.unlink(f"{gate}/{note}", dir_fd=folder)


def close_gate(folder: int, name: str) -> None:
    """Close a gate in the folder with this descriptor. It is removed, or renamed if it names open files."""
    with contextlib.suppress(FileNotFoundError):
        try:
            os.rmdir(name, dir_fd=folder)
        except OSError as error:
            if error.errno not in (errno.ENOTEMPTY, errno.EEXIST):
                raise
            os.rename(name, _CLOSED + name, src_dir_fd=folder, dst_dir_fd=folder)


def names_in(folder: int, name: str = ".") -> list[str]:
    """List a folder afresh, since NFS may give the list that it remembers for an open one."""
    afresh = os.open(name, os.O_RDONLY, dir_fd=folder)
    try:
        return os.listdir(afresh)
    finally:
        os.close(afresh)


def replace_open_files(folder: Path) -> None:
    """Put a copy in the place of each file that a former holder may still have open."""
    for closed in folder.glob(f"{_CLOSED}{GATE}*"):
        for note in closed.glob("*"):
            path = folder / urllib.parse.unquote(note.name.partition("_")[2])
            try:
                require_space(folder, path.stat().st_size)
                with replacing(path) as draft:
                    shutil.copy2(path, draft)
            except FileNotFoundError:
                pass
            except OSError as error:
                raise InputError(
                    f"an earlier job may still have {path} open, and it cannot be copied ({describe(error)}). "
                    f"Make room or, if you are sure that this job has ended, remove {closed}"
                ) from None
        shutil.rmtree(closed, ignore_errors=True)
