"""A stored snapshot, which gives out its particles only once they are known to be undamaged."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, SppmpiError
from ...parallel.team import Team
from ...parameters.model import stored_layout, stored_model
from ..checksum import is_permutation
from ..collective import UNREADABLE, Piece
from .checkpoint import verified
from .frames import as_pieces, read_pieces, salvage_pieces, stored_checksum


class Snapshot(NamedTuple):
    path: Path
    parameters: Mapping[str, Any]
    number: int
    step: int
    checksum: bytes | None  # an older run.h5 has none once it has left its folder
    addresses: NDArray[np.int64] | None = None  # of its bytes, where HDF5 cannot find them
    advice: str = ""

    def verified(self, team: Team) -> Callable[[], Iterator[Piece]]:
        """A function that reads this rank's share."""
        n = self.parameters["n"]

        def pieces() -> Iterator[Piece]:
            if self.addresses is None:
                return read_pieces(self.path, self.parameters, self.number, team.share(n))
            return salvage_pieces(self.path, self.parameters, self.addresses, team.share(n))

        try:
            if self.checksum is None:
                is_whole = self._could_be_a_state(team, pieces)
            else:
                is_whole = stored_checksum(team, pieces()) == self.checksum
        except (SppmpiError, *UNREADABLE):
            is_whole = False
        if not is_whole:
            raise InputError(f"the snapshot at step {self.step} in {self.path} is damaged{self.advice}")
        return pieces

    def _could_be_a_state(self, team: Team, pieces: Callable[[], Iterator[Piece]]) -> bool:
        """Each id comes once, and each number is one that the integers of a state can give."""
        box, layout = stored_model(self.parameters).geometry, stored_layout(self.parameters)
        with team.together(), np.errstate(all="ignore"):
            is_exact = all(
                all(map(np.array_equal, piece, layout.decode(box, layout.encode(box, *piece)))) for piece in pieces()
            )
        has_all_ids = is_permutation(team, (piece[2] for piece in pieces()), self.parameters["n"])
        return has_all_ids and not team.total(not is_exact)


class StoppedState(NamedTuple):
    """The checkpoint of a run that was stopped early, which serves as its last snapshot."""

    path: Path
    parameters: Mapping[str, Any]
    step: int

    def verified(self, team: Team) -> Callable[[], Iterator[Piece]]:
        try:
            checkpoint = verified(team, self.path)
        except SppmpiError as error:
            raise InputError(f"the snapshot at step {self.step} in {self.path} is damaged: {error}") from None
        box, layout = stored_model(self.parameters).geometry, stored_layout(self.parameters)
        return lambda: as_pieces(box, layout, checkpoint.pieces(team))
