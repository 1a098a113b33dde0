"""Signals that ask a run to stop. A handler only takes note; the time loop does the rest."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

_STOPPING = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_received: list[tuple[int, float]] = []


def _note(number: int, frame: Any) -> None:
    # One Ctrl-C can come twice at once: from the terminal and from the launcher.
    if number == signal.SIGINT and any(old == number and time.monotonic() - when > 1 for old, when in _received):
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    _received.append((number, time.monotonic()))


def received() -> int:
    """The first signal's number, or 0."""
    return _received[0][0] if _received else 0


def listen() -> dict[int, Any]:
    """Returns the handlers that were there before."""
    if threading.current_thread() is not threading.main_thread():
        return {}
    return {number: signal.signal(number, _note) for number in _STOPPING}


@contextlib.contextmanager
def listening() -> Iterator[None]:
    """A signal that came too late to stop the block is passed on to whoever listened before."""
    before = listen()
    try:
        yield
    finally:
        missed = 0 if _note in before.values() else received()
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if missed:
            _received.clear()
    if missed:
        signal.raise_signal(missed)
