"""What kernels/messages.py needs to talk to the neighbouring ranks: MPI's own functions, and memory."""

import ctypes

import numpy as np

from ..errors import SppmpiError
from ..kernels.messages import ARRIVING, LEAVING, MESSAGES, NOTES, RECORDS, Mpi, Post
from ..kernels.state import Integers, Records, no_records
from .launcher import mpi
from .team import NAP, Tag, Team


def _address_of(name: str) -> int:
    """Where mpi4py finds it: in what the whole process has loaded, such as a profiler, or in its own libraries."""
    for library in (None, mpi().__file__):
        if function := getattr(ctypes.CDLL(library), name, None):
            return int(ctypes.cast(function, ctypes.c_void_p).value or 0)
    raise SppmpiError(f"the MPI library of mpi4py does not show {name}; build mpi4py against a shared library")


def _mpi_of(team: Team) -> Mpi:
    if not team.comm:
        return Mpi()
    functions = (_address_of(f"MPI_{name}") for name in ("Isend", "Iprobe", "Get_count", "Irecv", "Test"))
    handles = (ctypes.c_int64(one.handle).value for one in (mpi().INT64_T, team.comm))
    return Mpi._make([*functions, *handles, int(Tag.HALO), round(1e6 * NAP) * team.is_crowded])


def _with_room(box: Records, needed: int) -> Records:
    return box if needed <= len(box) else np.empty((needed * 5 // 4 + 16, box.shape[1]), np.int64)


class Exchange:
    def __init__(self, team: Team, width: int) -> None:
        nothing, targets = np.empty(0, np.int64), np.empty((0, 6), np.int64)
        self.post = Post(
            _mpi_of(team),
            ranks=nothing,
            last_targets=nothing,
            targets=targets,
            ends=nothing,
            lengths=nothing,
            requests=np.empty((2, 0), np.int64),
            outbox=no_records(width),
            inbox=no_records(width),
            notes=np.zeros(NOTES, np.int64),
        )
        self._other_messages = self._other_bytes = 0

    def aim(self, ranks: Integers, targets: Integers) -> None:
        """`ranks` are those of the targets, in order."""
        last_targets = np.flatnonzero(np.diff(ranks, append=-1))
        self.post = self.post._replace(
            ranks=ranks[last_targets],
            last_targets=last_targets,
            targets=np.ascontiguousarray(targets),
            ends=np.zeros(len(targets), np.int64),
            lengths=np.zeros(len(last_targets), np.int64),
            requests=np.zeros((2, len(last_targets)), np.int64),
        )

    def make_room(self) -> None:
        """After a kernel has stopped for want of it. An outbox that MPI is reading was large enough, and so stays."""
        post = self.post
        outbox, inbox = _with_room(post.outbox, post.notes[LEAVING]), _with_room(post.inbox, post.notes[ARRIVING])
        self.post = post._replace(outbox=outbox, inbox=inbox)

    def count_other(self, messages: list[Integers]) -> None:
        """Those that a step has sent from Python."""
        self._other_messages += len(messages)
        self._other_bytes += sum(rows.nbytes for rows in messages)

    def sent(self) -> Integers:
        """The messages and the bytes so far."""
        messages, records = self.post.notes[[MESSAGES, RECORDS]]
        return np.array([messages + self._other_messages, 8 * records * self.post.outbox.shape[1] + self._other_bytes])
