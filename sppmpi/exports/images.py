"""The image counts of a run that did not store them, as far as its snapshots and its speed tell."""

from collections.abc import Iterator

import numpy as np

from ..engine.state.headings import unit_vectors
from ..engine.state.units import Integers, Numbers
from ..errors import warn
from ..formulas.names import LEAST_REACH
from ..parameters.history import has_ramps
from ..storage.runs.moments import Frame
from ..storage.runs.reader import Run

_ROUNDING = 1e-5  # of a path's length, and in radii


class ImageCounter:
    """A count of how often each particle has crossed the box, made from one snapshot after another."""

    def __init__(self, run: Run) -> None:
        self._model, self._box, self._timeline = run.model, run.model.geometry, None
        if (changes := run.changes) or has_ramps(run.parameters):
            from ..simulation.timeline import Timeline  # it needs the compiler, which is slow to import

            self._timeline = Timeline.of(run.parameters, changes)
        self.follows_heading = [f"v{axis}" not in run.model.formulas.rule.names for axis in self._box.axes]
        self._images = np.zeros((run.model.n, len(self._box.axes)), np.int64)
        self._last: Frame | None = None
        self._first_doubt: dict[str, tuple[int, int]] = {}  # by axis: the steps between which crossings are unknown
        self._step_length = 0.0  # the longest that was in doubt

    def _speeds(self, start: int, stop: int) -> Iterator[tuple[int, float | Numbers]]:
        """Split the steps into ranges. Give the length of each, with its one speed or a speed for each step."""
        if self._timeline is None:
            return iter([(stop - start, float(self._model.speed))])
        return ((len(steps), values["speed"]) for steps, values in self._timeline.step_ranges(start, stop))

    def speed(self, step: int) -> float:
        return float(np.mean(next(self._speeds(step, step + 1))[1]))

    def _path(self, start: int, stop: int, axis: int) -> tuple[float, float]:
        """Give the length of the one step along a stored heading, and the most that all others can add up to."""
        dt, speeds = self._model.dt, self._speeds(start, stop)
        if not self.follows_heading[axis]:
            limits = ((count, np.maximum(2 * speed * dt, LEAST_REACH * self._box.radius)) for count, speed in speeds)
            return 0, sum(count * float(np.mean(limit)) for count, limit in limits)
        known = self.speed(stop - 1 if self._model.move == "new" else start) * dt
        return known, max(sum(count * float(np.mean(speed)) * dt for count, speed in speeds) - known, 0)

    def add(self, frame: Frame) -> Integers:
        """Count the crossings up to this snapshot, along each axis on which no particle could reach two images."""
        last, self._last = self._last, frame
        if last is None:
            return self._images
        heading = unit_vectors((frame if self._model.move == "new" else last).heading)
        for axis, side in enumerate(self._box.sides):
            if self._box.closed[axis]:
                continue
            known, unknown = self._path(last.step, frame.step, axis)
            shift = frame.position[:, axis] - last.position[:, axis] - known * heading[:, axis]
            crossings = np.rint(shift / side)
            if side - abs(shift - crossings * side).max() > unknown + _ROUNDING * (unknown + self._box.radius):
                self._images[:, axis] -= crossings.astype(np.int64)
            else:
                self._first_doubt.setdefault(self._box.axes[axis], (last.step, frame.step))
                self._step_length = max(self._step_length, (known + unknown) / (frame.step - last.step))
        return self._images

    def warn_of_doubts(self) -> None:
        if self._first_doubt:
            start, stop = min(self._first_doubt.values())
            shortest = min(side for side, closed in zip(self._box.sides, self._box.closed, strict=True) if not closed)
            warn(
                f"the snapshots at steps {start} and {stop} are too far apart to tell how often particles crossed the "
                f"box along {' and '.join(self._first_doubt)}, so displacements from this file, such as the mean "
                f"squared displacement, will be wrong. For those, run with unwrapped = true, or with "
                f"snapshot_every = {max(int(shortest / 2 / self._step_length), 1)} or less"
            )
