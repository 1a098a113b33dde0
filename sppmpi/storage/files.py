"""Writing so that a crash leaves the old file or the new one, and the format version of all files."""

import contextlib
import errno
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..errors import InputError, describe

FORMAT_VERSION = 3
_RESULT_SUFFIXES = (".h5", ".bin", ".state", ".ckpt", ".log")


def check_format(path: Path, version: int) -> None:
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than this program's {FORMAT_VERSION}; upgrade sppmpi"
        )


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some file systems cannot sync a folder
            raise
    finally:
        os.close(descriptor)


def swap_in(draft: Path, path: Path) -> None:
    sync(draft)
    os.replace(draft, path)
    sync(path.parent)


def draft_of(path: Path) -> Path:
    """Name a draft that the next job can find again. Only the sole holder of a folder may use it."""
    return path.with_name(f".draft-{path.name}")


def new_draft_of(path: Path) -> Path:
    """Make up a draft's name that no other writer has, and that no node remembers as missing."""
    return path.with_name(f".draft-{uuid.uuid4().hex[:8]}-{path.name}")


def remove_drafts(folder: Path, patterns: Iterable[str]) -> None:
    """Remove the drafts from `new_draft_of` that killed jobs have left."""
    for pattern in map(Path, patterns):
        for draft in folder.glob(str(pattern.with_name(f".draft-{'[0-9a-f]' * 8}-{pattern.name}"))):
            draft.unlink(missing_ok=True)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft's name; the draft becomes `path` if the block succeeds."""
    draft = new_draft_of(path)
    try:
        yield draft
        swap_in(draft, path)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        draft.unlink(missing_ok=True)


def link_or_copy(source: Path, path: Path) -> None:
    """Give a second name to a file that never changes."""
    with replacing(path) as draft:
        try:
            os.link(source, draft)
        except OSError:
            shutil.copyfile(source, draft)


def check_new_file(path: Path, overwrite: bool) -> None:
    """Before any work, make sure that a user's output file can be written."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file")
        if path.exists() and (path.suffix in _RESULT_SUFFIXES or path.name == "settings.json"):
            raise InputError(f"{path} would replace a file of results; choose another name")
        if path.exists() and not overwrite:
            raise InputError(f"{path} already exists; choose another name, or pass --overwrite")
        path.parent.mkdir(parents=True, exist_ok=True)
        (draft := new_draft_of(path)).touch()
        draft.unlink()
    except OSError as error:
        error.filename = str(path)
        raise InputError(f"cannot write {describe(error)}") from None


def require_space(folder: Path, size: int) -> None:
    """Refuse to write more than the disk has room for, since HDF5 does not survive a full disk well."""
    free = shutil.disk_usage(folder).free
    if size > free:
        message = f"No space left on device: {size / 1e6:.3g} MB to write, {free / 1e6:.3g} MB free"
        raise OSError(errno.ENOSPC, message, str(folder))
