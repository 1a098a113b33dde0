"""Snapshots, which are written and read in pieces, and give out their particles only if they are undamaged."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...engine.state.box import Box
from ...engine.state.layout import PIECE, Layout, Records
from ...engine.state.units import Integers, Numbers
from ...errors import InputError, SppmpiError
from ...measurements.fields import as_densities, channels, coarse_grain
from ...model import Model
from ...parallel.team import Team
from ...parameters.schedule import default_field_bins
from ..checksum import checksum, is_permutation
from ..collective import Piece
from ..hdf5 import UNREADABLE, open_file
from . import h5md
from .checkpoint import verified


def stored_checksum(team: Team, pieces: Iterable[Piece]) -> bytes:
    """Take the checksum of the very bits in the file, since rounding to records would hide a flipped low one."""
    words = (np.column_stack([values.view(np.int64) for values in piece]) for piece in pieces)
    return checksum(team, words).encode()


def as_pieces(box: Box, layout: Layout, pieces: Iterable[Records]) -> Iterator[Piece]:
    return (layout.decode(box, records) for records in pieces)


def as_start(layout: Layout, pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Leave out the image counts, since a new run counts its own crossings."""
    return (piece[:-1] if layout.images else piece for piece in pieces)


def fields_of(box: Box, field_bins: Sequence[int] | None, pieces: Iterator[Piece]) -> dict[str, Numbers]:
    """Make the fields that the run would have stored at a snapshot."""
    bins, layout = tuple(field_bins or default_field_bins(box.sides, box.radius)), Layout(len(box.axes))
    particles, sums = layout.allocate(PIECE), np.zeros((*bins[::-1], channels(len(bins))), np.int64)
    for piece in pieces:
        particles.put(0, layout.encode(box, *piece).T)
        sums += coarse_grain(particles, len(piece[0]), box, bins)
    return as_densities(sums, box)


class Snapshot(NamedTuple):
    """The place of a snapshot in run.h5, and what is needed to read and check it. The methods are collective."""

    path: Path
    model: Model
    layout: Layout
    number: int
    step: int
    checksum: bytes | None = None  # an older run.h5 has none once it has left its folder
    addresses: Integers | None = None  # of each element's chunks, for when HDF5 cannot find them
    advice: str = ""

    def pieces(self, team: Team) -> Iterator[Piece]:
        """Read this rank's share, unchecked."""
        rows = team.share(self.model.n)
        return self._through_hdf5(rows) if self.addresses is None else self._from_addresses(rows, self.addresses)

    def _through_hdf5(self, rows: range) -> Iterator[Piece]:
        with open_file(self.path) as file:
            for start in rows[::PIECE]:
                yield [  # converted, or a damaged byte order would pass the checksum
                    np.asarray(file[name]["value"][self.number, start : min(start + PIECE, rows.stop)], dtype.base)
                    for name, dtype in h5md.snapshot_elements(self.layout).items()
                ]

    def _from_addresses(self, rows: range, addresses: Integers) -> Iterator[Piece]:
        """Read the raw bytes. What is missing from the file comes back as zeros, and so fails the checksum."""
        length, start = h5md.chunk_length(self.model.n), rows.start
        with self.path.open("rb") as file:
            while start < rows.stop:
                chunk, offset = divmod(start, length)
                count = min(PIECE, rows.stop - start, length - offset)
                piece = [np.zeros(count, dtype) for dtype in self.layout.elements().values()]
                for values, address in zip(piece, addresses[:, chunk], strict=True):
                    file.seek(address + offset * values[0].nbytes)
                    file.readinto(values.data)
                yield piece
                start += count

    def is_intact(self, team: Team) -> bool:
        try:
            if self.checksum is None:
                return self._could_be_a_state(team)
            return bool(stored_checksum(team, self.pieces(team)) == self.checksum)
        except (SppmpiError, *UNREADABLE):
            return False

    def verified(self, team: Team) -> Callable[[], Iterator[Piece]]:
        """Check the snapshot, and give a function that reads this rank's share."""
        if not self.is_intact(team):
            raise InputError(f"the snapshot at step {self.step} in {self.path} is damaged{self.advice}")
        return lambda: self.pieces(team)

    def _could_be_a_state(self, team: Team) -> bool:
        """Check that each id comes once, and that each number is one that the integers of a state can give."""
        box, layout = self.model.geometry, self.layout
        with team.together(), np.errstate(all="ignore"):
            pairs = ((piece, layout.decode(box, layout.encode(box, *piece))) for piece in self.pieces(team))
            is_exact = all(all(map(np.array_equal, *pair)) for pair in pairs)
        has_all_ids = is_permutation(team, (piece[2] for piece in self.pieces(team)), self.model.n)
        return has_all_ids and not team.total(not is_exact)


class StoppedState(NamedTuple):
    """The checkpoint of a run that was stopped early, which serves as its last snapshot."""

    path: Path
    model: Model
    layout: Layout
    step: int

    def verified(self, team: Team) -> Callable[[], Iterator[Piece]]:
        try:
            checkpoint = verified(team, self.path)
        except SppmpiError as error:
            raise InputError(f"the snapshot at step {self.step} in {self.path} is damaged: {error}") from None
        return lambda: as_pieces(self.model.geometry, self.layout, checkpoint.pieces(team))
