"""The work of a step, counted and not timed, so that balancing is repeatable."""

import numpy as np

from .cells import Grid, candidate_cells
from .compiler import kernel
from .state import Indices, Integers, Particles

PARTICLE_COST = 80  # sorting, turning and moving a particle take as long as testing this many candidates


def sample_work(grid: Grid, particles: Particles, first: Indices, order: Indices, stride: int) -> Integers:
    """Rows of x, y and work for every `stride`th own particle, which stands for the others."""
    samples = np.empty((first[grid.cells] // stride + 1, 3), np.int64)
    return samples[: _take_samples(grid, particles, first, order, stride, samples)]


@kernel
def _take_samples(
    grid: Grid, particles: Particles, first: Indices, order: Indices, stride: int, samples: Integers
) -> int:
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
    return taken
