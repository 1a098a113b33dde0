"""Keeping the positions of a start between the walls, where wrapping would move them to the other side."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..parameters.model import Closed

_ROUNDING = 1e-6  # of a side: other programs' files hold float32


def beyond_a_wall(position: NDArray[np.float64], box: Sequence[float], closed: Closed) -> NDArray[np.bool_]:
    return np.asarray(((abs(position / box - 0.5) > 0.5 + _ROUNDING) & closed).any(axis=1))


def off_the_walls(position: NDArray[np.float64], box: Sequence[float], closed: Closed) -> NDArray[np.float64]:
    return np.where(closed, np.clip(position, 0, np.nextafter(box, 0)), position) if any(closed) else position
