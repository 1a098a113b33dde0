"""Signals that ask a run to stop. A handler only takes note; the time loop does the rest."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator
from types import FrameType

_STOPPING = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_received: list[tuple[int, float]] = []  # each signal's number and time


def _record(number: int, frame: object) -> None:
    # One Ctrl-C can come twice at once: from the terminal and from the launcher.
    if number == signal.SIGINT and any(old == number and time.monotonic() - when > 1 for old, when in _received):
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    _received.append((number, time.monotonic()))


def received() -> int:
    """Give the number of the first signal that has come, or 0 if none has."""
    return _received[0][0] if _received else 0


def listen() -> dict[int, Callable[[int, FrameType | None], object] | int | None]:
    """Catch the stopping signals from now on, and give their former handlers."""
    if threading.current_thread() is not threading.main_thread():
        return {}
    return {number: signal.signal(number, _record) for number in _STOPPING}


@contextlib.contextmanager
def listening() -> Iterator[None]:
    """Catch the stopping signals within a block. One that comes too late to stop it goes on to its former handler."""
    before = listen()
    try:
        yield
    finally:
        missed = 0 if _record in before.values() else received()
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if missed:
            _received.clear()
    if missed:
        signal.raise_signal(missed)
