"""The ranks that work on one job. With no MPI library, a team of one behaves the same."""

import contextlib
import enum
import functools
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, SppmpiError, describe
from .cores import are_crowded, count_cores, own_allowance
from .launcher import abort, abort_on_uncaught_exceptions, launcher_problem, mpi

T = TypeVar("T")
NAP = 2e-5
_PATIENCE = 10.0  # seconds that a failed rank waits for the others before it ends them
_RADIX = 32


class Tag(enum.IntEnum):
    """The kinds of message between two ranks."""

    HALO, ROWS, ASK, ANSWER, DELIVERY, QUESTIONS, ANSWERS = range(7)


@functools.cache
def _private_key() -> int:
    def free(comm: Any, key: int, copies: Any) -> None:
        for copy in copies:
            copy.Free()

    return int(mpi().Comm.Create_keyval(delete_fn=free))


def _private_copies(comm: Any) -> Any:
    """Communicators of our own, so that users' messages never meet ours. Made once: MPI has few."""
    if comm.Get_attr(_private_key()) is None:
        comm.Set_attr(_private_key(), (comm.Dup(), comm.Dup()))
    return comm.Get_attr(_private_key())


class Team:
    """The methods that combine or share values are collective."""

    def __init__(self, comm: Any = None) -> None:
        self.rank: int = comm.rank if comm is not None else 0
        self.size: int = comm.size if comm is not None else 1
        self._comm: Any = None
        here = [own_allowance()]
        if self.size > 1:
            self._comm, self._failures = _private_copies(comm)
            abort_on_uncaught_exceptions()
            node = self.comm.Split_type(mpi().COMM_TYPE_SHARED)
            here = node.allgather(here[0])
            node.Free()
        self.ranks_on_this_node, self.cores_on_this_node = len(here), count_cores(here)
        # MPI waits by spinning, which starves the very rank it waits for if they share a core.
        self.is_crowded = are_crowded(here)

    @staticmethod
    def of(comm: Any) -> "Team":
        """The team for a user's communicator; None means all ranks."""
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
        """None for a team of one."""
        if self._comm is not None and not self._comm:
            raise InputError("the communicator that was given as comm has been freed; keep it while it is in use")
        return self._comm

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def has_the_ranks_of(self, other: "Team") -> bool:
        return bool(self.comm and other.comm and self.comm.Compare(other.comm) != mpi().UNEQUAL)

    def share(self, total: int) -> range:
        """This rank's part of range(total)."""
        return range(total * self.rank // self.size, total * (self.rank + 1) // self.size)

    def sum(self, array: NDArray[Any]) -> NDArray[Any]:
        return self._reduce(array, "SUM")

    def max(self, array: NDArray[Any]) -> NDArray[Any]:
        return self._reduce(array, "MAX")

    def _reduce(self, array: NDArray[Any], operation: str) -> NDArray[Any]:
        result = np.array(array, order="C")
        if self.comm and result.size:
            self.wait([self.comm.Iallreduce(mpi().IN_PLACE, result, getattr(mpi(), operation))])
        return result

    def total(self, number: int) -> int:
        return int(self.sum(np.array([number], np.int64))[0])

    def largest(self, number: int) -> int:
        return int(self.max(np.array([number], np.int64))[0])

    def smallest(self, number: int) -> int:
        return -self.largest(-number)

    def before(self, number: int) -> int:
        """The sum over the ranks below this one."""
        return int(self.comm.exscan(number) or 0) if self.comm else 0

    def broadcast(self, value: T, root: int = 0) -> T:
        return self.comm.bcast(value, root) if self.comm else value

    def everyones(self, value: T) -> list[T]:
        return self.comm.allgather(value) if self.comm else [value]

    def merged(self, value: T, merge: Callable[[T, T], T]) -> T:
        """Of all ranks. Neighbouring runs of ranks are merged in pairs, so no rank sees all the values."""
        return self.comm.allreduce(value, merge) if self.comm else value

    def merged_on_root(self, value: T, merge: Callable[[T, T], T]) -> T | None:
        return self.comm.reduce(value, merge) if self.comm else value

    def scatter(self, values: list[T]) -> T:
        """Rank 0 has one value for each rank."""
        return self.comm.scatter(values if self.is_root else None) if self.comm else values[0]

    @contextlib.contextmanager
    def groups_of(self, size: int) -> Iterator["Team"]:
        """This rank's group of consecutive ranks. The last may be smaller."""
        comm = self.comm.Split(self.rank // size) if size > 1 and self.comm else None
        group = Team(comm)
        group.is_crowded = self.is_crowded
        yield group
        if comm:
            comm.Free()

    def wait(self, requests: list[Any]) -> None:
        if self.is_crowded:
            while not mpi().Request.Testall(requests):
                time.sleep(NAP)
        elif requests:
            mpi().Request.Waitall(requests)

    def next_message(self, source: int, status: Any, tag: int) -> Any:
        if not self.is_crowded:
            return self.comm.Mprobe(source, tag, status)
        while (message := self.comm.Improbe(source, tag, status)) is None:
            time.sleep(NAP)
        return message

    def in_rounds(self, pieces: Iterable[T], empty: T) -> Iterator[T]:
        """This rank's pieces, and then empty ones until no rank has any left."""
        pending = iter(pieces)
        while True:
            with self.together():
                piece = next(pending, None)
            if not self.total(piece is not None):
                return
            yield empty if piece is None else piece

    def deliver(self, rows: NDArray[np.int64], owners: NDArray[np.int64]) -> NDArray[np.int64]:
        """Send each row to its owner. Returns those that came.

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
        """Each row goes so many spans up the ring of ranks."""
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
        """Run a task on rank 0 alone. All ranks get its result or its error."""
        result: Any = None
        with self.together():
            if self.is_root:
                result = task()
        return self.broadcast(result)

    @contextlib.contextmanager
    def together(self, patient: bool = True) -> Iterator[None]:
        """If the block fails on any rank, it fails on all, with the error of the lowest.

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
