"""The work of a step, counted and not timed, so that balancing is repeatable."""

from typing import Any

import numpy as np

from .cells import candidate_cells
from .compiler import kernel

PARTICLE_COST = 80  # sorting, turning and moving a particle take as long as testing this many candidates


@kernel
def sample_work(grid: Any, particles: Any, first: Any, order: Any, stride: Any) -> Any:
    """Rows of x, y and work for every `stride`th own particle, which stands for the others."""
    samples = np.empty((first[grid.cells] // stride + 1, 3), np.int64)
    taken, skip = 0, stride // 2
    for row in range(1, grid.own_rows + 1):
        start = first[row * grid.columns + grid.reach]
        stop = first[row * grid.columns + grid.reach + grid.own_columns]
        for place in range(start + skip, stop, stride):
            x, y = particles.x[order[place]], particles.y[order[place]]
            left, right = candidate_cells(grid, x, x)
            work = PARTICLE_COST
            for near in range(row - 1, row + 2):
                work += first[near * grid.columns + right] - first[near * grid.columns + left]
            samples[taken, 0], samples[taken, 1], samples[taken, 2] = x, y, work * stride
            taken += 1
        skip = (skip + start - stop) % stride
    return samples[:taken]
