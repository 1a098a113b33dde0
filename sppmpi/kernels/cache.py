"""The folder in which machine code is kept from one run to the next."""

import contextlib
import fcntl
import functools
import hashlib
import importlib.util
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import llvmlite

from . import cpu


@functools.cache
def cache_folder() -> Path | None:
    """A writable folder that belongs to this very source and CPU, if there is one."""
    tools = sys.implementation.cache_tag, llvmlite.__version__, _version_of_numba()
    digest = hashlib.sha256(repr((tools, cpu.NAME, cpu.FEATURES)).encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    for root in _cache_roots():
        folder = root / digest.hexdigest()[:16]
        with contextlib.suppress(OSError):
            if not folder.is_dir():  # a warm start changes nothing, since thousands of ranks may share the folder
                folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def _version_of_numba() -> bytes:
    """The file that states it. Importing numba, or searching the packages' metadata, would slow every start."""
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


def _write(path: Path, name: bytes, code: bytes) -> None:
    draft = path.with_suffix(f".{os.urandom(16).hex()}.draft")
    with contextlib.suppress(OSError):
        try:
            draft.write_bytes(hashlib.sha256(name + code).digest() + code)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)


def cached(description: str, build: Callable[[], bytes], is_dear: bool = False) -> bytes:
    """The code from the cache if it is there and whole. Equal descriptions must build code that does the same.

    If it is dear, one process builds it while the others wait. That saves time; safety does not rest on it.
    """
    if (folder := cache_folder()) is None:
        return build()
    name = hashlib.sha256(description.encode()).digest()
    path = folder / f"{name.hex()[:32]}.code"
    with contextlib.ExitStack() as stack:
        if (code := _read(path, name)) is None and is_dear:
            with contextlib.suppress(OSError):
                fcntl.flock(stack.enter_context(path.with_suffix(".lock").open("a")), fcntl.LOCK_EX)
            code = _read(path, name)
        if code is None:
            _write(path, name, code := build())
    return code
