"""Mean squared displacements, from many origins in time.

Every multiple of the interval is an origin, for the lags 1, 2, 4, … below the interval and for the interval itself.
Every second origin also serves twice that lag, every fourth one four times, and so on. So few origins are open at once.
"""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..kernels import philox
from ..kernels.state import RADIUS, Integers
from ..kernels.tracers import find_tracers, moments
from ..parameters.model import Model
from .observer import Measurement, Observed
from .order import Numbers, axis_of_order

MOST_TRACERS = 1 << 14  # a larger system is sampled, anew for each origin


class Displacements(Measurement):
    def __init__(self, model: Model, every: int) -> None:
        super().__init__(model, every)
        self._block_bits = ((model.n - 1) // MOST_TRACERS).bit_length()
        self._origins: dict[int, Integers] = {}  # the tracers' unwrapped positions, by step
        self._chosen: dict[int, Integers] = {}
        self.step = 0  # the system's, as long as it only takes steps

    def _lag_after(self, origin: int, step: int) -> int | None:
        passed, number = step - origin, origin // self.every
        if (lag := 1 << passed.bit_length()) < self.every:
            return lag
        multiple = 1 << (passed // self.every).bit_length()
        return multiple * self.every if number % multiple == 0 else None

    def _tracers(self, system: Observed, origin: int) -> Integers:
        """One id at random from each block."""
        if origin not in self._chosen:
            blocks = np.arange(-(-self.model.n >> self._block_bits))
            offsets = philox.draw(system.seed, philox.TRACERS, blocks, origin)[0].astype(np.int64)
            self._chosen[origin] = blocks << self._block_bits | offsets & (1 << self._block_bits) - 1
        return self._chosen[origin]

    def _positions(self, system: Observed, origin: int) -> Integers:
        domain, chosen = system.domain, self._tracers(system, origin)
        found = np.zeros((2, len(chosen)), np.int64)
        find_tracers(domain.particles, domain.count, domain.box, domain.images, self._block_bits, chosen, found)
        return np.ascontiguousarray(domain.team.sum(found)[:, : len(chosen) - (chosen[-1] >= self.model.n)])

    def next_step(self, system: Observed) -> int:
        if system.step != self.step:
            self._origins, self.step = {}, system.step
        if system.step % self.every == 0 and system.step not in self._origins:
            self._origins[system.step] = self._positions(system, system.step)
        lags = {origin: self._lag_after(origin, system.step) for origin in self._origins}
        self._origins = {origin: self._origins[origin] for origin, lag in lags.items() if lag}
        self._chosen = {origin: ids for origin, ids in self._chosen.items() if origin in self._origins}
        return min([super().next_step(system), *(origin + lag for origin, lag in lags.items() if lag)])

    def measure(self, system: Observed) -> list[Mapping[str, Numbers]]:
        due = (origin for origin in self._origins if self._lag_after(origin, system.step - 1) == system.step - origin)
        return [{"displacements": self._since(system, origin)} for origin in sorted(due, reverse=True)]

    def _since(self, system: Observed, origin: int) -> Numbers:
        """The lag, the mean square, and the variances along and across the flock."""
        x, y, xx, xy, yy = moments(self._positions(system, origin), self._origins[origin]).tolist()
        if self.model.harmonic == 1:
            cos, sin = axis_of_order(np.array([x, y]), 1)
        else:
            cos, sin = axis_of_order(system.domain.team.sum(system.domain.tally(0)).astype(float), 2)
        along = cos * cos * xx + 2 * cos * sin * xy + sin * sin * yy
        squares = x * x + y * y + xx + yy, along, max(xx + yy - along, 0)
        return np.array([system.step - origin, *(square * (self.model.radius / RADIUS) ** 2 for square in squares)])

    def memory(self) -> dict[str, Any]:
        """What a checkpoint must keep."""
        return {
            str(step): base64.b64encode(places.astype("<i8").tobytes()).decode()
            for step, places in self._origins.items()
        }

    def recall(self, step: int, memory: Mapping[str, Any]) -> None:
        places = (np.frombuffer(base64.b64decode(text), "<i8").reshape(2, -1).copy() for text in memory.values())
        self._origins, self.step = dict(zip(map(int, memory), places, strict=True)), step
