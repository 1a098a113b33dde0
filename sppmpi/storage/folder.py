"""A result folder: its settings, and the lease that keeps a second job out. For one rank to use."""

import contextlib
import fcntl
import json
import os
import shutil
import time
import uuid
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import NotRequired, TypedDict, cast

from ..errors import InputError, describe
from ..parameters.options import Options
from ..version import __version__
from .files import FORMAT_VERSION, check_format, remove_drafts, replacing, sync
from .gate import plain, replace_open_files, require_open
from .lease import Lease
from .ownership import WITH_NEW_DRAFTS, in_the_way, inner_results, remove_files, remove_if_empty

SETTINGS = "settings.json"
_LOCK_OF_FORMAT_1 = ".lock"
# Simulations of this process that hold their folder but have not begun to run, by the folder's real path.
_idle: "weakref.WeakValueDictionary[Path, Folder]" = weakref.WeakValueDictionary()


class Settings(TypedDict):
    """The contents of settings.json."""

    format_version: int
    kind: str
    parameters: Options  # a sweep has the description of its study here
    status: str
    version: NotRequired[str]
    stop_reason: NotRequired[str | None]
    run: NotRequired[str]  # names a run, through all its jobs
    job: NotRequired[str]  # names the job that wrote last
    early_end: NotRequired[tuple[int, str] | None]  # the step at which a callback ended the run, and why
    callback_failed_at: NotRequired[int | None]
    begun_as: NotRequired[Options]  # a sweep's description before its first change


