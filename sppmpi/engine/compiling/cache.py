"""The folders in which machine code is kept from one run to the next."""

import contextlib
import errno
import fcntl
import functools
import hashlib
import importlib.util
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

import llvmlite

from ...errors import warn
from ...nfs import forget_misses
from ...rank import is_first
from . import cpu

_TRIAL_BYTES = 1 << 16  # more than any kernel takes
_PATIENCE = 120.0  # seconds to wait for a builder, whose job may have been suspended
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_refusals: dict[Path, OSError] = {}  # why each folder that was passed over takes no code
_warnings: list[str] = []


@functools.cache
def cache_folder() -> Path | None:
    """Find the first folder that takes new code, if any does. Only a trial write reveals a full disk or quota."""
    for folder in _folders():
        if folder not in _refusals and _write(folder / "trial", os.urandom(_TRIAL_BYTES), keep=False):
            return folder
    return None


def lack_of_room() -> str | None:
    """Say which folders were passed over because they are full, if any were."""
    chosen = cache_folder()
    full = [f"{folder.parent} ({error.strerror})" for folder, error in _refusals.items() if error.errno in _NO_ROOM]
    outcome = f"new kernels go to {chosen.parent}" if chosen else "every run compiles its kernels"
    advice = "make room, or set NUMBA_CACHE_DIR to another folder"
    return f"the kernel cache has no room in {' or '.join(full)}, so {outcome}; {advice}" if full else None


def lack_of_a_folder() -> str | None:
    """Say so if no folder takes new code."""
    advice = "no cache folder is writable, so every run compiles the kernels that it does not find; set NUMBA_CACHE_DIR"
    return None if cache_folder() else advice


def _folders() -> Iterator[Path]:
    return (root / _name_of_the_folder() for root in _cache_roots())


@functools.cache
def _name_of_the_folder() -> str:
    """Name the folder after the engine's source, the compilers and the CPU, since code belongs to just those."""
    tools = sys.implementation.cache_tag, llvmlite.__version__, _version_of_numba()
    digest = hashlib.sha256(repr((tools, cpu.NAME, cpu.FEATURES)).encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _version_of_numba() -> bytes:
    """Read the file that states numba's version. Importing numba or searching the metadata would slow every start."""
    found = importlib.util.find_spec("numba")
    with contextlib.suppress(OSError):
        return Path(str(found and found.origin)).with_name("_version.py").read_bytes()
    return b""


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "sppmpi")
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "sppmpi")
    with contextlib.suppress(OSError):
        private = Path(tempfile.gettempdir(), f"sppmpi-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        if private.lstat().st_uid == os.getuid():  # cached code is run, so it must be ours
            yield private


def _read(path: Path, name: bytes) -> bytes | None:
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == hashlib.sha256(name + stored[32:]).digest():
            return stored[32:]
    return None


def _write(path: Path, content: bytes, keep: bool = True) -> bool:
    """Write a file whole or not at all, and tell whether the folder took it."""
    draft = path.with_suffix(f".{os.urandom(16).hex()}.draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        if keep:
            os.replace(draft, path)
    except OSError as error:
        _refusals[path.parent] = error
        return False
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    return True


def _takes(lock: IO[str], kind: int) -> bool:
    try:
        fcntl.flock(lock, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextlib.contextmanager
def _after_any_builder(path: Path) -> Iterator[None]:
    """Wait for any process that is building this file. If it leaves no code, those that waited all build at once."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            lock, deadline = stack.enter_context(path.with_suffix(".lock").open("a+")), time.monotonic() + _PATIENCE
            if not _takes(lock, fcntl.LOCK_EX):
                while not _takes(lock, fcntl.LOCK_SH) and time.monotonic() < deadline:
                    time.sleep(0.05)
        forget_misses(path.parent)
        yield


def _warn_once() -> None:
    if not _warnings and is_first() and (trouble := lack_of_room() or lack_of_a_folder()):
        _warnings.append(trouble)
        warn(trouble)


def cached(description: str, build: Callable[[], bytes], is_slow: bool = False) -> bytes:
    """Take code from the cache, or else build and keep it. Equal descriptions must build code that does the same.

    If building is slow, one process does it while the others wait. That saves time; safety does not rest on it.
    """
    name = hashlib.sha256(description.encode()).digest()
    file = f"{name.hex()[:32]}.code"
    for folder in _folders():
        # Reading comes before any trial: a warm start changes nothing, since thousands of ranks may share the folder.
        if (code := _read(folder / file, name)) is not None:
            return code
        _warn_once()
        if folder == cache_folder():
            break
    else:
        return build()
    with _after_any_builder(folder / file) if is_slow else contextlib.nullcontext():
        if (code := _read(folder / file, name)) is None:
            code = build()
            while (home := cache_folder()) and not _write(home / file, hashlib.sha256(name + code).digest() + code):
                cache_folder.cache_clear()
                _warn_once()
    return code
