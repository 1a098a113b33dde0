"""Messages between ranks, from compiled code.

The kernel calls MPI itself, through the library that mpi4py has loaded. With a few thousand particles a rank, a return
to Python would take longer than the step.
"""

import ctypes
from typing import NamedTuple

import numpy as np
from numpy import int64

from ...errors import SppmpiError
from ...parallel.launcher import mpi
from ...parallel.team import NAP, Team
from ..compiling.calls import call_c, free, malloc, sleep
from ..compiling.lanes import Pointer, address, view
from ..compiling.marks import ZERO, inlined, subroutine, word
from ..state.units import Indices, Integers

NO_MESSAGE = -1  # as a length
_STATUS_WORDS = 16  # more than any library's MPI_Status takes


@inlined
def _require(error_code: int) -> None:
    if error_code:
        raise ConnectionError("MPI reported an error in a step's exchange with a neighbouring rank")


@inlined
def words_in(lengths: Pointer, count: int) -> int:
    """Add up the lengths of some messages."""
    words = ZERO
    for k in range(count):
        words += max(lengths[k], 0)
    return words


def _address_of(name: str) -> int:
    """Find a function where mpi4py does: in what the process has loaded, such as a profiler, or in its own library."""
    for library in (None, mpi().__file__):
        if function := getattr(ctypes.CDLL(library), name, None):
            return int(ctypes.cast(function, ctypes.c_void_p).value or 0)
    raise SppmpiError(f"the MPI library of mpi4py does not show {name}; build mpi4py against a shared library")


class Mpi(NamedTuple):
    """The addresses of MPI's functions, and its handles. A message is an array of int64, and a request is one word."""

    traffic: Integers  # the numbers of messages and of bytes that this rank has sent
    answer: Indices  # MPI writes a flag or a count here
    status: Integers
    isend: int = 0
    iprobe: int = 0
    get_count: int = 0
    irecv: int = 0
    test: int = 0
    int64: int = 0
    comm: int = 0
    nap: int = 0  # microseconds between two looks at a message that has not come

    @staticmethod
    def of(team: Team) -> "Mpi":
        arrays = np.zeros(2, np.int64), np.zeros(1, np.int32), np.zeros(_STATUS_WORDS, np.int64)
        if not team.comm:
            return Mpi(*arrays)
        functions = (_address_of(f"MPI_{name}") for name in ("Isend", "Iprobe", "Get_count", "Irecv", "Test"))
        handles = (ctypes.c_int64(one.handle).value for one in (mpi().INT64_T, team.comm))
        return Mpi._make([*arrays, *functions, *handles, round(1e6 * NAP) * team.is_crowded])

    @subroutine
    def start_send(self, data: Pointer, words: int, rank: int, tag: int, request: Pointer) -> None:
        if words >= 2**31:
            raise MemoryError("a rank's halo is too large for one message; use more ranks")
        _require(call_c(self.isend, data, words, self.int64, rank, tag, self.comm, request))
        self.traffic[0] += 1
        self.traffic[1] += 8 * words

    @subroutine
    def probe(self, rank: int, tag: int) -> int:
        """Wait for the next message from a rank, and return its length in words. It is not received yet."""
        answer, status = address(self.answer), address(self.status)
        while not self._says_yes(call_c(self.iprobe, rank, tag, self.comm, answer, status)):
            pass
        _require(call_c(self.get_count, status, self.int64, answer))
        return word(answer[0])

    @subroutine
    def start_receive(self, data: Pointer, words: int, rank: int, tag: int, request: Pointer) -> None:
        _require(call_c(self.irecv, data, words, self.int64, rank, tag, self.comm, request))

    @subroutine
    def wait(self, requests: Pointer, count: int) -> None:
        for k in range(count):
            request = view(requests, k, int64)
            while not self._says_yes(call_c(self.test, request, address(self.answer), address(self.status))):
                pass

    @subroutine
    def trade(self, ranks: Integers, tag: int, data: Pointer, sending: Pointer, receiving: Pointer) -> Pointer:
        """Send each rank its part of the data, and return the parts that come from them, which must be freed.

        `sending` has the length of each part, and `receiving` gets it. Either may hold NO_MESSAGE for a rank.
        """
        requests, pending = malloc(2 * len(ranks)), ZERO
        for k in range(len(ranks)):
            if sending[k] != NO_MESSAGE:
                self.start_send(data, sending[k], ranks[k], tag, view(requests, pending, int64))
                data, pending = view(data, sending[k], int64), pending + 1
        for k in range(len(ranks)):
            receiving[k] = NO_MESSAGE if receiving[k] == NO_MESSAGE else self.probe(ranks[k], tag)
        arrived = data = malloc(words_in(receiving, len(ranks)))
        for k in range(len(ranks)):
            if receiving[k] != NO_MESSAGE:
                self.start_receive(data, receiving[k], ranks[k], tag, view(requests, pending, int64))
                data, pending = view(data, receiving[k], int64), pending + 1
        self.wait(requests, pending)
        free(requests)
        return arrived

    @inlined
    def _says_yes(self, error_code: int) -> bool:
        _require(error_code)
        if self.nap and not self.answer[0]:
            sleep(self.nap)
        return bool(self.answer[0])
