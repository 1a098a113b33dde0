"""Compiler flags and the cache of compiled kernels, in one place.

There is no fastmath here: every kernel must give the same bits on every CPU.
"""

import contextlib
import fcntl
import functools
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, config

from . import cpu

Function = TypeVar("Function", bound=Callable[..., object])
ZERO = cast(int, np.intp(0))  # to numba a plain 0 is a type of its own, for which it compiles a callee again
word = cast(Callable[[Any], int], np.int64)  # to numba, int() leaves a narrower integer as it is
_FLAGS = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}


def inlined(function: Function) -> Function:
    """Compile a piece of a kernel into each of its callers."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_FLAGS)(function))


def subroutine(function: Function) -> Function:
    """Compile a function that only other compiled code calls."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_FLAGS)(function))


@functools.cache
def cache_folder() -> Path | None:
    """A writable folder that belongs to this very source and CPU, if there is one.

    Numba misses edits to a function called from another file, and loses track of its files
    when processes store different builds of one function at once. Here all builds are equal.
    """
    digest = hashlib.sha256(repr((numba.__version__, cpu.NAME, cpu.FEATURES)).encode())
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


def _cache_roots() -> Iterator[Path]:
    if config.CACHE_DIR:
        yield Path(config.CACHE_DIR, "sppmpi")
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "sppmpi")
    with contextlib.suppress(OSError):
        private = Path(tempfile.gettempdir(), f"sppmpi-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        if private.lstat().st_uid == os.getuid():  # cached code is run, so it must be ours
            yield private


@contextlib.contextmanager
def _first_one_compiles(marker: Path) -> Iterator[None]:
    """Let the others wait for the cache. This saves time; safety does not rest on it."""
    with contextlib.ExitStack() as stack:
        if not marker.exists():
            with contextlib.suppress(OSError):
                lock = stack.enter_context(marker.with_suffix(".lock").open("a"))
                fcntl.flock(lock, fcntl.LOCK_EX)
        if marker.exists():
            stack.close()
        yield
        with contextlib.suppress(OSError):
            if not marker.exists():
                marker.touch()


def _cache_in(folder: Path, function: Callable[..., Any]) -> caching.FunctionCache:
    """Numba's own way to find a folder writes a file there to try it."""

    class Locator(caching._CacheLocator):
        def __init__(self, path: str) -> None:
            self._py_file = path

        def get_disambiguator(self) -> str:
            return "0"

        def get_cache_path(self) -> str:
            return str(folder)

        def get_source_stamp(self) -> int:
            return 0  # the folder's name covers the source

        def ensure_cache_path(self) -> None:
            pass

        @classmethod
        def from_function(cls, function: Callable[..., Any], path: str) -> "Locator":
            return cls(path)

    class Implementation(caching.CompileResultCacheImpl):
        _locator_classes = [Locator]

    class Cache(caching.FunctionCache):
        _impl_class = Implementation

    return Cache(function)


class kernel:
    """Compile a function that Python calls, always with the same argument types."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.prepare(*arguments))(*arguments)

    def prepare(self, *arguments: Any) -> Callable[..., Any]:
        """Load or compile the code for arguments like these, without running it."""
        if self._compiled is None:
            signature = tuple(numba.typeof(argument) for argument in arguments)
            dispatcher = self._from_cache(signature) or self._dispatcher()
            dispatcher.compile(signature)
            dispatcher.disable_compile()
            self._compiled = dispatcher.get_overload(signature)
        return self._compiled

    def _dispatcher(self) -> Any:
        return numba.njit(nogil=True, **_FLAGS)(self._function)  # a sweep answers other ranks meanwhile

    def _from_cache(self, signature: tuple[Any, ...]) -> Any:
        folder = cache_folder()
        if folder is None:
            return None
        dispatcher = self._dispatcher()
        name = self._function.__name__
        try:
            dispatcher._cache = _cache_in(folder, self._function)
            with _first_one_compiles(folder / f"{name}.ready"):
                dispatcher.compile(signature)
        except Exception:  # a damaged or full cache; a true error comes again without it
            for stale in folder.glob(f"*.{name}-*"):
                with contextlib.suppress(OSError):
                    stale.unlink()
            return dispatcher if dispatcher.signatures else None
        return dispatcher
