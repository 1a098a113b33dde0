"""A simulation's present state, read as if it were the only frame in its folder."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .moments import Fields, Frame
from .reader import Run


class PresentRun(Run):
    """It takes the particles and the fields from the simulation. The kinetic equation has no particles."""

    def __init__(self, path: Path, step: int, fields: Callable[[], Fields], frame: Callable[[], Frame] | None) -> None:
        super().__init__(path)
        self._step, self._fields, self._frame = step, fields, frame

    @property
    def frame_steps(self) -> NDArray[np.int64]:
        return self.field_steps[: 1 if self._frame else 0]

    @property
    def field_steps(self) -> NDArray[np.int64]:
        return np.array([self._step])

    def frame(self, index: int = -1) -> Frame:
        return self._frame() if self._frame else super().frame(index)

    def fields(self, index: int = -1) -> Fields:
        return self._fields()
