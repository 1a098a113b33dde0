"""The layout of run.h5, which follows H5MD. An *element* is a group with the datasets value, step and time.

Everything here is done by one rank, with the file open serially.
"""

import contextlib
import getpass
import json
import math
from collections.abc import Iterator, Sequence

import h5py
import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...engine.state.box import Box
from ...engine.state.layout import IMAGE, Layout
from ...engine.state.units import Integers, Numbers
from ...parameters.history import Change
from ...version import __version__
from ..checksum import require_intact, row_checksums, text_checksum
from ..hdf5 import allocated_early
from ..rows import Rows, first_dropped
from .staging import StagedFile

PARTICLES = "particles/all"
POSITION = f"{PARTICLES}/position"
CHANGES = "changes"  # a line of JSON for each call of `set`
_RECORDED = "recorded"  # an attribute of the observables whose rows are `is_recorded`
_CHECKSUMS = "checksums"  # a row for each snapshot: its step, and 128 bits. The first release wrote none
_CHECKSUM = "checksum"  # in any other element, those of each row's step and value. Formats 1 and 2 have none
_BEING_REPLACED = -1  # as the step of the last snapshot
_Shape = tuple[int, ...]
_LONGEST_CHUNK = 1 << 24  # particles; HDF5 allows 4 GB


def snapshot_elements(layout: Layout) -> dict[str, np.dtype[np.generic]]:
    """Give the path of each element of a snapshot, and the type of one particle's value in it."""
    return {f"{PARTICLES}/{name}": dtype for name, dtype in layout.elements().items()}


def create(file: h5py.File) -> None:
    """Make the groups that every run has."""
    author = "unknown"
    with contextlib.suppress(KeyError, OSError):
        author = getpass.getuser()
    file.create_group("h5md").attrs["version"] = np.array([1, 1], np.int32)
    file.create_group("h5md/author").attrs["name"] = np.bytes_(author.encode("ascii", "replace"))
    file.create_group("h5md/creator").attrs.update(name=np.bytes_("sppmpi"), version=np.bytes_(__version__))
    file.create_group("observables")


def create_particles(file: h5py.File, box: Box, layout: Layout, n: int) -> None:
    group = file.create_group(f"{PARTICLES}/box")
    boundary = [b"none" if is_closed else b"periodic" for is_closed in box.closed]
    group.attrs.update(dimension=np.int32(len(box.axes)), boundary=np.array(boundary))
    for name, dtype in snapshot_elements(layout).items():
        shape, chunks = (n, *dtype.shape), (1, chunk_length(n), *dtype.shape)
        _create_element(file, name, dtype.base, shape, chunks, dcpl=allocated_early(), fill_time="never")
    link_image_times(file)
    if len(box.axes) == 2:
        group["edges"] = np.array(box.sides, float)
        return
    # MDAnalysis reads three dimensions only, and then wants the sides for each snapshot.
    _create_rows(edges := group.create_group("edges"), "value", "<f8", len(box.axes))
    edges.attrs["sides"], edges["step"], edges["time"] = box.sides, file[POSITION]["step"], file[POSITION]["time"]


def _repeat_edges(file: h5py.File) -> None:
    """Give each snapshot a row of the box's sides, in a file that has such rows."""
    if isinstance(edges := file.get(f"{PARTICLES}/box/edges"), h5py.Group):
        start = min(len(edges["value"]), count := len(edges["step"]))
        _put(edges["value"], start, np.tile(edges.attrs["sides"], (count - start, 1)))


def link_image_times(file: h5py.File) -> None:
    """Make the image counts share the steps and times of the positions, as H5MD demands."""
    if image := file.get(f"{PARTICLES}/{IMAGE}"):
        for part in ("step", "time"):
            del image[part]
            image[part] = file[POSITION][part]


def chunk_length(n: int) -> int:
    return math.ceil(n / math.ceil(n / _LONGEST_CHUNK))


def _create_rows(group: h5py.Group, name: str, dtype: DTypeLike, *shape: int) -> None:
    """Create a dataset that can grow, and whose rows are small."""
    group.create_dataset(name, (0, *shape), dtype, maxshape=(None, *shape), chunks=(256, *shape))


