"""Choosing the reader for a start. A file is known by its content, not its suffix."""

import dataclasses
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..parallel.team import Team
from ..parameters.model import GENERATED_STARTS
from ..storage.runs.reader import Run
from ..tables.encodings import read_head
from ..tables.numpy_file import is_numpy_file
from ..tables.text_file import inspect_text
from . import arrays, gsd_file, lammps, xyz
from .earlier_run import from_run
from .source import Source, Wanted
from .table import from_table

_SIGNATURES = {b"\x89HDF": "run", b"\xdf\x65\xdf\x65": "gsd"}


def _kind_of_file(path: Path) -> str:
    if not path.exists():
        return "missing"
    if path.is_dir() or path.suffix == ".h5":  # a run.h5 may be too torn to have its signature
        return "run"
    if not path.is_file():
        raise InputError(f"{path} is not a regular file; every rank must be able to read its part")
    if is_numpy_file(path):
        return "numpy"
    head = read_head(path, 8)
    return next((kind for signature, kind in _SIGNATURES.items() if head.startswith(signature)), "text")


def _from_text(team: Team, path: Path, wanted: Wanted) -> Source:
    text = team.on_root(lambda: inspect_text(path))
    if lammps.is_dump(text):
        return lammps.from_dump(team, text, wanted)
    if xyz.is_extended_xyz(text):
        return xyz.from_extended_xyz(team, text, wanted)
    lammps.refuse_data_file(text)
    return from_table(team, text, wanted)


def _from_path(team: Team, given: str, wanted: Wanted) -> Source:
    path = Path(given).expanduser()
    kind = team.on_root(lambda: _kind_of_file(path))
    if kind == "missing":
        raise InputError(f"init = {given}: it is not random or aligned, and there is no such file or folder")
    if kind == "run":
        source = from_run(team, path)
    elif kind == "numpy":
        source = arrays.from_numpy_file(team, path, wanted)
    elif kind == "gsd":
        source = gsd_file.from_gsd_file(team, path, wanted)
    else:
        source = _from_text(team, path, wanted)
    return dataclasses.replace(source, name=str(path.absolute()))


def path_of(init: object) -> str | None:
    if isinstance(init, Run):
        return str(init.path if init.is_in_folder else init.file)
    return init if isinstance(init, str) and init not in GENERATED_STARTS else None


def read_start(team: Team, init: Any, wanted: Wanted) -> Source:
    if path := path_of(init):
        return _from_path(team, path, wanted)
    if gsd_file.is_gsd_frame(init):
        return gsd_file.from_gsd_frame(team, init, wanted)
    return arrays.from_memory(team, init, wanted)


def identify(init: Any, wanted: Wanted) -> str:
    """Equal for equal starts, so that ranks can compare theirs."""
    if path := path_of(init):
        return str(Path(path).expanduser().absolute())
    if isinstance(init, str):
        return init
    return arrays.digest(
        gsd_file.columns_and_box(init, "the init frame")[0] if gsd_file.is_gsd_frame(init) else init, wanted
    )


def refuse_start_inside(output: Path, init: object) -> None:
    if path := path_of(init):
        source = Path(path).expanduser().resolve()
        if source.is_relative_to(output.resolve()) and (source.is_dir() or source.suffix == ".h5"):
            raise InputError(f"init = {path} lies in the output folder; the new run would destroy its own start")
