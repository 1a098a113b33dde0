"""Imported tracks. Their run.h5 has the observables of a run, and frames of any size that lie end to end."""

import functools
from collections.abc import Iterator, Mapping
from pathlib import Path

import h5py
import numpy as np

from ...engine.state.box import Box
from ...engine.state.layout import PIECE
from ...engine.state.units import Integers, Numbers
from ...errors import InputError
from ...parameters.options import Parameters
from ..collective import Piece
from ..files import replacing, require_space
from ..hdf5 import STRUCTURE_BYTES, UNREADABLE, open_file, write_header
from .frames import fields_of
from .moments import Fields, Frame
from .reader import Run
from .runfile import RUN_FILE

TRACKS = "tracks"  # the kind of result, and the group of its frames
_ROWS_IN_A_CHUNK = 4096


def as_stored_headings(vectors: Numbers) -> Numbers:
    return np.arctan2(vectors[:, 1], vectors[:, 0]) if vectors.shape[1] == 2 else vectors


def write_tracks(
    folder: Path,
    parameters: Parameters,
    steps: Integers,
    ids: Integers,
    position: Numbers,
    directions: Numbers,
    observables: Mapping[str, tuple[Integers, Numbers]],
) -> None:
    """Write rows that are sorted by their steps. HDF5 keeps a checksum of each chunk."""
    frames, starts = np.unique(steps, return_index=True)
    arrays = {"step": frames, "offset": np.append(starts, len(steps)), "id": ids, "position": position}
    arrays = {f"{TRACKS}/{name}": one for name, one in (arrays | {"heading": as_stored_headings(directions)}).items()}
    for name, (at, values) in observables.items():
        series = {"step": at, "time": at * parameters["dt"], "value": values}
        arrays |= {f"observables/{name}/{part}": one for part, one in series.items()}
    arrays = {name: one for name, one in arrays.items() if all(one.shape[1:])}
    require_space(folder, sum(one.nbytes for one in arrays.values()) + STRUCTURE_BYTES)
    with replacing(folder / RUN_FILE) as draft, h5py.File(draft, "w", locking=False) as file:
        write_header(file, TRACKS, parameters)
        for name, one in arrays.items():
            file.create_dataset(name, data=one, chunks=one[:_ROWS_IN_A_CHUNK].shape, fletcher32=True)


class Tracks(Run):
    """An imported trajectory. A frame holds the animals that were seen then. An unknown heading is NaN."""

    @property
    def is_open(self) -> bool:
        return bool(self.parameters["space"] == "open")

    def _arrays(self, rows: slice, *names: str) -> Piece:
        try:
            with open_file(self.file) as file:
                return [file[TRACKS][name][rows] for name in names]
        except UNREADABLE as error:
            raise InputError(f"{self.file} is damaged or incomplete; import the tracks again ({error})") from None

    @functools.cached_property
    def _index(self) -> Piece:
        return self._arrays(slice(None), "step", "offset")

    @property
    def frame_steps(self) -> Integers:
        return self._index[0]

    @property
    def field_steps(self) -> Integers:
        return self.frame_steps[: 0 if self.is_open else None]

    def frame(self, index: int = -1) -> Frame:
        index, (steps, offsets) = self.checked_index(self.frame_steps, index, "frames"), self._index
        position, heading, ids = self._arrays(slice(*offsets[index : index + 2]), "position", "heading", "id")
        images, position = (None, position) if self.is_open else np.divmod(position, self.model.box)
        frame = Frame(int(steps[index]), float(steps[index] * self.model.dt), position, heading, ids)
        frame.image = images.astype(np.int64) if images is not None and self.schedule.unwrapped else None
        return frame

    def observed_pieces(self, index: int) -> Iterator[Piece]:
        yield list(self.frame(index)[2:])

    def fields_of_snapshot(self, index: int) -> Fields:
        return fields_of_frame(self.model.geometry, None, self.frame(index))


def fields_of_frame(box: Box, bins: list[int] | None, frame: Frame) -> Fields:
    """Make the fields of a whole frame. A particle without a heading counts for the density alone."""

    def of(chosen: Integers) -> dict[str, Numbers]:
        arrays = frame.position, np.nan_to_num(frame.heading, nan=1.0), np.zeros(len(frame.id), np.int64)
        return fields_of(
            box, bins, ([one[chosen[k : k + PIECE]] for one in arrays] for k in range(0, len(chosen), PIECE))
        )

    is_known = np.isfinite(frame.heading.reshape(len(frame.id), -1)[:, 0])
    fields = Fields(frame.step, frame.time, **of(np.flatnonzero(is_known)))
    return fields if is_known.all() else fields._replace(density=of(np.arange(len(is_known)))["density"])
