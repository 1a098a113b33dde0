"""The choice of the reader for a start. A file is known by its content, not its suffix."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from ..errors import InputError
from ..parallel.team import Team
from ..parameters.values import GENERATED_STARTS
from ..storage.runs.reader import Run
from ..tables.encodings import read_head
from ..tables.numpy_file import is_numpy_file
from ..tables.text_file import inspect_text, read_rows
from ..tables.text_format import detect_format
from . import arrays, gsd_file, lammps, xyz
from .columns import particle_table
from .earlier_run import from_run
from .last_frame import last_frame
from .particles import as_source
from .source import NotFlat, Source, Wanted

T = TypeVar("T")


def _from_text(team: Team, path: Path, wanted: Wanted) -> Source:
    text = team.on_root(lambda: inspect_text(path))
    if lammps.is_dump(text):
        return lammps.from_dump(team, text, wanted)
    if xyz.is_extended_xyz(text):
        return xyz.from_extended_xyz(team, text, wanted)
    lammps.refuse_data_file(text)
    form = detect_format(path, text.head, particle_table(wanted.properties, wanted.dimension))
    rows, breaks = read_rows(team, text, form)
    source = as_source(last_frame(rows, wanted.n, breaks))
    if path.suffix.lower() == ".xyz" and not form.header and wanted.dimension == 2:
        team.warn(f"{path} does not name its columns, so the third is read as theta, and not as z")
    return source


def _reader_for(given: str, path: Path) -> Callable[[Team, Path, Wanted], Source]:
    if not path.exists():
        raise InputError(f"init = {given}: it is not random, aligned or lattice, and there is no such file or folder")
    if path.is_dir() or path.suffix == ".h5":  # a run.h5 may be too torn to have its signature
        return from_run
    if not path.is_file():
        raise InputError(f"{path} is not a regular file; every rank must be able to read its part")
    if is_numpy_file(path):
        return arrays.from_numpy_file
    return {b"\x89HDF": from_run, b"\xdf\x65\xdf\x65": gsd_file.from_gsd_file}.get(read_head(path, 4), _from_text)


def path_of(init: object) -> str | None:
    if isinstance(init, Run):
        return str(init.path if init.is_in_folder else init.file)
    return init if isinstance(init, str) and init not in GENERATED_STARTS else None


def _in_its_dimension(read: Callable[[Wanted], T], wanted: Wanted) -> T:
    """Read a start in the dimension that is stated. If none is, read it as flat unless it plainly is not."""
    try:
        return read(wanted)
    except NotFlat as error:
        evidence = str(error)
    if wanted.stated_dimension:
        raise InputError(f"{evidence}, but the new run has two; leave out dimension, and give box one side or three")
    try:
        return read(wanted.in_three_dimensions())
    except InputError as error:
        raise InputError(f"{evidence}, but {error}") from None


def read_start(team: Team, init: object, wanted: Wanted) -> Source:
    return _in_its_dimension(lambda wanted: _read(team, init, wanted), wanted)


def _read(team: Team, init: object, wanted: Wanted) -> Source:
    if given := path_of(init):
        path = Path(given).expanduser()
        read = team.on_root(lambda: _reader_for(given, path))
        return dataclasses.replace(read(team, path, wanted), name=str(path.absolute()))
    if gsd_file.is_gsd_frame(init):
        return gsd_file.from_gsd_frame(team, init, wanted)
    return arrays.from_memory(team, init, wanted)


def identify(init: object, wanted: Wanted) -> str:
    """Give a text that is equal for equal starts, so that ranks can compare theirs."""
    if path := path_of(init):
        return str(Path(path).expanduser().absolute())
    if isinstance(init, str):
        return init

    def digest(wanted: Wanted) -> str:
        data = gsd_file.columns_and_box(init, wanted.dimension)[0] if gsd_file.is_gsd_frame(init) else init
        return arrays.digest(data, wanted)

    return _in_its_dimension(digest, wanted)


def refuse_start_inside(output: Path, init: object) -> None:
    if path := path_of(init):
        source = Path(path).expanduser().resolve()
        if source.is_relative_to(output.resolve()) and (source.is_dir() or source.suffix == ".h5"):
            raise InputError(f"init = {path} lies in the output folder; the new run would destroy its own start")
