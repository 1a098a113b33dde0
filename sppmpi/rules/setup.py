"""Applying `setup` to the particles of a start."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..errors import InputError
from ..formulas.names import CLOCKS
from ..formulas.texts import Formula
from ..kernels.between_walls import beyond_a_wall, off_the_walls
from ..kernels.rule import Values
from ..kernels.state import HEADING, ID, Records, Units, X, Y
from ..parameters.model import Closed
from .elementwise import evaluate

_COLUMNS = {"x": X, "y": Y, "theta": HEADING}


def set_up(
    setup: Formula, streams: Formula, pieces: Iterable[Records], units: Units, values: Values, seed: int, closed: Closed
) -> Iterator[Records]:
    """`streams` is the whole text, so that a column in the start changes no other property's random numbers."""
    nodes, drawn = (tuple(line.value for line in lines) for lines in (setup.results, streams.lines))
    for records in pieces:
        position, heading, extra = units.positions(records), units.headings(records), units.extra(records)
        start = {"x": position[:, 0], "y": position[:, 1], "theta": heading}
        named = {**values, **dict.fromkeys(CLOCKS, 0), "id": records[:, ID], **start, **extra}
        results = evaluate(nodes, named, len(records), seed, drawn)
        for line, result in zip(setup.results, results, strict=True):
            if len(bad := records[~np.isfinite(result), ID]):
                raise InputError(f"{line.place}: {line.name} is not finite for particle {bad.min()}")
            (start | extra)[line.name][:] = result
        if len(
            bad := records[beyond_a_wall(position, box := np.array([values["Lx"], values["Ly"]]).tolist(), closed), ID]
        ):
            raise InputError(f"setup puts particle {bad.min()} beyond a wall; the walls are at 0 and at the box's side")
        moved = [_COLUMNS[name] for name in setup.names if name in _COLUMNS]
        records[:, moved] = units.encode(off_the_walls(position, box, closed), heading, records[:, ID])[:, moved]
        yield records