@contextlib.contextmanager
def _as_bad_input(action: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot {action}: {describe(error)}") from None


def read_settings(path: Path) -> Settings:
    with _as_bad_input(f"read {path}"):
        if not path.is_dir():
            raise InputError(f"{path} is not a folder" if path.exists() else f"{path} does not exist")
        if not (path / SETTINGS).exists():
            raise InputError(f"{path} is not a result folder of sppmpi: it has no {SETTINGS}")
        data = (path / SETTINGS).read_bytes()
    try:
        settings: Settings = json.loads(data)
        version, _, _ = int(settings["format_version"]), settings["kind"], dict(settings["parameters"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path / SETTINGS} is damaged, or is not from sppmpi") from None
    check_format(path, version)
    return settings


def _is_held_by_an_old_release(path: Path) -> bool:
    with contextlib.suppress(OSError), (path / _LOCK_OF_FORMAT_1).open("r+b") as file:
        for pause in (0, 0.1):  # twice, since another newcomer may be trying it too
            time.sleep(pause)
            with contextlib.suppress(BlockingIOError):
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return False
        return True
    return False


def refuse_existing(path: Path, overwrite: bool) -> None:
    with _as_bad_input(f"use {path}"):
        if not os.path.lexists(path):
            return
        if not path.is_dir():
            raise InputError(f"{path} already exists, and is not a folder")
    if not overwrite:
        resumable = f", go on with sppmpi resume {path}" if (path / "checkpoints").exists() else ""
        raise InputError(f"the output folder {path} already exists; choose another{resumable}, or pass --overwrite")


class Folder:
    """A result folder, as a job that creates or changes it sees it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.settings = Settings(format_version=FORMAT_VERSION, kind="", parameters={}, status="starting")
        self._leases: dict[str, Lease] = {}  # by scope, each inside those before it

    @property
    def writable(self) -> Path:
        """The path for all writing. It leads nowhere once another job has taken the folder over."""
        assert self._leases, "only a folder's holder may write to it"
        return self.path.absolute().joinpath(*(f"{lease.gate}/.." for lease in self._leases.values()))

    def create(self, kind: str, parameters: Options, overwrite: bool, shared: bool = False) -> None:
        """Create the folder with its settings already in it, so that any crash leaves one that can be resumed."""
        refuse_existing(self.path, overwrite)
        self.settings = Settings(format_version=FORMAT_VERSION, kind=kind, parameters=parameters, status="starting")
        with _as_bad_input(f"create {self.path}"):
            if overwrite and self.path.exists():
                self._empty(kind)
                return
            plain(self.path.parent).mkdir(parents=True, exist_ok=True)  # or it could make a closed gate again
            draft = Folder(self.path.with_name(f".draft-{uuid.uuid4().hex}"))
            draft.path.mkdir()
            try:
                draft.lock(shared)
                draft.update(**self.settings)
                draft.path.rename(self.path)  # fails if another job was quicker
            finally:
                shutil.rmtree(draft.path, ignore_errors=True)
            sync(self.path.parent)
            self._leases, draft._leases, self.settings = draft._leases, {}, draft.settings

    def _empty(self, new_kind: str) -> None:
        old_kind = read_settings(self.path)["kind"] if (self.path / SETTINGS).exists() else ""
        if users_files := in_the_way(self.path, old_kind, new_kind):
            raise InputError(f"{users_files[0]} is in the way, and is no part of a result there; move it first")
        self._clear(old_kind)
        self.update()

    def _clear(self, kind: str) -> None:
        self._take(shared=False)
        for path, inner_kind in inner_results(self.writable, kind):
            Folder(path).remove(inner_kind)
        remove_files(self.writable, kind)
        self._clear_up_after_others(shared=False)  # last, so that nothing is copied only to be removed

    def remove(self, kind: str) -> None:
        """Remove the result, and the folder with it unless the user has files there."""
        self._clear(kind)
        for name in (SETTINGS, _LOCK_OF_FORMAT_1):
            (self.writable / name).unlink(missing_ok=True)
        self.unlock()
        remove_if_empty(self.path)

    def rename(self, path: Path) -> None:
        self.lock()
        self.path = self.path.rename(path)
        sync(path.parent)
        self.unlock()

    def reopen(self, shared: bool = False) -> None:
        read_settings(self.path)
        self.lock(shared)
        self.settings = read_settings(self.path)

    def lock(self, shared: bool = False) -> None:
        if self._take(shared):
            self._clear_up_after_others(shared)

    def _take(self, shared: bool) -> bool:
        """Take the lease on the folder, and tell whether this object did not have it yet."""
        if (holder := _idle.pop(self.path.resolve(), self)) is not self:
            holder.unlock()
        if self.is_locked:
            return False
        with _as_bad_input(f"write in {self.path}"):
            lease = None if _is_held_by_an_old_release(self.path) else Lease.take(self.path, shared=shared)
        if lease is None:
            raise InputError(f"{self.path} is in use by another job")
        self._leases["folder"] = lease
        return True

    def _clear_up_after_others(self, shared: bool) -> None:
        with _as_bad_input(f"write in {self.path}"):
            if not shared:
                remove_drafts(self.writable, (SETTINGS, *WITH_NEW_DRAFTS))
            replace_open_files(self.writable)

    def lock_part(self, scope: str, patience: float = 2.0) -> bool:
        """Take a further lease in a shared folder, and tell whether that succeeded within `patience` seconds."""
        if lease := Lease.take(self.writable, scope, patience=patience):
            self._leases[scope] = lease
        return lease is not None

    def unlock_part(self, scope: str) -> None:
        if lease := self._leases.pop(scope, None):
            lease.release()

    def confirm(self) -> None:
        """Raise if the folder was held and has been lost. That explains any other failure."""
        if self.is_locked:
            require_open(self.writable)

    @property
    def is_locked(self) -> bool:
        return bool(self._leases)

    def keep_while_idle(self) -> None:
        """Keep other jobs out, but let this process take the folder again, as a notebook's cell does when rerun."""
        _idle[self.path.resolve()] = self

    def unlock(self) -> None:
        for scope in reversed(list(self._leases)):
            self.unlock_part(scope)

    def update(self, **changes: object) -> None:
        self.confirm()
        self.settings |= cast(Settings, changes | {"version": __version__})
        with replacing(self.writable / SETTINGS) as draft:
            draft.write_text(json.dumps(self.settings, indent=2) + "\n")
