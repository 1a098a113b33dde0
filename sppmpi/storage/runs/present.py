"""A simulation's present state, read as if it were the only frame in its folder."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...engine.state.units import Integers
from .moments import Fields, Frame
from .reader import Run


class PresentRun(Run):
    """A run whose only frame and fields come from the simulation. The kinetic equation has no frame."""

    def __init__(self, path: Path, step: int, fields: Callable[[], Fields], frame: Callable[[], Frame] | None) -> None:
        super().__init__(path)
        self._step, self._fields, self._frame = step, fields, frame

    @property
    def frame_steps(self) -> Integers:
        return self.field_steps[: 1 if self._frame else 0]

    @property
    def field_steps(self) -> Integers:
        return np.array([self._step])

    def frame(self, index: int = -1) -> Frame:
        return self._frame() if self._frame else super().frame(index)

    def fields(self, index: int = -1) -> Fields:
        return self._fields()
