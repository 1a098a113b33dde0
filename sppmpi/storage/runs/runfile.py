"""Writing run.h5, so that a kill at any moment leaves a way to restore it."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...errors import SppmpiError
from ...parallel.team import Team
from ...parameters.history import Change
from ...parameters.model import stored_layout, stored_model
from ...parameters.options import Parameters
from ..collective import on_root, write_rows
from ..files import FORMAT_VERSION, draft_of, require_space
from ..gate import noted_as_open, open_in_place
from ..hdf5 import STRUCTURE_BYTES, open_file, write_header
from ..rows import Rows, joined
from . import h5md
from .checkpoint import State
from .frames import as_pieces, stored_checksum
from .journal import FrameEntry, Journal
from .staging import Stage, StagedFile
from .undo import UndoLog

RUN_FILE, JOURNAL, UNDO = "run.h5", "journal.bin", "undo.bin"
WRITING = ".writing"  # exists while the structures of run.h5 are being changed; left behind, it means "torn"


class RunFile:
    """The writer of run.h5, its journal and its undo log. A public method is collective unless it says otherwise."""

    def __init__(self, team: Team, folder: Path, kind: str, parameters: Parameters, draft: bool = False) -> None:
        self.team, self.kind, self.parameters, self._is_draft = team, kind, parameters, draft
        self.model, self.layout, self.undo = stored_model(parameters), stored_layout(parameters), UndoLog()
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
        """Keep the marker file on the disk during a block, and after it if it fails. One rank does this."""
        with open_in_place(self.marker, "wb") as file:
            file.write(note)
        yield
        self.marker.unlink()

    @contextlib.contextmanager
    def _writing(self, size: int) -> Iterator[None]:
        require_space(self.folder, size + STRUCTURE_BYTES)
        try:
            yield
        except (OSError, RuntimeError) as error:
            raise SppmpiError(f"cannot write {self.path}: {error}") from None

    @contextlib.contextmanager
    def _changing(self, size: int = 0) -> Iterator[StagedFile]:
        """Yield the file to be changed in memory. Then save the old bytes, and only then write the new ones."""
        with self._writing(size), Stage(self.path) as stage:
            with StagedFile(stage, "r+") as file:
                yield file
            self.undo.prepare_for(stage)
            with self.marked_as_torn(stage.noted()):
                stage.apply()

    @on_root
    def create(self) -> None:
        self.undo.path.unlink(missing_ok=True)
        with self._writing(0), self.marked_as_torn(), noted_as_open(self.path), open_file(self.path, "w") as file:
            write_header(file, self.kind, self.parameters)
            h5md.create(file)
            if self.kind == "particles":
                h5md.create_particles(file, self.model.geometry, self.layout, self.model.n)
        self.journal.create()

    def append_alone(self, parts: list[Rows]) -> None:
        """Store rows, on one rank. `append` is the collective form, which stores those of rank 0."""
        if parts:
            size = sum(values.nbytes + 2 * rows.steps.nbytes for rows in parts for values in rows.values.values())
            with self._changing(2 * size) as file:
                for rows in (parts := joined(parts)):
                    h5md.append(file, rows, self.model.dt)
            for rows in parts:
                self.journal.append(rows)

    append = on_root(append_alone)

    def add_frame(self, step: int, state: State) -> None:
        box, datasets = self.model.geometry, [f"{name}/value" for name in h5md.snapshot_elements(self.layout)]
        digest = stored_checksum(self.team, as_pieces(box, self.layout, state.pieces()))
        index = self._begin_frame(step, 8 * state.width * self.model.n)
        write_rows(self.team, self.path, datasets, (index,), state.count, as_pieces(box, self.layout, state.pieces()))
        self._finish_frame(index, step, digest)

    @on_root
    def _begin_frame(self, step: int, size: int) -> int:
        with self._changing(size) as file:
            stored, index = len(file[h5md.POSITION]["step"]), h5md.begin_frame(file, self.layout, step)
        if index < stored:  # there is no way back to the frame that this one replaces
            self.undo.seal()
            with Stage(self.path) as stage:
                self.undo.prepare_for(stage)  # or the rows would look like a change from outside
        return index

    @on_root
    def _finish_frame(self, index: int, step: int, digest: bytes) -> None:
        with self._changing() as file:
            h5md.write_checksum(file, index, step, digest)
            h5md.finish_frame(file, self.layout, index, step, self.model.dt)
            addresses = h5md.frame_addresses(file, self.layout, index)
        self.journal.append_frame(step, digest, addresses)

    @on_root
    def bring_up_to_date(self, frames: list[FrameEntry]) -> None:
        """Add what a file of an earlier format lacks. The snapshots' checksums come from the journal's entries."""
        with open_file(self.path) as file:
            missing = [index for index in range(len(frames)) if h5md.read_checksum(file, index) is None]
        if missing or self.is_of_an_earlier_format():
            with self._changing() as file:
                h5md.add_row_checksums(file)
                h5md.link_image_times(file)
                write_header(file, self.kind, self.parameters)
                for index in missing:
                    h5md.write_checksum(file, index, frames[index].step, frames[index].checksum)

    def is_of_an_earlier_format(self) -> bool:
        """Read the format's version, on one rank."""
        with open_file(self.path) as file:
            return bool(file.attrs["format_version"] < FORMAT_VERSION)

    @on_root
    def rewind(self, step: int) -> None:
        """Drop the rows that the run will write again from this step on, and store the parameters as they now are."""
        with self._changing() as file:
            h5md.rewind(file, step)
            write_header(file, self.kind, self.parameters)
        self.journal.rewind(step)
        self.undo.seal()

    @on_root
    def write_changes(self, changes: Sequence[Change]) -> None:
        if changes:
            with self._changing() as file:
                h5md.write_changes(file, changes)

    @on_root
    def sync(self) -> None:
        self.undo.seal()
