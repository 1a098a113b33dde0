"""Reading a snapshot a piece at a time, through HDF5 or, if that is torn, around it."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...engine.state.box import Box
from ...engine.state.layout import PIECE, Layout, Records
from ...engine.state.units import Numbers
from ...measurements.fields import CHANNELS, as_densities, coarse_grain
from ...parallel.team import Team
from ...parameters.model import stored_model
from ...parameters.schedule import default_field_bins
from ..checksum import checksum
from ..collective import Piece, open_file
from . import h5md


def read_pieces(path: Path, parameters: Mapping[str, Any], index: int, rows: range) -> Iterator[Piece]:
    with open_file(path) as file:
        for start in rows[::PIECE]:
            yield [  # converted, or a damaged byte order would pass the checksum
                np.asarray(file[name]["value"][index, start : min(start + PIECE, rows.stop)], dtype)
                for name, (dtype, _) in h5md.snapshot_elements(parameters).items()
            ]


def salvage_pieces(
    path: Path, parameters: Mapping[str, Any], addresses: NDArray[np.int64], rows: range
) -> Iterator[Piece]:
    """What is missing from the file comes back as zeros, and so fails the frame's checksum."""
    length, start = h5md.chunk_length(parameters["n"]), rows.start
    with path.open("rb") as file:
        while start < rows.stop:
            chunk, offset = divmod(start, length)
            count = min(PIECE, rows.stop - start, length - offset)
            piece = [np.zeros((count, *tail), dtype) for dtype, tail in h5md.snapshot_elements(parameters).values()]
            for values, address in zip(piece, addresses[:, chunk], strict=True):
                file.seek(address + offset * values[0].nbytes)
                file.readinto(values.data)
            yield piece
            start += count


def stored_checksum(team: Team, pieces: Iterable[Piece]) -> bytes:
    """Of the very bits in the file: rounding them to records would hide a flipped low one."""
    words = (np.column_stack([values.view(np.int64) for values in piece]) for piece in pieces)
    return checksum(team, words).encode()


def as_pieces(box: Box, layout: Layout, pieces: Iterable[Records]) -> Iterator[Piece]:
    return (layout.decode(box, records) for records in pieces)


def as_start(layout: Layout, pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Leave out the image counts, since a new run counts its own crossings."""
    return (piece[:-1] if layout.images else piece for piece in pieces)


def fields_of(parameters: Mapping[str, Any], pieces: Iterator[Piece]) -> dict[str, Numbers]:
    """Make the fields that the run would have stored at a snapshot."""
    box = stored_model(parameters).geometry
    bins = tuple(parameters.get("field_bins") or default_field_bins(box.sides, box.radius))
    particles, sums = (layout := Layout(len(box.sides))).allocate(PIECE), np.zeros((*bins[::-1], CHANNELS), np.int64)
    for piece in pieces:
        particles.put(0, layout.encode(box, *piece).T)
        sums += coarse_grain(particles, len(piece[0]), box, bins)
    return as_densities(sums, box)
