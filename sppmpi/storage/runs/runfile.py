"""run.h5 and its journal, written together. Every method is collective."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import SppmpiError
from ...parallel.team import Team
from ...parameters.history import Change
from ...parameters.model import stored_layout, stored_model
from ..collective import open_file, write_rows
from ..files import FORMAT_VERSION, draft_of, require_space
from ..gate import noted_as_open, open_in_place
from ..header import write_header
from ..rows import Rows, joined, rows_at
from . import h5md
from .checkpoint import State
from .frames import as_pieces, stored_checksum
from .journal import ADDRESSES, CHECKSUM, Journal
from .staging import Stage, StagedFile
from .undo import Undo

RUN_FILE, JOURNAL, UNDO = "run.h5", "journal.bin", "undo.bin"
WRITING = ".writing"  # exists while the structures of run.h5 are being changed; left behind, it means "torn"
_STRUCTURES = 1 << 18  # bytes that HDF5 may need beside the data


class RunFile:
    def __init__(self, team: Team, folder: Path, kind: str, parameters: Mapping[str, Any], draft: bool = False) -> None:
        self.team, self.kind, self.parameters, self._is_draft = team, kind, parameters, draft
        self.undo = Undo()
        self.write_through(folder)

    def write_through(self, folder: Path) -> None:
        """Use this path for the folder, which changes with each lease. It needs no other rank."""
        self.path, self.marker, journal, undo = (
            draft_of(folder / name) if self._is_draft else folder / name for name in (RUN_FILE, WRITING, JOURNAL, UNDO)
        )
        self.folder, self.journal = folder, Journal(journal)
        self.undo.use_paths(undo, self.path, journal)

    @contextlib.contextmanager
    def marked_as_torn(self, note: bytes = b"") -> Iterator[None]:
        """For one rank."""
        with open_in_place(self.marker, "wb") as file:
            file.write(note)
        yield
        self.marker.unlink()

    @contextlib.contextmanager
    def _writing(self, size: int) -> Iterator[None]:
        require_space(self.folder, size + _STRUCTURES)
        try:
            yield
        except (OSError, RuntimeError) as error:
            raise SppmpiError(f"cannot write {self.path}: {error}") from None

    @contextlib.contextmanager
    def _changing(self, size: int = 0) -> Iterator[StagedFile]:
        with self._writing(size), Stage(self.path) as stage:
            with StagedFile(stage, "r+") as file:
                yield file
            self.undo.prepare_for(stage)
            with self.marked_as_torn(stage.noted()):
                stage.apply()

    def create(self) -> None:
        def create() -> None:
            self.undo.path.unlink(missing_ok=True)
            with self._writing(0), self.marked_as_torn(), noted_as_open(self.path), open_file(self.path, "w") as file:
                h5md.create(file, self.kind, self.parameters)
            self.journal.create()

        self.team.on_root(create)

    def append(self, parts: list[Rows]) -> None:
        """Rank 0's rows are stored."""
        self.team.on_root(lambda: self.append_alone(parts))

    def append_alone(self, parts: list[Rows]) -> None:
        if parts:
            size = sum(values.nbytes + 2 * rows.steps.nbytes for rows in parts for values in rows.values.values())
            with self._changing(2 * size) as file:
                for rows in (parts := joined(parts)):
                    h5md.append(file, rows, self.parameters["dt"])
            for rows in parts:
                self.journal.append(rows)

    def add_frame(self, step: int, state: State) -> None:
        def begin() -> int:
            with self._changing(8 * state.width * self.parameters["n"]) as file:
                stored, index = len(file[h5md.POSITION]["step"]), h5md.begin_frame(file, step)
            if index < stored:  # there is no way back to the frame that this one replaces
                self.undo.seal()
                with Stage(self.path) as stage:
                    self.undo.prepare_for(stage)  # or the rows would look like a change from outside
            return index

        def finish() -> None:
            with self._changing() as file:
                h5md.write_checksum(file, index, step, digest)
                h5md.finish_frame(file, index, step, self.parameters["dt"])
                entry = frame_entry(file, index, step, digest)
            self.journal.append(entry)

        box, layout = stored_model(self.parameters).geometry, stored_layout(self.parameters)
        digest = stored_checksum(self.team, as_pieces(box, layout, state.pieces()))
        index = self.team.on_root(begin)
        pieces = as_pieces(box, layout, state.pieces())
        write_rows(
            self.team,
            self.path,
            [f"{name}/value" for name in h5md.snapshot_elements(self.parameters)],
            (index,),
            state.count,
            pieces,
        )
        self.team.on_root(finish)

    def bring_up_to_date(self, frames: list[Rows]) -> None:
        """Add what a file of an earlier format lacks. The snapshots' checksums come from the journal's entries."""

        def add() -> None:
            with open_file(self.path) as file:
                missing = [index for index in range(len(frames)) if h5md.read_checksum(file, index) is None]
            if missing or self.is_of_an_earlier_format():
                with self._changing() as file:
                    h5md.add_row_checksums(file)
                    h5md.link_image_times(file)
                    write_header(file, self.kind, self.parameters)
                    for index in missing:
                        h5md.write_checksum(file, index, frames[index].steps[0], frames[index].values[CHECKSUM][0])

        self.team.on_root(add)

    def is_of_an_earlier_format(self) -> bool:
        """For one rank."""
        with open_file(self.path) as file:
            return bool(file.attrs["format_version"] < FORMAT_VERSION)

    def rewind(self, step: int) -> None:
        """Drop the rows that do not stand at this step, and store the parameters as they now are."""

        def rewind() -> None:
            with self._changing() as file:
                h5md.rewind(file, step)
                write_header(file, self.kind, self.parameters)
            self.journal.rewind(step)
            self.undo.seal()

        self.team.on_root(rewind)

    def write_changes(self, changes: Sequence[Change]) -> None:
        def write() -> None:
            with self._changing() as file:
                h5md.write_changes(file, changes)

        if changes:
            self.team.on_root(write)

    def sync(self) -> None:
        self.team.on_root(self.undo.seal)


def frame_entry(file: StagedFile, index: int, step: int, digest: bytes) -> Rows:
    return rows_at(step, {ADDRESSES: h5md.frame_addresses(file, index), CHECKSUM: np.bytes_(digest)})
