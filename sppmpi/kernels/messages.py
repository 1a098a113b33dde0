"""The exchange that begins a step: one message to each neighbouring rank, and one from each.

The kernel calls MPI itself, since with a few thousand particles a rank, Python would take longer than the step.
"""

from typing import NamedTuple

from numpy import int32, int64

from .calls import sleep, succeeds
from .compiler import ZERO, inlined, subroutine, word
from .halo import Border, pack, unpack
from .lanes import address, view
from .state import Integers, Particles, Records
from .vectors import Pointer

# The words of `Post.notes`. After them, MPI writes its answers.
HAS_SENT, LEAVING, ARRIVING, MESSAGES, RECORDS, _ANSWER, _STATUS = range(7)
NOTES = _STATUS + 16  # more than any library's MPI_Status takes


class Mpi(NamedTuple):
    """Addresses of functions, and handles."""

    isend: int = 0
    iprobe: int = 0
    get_count: int = 0
    irecv: int = 0
    test: int = 0
    int64: int = 0
    comm: int = 0
    tag: int = 0
    nap: int = 0  # microseconds between two looks at a message that has not come


class Post(NamedTuple):
    mpi: Mpi
    ranks: Integers
    last_targets: Integers  # of each rank
    targets: Integers
    ends: Integers  # of each target's records in the outbox
    lengths: Integers  # of the message from each rank, in words
    requests: Integers  # indexed [sending or receiving, rank]
    outbox: Records
    inbox: Records
    notes: Integers


@inlined
def _require(success: object) -> None:
    if not success:
        raise ConnectionError("MPI reported an error in a step's exchange with a neighbouring rank")


@subroutine
def send(post: Post, particles: Particles, border: Border) -> bool:
    """What the neighbours can see, unless it is under way. Returns False if the outbox is too small."""
    mpi, notes, width, start = post.mpi, post.notes, post.outbox.shape[1], ZERO
    if notes[HAS_SENT]:
        return True
    notes[LEAVING] = pack(particles, border, post.targets, post.outbox, post.ends)
    if notes[LEAVING] > len(post.outbox):
        return False
    for k in range(len(post.ranks)):
        stop, request = post.ends[post.last_targets[k]] * width, view(address(post.requests), k, int64)
        records = view(address(post.outbox), start, int64), stop - start, mpi.int64
        if stop - start >= 2**31:
            raise MemoryError("a rank's halo is too large for one message; use more ranks")
        _require(succeeds(mpi.isend, records, post.ranks[k], mpi.tag, mpi.comm, request))
        start = stop
    notes[HAS_SENT] = True
    notes[MESSAGES] += len(post.ranks)
    notes[RECORDS] += notes[LEAVING]
    return True


@inlined
def _answers(post: Post) -> tuple[Pointer, Pointer]:
    return view(address(post.notes), _ANSWER, int32), view(address(post.notes), _STATUS, int64)


@inlined
def _is_yes(answer: Pointer, nap: int) -> bool:
    if nap and not answer[0]:
        sleep(nap)
    return bool(answer[0])


@subroutine
def count_arrivals(post: Post) -> int:
    """It waits for every neighbour's message, but takes none."""
    mpi, (answer, status), words = post.mpi, _answers(post), ZERO
    for k in range(len(post.ranks)):
        has_come = False
        while not has_come:
            _require(succeeds(mpi.iprobe, post.ranks[k], mpi.tag, mpi.comm, answer, status))
            has_come = _is_yes(answer, mpi.nap)
        _require(succeeds(mpi.get_count, status, mpi.int64, answer))
        post.lengths[k] = answer[0]
        words += word(answer[0])
    post.notes[ARRIVING] = words // post.inbox.shape[1]
    return word(post.notes[ARRIVING])


@subroutine
def receive(post: Post, particles: Particles, present: int) -> None:
    """After the particles that are present. There must be room for what `count_arrivals` has found."""
    mpi, (answer, status), requests, start = post.mpi, _answers(post), address(post.requests), ZERO
    for k in range(len(post.ranks)):
        records = view(address(post.inbox), start, int64), post.lengths[k], mpi.int64
        request = view(requests, len(post.ranks) + k, int64)
        _require(succeeds(mpi.irecv, records, post.ranks[k], mpi.tag, mpi.comm, request))
        start += post.lengths[k]
    for k in range(post.requests.size):
        is_done = False
        while not is_done:
            _require(succeeds(mpi.test, view(requests, k, int64), answer, status))
            is_done = _is_yes(answer, mpi.nap)
    unpack(post.inbox, post.notes[ARRIVING], particles, present)
    post.notes[HAS_SENT] = False
