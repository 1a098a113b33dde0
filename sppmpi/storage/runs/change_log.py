"""The log of the changes to a run's parameters. It is written at once; run.h5 gets a copy later."""

import json
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ...parameters.history import Change
from ..entry_log import MAGIC, encode, entries
from ..files import replacing
from ..gate import open_in_place
from ..hdf5 import UNREADABLE, open_file
from . import h5md

CHANGE_LOG = "changes.log"


def _entry(change: Change) -> bytes:
    return encode(change.step, json.dumps(change.values).encode())


def append_change(log: Path, change: Change) -> None:
    with open_in_place(log, "ab") as file:
        file.write(_entry(change) if file.tell() else MAGIC + _entry(change))


def rewrite_changes(log: Path, changes: Sequence[Change]) -> None:
    """Write the log afresh, without any torn end."""
    if changes or log.exists():
        with replacing(log) as draft:
            draft.write_bytes(MAGIC + b"".join(map(_entry, changes)))


def read_changes(log: Path | None, run_file: Path) -> list[Change]:
    """Read the changes from the log or from run.h5, whichever has more of them."""
    logged = [Change(entry.tag, json.loads(entry.payload)) for entry in entries(log)] if log and log.exists() else []
    try:
        with open_file(run_file) as file:
            if len(file.get(h5md.CHANGES, ())) > len(logged):
                return h5md.read_changes(file)
    except UNREADABLE as error:
        if log is None:
            raise InputError(f"{run_file} is damaged: {error}") from None
    return logged
