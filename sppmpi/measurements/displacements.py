"""Mean squared displacements, from many origins in time.

Every multiple of the interval is an origin, for the lags 1, 2, 4, … below the interval and for the interval itself.
Every second origin also serves twice that lag, every fourth one four times, and so on. So few origins are open at once.
"""

import base64
from collections.abc import Mapping

import numpy as np

from ..engine.compiling.kernel import kernel
from ..engine.maths import philox
from ..engine.state.units import Integers, Numbers
from ..model import Model
from .measurement import Averages, Curve, Measurement, Observed, Plot, Row
from .order import axis_of_order

MOST_TRACERS = 1 << 14  # a larger system is sampled, anew for each origin
_CURVES = [Curve("value", "whole"), Curve("along", "along the flock"), Curve("across", "across the flock")]


@kernel
def _find_tracers(ids: Integers, id_mask: int, block_bits: int, chosen: Integers, indices: Integers) -> None:
    """Note the index of each chosen id that this rank holds. One is chosen from each block of 2^block_bits ids."""
    for i in range(len(ids)):
        block = (ids[i] & id_mask) >> block_bits
        if chosen[block] == ids[i] & id_mask:
            indices[block] = i


@kernel
def _find_moments(now: Integers, then: Integers, found: Numbers) -> None:
    """Find the mean displacement along x and y, and about that the means of xx, xy and yy."""
    count = now.shape[1]
    mean_x = mean_y = xx = xy = yy = 0.0
    for i in range(count):
        mean_x, mean_y = mean_x + (now[0, i] - then[0, i]), mean_y + (now[1, i] - then[1, i])
    mean_x, mean_y = mean_x / count, mean_y / count
    for i in range(count):
        x, y = now[0, i] - then[0, i] - mean_x, now[1, i] - then[1, i] - mean_y
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
    found[0], found[1], found[2], found[3], found[4] = mean_x, mean_y, xx / count, xy / count, yy / count


class Displacements(Measurement):
    interval = "msd_every"
    help = "with unwrapped, steps between the origins of displacements (auto)"
    arrays = ("displacements",)
    pictures = (
        Plot(
            "msd",
            "time",
            "lag t",
            {"mean squared displacement": _CURVES},
            is_printed=True,
            note="Along and across the flock, its own motion is taken out.",
        ),
    )
    switch = "unwrapped"
    longest_automatic_interval = 5000
    has_early_rows = True

    def __init__(self, model: Model, every: int) -> None:
        super().__init__(model, every)
        self._block_bits = ((model.n - 1) // MOST_TRACERS).bit_length()
        self._origins: dict[int, Integers] = {}  # the tracers' unwrapped positions, by step
        self._chosen: dict[int, Integers] = {}  # their ids

    def _lag_after(self, origin: int, step: int) -> int | None:
        """Give the next lag that an origin serves after this step, if it serves another."""
        passed, number = step - origin, origin // self.every
        if (lag := 1 << passed.bit_length()) < self.every:
            return lag
        multiple = 1 << (passed // self.every).bit_length()
        return multiple * self.every if number % multiple == 0 else None

    def _tracers(self, system: Observed, origin: int) -> Integers:
        """Choose one id at random from each block."""
        if origin not in self._chosen:
            blocks = np.arange(-(-self.model.n >> self._block_bits))
            offsets = philox.draw(system.seed, philox.TRACERS, blocks, origin)[0].astype(np.int64)
            self._chosen[origin] = blocks << self._block_bits | offsets & (1 << self._block_bits) - 1
        return self._chosen[origin]

    def _positions(self, system: Observed, origin: int) -> Integers:
        """Give the unwrapped positions of an origin's tracers, with a row for each axis."""
        domain, chosen, layout = system.domain, self._tracers(system, origin), system.domain.layout
        assert layout.images
        indices, found = np.full(len(chosen), -1), np.zeros((layout.dimension, len(chosen)), np.int64)
        _find_tracers(domain.particles.id[: domain.count], layout.id_mask, self._block_bits, chosen, indices)
        here = indices[is_here := indices >= 0]
        counts = layout.images.counts(np.asarray(domain.particles.id[here], np.int64)).astype(np.int64)
        for axis, side in enumerate(domain.box.size):
            # The counts include the last step's crossing, but the position has not been wrapped yet.
            place = domain.particles.position[axis][here]
            found[axis, is_here] = place + (counts[:, axis] + (place < 0) - (place >= side)) * side
        return np.ascontiguousarray(domain.team.sum(found)[:, : len(chosen) - (chosen[-1] >= self.model.n)])

    def next_step(self, system: Observed) -> int:
        if system.step % self.every == 0 and system.step not in self._origins:
            self._origins[system.step] = self._positions(system, system.step)
        lags = {origin: self._lag_after(origin, system.step) for origin in self._origins}
        self._origins = {origin: self._origins[origin] for origin, lag in lags.items() if lag}
        self._chosen = {origin: ids for origin, ids in self._chosen.items() if origin in self._origins}
        return min([super().next_step(system), *(origin + lag for origin, lag in lags.items() if lag)])

    def measure(self, system: Observed) -> list[Row]:
        due = (origin for origin in self._origins if self._lag_after(origin, system.step - 1) == system.step - origin)
        return [{"displacements": self._since(system, origin)} for origin in sorted(due, reverse=True)]

    def _since(self, system: Observed, origin: int) -> Numbers:
        """Give the lag, the mean square, and the variances along and across the flock."""
        _find_moments(self._positions(system, origin), self._origins[origin], moments := np.empty(5))
        x, y, xx, xy, yy = moments.tolist()
        if self.model.harmonic == 1:
            cos, sin = axis_of_order(np.array([x, y]), 1)
        else:
            cos, sin = axis_of_order(system.domain.team.sum(system.domain.heading_sums(0)).astype(float), 2)
        along = cos * cos * xx + 2 * cos * sin * xy + sin * sin * yy
        squares = x * x + y * y + xx + yy, along, max(xx + yy - along, 0)
        return np.array([system.step - origin, *(square * system.domain.box.unit**2 for square in squares)])

    def tabulate(self, averages: Averages) -> None:
        series = averages.series("displacements")
        replicas = [rows[steps - rows[:, 0] >= averages.first_step] for steps, rows in series]
        if not (is_settled := any(map(len, replicas))):
            averages.note(
                "msd_every left no origin after the transient, so the displacements include it; take more steps, or "
                "start anew with a smaller msd_every."
            )
            replicas = [rows for _, rows in series]
        for lag in np.unique(np.concatenate(replicas)[:, 0]).tolist():
            columns = {
                curve.column: [one[one[:, 0] == lag, k] for one in replicas] for k, curve in enumerate(_CURVES, 1)
            }
            averages.add_row("msd", {"time": lag * self.model.dt}, columns, is_settled)

    def stored_numbers(self, steps: int) -> int:
        origins = (steps // self.every).bit_length() // 2 + 2  # that the last state holds, once and as text
        rows = (self.every.bit_length() + 2) * (steps // self.every + 1)
        return 5 * rows + origins * min(self.model.n, MOST_TRACERS) * 4 // 3

    def memory(self) -> dict[str, str]:
        return {
            str(step): base64.b64encode(places.astype("<i8").data).decode() for step, places in self._origins.items()
        }

    def recall(self, memory: Mapping[str, str]) -> None:
        own = {
            int(step): np.frombuffer(base64.b64decode(text), "<i8") for step, text in memory.items() if step.isdigit()
        }
        self._origins = {step: places.reshape(len(self.model.box), -1).copy() for step, places in own.items()}
