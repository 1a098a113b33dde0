"""Making run.h5 whole again, up to a checkpoint, whatever a crash did to it."""

import collections
import contextlib
import functools
import os
from collections.abc import Callable, Iterator

from ...engine.state.layout import Records
from ...errors import CannotResume, SppmpiError, warn
from ...parameters.model import stored_layout
from ...parameters.schedule import make_schedule, multiples_below
from ..collective import Piece, on_root
from ..files import draft_of, swap_in, sync
from ..hdf5 import UNREADABLE, open_file, read_parameters
from ..rows import Rows
from . import h5md
from .checkpoint import State
from .frames import Snapshot, stored_checksum
from .journal import ADDRESSES, FrameEntry, Journal
from .runfile import RunFile
from .staging import Stage, StagedFile

# Computes the state at a step again, from an earlier (step, state) or, given None, from the start.
Replay = Callable[[tuple[int, State] | None, int], State]


class Recovery:
    """The repair of run.h5 and its journal when a run resumes from the checkpoint at `step`. It is collective."""

    def __init__(self, run_file: RunFile, step: int, replay: Replay) -> None:
        self.file, self.team, self.step, self.replay = run_file, run_file.team, step, replay
        self.model, self.layout, schedule = run_file.model, run_file.layout, make_schedule(run_file.parameters)
        self.expected = {  # the steps at which one element of each kind must have rows
            "observables/polar_order": multiples_below(step, schedule.observe_every),
            "fields/density": multiples_below(step, schedule.field_every),
            h5md.POSITION: multiples_below(step, schedule.snapshot_every),
        }
        self._in_snapshots = h5md.snapshot_elements(self.layout)
        self.draft = RunFile(self.team, run_file.folder, run_file.kind, run_file.parameters, draft=True)

    def run(self, verify: bool) -> None:
        """Undo the writes since the checkpoint. Only `verify`, or a sign of damage, makes it read all the rest."""
        self._clear_up()
        if not self._roll_back() or verify:
            self._check_everything()
        elif self.team.on_root(self.file.is_of_an_earlier_format):
            self._check_everything(reads_snapshots=False)
        self.file.sync()

    @on_root
    def _roll_back(self) -> bool:
        try:
            with Stage(self.file.path) as stage:
                journal_size = self.file.undo.stage_rollback(stage)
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
            return self._is_of_this_run(file) and all(
                (h5md.count_kept(file, name, self.step) if name in file else 0) == len(steps)
                for name, steps in self.expected.items()
            )

    def _is_of_this_run(self, file: StagedFile) -> bool:
        return stored_layout(read_parameters(file)).elements() == self.layout.elements()

    def _check_everything(self, reads_snapshots: bool = True) -> None:
        if not self._tidy_journal():
            self._rewrite_journal()
        frames = self.team.on_root(lambda: [frame for frame in self.file.journal.frames() if frame.step < self.step])
        snapshots = [Snapshot(self.file.path, self.model, self.layout, k, *frame) for k, frame in enumerate(frames)]
        agrees = self._agrees_with_journal(frames)
        intact = [snapshot.is_intact(self.team) for snapshot in snapshots if reads_snapshots or not agrees]
        if not (agrees and all(intact)):
            self._warn(f"{self.file.path} was left incomplete or damaged; rebuilding it")
            try:
                self._rebuild(snapshots, intact)
            finally:
                self._clear_up()
        self.file.bring_up_to_date(frames)

    def _warn(self, message: str) -> None:
        if self.team.is_root:
            warn(message)

    @on_root
    def _clear_up(self) -> None:
        """Finish or remove the drafts of a rebuild. The journal's is swapped in last, so alone it is finished."""
        if self.draft.journal.path.exists() and not self.draft.path.exists():
            swap_in(self.draft.journal.path, self.file.journal.path)
            self.file.marker.unlink(missing_ok=True)
        for path in (self.draft.journal.path, self.draft.path, self.draft.marker):
            path.unlink(missing_ok=True)

    @on_root
    def _tidy_journal(self) -> bool:
        """Give up the undo log, cut a torn end off the journal, and tell whether it has all rows."""
        self.file.undo.path.unlink(missing_ok=True)
        if self.file.journal.path.exists():
            self.file.journal.drop_torn_end()
        return self._is_complete(self.file.journal) and not self._journal_lacks_records()

    def _journal_lacks_records(self) -> bool:
        """Tell whether run.h5 surely has more records or measurements, which no schedule lets us count."""
        with contextlib.suppress(*UNREADABLE), Stage(self.file.path) as stage, StagedFile(stage) as file:
            names = h5md.elements(file) if self._is_of_this_run(file) and not self.file.marker.exists() else ()
            return any(
                (h5md.checked_steps(file, name) <= self.step).sum() > (self.file.journal.steps(name) <= self.step).sum()
                for name in names
                if h5md.is_recorded(file, name) and not h5md.lacks_checksums(file, name)
            )
        return False

    def _is_complete(self, journal: Journal) -> bool:
        return journal.path.exists() and all(
            (journal.steps(name) < self.step).sum() == len(steps) for name, steps in self.expected.items()
        )

    def _state_in(self, snapshot: Snapshot) -> State:
        def pieces() -> Iterator[Records]:
            return (self.layout.encode(self.model.geometry, *piece) for piece in snapshot.pieces(self.team))

        return State(len(self.team.share(self.model.n)), self.layout.width, pieces)

    @on_root
    def _agrees_with_journal(self, frames: list[FrameEntry]) -> bool:
        if self.file.marker.exists():
            return False
        try:
            with Stage(self.file.path) as stage, StagedFile(stage) as file:
                if not self._is_of_this_run(file):
                    return False
                h5md.read_changes(file)
                for name in h5md.elements(file):
                    h5md.checked_steps(file, name)
                have_same_checksums = (h5md.read_checksum(file, k) in (None, f.checksum) for k, f in enumerate(frames))
                return all(have_same_checksums) and self._has_the_journals_rows(file)
        except UNREADABLE:
            return False

    def _has_the_journals_rows(self, file: StagedFile) -> bool:
        checked = collections.Counter[str]()
        for rows in self.file.journal.rows(self.step):
            for name in self._in_snapshots if ADDRESSES in rows.values else rows.values:
                start, stop = checked[name], checked[name] + len(rows.steps)
                checked[name] = stop
                steps, times = file[name]["step"][start:stop], file[name]["time"][start:stop]
                pairs: list[Piece] = [(steps, rows.steps), (times, rows.steps * self.model.dt)]
                if name == h5md.POSITION:
                    pairs += [(h5md.frame_addresses(file, self.layout, start), rows.values[ADDRESSES])]
                elif name not in self._in_snapshots:
                    pairs += [(h5md.checked_values(file, name, start, stop), rows.values[name])]
                if any(stored.tobytes() != journalled.tobytes() for stored, journalled in pairs):
                    return False
        return all(h5md.count_kept(file, name, self.step) == checked[name] for name in h5md.elements(file))

    def _rebuild(self, snapshots: list[Snapshot], intact: list[bool]) -> None:
        """Make a new run.h5 and a new journal as drafts, and swap in the first. `_clear_up` swaps in the second."""
        self.draft.create()
        self._copy_rows_to_draft()
        previous = None
        for snapshot, is_intact in zip(snapshots, intact, strict=True):
            if not is_intact:
                self._warn(f"the snapshot at step {snapshot.step} is lost from the disk; computing it again")
            state = self._state_in(snapshot) if is_intact else self.replay(previous, snapshot.step)
            self.draft.add_frame(snapshot.step, state)
            previous = snapshot.step, state
        self.team.on_root(lambda: sync(self.draft.journal.path))
        self.team.on_root(lambda: swap_in(self.draft.path, self.file.path))

    @on_root
    def _copy_rows_to_draft(self) -> None:
        for rows in self.file.journal.rows(self.step):
            if ADDRESSES not in rows.values:
                self.draft.append_alone([rows])

    def _rewrite_journal(self) -> None:
        self._warn(f"{self.file.journal.path} is damaged; writing it again from {self.file.path}")
        journal = Journal(draft_of(draft_of(self.file.journal.path)))

        def copy_rows() -> None:
            journal.create()
            with open_file(self.file.path) as file:
                for name in set(h5md.elements(file)) - set(self._in_snapshots):
                    steps = h5md.checked_steps(file, name)[: h5md.count_kept(file, name, self.step)]
                    for start in range(0, len(steps), at_once := file[name]["value"].chunks[0]):
                        part = steps[start : start + at_once]
                        values = h5md.checked_values(file, name, start, start + len(part))
                        journal.append(Rows(part, {name: values}, h5md.is_recorded(file, name)))

        def add_frame(index: int, step: int, digest: bytes) -> None:
            with Stage(self.file.path) as stage, StagedFile(stage) as file:
                # The file's own checksum comes first, or a damaged snapshot would pass for a good one.
                digest = h5md.read_checksum(file, index) or digest
                journal.append_frame(step, digest, h5md.frame_addresses(file, self.layout, index))

        def swap() -> None:
            if not self._is_complete(journal):
                raise OSError("rows are missing")
            swap_in(journal.path, self.file.journal.path)

        try:
            self.team.on_root(copy_rows)
            for index, step in enumerate(self.expected[h5md.POSITION]):
                pieces = Snapshot(self.file.path, self.model, self.layout, index, step).pieces(self.team)
                self.team.on_root(functools.partial(add_frame, index, step, stored_checksum(self.team, pieces)))
            self.team.on_root(swap)
        except (SppmpiError, *UNREADABLE):
            raise CannotResume(
                f"both {self.file.path} and its journal are damaged",
                f"sppmpi run --init {self.file.folder} starts a new run from the last checkpoint",
            ) from None
