"""The ranks that work on one job. With no MPI library, a team of one behaves the same."""

import contextlib
import enum
import functools
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, SppmpiError, describe, warn
from .cores import are_crowded, count_cores, own_allowance
from .launcher import abort, abort_on_uncaught_exceptions, launcher_problem, mpi

T = TypeVar("T")
Number = TypeVar("Number", bound=np.generic)
NAP = 2e-5  # seconds that a rank sleeps between polls if it shares a core
_PATIENCE = 10.0  # seconds that a failed rank waits for the others before it ends them
_RADIX = 32  # of the digits in `deliver`


class Tag(enum.IntEnum):
    """The kinds of message between two ranks."""

    HALO, ROWS, ASK, ANSWER, DELIVERY, QUESTIONS, ANSWERS = range(7)


@functools.cache
def _private_key() -> int:
    """Make the key under which a communicator holds our copies of it. They are freed along with it."""
    return int(mpi().Comm.Create_keyval(delete_fn=lambda comm, key, copies: [copy.Free() for copy in copies]))


class Team:
    """The ranks of one communicator. Every rank must call a method that combines or shares values."""

    def __init__(self, comm: Any = None) -> None:
        self.rank: int = comm.rank if comm is not None else 0
        self.size: int = comm.size if comm is not None else 1
        self._comm = None
        here = [own_allowance()]
        if self.size > 1:
            # Copies keep users' messages from meeting ours. They are made once, since MPI has few to give.
            if comm.Get_attr(_private_key()) is None:
                comm.Set_attr(_private_key(), (comm.Dup(), comm.Dup()))
            self._comm, self._failures = comm.Get_attr(_private_key())
            abort_on_uncaught_exceptions()
            node = self.comm.Split_type(mpi().COMM_TYPE_SHARED)
            here = node.allgather(here[0])
            node.Free()
        self.ranks_on_this_node, self.cores_on_this_node = len(here), count_cores(here)
        # MPI waits by spinning, which starves the very rank it waits for if they share a core.
        self.is_crowded = are_crowded(here)

    @staticmethod
    def of(comm: object) -> "Team":
        """Make the team for a user's communicator. None means all ranks (COMM_WORLD)."""
        if isinstance(comm, Team):
            return comm
        if comm is not None:
            if not hasattr(comm, "Allreduce"):
                raise InputError("comm must be an mpi4py communicator")
            return Team(comm)
        if problem := launcher_problem():
            raise InputError(problem)
        return Team(mpi().COMM_WORLD if mpi() else None)

    @property
    def comm(self) -> Any:
        """The mpi4py communicator, or None for a team of one."""
        if self._comm is not None and not self._comm:
            raise InputError("the communicator that was given as comm has been freed; keep it while it is in use")
        return self._comm

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def warn(self, message: str) -> None:
        """Print a warning once, on rank 0. This does not communicate."""
        if self.is_root:
            warn(message)

    def has_the_ranks_of(self, other: "Team") -> bool:
        """Tell whether two teams of several ranks have the same ones, in any order (Comm_compare)."""
        return bool(self.comm and other.comm and self.comm.Compare(other.comm) != mpi().UNEQUAL)

    def share(self, total: int) -> range:
        """Give this rank's part of range(total). This does not communicate."""
        return range(total * self.rank // self.size, total * (self.rank + 1) // self.size)

    def sum(self, array: NDArray[Number]) -> NDArray[Number]:
        """Add up an array over the ranks, entry by entry (Allreduce with SUM)."""
        return self._reduce(array, "SUM")

    def max(self, array: NDArray[Number]) -> NDArray[Number]:
        """Take the maximum of an array over the ranks, entry by entry (Allreduce with MAX)."""
        return self._reduce(array, "MAX")

    def _reduce(self, array: NDArray[Number], operation: str) -> NDArray[Number]:
        result = np.array(array, order="C")
        if self.comm and result.size:
            self.wait([self.comm.Iallreduce(mpi().IN_PLACE, result, getattr(mpi(), operation))])
        return result

    def total(self, number: int) -> int:
        """Add up one integer over the ranks (Allreduce with SUM)."""
        return int(self.sum(np.array([number], np.int64))[0])

    def largest(self, number: int) -> int:
        """Take the maximum of one integer over the ranks (Allreduce with MAX)."""
        return int(self.max(np.array([number], np.int64))[0])

    def smallest(self, number: int) -> int:
        """Take the minimum of one integer over the ranks (Allreduce with MAX, of its negative)."""
        return -self.largest(-number)

    def before(self, number: int) -> int:
        """Add up one integer over the ranks below this one (Exscan)."""
        return int(self.comm.exscan(number) or 0) if self.comm else 0

    def broadcast(self, value: T, root: int = 0) -> T:
        """Give every rank the object that `root` has (Bcast)."""
        return self.comm.bcast(value, root) if self.comm else value

    def everyones(self, value: T) -> list[T]:
        """List the objects of all ranks, in their order (Allgather)."""
        return self.comm.allgather(value) if self.comm else [value]

    def merged(self, value: T, merge: Callable[[T, T], T]) -> T:
        """Merge the objects of all ranks in their order, two at a time, so that no rank holds them all (Allreduce)."""
        return self.comm.allreduce(value, merge) if self.comm else value

    def merged_on_root(self, value: T, merge: Callable[[T, T], T]) -> T | None:
        """Merge as `merged` does, but for rank 0 alone. The others get None (Reduce)."""
        return self.comm.reduce(value, merge) if self.comm else value

    def scatter(self, values: list[T]) -> T:
        """Give each rank its own entry of rank 0's list (Scatter)."""
        return self.comm.scatter(values if self.is_root else None) if self.comm else values[0]

    @contextlib.contextmanager
    def groups_of(self, size: int) -> Iterator["Team"]:
        """Split the team into groups of consecutive ranks, of which the last may be smaller (Comm_split)."""
        comm = self.comm.Split(self.rank // size) if size > 1 and self.comm else None
        group = Team(comm)
        group.is_crowded = self.is_crowded
        yield group
        if comm:
            comm.Free()

    def wait(self, requests: Sequence[object]) -> None:
        """Wait until these requests are complete (Waitall, or Testall and naps if ranks share a core)."""
        if self.is_crowded:
            while not mpi().Request.Testall(requests):
                time.sleep(NAP)
        elif requests:
            mpi().Request.Waitall(requests)

    def next_message(self, source: int, status: object, tag: int) -> Any:
        """Wait for a message, and give it to be received (Mprobe, or Improbe and naps if ranks share a core)."""
        if not self.is_crowded:
            return self.comm.Mprobe(source, tag, status)
        while (message := self.comm.Improbe(source, tag, status)) is None:
            time.sleep(NAP)
        return message

    def in_rounds(self, pieces: Iterable[T], empty: T) -> Iterator[T]:
        """Yield this rank's pieces, and then empty ones until no rank has any left (two Allreduces a round)."""
        pending = iter(pieces)
        while True:
            with self.together():
                piece = next(pending, None)
            if not self.total(piece is not None):
                return
            yield empty if piece is None else piece

    def deliver(self, rows: NDArray[np.int64], owners: NDArray[np.int64]) -> NDArray[np.int64]:
        """Send each row to the rank that owns it, and give the rows that came here (an Alltoallv, made of Isends).

        The rows travel one digit of the distance at a time, so that no rank has to talk to all others.
        """
        if not self.comm:
            return rows
        if self.size <= _RADIX:
            return self._pass_on(rows, (owners - self.rank) % self.size, 1)
        rows, span = np.column_stack([rows, (owners - self.rank) % self.size]), 1
        while span < self.size:
            rows, span = self._pass_on(rows, rows[:, -1] // span % _RADIX, span), span * _RADIX
        return rows[:, :-1]

    def _pass_on(self, rows: NDArray[np.int64], digits: NDArray[np.int64], span: int) -> NDArray[np.int64]:
        """Send each row up the ring of ranks by its digit times `span`."""
        distances = range(span, min(span * _RADIX, self.size), span)
        rows = rows.take(np.argsort(digits.astype(np.uint8), kind="stable"), axis=0)
        own, *parts = np.split(rows, np.bincount(digits, minlength=len(distances) + 1).cumsum()[:-1])
        sending = {(self.rank + distance) % self.size: part for distance, part in zip(distances, parts, strict=True)}
        requests = [self.comm.Isend(part, rank, Tag.DELIVERY) for rank, part in sending.items()]
        arrived, status = [own], mpi().Status()
        for distance in distances:
            message = self.next_message((self.rank - distance) % self.size, status, Tag.DELIVERY)
            arrived.append(np.empty(status.Get_count(mpi().INT64_T), np.int64).reshape(-1, rows.shape[1]))
            requests.append(message.Irecv(arrived[-1]))
        self.wait(requests)
        return np.concatenate(arrived)

    def on_root(self, task: Callable[[], T]) -> T:
        """Run a task on rank 0 alone, and give all ranks its result or its error (Bcast)."""
        with self.together():
            result = [task()] if self.is_root else []
        return self.broadcast(result)[0]

    @contextlib.contextmanager
    def together(self, patient: bool = True) -> Iterator[None]:
        """Make a block fail on all ranks if it fails on any, with the lowest one's error (Allreduce, then Bcast).

        If the block communicates, the others may never reach its end. Then pass `patient=False`,
        and a failed rank that waits in vain ends the whole job.
        """
        failure: BaseException | None = None
        try:
            yield
        except OSError as error:
            failure = error if not patient else SppmpiError(describe(error))
        except BaseException as error:
            failure = error
        if self.comm:
            failure = self._agree_on(failure, patient)
        if failure is not None:
            raise failure

    def _agree_on(self, failure: BaseException | None, patient: bool) -> BaseException | None:
        lowest = np.array([self.size if failure is None else self.rank])
        request = self._failures.Iallreduce(mpi().IN_PLACE, lowest, mpi().MIN)
        deadline = time.monotonic() + _PATIENCE
        while failure is not None and not patient and not request.Test():
            if time.monotonic() > deadline:
                traceback.print_exception(failure)
                abort(1)
            time.sleep(0.01)
        self.wait([request])
        rank = int(lowest[0])
        if rank == self.size:
            return None
        known = failure if isinstance(failure, SppmpiError) else SppmpiError(f"rank {rank} failed: {failure!r}")
        if failure is not None and known is not failure:  # the job may end before this rank can say where
            known.add_note("".join(traceback.format_exception(failure)).rstrip())
        shared: BaseException = self._failures.bcast(known, root=rank)
        return shared if failure is None or isinstance(failure, SppmpiError) else failure
