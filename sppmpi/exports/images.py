"""How often each particle has crossed the box, as far as a run's snapshots tell."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..parameters.model import stored_model
from ..storage.runs.moments import Frame
from .motion import Motion

_ROUNDING = 1e-5  # of a path's length, and in radii


class ImageCounter:
    def __init__(self, parameters: Mapping[str, Any], motion: Motion) -> None:
        self._box, self._radius, self._motion = np.array(parameters["box"]), parameters["radius"], motion
        self._closed = stored_model(parameters).geometry.closed
        self._step_length = 0.0  # the longest that was in doubt
        self._last: Frame | None = None
        self.images = np.zeros((parameters["n"], 2), np.int64)
        self._first_doubt: dict[str, tuple[int, int]] = {}  # by axis: the steps between which crossings are unknown

    def add(self, frame: Frame) -> NDArray[np.integer]:
        """Crossings along an axis are counted if, for every particle, only one image lies within its reach."""
        last, self._last = self._last, frame
        if last is None:
            return self.images
        heading = (frame if self._motion.moves_along_new else last).heading
        for axis, (name, along) in enumerate(zip("xy", (np.cos, np.sin), strict=True)):
            if self._closed[axis]:
                continue
            (known, unknown), side = self._motion.path(last.step, frame.step, axis), self._box[axis]
            shift = frame.position[:, axis] - last.position[:, axis] - known * along(heading)
            crossings = np.rint(shift / side)
            if side - abs(shift - crossings * side).max() > unknown + _ROUNDING * (unknown + self._radius):
                self.images[:, axis] -= crossings.astype(np.int64)
            else:
                self._first_doubt.setdefault(name, (last.step, frame.step))
                self._step_length = max(self._step_length, (known + unknown) / (frame.step - last.step))
        return self.images

    def doubt(self) -> str | None:
        if not self._first_doubt:
            return None
        start, stop = min(self._first_doubt.values())
        enough = max(int(self._box[~np.array(self._closed)].min() / 2 / self._step_length), 1)
        return (
            f"the snapshots at steps {start} and {stop} are too far apart to tell how often particles crossed the box "
            f"along {' and '.join(self._first_doubt)}, so displacements from this file, such as the mean squared "
            f"displacement, will be wrong. For those, run with unwrapped = true, or with "
            f"snapshot_every = {enough} or less"
        )
