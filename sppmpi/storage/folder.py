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
from typing import Any

from ..errors import InputError, describe
from ..version import __version__
from .files import FORMAT_VERSION, check_format, remove_drafts, replacing, sync
from .lease import PREFIX, Lease
from .ownership import WITH_NEW_DRAFTS, in_the_way, inner_results, remove_files, remove_if_empty

SETTINGS = "settings.json"
_LOCK_OF_FORMAT_1 = ".lock"
# Simulations of this process that hold their folder but have not begun to run, by the folder's real path.
_idle: "weakref.WeakValueDictionary[Path, Folder]" = weakref.WeakValueDictionary()


@contextlib.contextmanager
def _as_bad_input(action: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot {action}: {describe(error)}") from None


def read_settings(path: Path) -> dict[str, Any]:
    with _as_bad_input(f"read {path}"):
        if not path.is_dir():
            raise InputError(f"{path} is not a folder" if path.exists() else f"{path} does not exist")
        if not (path / SETTINGS).exists():
            raise InputError(f"{path} is not a result folder of sppmpi: it has no {SETTINGS}")
        data = (path / SETTINGS).read_bytes()
    try:
        settings: dict[str, Any] = json.loads(data)
        version, _, _ = int(settings["format_version"]), settings["kind"], dict(settings["parameters"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path / SETTINGS} is damaged, or is not from sppmpi") from None
    check_format(path, version)
    return settings


def _is_held_by_an_old_release(path: Path) -> bool:
    with contextlib.suppress(OSError), (path / _LOCK_OF_FORMAT_1).open("r+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(0.1)  # another newcomer may be trying it too
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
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
    def __init__(self, path: Path) -> None:
        self.path = path
        self.settings: dict[str, Any] = {}
        self._lock: Lease | None = None

    def create(self, kind: str, parameters: dict[str, Any], overwrite: bool, shared: bool = False) -> None:
        """The folder appears with its settings in it, so a crash never leaves one that cannot be resumed."""
        refuse_existing(self.path, overwrite)
        self.settings = {"format_version": FORMAT_VERSION, "kind": kind, "parameters": parameters, "status": "starting"}
        with _as_bad_input(f"create {self.path}"):
            if overwrite and self.path.exists():
                self._empty(kind)
                return
            self.path.parent.mkdir(parents=True, exist_ok=True)
            draft = Folder(self.path.with_name(f".draft-{uuid.uuid4().hex}"))
            draft.path.mkdir()
            try:
                draft.lock(shared)
                draft.update(**self.settings)
                draft.path.rename(self.path)  # fails if another job was quicker
            finally:
                shutil.rmtree(draft.path, ignore_errors=True)
            sync(self.path.parent)
            self._lock, draft._lock, self.settings = draft._lock, None, draft.settings

    def _empty(self, new_kind: str) -> None:
        old_kind = read_settings(self.path)["kind"] if (self.path / SETTINGS).exists() else ""
        if users_files := in_the_way(self.path, old_kind, new_kind):
            raise InputError(f"{users_files[0]} is in the way, and is no part of a result there; move it first")
        self.lock()
        self._clear(old_kind)
        self.update()

    def _clear(self, kind: str) -> None:
        for path, inner_kind in inner_results(self.path, kind):
            Folder(path).remove(inner_kind)
        remove_files(self.path, kind)

    def remove(self, kind: str) -> None:
        """The result goes, and the folder with it unless the user has files there."""
        self.lock()
        self._clear(kind)
        for path in (self.path / SETTINGS, self.path / _LOCK_OF_FORMAT_1):
            path.unlink(missing_ok=True)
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
        if (holder := _idle.pop(self.path.resolve(), self)) is not self:
            holder.unlock()
        if self._lock:
            return
        with _as_bad_input(f"write in {self.path}"):
            self._lock = None if _is_held_by_an_old_release(self.path) else Lease.take(self.path, shared=shared)
            if self._lock is None:
                raise InputError(f"{self.path} is in use by another job")
            if not shared:
                self._clear_up_after_the_dead()

    def _clear_up_after_the_dead(self) -> None:
        remove_drafts(self.path, (SETTINGS, *WITH_NEW_DRAFTS))
        for lease in self.path.glob(f"{PREFIX}*"):
            if not lease.name.startswith(f"{PREFIX}folder"):  # the others are only held beside one on the folder
                lease.unlink(missing_ok=True)

    def confirm(self) -> None:
        assert self._lock, "only a folder's holder may write to it"
        self._lock.confirm()

    @property
    def is_locked(self) -> bool:
        return self._lock is not None

    def keep_while_idle(self) -> None:
        """Other jobs stay out, but this process may take the folder again, as a notebook's cell does when rerun."""
        _idle[self.path.resolve()] = self

    def unlock(self) -> None:
        if self._lock:
            self._lock.release()
            self._lock = None

    def update(self, **changes: Any) -> None:
        self.confirm()
        self.settings |= changes | {"version": __version__}
        with replacing(self.path / SETTINGS) as draft:
            draft.write_text(json.dumps(self.settings, indent=2) + "\n")
