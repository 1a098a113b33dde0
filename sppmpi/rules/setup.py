"""Applying `setup` to the particles of a start."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..engine.state.box import Box
from ..engine.state.layout import Layout, Records
from ..engine.stepping.rule import Values
from ..errors import InputError
from ..formulas.names import CLOCKS, HEADING_PARTS
from ..formulas.texts import Formula
from .elementwise import evaluate


def set_up(
    setup: Formula, whole: Formula, pieces: Iterable[Records], box: Box, layout: Layout, values: Values, seed: int
) -> Iterator[Records]:
    """Apply the lines of `setup` that a start's columns have left. They draw the random numbers of the `whole` text."""
    nodes, drawn = (tuple(line.value for line in lines) for lines in (setup.results, whole.lines))
    parts = ("theta",) if layout.dimension == 2 else HEADING_PARTS
    changed = [word for word, name in enumerate((*box.axes, parts[0])) if name in setup.names]
    for records in pieces:
        position, heading, ids = layout.positions(box, records), layout.headings(records), records[:, layout.id]
        state = dict(zip((*box.axes, *parts), (*position.T, *np.atleast_2d(heading.T)), strict=True))
        state |= layout.extra(records)
        results = evaluate(nodes, {**values, **dict.fromkeys(CLOCKS, 0), "id": ids, **state}, len(ids), seed, drawn)
        for line, result in zip(setup.results, results, strict=True):
            if len(bad := ids[~np.isfinite(result)]):
                raise InputError(f"{line.place}: {line.name} is not finite for particle {bad.min()}")
            state[line.name][:] = result
        if len(bad := ids[box.is_beyond_a_wall(position)]):
            raise InputError(f"setup puts particle {bad.min()} beyond a wall; the walls are at 0 and at the box's side")
        records[:, changed] = layout.encode(box, box.between_the_walls(position), heading, ids)[:, changed]
        yield records