def _create_element(
    file: h5py.File, name: str, dtype: DTypeLike, shape: _Shape, chunks: _Shape, **more: object
) -> None:
    element = file.create_group(name)
    element.create_dataset("value", (0, *shape), dtype, maxshape=(None, *shape), chunks=chunks, **more)
    _create_rows(element, "step", "<i8")
    _create_rows(element, "time", "<f8")


def _put(dataset: h5py.Dataset, start: int, values: NDArray[np.generic]) -> None:
    dataset.resize(start + len(values), axis=0)
    dataset[start:] = values


def _put_steps(element: h5py.Group, start: int, steps: Integers, dt: float) -> None:
    _put(element["time"], start, steps * dt)
    _put(element["step"], start, steps)


def append(file: h5py.File, rows: Rows, dt: float) -> None:
    for name, values in rows.values.items():
        if name not in file:
            per_chunk = max(min(256, (1 << 15) // values[0].nbytes), 1)
            _create_element(file, name, values.dtype, values.shape[1:], (per_chunk, *values.shape[1:]))
            file[name].attrs.update({_RECORDED: 1} if rows.is_recorded else {})
            _create_rows(file[name], _CHECKSUM, "<u4", 2)
        start = count_kept(file, name, rows.steps[0]) if _interval_of(name) else len(file[name]["step"])
        _put(file[name]["value"], start, values)
        _put_steps(file[name], start, rows.steps, dt)
        _put_checksums(file, name, start, rows.steps, values)


def _put_checksums(file: h5py.File, name: str, start: int, steps: Integers, values: NDArray[np.generic]) -> None:
    _put(file[name][_CHECKSUM], start, np.column_stack([row_checksums(name, steps), row_checksums(name, values)]))


def lacks_checksums(file: h5py.File, element: str) -> bool:
    """Tell whether this is a series or a field from before format 3."""
    return not element.startswith(PARTICLES) and _CHECKSUM not in file[element]


def add_row_checksums(file: h5py.File) -> None:
    """Give checksums to the elements that lack them, once their rows are known to be right."""
    for name in [name for name in elements(file) if lacks_checksums(file, name)]:
        steps, values = file[name]["step"], file[name]["value"]
        _create_rows(file[name], _CHECKSUM, "<u4", 2)
        at_once = 32 * values.chunks[0]
        for start in range(0, len(steps), at_once):
            part = slice(start, min(start + at_once, len(steps)))
            _put_checksums(file, name, start, steps[part], values[part])


def checked_steps(file: h5py.File, element: str) -> Integers:
    """Read the steps of an element's rows, and raise OSError if they fail their checksums."""
    steps = _steps_of(file, element)
    if _CHECKSUM in file[element]:
        require_intact(len(steps), len(file[element][_CHECKSUM]), element)
        require_intact(row_checksums(element, steps), file[element][_CHECKSUM][:, 0], element)
    elif element == POSITION and _CHECKSUMS in file:
        require_intact(len(file[_CHECKSUMS]) <= len(file[POSITION]["step"]), True, element)
        rows = file[_CHECKSUMS][: len(steps)]
        is_written = rows[:, 1:].any(axis=1)
        require_intact(steps[: len(rows)][is_written], rows[is_written, 0], element)
    return steps


def checked_values(file: h5py.File, element: str, start: int, stop: int) -> Numbers:
    """Read some rows of a series or a field, and raise OSError if they fail their checksums."""
    values: Numbers = file[element]["value"][start:stop]
    require_intact(len(values), stop - start, element)
    if _CHECKSUM in file[element]:
        require_intact(row_checksums(element, values), file[element][_CHECKSUM][start:stop, 1], element)
    return values


def begin_frame(file: h5py.File, layout: Layout, step: int) -> int:
    """Make room for a snapshot, and give its index. Its row counts only once it has a step."""
    index, stored = count_kept(file, POSITION, step), len(file[POSITION]["step"])
    for name in snapshot_elements(layout):
        file[name]["value"].resize(index + 1, axis=0)
        if index < stored:
            _put_steps(file[name], index, np.array([_BEING_REPLACED]), math.nan)
    return index


def finish_frame(file: h5py.File, layout: Layout, index: int, step: int, dt: float) -> None:
    for name in snapshot_elements(layout):
        _put_steps(file[name], index, np.array([step]), dt)
    _repeat_edges(file)


def write_checksum(file: h5py.File, index: int, step: int, digest: bytes) -> None:
    if _CHECKSUMS not in file:
        _create_rows(file, _CHECKSUMS, "<u8", 3)
    file[_CHECKSUMS].resize(max(len(file[_CHECKSUMS]), index + 1), axis=0)
    file[_CHECKSUMS][index] = np.array([step, int(digest[:16], 16), int(digest[16:], 16)], np.uint64)


def read_checksum(file: h5py.File, index: int) -> bytes | None:
    if index >= len(file.get(_CHECKSUMS, ())):
        return None
    step, high, low = file[_CHECKSUMS][index].tolist()
    return b"%016x%016x" % (high, low) if (high or low) and step == file[POSITION]["step"][index] else None


def frame_addresses(file: StagedFile, layout: Layout, index: int) -> Integers:
    """Find where a snapshot's chunks lie in the file, by element. Raw data never move."""
    addresses = []
    for name in snapshot_elements(layout):
        dataset = file[name]["value"]
        starts, rest = range(0, dataset.shape[1], dataset.chunks[1]), (0,) * (dataset.ndim - 2)
        addresses.append([file.address_of(dataset, (index, start, *rest)) for start in starts])
    return np.array(addresses, np.int64)


def elements(file: h5py.File) -> Iterator[str]:
    for group in ("observables", "fields", PARTICLES):
        # `get` would take a damaged group for a missing one. Every run has observables.
        names = file[group] if group in file or group == "observables" else ()
        yield from (f"{group}/{name}" for name in names if name != "box")


def is_recorded(file: h5py.File, element: str) -> bool:
    return _RECORDED in file[element].attrs


def _steps_of(file: h5py.File, element: str) -> Integers:
    steps: Integers = file[element]["step"][:]
    return steps[steps != _BEING_REPLACED]


def _interval_of(element: str) -> str | None:
    """Name the parameter that spaces the rows of an element of snapshots or fields."""
    return {"particles": "snapshot_every", "fields": "field_every"}.get(element.partition("/")[0])


def count_kept(file: h5py.File, element: str, step: int) -> int:
    """Count the rows that are kept when a run goes on from this step."""
    steps = _steps_of(file, element)
    if interval := _interval_of(element):
        every = int(file["parameters"].attrs.get(interval, 0))
        steps = steps[steps % every == 0] if every else steps[:0]
    return int(np.count_nonzero(steps < first_dropped(step, is_recorded(file, element))))


def read_changes(file: h5py.File) -> list[Change]:
    changes = [Change(*json.loads(line)) for line in file.get(CHANGES, ())]
    if CHANGES in file and _CHECKSUM in file[CHANGES].attrs:
        require_intact(text_checksum(changes), file[CHANGES].attrs[_CHECKSUM], CHANGES)
    return changes


def write_changes(file: h5py.File, changes: Sequence[Change]) -> None:
    """Append the changes that the file does not have yet."""
    if changes and CHANGES not in file:
        _create_rows(file, CHANGES, h5py.string_dtype())
    if missing := changes[len(file.get(CHANGES, ())) :]:
        _put(file[CHANGES], len(file[CHANGES]), np.array([json.dumps(change) for change in missing], object))
        file[CHANGES].attrs.modify(_CHECKSUM, text_checksum(changes))


def rewind(file: h5py.File, step: int) -> None:
    """Drop the rows that a run will write again when it goes on from this step.

    A closing frame stays until the next one takes its place, because HDF5 would forget the space that it frees.
    """
    for name in list(elements(file)):
        if not (kept := count_kept(file, name, step)) and is_recorded(file, name):
            del file[name]  # it may come back with another shape
            continue
        has_closing_frame = _interval_of(name) and (file[name]["step"][kept : kept + 1] <= step).any()
        for dataset in file[name].values():
            dataset.resize(kept + 1 if has_closing_frame else kept, axis=0)
    if _CHECKSUMS in file:
        file[_CHECKSUMS].resize(len(file[POSITION]["step"]), axis=0)
    _repeat_edges(file)
