"""Handing out points to whoever is free. A thread on rank 0 answers, so rank 0 can work too."""

import contextlib
import math
import pickle
import threading
import time
from collections.abc import Callable, Iterator

import numpy as np

from ..parallel.launcher import mpi
from ..parallel.team import Tag, Team
from .remaining import Task, Tasks

_POLL_SECONDS = 0.002
_WORTH_ASKING = 0.05  # seconds of work to take at a time, where points are tiny


class WorkQueue:
    """The points that are left, from which each group of ranks takes its next ones. Only rank 0 needs the tasks."""

    def __init__(self, team: Team, tasks: Tasks, group_size: int, on_progress: Callable[[int], None]) -> None:
        self._team, self._tasks, self._on_progress = team, tasks, on_progress
        self._groups = groups = math.ceil(team.size / group_size)
        self._next = self._finished = 0
        self._lock = threading.Lock()
        self._is_dynamic = groups == 1 or mpi().Query_thread() == mpi().THREAD_MULTIPLE
        if not self._is_dynamic:  # Without threads, the tasks are dealt out in advance.
            ranks = range(team.size if team.is_root else 0)
            self._tasks = team.scatter([tasks.part(slice(rank // group_size, None, groups)) for rank in ranks])

    def _hand_out(self, wanted: int, finished: int) -> list[Task]:
        with self._lock:
            fair = max((len(self._tasks) - self._next) // (4 * self._groups), 1)
            given = list(self._tasks.part(slice(self._next, self._next + min(wanted, fair))))
            self._next, self._finished = self._next + len(given), self._finished + finished
            self._on_progress(self._finished)
        return given

    def _ask(self, wanted: int, finished: int) -> list[Task]:
        if self._team.is_root:
            return self._hand_out(wanted, finished)
        self._team.comm.Send(np.array([wanted, finished]), 0, Tag.ASK)
        message = self._team.next_message(0, status := mpi().Status(), Tag.ANSWER)
        message.Recv(answer := bytearray(status.count))
        given: list[Task] = pickle.loads(answer)
        return given

    def _serve(self, done: threading.Event) -> None:
        comm, status, message = self._team.comm, mpi().Status(), np.zeros(2, np.int64)
        while not done.wait(_POLL_SECONDS):
            while comm.Iprobe(tag=Tag.ASK, status=status):
                comm.Recv(message, status.source, Tag.ASK)
                comm.Send(pickle.dumps(self._hand_out(*message.tolist())), status.source, Tag.ANSWER)

    @contextlib.contextmanager
    def serving(self) -> Iterator[None]:
        """Answer the other ranks during this block, which must end with a meeting of all ranks."""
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

    def tasks_of(self, group: Team) -> Iterator[Task]:
        if not self._is_dynamic:
            yield from self._tasks
            return
        given: list[Task] = []
        wanted = 1
        while given := group.broadcast(self._ask(wanted, len(given)) if group.is_root else []):
            started = time.monotonic()
            yield from given
            wanted = max(min(int(_WORTH_ASKING * len(given) / (time.monotonic() - started + 1e-9)), 4 * wanted), 1)
