"""All that a run keeps in its folder, as the time loop sees it."""

import contextlib
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

from ...errors import CannotResume, InputError, SppmpiError, StoppedEarly, Unresolved
from ...parallel.team import Team
from ...parameters.history import Change
from ...parameters.options import Options
from ...parameters.schedule import CHANGEABLE_ON_RESUME
from ...parameters.values import GENERATED_STARTS
from ..collective import on_root
from ..files import FORMAT_VERSION, link_or_copy, sync
from ..folder import Folder, Settings, read_settings
from ..gate import plain
from ..rows import Rows, Series
from .change_log import CHANGE_LOG, append_change, read_changes, rewrite_changes
from .checkpoint import Checkpoint, State, checkpoint_path, newest_good, remove_all_but, write_checkpoint
from .reader import Run
from .recovery import Recovery, Replay
from .runfile import RUN_FILE, RunFile

INITIAL_STATE = "initial.state"


class Recorder:
    """The writer of a run's folder. A method is collective unless it says otherwise."""

    def __init__(self, team: Team, path: Path) -> None:
        self.team, self.path = team, path
        self.last_checkpoint: Checkpoint | None = None
        self._folder = Folder(path)
        self._writable = path  # the folder's, while it is held, on all ranks
        self._job = uuid.uuid4().hex  # names the last writer
        self._run: str | None = None  # names the run, through all its jobs
        self.is_torn = False  # a write has failed, so only `resume` can go on
        self._pending: list[Rows] = []
        self.pending_bytes = 0
        self.changes: list[Change] = []
        self.early_end: tuple[int, str] | None = None  # where a callback has ended the run, and why
        self.callback_failed_at: int | None = None

    def create(self, kind: str, parameters: Options, overwrite: bool) -> None:
        self._take(lambda: self._folder.create(kind, parameters, overwrite))
        self._update(run=self._job)
        self._run = self.team.broadcast(self._job)

    def reopen(self, kind: str) -> Settings:
        """Lock the folder, find its newest good checkpoint, and return its settings."""
        self._take(self._folder.reopen)
        settings = self.team.broadcast(self._folder.settings)
        self._run, self.early_end = settings.get("run"), settings.get("early_end")
        self.callback_failed_at = settings.get("callback_failed_at")
        if settings["kind"] != kind:
            advice = "; run the command that made it again" if settings["kind"] in ("sweep", "paper") else ""
            raise InputError(f"{self.path} holds a {settings['kind']} run, which cannot be resumed this way{advice}")
        self.last_checkpoint = newest_good(self.team, self.path)
        self.changes = self.team.on_root(lambda: read_changes(self.path / CHANGE_LOG, self.path / RUN_FILE))
        if self.last_checkpoint is None:
            if settings.get("status") != "starting":
                raise CannotResume(
                    f"{self.path} has no good checkpoint", "sppmpi run --init starts a new run from its last snapshot"
                )
            return settings
        if len(self.changes) < self.last_checkpoint.changes:
            raise CannotResume(
                f"{self.path / CHANGE_LOG} is damaged, so the parameters are unknown",
                "sppmpi run --init starts a new run from the last checkpoint, and needs them given again",
            )
        for name, value in self.last_checkpoint.parameters.items():
            if name not in CHANGEABLE_ON_RESUME and settings["parameters"].get(name) != value:
                raise InputError(f"{name} in {self.path}/settings.json is not that of the checkpoint, {value}")
        return settings

    def attach(self, kind: str, parameters: Options, replay: Replay, verify: bool = False) -> None:
        """Start run.h5, or make it whole up to the checkpoint."""
        self._file = RunFile(self.team, self._writable, kind, parameters)
        self.team.on_root(lambda: rewrite_changes(self._writable / CHANGE_LOG, self.changes))
        if self.last_checkpoint is None:
            self._file.create()
        else:
            Recovery(self._file, self.last_checkpoint.step, replay).run(verify)
        self._file.write_changes(self.changes)
        self._update(job=self._job, format_version=FORMAT_VERSION)
        self.team.on_root(self._folder.keep_while_idle)

    @contextlib.contextmanager
    def holding(self) -> Iterator[None]:
        """Hold the folder during a block, and record any failure in its status."""
        with self.unlocking_on_failure():
            self._lock()
            try:
                yield
            except StoppedEarly:
                raise
            except BaseException as error:
                if isinstance(error, Unresolved):
                    self.end("failed", str(error))
                self._give_up(str(error) or repr(error))
                raise
        self.unlock()

    @contextlib.contextmanager
    def holding_briefly(self) -> Iterator[None]:
        was_held = self.team.broadcast(self._folder.is_locked)
        with self.holding():
            yield
            self._save()
        if was_held:
            self._lock()
            self.team.on_root(self._folder.keep_while_idle)

    def _lock(self) -> None:
        """Lock the folder again, which must be as this job left it."""

        def lock() -> None:
            self._folder.lock()
            if read_settings(self.path).get("job") != self._job:
                raise InputError(f"another job has changed {self.path}; resume it afresh")

        self._require_whole()
        self._take(lock)
        self._file.write_through(self._writable)

    def _take(self, lock: Callable[[], None]) -> None:
        """Lock the folder on rank 0, and tell all ranks the path to write through."""
        self.team.on_root(lock)
        self._writable = self.team.on_root(lambda: self._folder.writable)

    def _require_whole(self) -> None:
        if self.is_torn:
            raise InputError(f"the last attempt to write {self.path} failed; resume it afresh")

    def begin(self, step: int, parameters: Options) -> None:
        self._file.parameters = parameters
        if self.early_end and self.early_end[0] != parameters.get("steps"):
            self.early_end = None
        status = "running" if self.last_checkpoint else "starting"
        self._update(parameters=parameters, status=status, stop_reason=None, early_end=self.early_end)
        self._file.rewind(step)

    def add(self, rows: Rows) -> None:
        if self.team.is_root and len(rows.steps):
            self._pending.append(rows)
            self.pending_bytes += sum(values.nbytes for values in rows.values.values())

    def add_change(self, change: Change) -> None:
        self._require_whole()
        self.is_torn = True
        self.team.on_root(lambda: append_change(self._writable / CHANGE_LOG, change))
        self.is_torn = False
        self.changes.append(change)

    def _save(self) -> None:
        self.flush()
        self._file.write_changes(self.changes)
        self._file.sync()
        if self.changes:
            self.team.on_root(lambda: sync(self._writable / CHANGE_LOG))

    def flush(self) -> None:
        self._require_whole()
        self.team.on_root(self._folder.confirm)
        pending, self._pending, self.pending_bytes = self._pending, [], 0
        self.is_torn = True  # stays so if the rows do not reach the disk
        self._file.append(pending)
        self.is_torn = False

    def add_frame(self, step: int, state: State) -> None:
        self.flush()
        self._file.add_frame(step, state)

    def checkpoint(self, step: int, state: State) -> None:
        previous = self.last_checkpoint
        if previous and previous.step == step:
            return
        self._save()
        path, parameters = checkpoint_path(self._writable, step), dict(self._file.parameters)
        written = write_checkpoint(self.team, path, step, state, parameters, len(self.changes))
        self.team.on_root(lambda: remove_all_but(self._writable, [step, (previous or written).step]))
        self.last_checkpoint = written
        self._update(status="running")
        if step == 0 and self._file.parameters["init"] not in GENERATED_STARTS:
            self._keep_as_initial_state(written)

    @on_root
    def _keep_as_initial_state(self, checkpoint: Checkpoint) -> None:
        """Keep a start that the seed alone cannot give again."""
        if not (self._writable / INITIAL_STATE).exists():
            link_or_copy(checkpoint.path, self._writable / INITIAL_STATE)

    def note_early_end(self, step: int, reason: str) -> None:
        self.early_end = step, reason
        self._update(early_end=self.early_end)

    def note_failed_callback(self, step: int | None) -> None:
        self.callback_failed_at = step
        self._update(callback_failed_at=step)

    def end(self, status: str, stop_reason: str | None) -> None:
        self._save()
        self._update(status=status, stop_reason=stop_reason or (self.early_end and self.early_end[1]))

    def _give_up(self, reason: str) -> None:
        """Record a failure that may have cost rows, so that only `resume` goes on. It needs no other rank."""
        self.is_torn = True
        if self.team.is_root and self.last_checkpoint:
            with contextlib.suppress(OSError, SppmpiError):  # the disk may be full, or the folder another's
                self._folder.update(status="failed", stop_reason=reason)

    def observables(self) -> list[str]:
        return Run(self.path).stored_observables

    def series(self, name: str) -> Series:
        """Read a series from the folder. It needs no other rank."""
        return Run(self.own_path()).series(name)

    def own_path(self) -> Path:
        if read_settings(self.path).get("run") != self._run:
            raise InputError(f"another run has replaced this one in {self.path}")
        return plain(self.path)

    @contextlib.contextmanager
    def unlocking_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            try:
                self._folder.confirm()
            finally:
                self.unlock()
            raise

    def unlock(self) -> None:
        self._pending, self.pending_bytes = [], 0
        self._folder.unlock()

    @on_root
    def _update(self, **changes: object) -> None:
        self._folder.update(**changes)
