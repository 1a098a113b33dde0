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
from .order import axis_of_order, moments_of

MOST_TRACERS = 1 << 14  # a larger system is sampled, anew for each origin
_ABSENT = np.iinfo(np.int64).min  # in place of the position of a tracer that is not observed
_CURVES = [Curve("value", "whole"), Curve("along", "along the flock"), Curve("across", "across the flock")]


@kernel
def _find_tracers(ids: Integers, id_mask: int, block_bits: int, chosen: Integers, indices: Integers) -> None:
    """Note the index of each chosen id that this rank holds. One is chosen from each block of 2^block_bits ids."""
    for i in range(len(ids)):
        block = (ids[i] & id_mask) >> block_bits
        if chosen[block] == ids[i] & id_mask:
            indices[block] = i


@kernel
def _find_moments(now: Integers, then: Integers, mean: Numbers, covariance: Numbers) -> None:
    """Find the mean displacement, and the upper triangle of its covariance."""
    dimension, count = now.shape
    for a in range(dimension):
        total = 0.0
        for i in range(count):
            total += now[a, i] - then[a, i]
        mean[a] = total / count
        for b in range(a + 1):
            total = 0.0
            for i in range(count):
                total += (now[b, i] - then[b, i] - mean[b]) * (now[a, i] - then[a, i] - mean[a])
            covariance[b, a] = total / count


def _in_turn(*terms: Numbers) -> float:
    """Add up all entries from first to last, so that the rounding does not depend on numpy's or Python's version."""
    return float(np.cumsum(np.concatenate(terms, axis=None))[-1])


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
        indices, found = np.full(len(chosen), -1), np.zeros((layout.dimension + 1, len(chosen)), np.int64)
        _find_tracers(domain.particles.id[: domain.count], layout.id_mask, self._block_bits, chosen, indices)
        here = indices[is_here := indices >= 0]
        counts = layout.images.counts(np.asarray(domain.particles.id[here], np.int64)).astype(np.int64)
        for axis, side in enumerate(domain.box.size):
            # The counts include the last step's crossing, but the position has not been wrapped yet.
            place = domain.particles.position[axis][here]
            found[axis, is_here] = place + (counts[:, axis] + (place < 0) - (place >= side)) * side
        found[-1] = is_here
        found = domain.team.sum(found)[:, : len(chosen) - (chosen[-1] >= self.model.n)]
        return np.where(found[-1], found[:-1], _ABSENT)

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
        dimension, harmonic = self.model.dimension, self.model.harmonic
        mean, covariance = np.zeros(dimension), np.zeros((dimension, dimension))
        now, then = self._positions(system, origin), self._origins[origin]
        if not (both := (now[0] != _ABSENT) & (then[0] != _ABSENT)).any():
            return np.array([system.step - origin, *[np.nan] * len(_CURVES)])
        _find_moments(now.compress(both, 1), then.compress(both, 1), mean, covariance)
        if harmonic == 1:
            axis = axis_of_order(mean, 1)
        else:
            sums = system.domain.team.sum(system.domain.heading_sums(0))
            axis = axis_of_order(sums[moments_of(2, dimension)].astype(float), 2)
        along, variances = _in_turn((2 - np.eye(dimension)) * np.outer(axis, axis) * covariance), covariance.diagonal()
        squares = _in_turn(mean * mean, variances), along, max(_in_turn(variances) - along, 0)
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
        return 5 * rows + origins * min(self.model.n, MOST_TRACERS) * 2 * self.model.dimension // 3

    def memory(self) -> dict[str, str]:
        return {
            str(step): base64.b64encode(places.astype("<i8").data).decode() for step, places in self._origins.items()
        }

    def recall(self, memory: Mapping[str, str]) -> None:
        own = {
            int(step): np.frombuffer(base64.b64decode(text), "<i8") for step, text in memory.items() if step.isdigit()
        }
        self._origins = {step: places.reshape(len(self.model.box), -1).copy() for step, places in own.items()}
