"""Handing out points to whoever is free. A thread on rank 0 answers, so rank 0 can work too."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..parallel.launcher import mpi
from ..parallel.team import Team

_ASK, _ANSWER = 2, 3
_POLL_SECONDS = 0.002
_WORTH_ASKING = 0.05  # seconds of work to take at a time, where points are tiny


class Dispenser:
    def __init__(self, team: Team, count: int, groups: int, on_progress: Callable[[int], None]) -> None:
        self._team, self._count, self._groups, self._on_progress = team, count, groups, on_progress
        self._next = self._finished = 0
        self._lock = threading.Lock()
        self._is_dynamic = groups == 1 or mpi().Query_thread() == mpi().THREAD_MULTIPLE

    def _hand_out(self, wanted: int, finished: int) -> range:
        with self._lock:
            fair = max((self._count - self._next) // (4 * self._groups), 1)
            given = range(self._next, min(self._next + min(wanted, fair), self._count))
            self._next, self._finished = given.stop, self._finished + finished
            self._on_progress(self._finished)
        return given

    def _ask(self, wanted: int, finished: int) -> range:
        if self._team.is_root:
            return self._hand_out(wanted, finished)
        message = np.array([wanted, finished])
        self._team.comm.Send(message, 0, _ASK)
        self._team.wait([self._team.comm.Irecv(message, 0, _ANSWER)])
        return range(*message.tolist())

    def _serve(self, done: threading.Event) -> None:
        comm, status, message = self._team.comm, mpi().Status(), np.zeros(2, np.int64)
        while not done.wait(_POLL_SECONDS):
            while comm.Iprobe(tag=_ASK, status=status):
                comm.Recv(message, status.source, _ASK)
                given = self._hand_out(*message.tolist())
                comm.Send(np.array([given.start, given.stop]), status.source, _ANSWER)

    @contextlib.contextmanager
    def serving(self) -> Iterator[None]:
        """The block must end with a meeting of all ranks."""
        done = threading.Event()
        thread = threading.Thread(target=self._serve, args=(done,), daemon=True)
        if self._team.is_root and self._groups > 1 and self._is_dynamic:
            thread.start()
        try:
            yield
        finally:
            done.set()
            if thread.is_alive():
                thread.join()

    def tickets(self, group: Team, group_number: int) -> Iterator[int]:
        """The numbers of the points for this group. Without threads in MPI, every so-manyth one."""
        if not self._is_dynamic:
            yield from range(group_number, self._count, self._groups)
            return
        given: Sequence[int] = ()
        wanted = 1
        while given := group.broadcast(self._ask(wanted, len(given)) if group.is_root else ()):
            started = time.monotonic()
            yield from given
            wanted = max(min(int(_WORTH_ASKING * len(given) / (time.monotonic() - started + 1e-9)), 4 * wanted), 1)
