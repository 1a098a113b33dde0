"""Checkpoints: every byte is checksummed, and each rank writes and reads its own part.

The layout is MAGIC, the records, a JSON description, its length and its SHA-256. They are not
HDF5, whose own structures no checksum of ours would cover.
"""

import contextlib
import fcntl
import hashlib
import json
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...engine.state.layout import PIECE, Records
from ...errors import InputError, SppmpiError, warn
from ...parallel.team import Team
from ...parameters.options import Parameters
from ..checksum import checksum
from ..files import FORMAT_VERSION, check_format, new_draft_of, require_space, swap_in
from ..ownership import CHECKPOINTS

_MAGIC = b"sppmpi state\r\n\x1a\n"
_TAIL = 8 + 32


class State(NamedTuple):
    """This rank's part of a system's records."""

    count: int  # type: ignore[assignment]
    width: int
    pieces: Callable[[], Iterable[Records]]
    memory: Callable[[], dict[str, Any]] = dict  # what its measurements remember; all ranks have the same


class Checkpoint(NamedTuple):
    """The description of a checkpoint file."""

    path: Path
    step: int
    records: int
    width: int
    checksum: str
    parameters: Parameters
    changes: int = 0  # how many the change log held
    memory: dict[str, Any] = {}

    def pieces(self, team: Team) -> Iterator[Records]:
        """Read this rank's share, whatever number of ranks wrote the file."""
        share, at_once = team.share(self.records), max(4 * PIECE // self.width, 1)
        with self.path.open("rb") as file:
            file.seek(len(_MAGIC) + 8 * self.width * share.start)
            for start in share[::at_once]:
                words = np.fromfile(file, "<i8", min(at_once, share.stop - start) * self.width)
                yield words.reshape(-1, self.width)


def _describe(path: Path) -> Checkpoint:
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - _TAIL, 0))
        length, digest = int.from_bytes(file.read(8), "little"), file.read(32)
        if length > min(size - _TAIL - len(_MAGIC), 1 << 26):
            raise SppmpiError("it is cut short, or its end is damaged")
        file.seek(size - _TAIL - length)
        text = file.read(length)
        file.seek(0)
        if hashlib.sha256(text).digest() != digest or file.read(len(_MAGIC)) != _MAGIC:
            raise SppmpiError("its description fails the checksum")
    fields = json.loads(text)
    check_format(path, fields.pop("format_version"))
    checkpoint = Checkpoint(path, **fields)
    if size != len(_MAGIC) + 8 * checkpoint.width * checkpoint.records + length + _TAIL:
        raise SppmpiError("it has the wrong size")
    return checkpoint


def verified(team: Team, path: Path) -> Checkpoint:
    checkpoint = team.on_root(lambda: _describe(path))
    if checksum(team, checkpoint.pieces(team)) != checkpoint.checksum:
        raise SppmpiError("its data fail the checksum")
    return checkpoint


def newest_good(team: Team, folder: Path) -> Checkpoint | None:
    for path in team.on_root(lambda: sorted(folder.glob(CHECKPOINTS), reverse=True)):
        try:
            return verified(team, path)
        except InputError:
            raise
        except SppmpiError as error:
            if team.is_root:
                warn(f"the checkpoint {path} is damaged: {error}; falling back to the previous one")
    return None


def _write_part(path: Path, offset: int, size: int, parts: Iterable[bytes | memoryview]) -> None:
    try:
        with path.open("r+b") as file:
            with contextlib.suppress(OSError):  # on NFS, a lock stops nodes from overwriting a shared page
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, max(size, 1), offset)
            file.seek(offset)
            for part in parts:
                file.write(part)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        error.filename = str(path.parent)
        raise


def checkpoint_path(folder: Path, step: int) -> Path:
    return folder / "checkpoints" / f"step-{step:020d}.ckpt"


def checkpoint_steps(folder: Path) -> list[int]:
    return sorted(int(path.stem.removeprefix("step-")) for path in folder.glob(CHECKPOINTS))


def write_checkpoint(
    team: Team, path: Path, step: int, state: State, parameters: Parameters, changes: int
) -> Checkpoint:
    count, digest = team.total(state.count), checksum(team, state.pieces())
    written = Checkpoint(path, step, count, state.width, digest, parameters, changes, state.memory())
    draft, record_size = team.broadcast(new_draft_of(path)), 8 * state.width

    def begin() -> None:
        path.parent.mkdir(exist_ok=True)
        require_space(path.parent, record_size * written.records)
        draft.touch()
        _write_part(draft, 0, len(_MAGIC), [_MAGIC])

    def finish() -> None:
        fields = {"format_version": FORMAT_VERSION} | written._asdict()
        text = json.dumps({name: value for name, value in fields.items() if name != "path"}).encode()
        tail = text + len(text).to_bytes(8, "little") + hashlib.sha256(text).digest()
        _write_part(draft, len(_MAGIC) + record_size * written.records, len(tail), [tail])
        swap_in(draft, path)

    try:
        team.on_root(begin)
        offset = len(_MAGIC) + record_size * team.before(state.count)
        with team.together():
            parts = (np.ascontiguousarray(piece, "<i8").data for piece in state.pieces())
            _write_part(draft, offset, record_size * state.count, parts)
        team.on_root(finish)
    finally:
        if team.is_root:
            draft.unlink(missing_ok=True)
    return written


def remove_all_but(folder: Path, steps: Iterable[int]) -> None:
    """Remove the checkpoints of all other steps, and the drafts that a killed job has left."""
    kept = {checkpoint_path(folder, step) for step in steps}
    for path in {*folder.glob(CHECKPOINTS), *folder.glob("checkpoints/.draft-*.ckpt")} - kept:
        path.unlink()


def drop_newest_checkpoint(folder: Path) -> None:
    """Remove the newest checkpoint, unless it is the only one."""
    if len(steps := checkpoint_steps(folder)) > 1:
        checkpoint_path(folder, steps[-1]).unlink()
