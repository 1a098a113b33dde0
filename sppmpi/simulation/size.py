"""The memory that a run of particles needs."""

import math
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..measurements.registry import BY_INTERVAL
from ..parallel.memory import require_memory
from ..parallel.team import Team
from ..parameters.measurements import intervals_in
from ..parameters.model import stored_layout, stored_model
from ..parameters.schedule import default_field_bins

MOST_PER_RANK = 5 * 10**8  # indices and cell numbers are 32-bit
_BYTES_PER_PARTICLE, _BYTES_PER_GHOST, _BYTES_PER_ROW_ENTRY, _BYTES_PER_COLUMN = 62, 120, 200, 16
_BYTES_FOR_WIDE_IDS, _BYTES_FOR_NEAREST, _BYTES_PER_ANSWER = 10, 70, 56
_BYTES_PER_CELL, _BYTES_PER_STORED_CELL = 40, 240  # of the fields: summed, and on their way into both files
_BYTES_FOR_THE_REST = 1e8


def _counts(parameters: Mapping[str, Any], ranks: int) -> tuple[float, float]:
    """A rank's particles and ghosts."""
    width, height = (side / parameters["radius"] for side in parameters["box"])
    return (count := parameters["n"] / ranks), count * ((1 + 2 / width) * (1 + 2 / height) - 1)


def _is_thin(parameters: Mapping[str, Any]) -> bool:
    """Whether many K-th neighbours are further away than half a periodic side, so that each particle asks for them."""
    distance = math.sqrt((parameters["neighbours"] + 1) / (math.pi * parameters["density"]))
    return any(
        not closed and side < 3 * distance
        for side, closed in zip(parameters["box"], stored_model(parameters).geometry.closed, strict=True)
    )


def bytes_needed(parameters: Mapping[str, Any], ranks: int) -> tuple[float, float]:
    """By each of these ranks, and by the first one in addition."""
    (count, ghosts), rows = _counts(parameters, ranks), parameters["box"][1] / parameters["radius"]
    needed = count * _BYTES_PER_PARTICLE + ghosts * _BYTES_PER_GHOST + count / rows * _BYTES_PER_ROW_ENTRY
    if (layout := stored_layout(parameters)).id_type == "int64":
        needed += count * _BYTES_FOR_WIDE_IDS
    needed += (count + 2 * ghosts) * len(layout.columns) * _BYTES_PER_COLUMN
    needed += (count + ghosts) * sum(BY_INTERVAL[name].bytes_per_particle for name in intervals_in(parameters))
    if parameters.get("neighbours"):
        needed += (count + ghosts) * (_BYTES_FOR_NEAREST + len(layout.columns) * _BYTES_PER_COLUMN)
        needed += count * parameters["neighbours"] * _BYTES_PER_ANSWER * (_is_thin(parameters) * min(ranks, 3))
    bins = parameters.get("field_bins") or default_field_bins(parameters["box"], parameters["radius"])
    cells = math.prod(bins) * bool(parameters.get("field_every"))
    return needed + cells / ranks * _BYTES_PER_CELL + _BYTES_FOR_THE_REST, cells * _BYTES_PER_STORED_CELL


def check_size(team: Team, parameters: Mapping[str, Any]) -> None:
    each, on_root = bytes_needed(parameters, team.size)
    require_memory(team, each, f"{parameters['n']:.3g} particles" + " and their fields" * bool(on_root), on_root)
    if (held := sum(_counts(parameters, team.size))) > MOST_PER_RANK:
        raise InputError(
            f"{held:.3g} particles and ghosts a rank exceed the limit, {MOST_PER_RANK:.0e}; use more ranks"
        )
