"""Writing as a team of ranks. Their rows reach an HDF5 file with MPI-IO, or else through rank 0."""

import contextlib
import errno
import fcntl
import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

import h5py
import numpy as np
from numpy.typing import NDArray

from ..parallel.team import Tag, Team
from .gate import noted_as_open
from .hdf5 import open_file

Piece = Sequence[NDArray[Any]]  # the same rows of each dataset, which differ in type
P = ParamSpec("P")
T = TypeVar("T")
Owner = TypeVar("Owner", bound="_HasTeam")


class _HasTeam(Protocol):
    team: Team


def on_root(method: Callable[Concatenate[Owner, P], T]) -> Callable[Concatenate[Owner, P], T]:
    """Make a method collective: rank 0 runs it, and all ranks of `self.team` get its result or its error."""
    return lambda self, /, *args, **kwargs: self.team.on_root(lambda: method(self, *args, **kwargs))


def _has_range_locks(folder: Path) -> bool:
    try:
        with (folder / "settings.json").open("rb") as file:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB, 1)
    except OSError as error:
        return error.errno in (errno.EAGAIN, errno.ENOENT)
    return True


def uses_mpio(team: Team, folder: Path) -> bool:
    """Choose MPI-IO only where a range of bytes can be locked, since it may end the job elsewhere."""
    is_possible = team.size > 1 and h5py.get_config().mpi and os.environ.get("SPPMPI_WRITER") != "rank0"
    return bool(is_possible and team.on_root(lambda: _has_range_locks(folder)))


def describe_writer(team: Team, folder: Path) -> str:
    return "collectively, with parallel HDF5 (mpio)" if uses_mpio(team, folder) else "through rank 0, with serial HDF5"


def write_rows(
    team: Team, path: Path, names: Sequence[str], prefix: tuple[int, ...], count: int, pieces: Iterable[Piece]
) -> None:
    """Fill dataset[*prefix, :] with rank 0's `count` rows, then rank 1's, and so on."""
    if uses_mpio(team, path.parent):
        with contextlib.ExitStack() as stack:
            note = noted_as_open(path, on_this_machine=team.ranks_on_this_node == team.size)
            team.on_root(lambda: stack.enter_context(note))
            _with_mpio(team, path, names, prefix, team.before(count), iter(pieces))
    else:
        _through_root(team, path, names, prefix, pieces)


def _with_mpio(
    team: Team, path: Path, names: Sequence[str], prefix: tuple[int, ...], row: int, pieces: Iterator[Piece]
) -> None:
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    with team.together(patient=False):
        file = h5py.File(path, "r+", driver="mpio", comm=team.comm)
        datasets = [file[name] for name in names]
        while team.total((piece := next(pieces, None)) is not None):
            for index, dataset in enumerate(datasets):
                # h5py's own collective mode skips the call where a rank has no rows, and so hangs.
                there = dataset.id.get_space()
                if piece is None or not len(piece[index]):
                    values, here = np.zeros(1, dataset.dtype), h5py.h5s.create_simple((1,))
                    here.select_none()
                    there.select_none()
                else:
                    values = np.ascontiguousarray(piece[index], dataset.dtype)
                    shape = (1,) * len(prefix) + values.shape
                    here = h5py.h5s.create_simple(shape)
                    there.select_hyperslab((*prefix, row) + (0,) * (values.ndim - 1), shape)
                dataset.id.write(here, there, values, dxpl=transfer)
            row += 0 if piece is None else len(piece[0])
        file.flush()
        file.close()  # collective, so not to be tried after a failure


def _through_root(
    team: Team, path: Path, names: Sequence[str], prefix: tuple[int, ...], pieces: Iterable[Piece]
) -> None:
    with team.together(patient=False):
        if not team.is_root:
            team.comm.recv(source=0, tag=Tag.ROWS)
            for piece in itertools.chain(pieces, [None]):
                team.comm.ssend(piece, 0, tag=Tag.ROWS)
            return
        arriving = _from_others(team)
        with contextlib.ExitStack() as stack:
            stack.callback(lambda: sum(1 for _ in arriving))  # after a failure, let the senders finish
            stack.enter_context(noted_as_open(path))
            file, row = stack.enter_context(open_file(path, "r+")), 0
            for piece in itertools.chain(pieces, arriving):
                for name, values in zip(names, piece, strict=True):
                    file[name][(*prefix, slice(row, row + len(values)))] = values
                row += len(piece[0])


def _from_others(team: Team) -> Iterator[Piece]:
    for rank in range(1, team.size):
        team.comm.send(None, rank, tag=Tag.ROWS)  # one sender at a time, so that rank 0's memory is bounded
        while (piece := team.comm.recv(source=rank, tag=Tag.ROWS)) is not None:
            yield piece
