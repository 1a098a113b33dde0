"""Making run.h5 whole again, up to a checkpoint, whatever a crash did to it."""

import functools
import os
from collections.abc import Callable, Iterator

from ...engine.state.layout import Records
from ...errors import InputError, SppmpiError, warn
from ...parameters.model import stored_layout, stored_model
from ...parameters.schedule import multiples_below
from ..collective import UNREADABLE, Piece, open_file
from ..files import draft_of, swap_in, sync
from ..header import read_parameters
from ..rows import Rows
from . import h5md
from .checkpoint import State
from .frames import read_pieces, salvage_pieces, stored_checksum
from .journal import ADDRESSES, CHECKSUM, Journal
from .runfile import RunFile, frame_entry
from .staging import Stage, StagedFile

# Computes the state at a step again, from an earlier (step, state) or, given None, from the start.
Replay = Callable[[tuple[int, State] | None, int], State]
# One element of each kind, and the parameter that says at which steps it has rows.
_INTERVALS = {"observables/polar_order": "observe_every", "fields/density": "field_every", ADDRESSES: "snapshot_every"}


class Recovery:
    def __init__(self, run_file: RunFile, step: int, replay: Replay) -> None:
        self.file, self.team, self.step, self.replay = run_file, run_file.team, step, replay
        self.expected = {
            element: multiples_below(step, run_file.parameters.get(interval, 0))
            for element, interval in _INTERVALS.items()
        }
        self._in_snapshots = list(h5md.snapshot_elements(run_file.parameters))
        self.draft = RunFile(self.team, run_file.folder, run_file.kind, run_file.parameters, draft=True)

    def run(self, verify: bool) -> None:
        """Only `verify`, or a sign of damage, makes it read what the files held at the checkpoint."""
        self.team.on_root(self._clear_up)
        if not self.team.on_root(self._roll_back) or verify:
            self._check_everything()
        elif self.team.on_root(self.file.is_of_an_earlier_format):
            self._check_everything(reads_snapshots=False)
        self.file.sync()

    def _roll_back(self) -> bool:
        try:
            with Stage(self.file.path) as stage:
                journal_size = self.file.undo.stage_the_way_back(stage)
                if journal_size is None or not (self.file.journal.has_its_signature() and self._has_all_rows(stage)):
                    return False
                if stage.writes:
                    with self.file.marked_as_torn():
                        stage.apply()
        except UNREADABLE:
            return False
        os.truncate(self.file.journal.path, journal_size)
        return not self.file.marker.exists()

    def _has_all_rows(self, stage: Stage) -> bool:
        with StagedFile(stage) as file:
            h5md.read_changes(file)
            names = {element: h5md.POSITION if element == ADDRESSES else element for element in self.expected}
            return self._is_of_this_run(file) and all(
                (h5md.count_standing(file, name, self.step) if name in file else 0) == len(self.expected[element])
                for element, name in names.items()
            )

    def _is_of_this_run(self, file: StagedFile) -> bool:
        return h5md.snapshot_elements(read_parameters(file)) == h5md.snapshot_elements(self.file.parameters)

    def _check_everything(self, reads_snapshots: bool = True) -> None:
        self.team.on_root(self._forget_the_way_back)
        if not self.team.on_root(lambda: self._is_complete(self.file.journal)):
            self._rewrite_journal()
        frames = self.team.on_root(self._frames)
        agrees = self.team.on_root(self._agrees_with_journal)
        intact = [self._is_intact(frame) for frame in frames if reads_snapshots or not agrees]
        if not (agrees and all(intact)):
            self._warn(f"{self.file.path} was left incomplete or damaged; rebuilding it")
            try:
                self._rebuild(frames, intact)
            finally:
                self.team.on_root(self._clear_up)
        self.file.bring_up_to_date(frames)

    def _warn(self, message: str) -> None:
        if self.team.is_root:
            warn(message)

    def _clear_up(self) -> None:
        """The draft of the journal is made last and swapped in last, so alone it is a finished one."""
        if self.draft.journal.path.exists() and not self.draft.path.exists():
            swap_in(self.draft.journal.path, self.file.journal.path)
            self.file.marker.unlink(missing_ok=True)
        for path in (self.draft.journal.path, self.draft.path, self.draft.marker):
            path.unlink(missing_ok=True)

    def _forget_the_way_back(self) -> None:
        self.file.undo.path.unlink(missing_ok=True)
        if self.file.journal.path.exists():
            self.file.journal.drop_torn_end()

    def _is_complete(self, journal: Journal) -> bool:
        return journal.path.exists() and all(
            (journal.steps(name) < self.step).sum() == len(steps) for name, steps in self.expected.items()
        )

    def _frames(self) -> list[Rows]:
        return [frame for frame in self.file.journal.frames() if frame.steps[0] < self.step]

    def _salvaged_pieces(self, frame: Rows) -> Iterator[Piece]:
        parameters = self.file.parameters
        return salvage_pieces(self.file.path, parameters, frame.values[ADDRESSES][0], self.team.share(parameters["n"]))

    def _salvaged(self, frame: Rows) -> State:
        model, layout = stored_model(self.file.parameters), stored_layout(self.file.parameters)

        def pieces() -> Iterator[Records]:
            return (layout.encode(model.geometry, *piece) for piece in self._salvaged_pieces(frame))

        return State(len(self.team.share(model.n)), layout.width, pieces)

    def _is_intact(self, frame: Rows) -> bool:
        try:
            return bool(stored_checksum(self.team, self._salvaged_pieces(frame)) == frame.values[CHECKSUM][0])
        except SppmpiError:
            return False

    def _agrees_with_journal(self) -> bool:
        if self.file.marker.exists():
            return False
        try:
            with Stage(self.file.path) as stage, StagedFile(stage) as file:
                if not self._is_of_this_run(file):
                    return False
                h5md.read_changes(file)
                for name in h5md.elements(file):
                    h5md.checked_steps(file, name)
                for index, frame in enumerate(self._frames()):
                    if h5md.read_checksum(file, index) not in (None, frame.values[CHECKSUM][0]):
                        return False
                checked: dict[str, int] = {}
                for rows in self.file.journal.rows(self.step):
                    for name in self._in_snapshots if ADDRESSES in rows.values else rows.values:
                        start = checked.get(name, 0)
                        checked[name] = stop = start + len(rows.steps)
                        if name == h5md.POSITION:
                            values, wanted = h5md.frame_addresses(file, start), rows.values[ADDRESSES]
                        elif name in self._in_snapshots:
                            values = wanted = rows.steps
                        else:
                            values, wanted = h5md.checked_values(file, name, start, stop), rows.values[name]
                        stored = (values, file[name]["step"][start:stop], file[name]["time"][start:stop])
                        journalled = (wanted, rows.steps, rows.steps * self.file.parameters["dt"])
                        if [a.tobytes() for a in stored] != [a.tobytes() for a in journalled]:
                            return False
                return all(
                    h5md.count_standing(file, name, self.step) == checked.get(name, 0) for name in h5md.elements(file)
                )
        except UNREADABLE:
            return False

    def _rebuild(self, frames: list[Rows], intact: list[bool]) -> None:
        def copy_rows() -> None:
            for rows in self.file.journal.rows(self.step):
                if ADDRESSES not in rows.values:
                    self.draft.append_alone([rows])

        def swap() -> None:
            sync(self.draft.journal.path)
            swap_in(self.draft.path, self.file.path)

        self.draft.create()
        self.team.on_root(copy_rows)
        previous = None
        for frame, is_intact in zip(frames, intact, strict=True):
            step = int(frame.steps[0])
            if not is_intact:
                self._warn(f"the snapshot at step {step} is lost from the disk; computing it again")
            state = self._salvaged(frame) if is_intact else self.replay(previous, step)
            self.draft.add_frame(step, state)
            previous = step, state
        self.team.on_root(swap)

    def _rewrite_journal(self) -> None:
        self._warn(f"{self.file.journal.path} is damaged; writing it again from {self.file.path}")
        journal = Journal(draft_of(draft_of(self.file.journal.path)))

        def copy_rows() -> None:
            journal.create()
            with open_file(self.file.path) as file:
                for name in set(h5md.elements(file)) - set(self._in_snapshots):
                    steps = h5md.checked_steps(file, name)[: h5md.count_standing(file, name, self.step)]
                    for start in range(0, len(steps), at_once := file[name]["value"].chunks[0]):
                        part = steps[start : start + at_once]
                        values = h5md.checked_values(file, name, start, start + len(part))
                        journal.append(Rows(part, {name: values}, h5md.is_recorded(file, name)))

        def add_frame(index: int, step: int, digest: bytes) -> None:
            with Stage(self.file.path) as stage, StagedFile(stage) as file:
                # The file's own checksum comes first, or a damaged snapshot would pass for a good one.
                journal.append(frame_entry(file, index, step, h5md.read_checksum(file, index) or digest))

        def swap() -> None:
            if not self._is_complete(journal):
                raise OSError("rows are missing")
            swap_in(journal.path, self.file.journal.path)

        try:
            self.team.on_root(copy_rows)
            for index, step in enumerate(self.expected.get(ADDRESSES, ())):
                pieces = read_pieces(
                    self.file.path, self.file.parameters, index, self.team.share(self.file.parameters["n"])
                )
                digest = stored_checksum(self.team, pieces)
                self.team.on_root(functools.partial(add_frame, index, step, digest))
            self.team.on_root(swap)
        except (SppmpiError, *UNREADABLE):
            folder = self.file.folder
            raise InputError(
                f"both {self.file.path} and its journal are damaged; "
                f"sppmpi run --init {folder} starts a new run from the last checkpoint"
            ) from None
