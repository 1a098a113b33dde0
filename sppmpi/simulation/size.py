"""The memory that a run of particles needs."""

import math

from ..engine.state.box import UNIT_BALL
from ..errors import InputError
from ..measurements.registry import BY_INTERVAL
from ..model import Model
from ..parallel.memory import require_memory
from ..parallel.team import Team
from ..parameters.measurements import intervals_in
from ..parameters.model import stored_model
from ..parameters.options import Parameters
from ..parameters.schedule import default_field_bins, make_schedule

MOST_PER_RANK = 5 * 10**8  # indices and cell numbers are 32-bit
_BYTES_PER_PARTICLE, _BYTES_PER_GHOST, _BYTES_PER_ROW_ENTRY, _BYTES_PER_COLUMN = 62, 120, 200, 16
_BYTES_FOR_WIDE_IDS, _BYTES_FOR_NEAREST, _BYTES_PER_ANSWER = 10, 70, 56
_BYTES_PER_CELL, _BYTES_PER_STORED_CELL = 40, 240  # of the fields: summed, and on their way into both files
_BYTES_FOR_A_THIRD_AXIS, _BYTES_FOR_THE_REST = 26, 1e8


def _particles_and_ghosts(model: Model, ranks: int) -> tuple[float, float]:
    count = model.n / ranks
    return count, count * (math.prod(1 + 2 * model.radius / side for side in model.box) - 1)


def _is_thin(model: Model) -> bool:
    """Tell whether many K-th neighbours are beyond half a periodic side, so that each particle asks for them."""
    distance = ((model.neighbours + 1) / (UNIT_BALL[model.dimension] * model.density)) ** (1 / model.dimension)
    return any(side < 3 * distance for side, closed in zip(model.box, model.geometry.closed, strict=True) if not closed)


def bytes_needed(parameters: Parameters, ranks: int) -> tuple[float, float]:
    """Estimate the memory of each of these ranks, and what rank 0 needs in addition."""
    model, schedule = stored_model(parameters), make_schedule(parameters)
    (count, ghosts), layout = _particles_and_ghosts(model, ranks), model.layout(schedule.unwrapped)
    rows, column_bytes = model.box[-1] / model.radius, len(layout.columns) * _BYTES_PER_COLUMN
    needed = count * _BYTES_PER_PARTICLE + ghosts * _BYTES_PER_GHOST + count / rows * _BYTES_PER_ROW_ENTRY
    needed += (count + 2 * ghosts + 15 * count / rows) * _BYTES_FOR_A_THIRD_AXIS * (model.dimension - 2)
    needed += count * _BYTES_FOR_WIDE_IDS if layout.id_type == "int64" else 0
    needed += (count + 2 * ghosts) * column_bytes
    needed += (count + ghosts) * sum(BY_INTERVAL[name].bytes_per_particle for name in intervals_in(schedule.measuring))
    if model.neighbours:
        needed += (count + ghosts) * (_BYTES_FOR_NEAREST + column_bytes)
        needed += count * model.neighbours * _BYTES_PER_ANSWER * min(ranks, 3) if _is_thin(model) else 0
    cells = math.prod(schedule.field_bins or default_field_bins(model.box, model.radius)) if schedule.field_every else 0
    return needed + cells / ranks * _BYTES_PER_CELL + _BYTES_FOR_THE_REST, cells * _BYTES_PER_STORED_CELL


def check_size(team: Team, model: Model, parameters: Parameters) -> None:
    each, on_root = bytes_needed(parameters, team.size)
    require_memory(team, each, f"{model.n:.3g} particles{' and their fields' if on_root else ''}", on_root)
    if (n := sum(_particles_and_ghosts(model, team.size))) > MOST_PER_RANK:
        raise InputError(f"{n:.3g} particles and ghosts a rank exceed the limit, {MOST_PER_RANK:.0e}; use more ranks")
