"""The box: its axes, its sides and its boundaries."""

import dataclasses
import functools

import numpy as np
from numpy.typing import NDArray

from .units import RADIUS, Integers, Numbers

AXIS_NAMES = "xyz"
UNIT_BALL = {2: np.pi, 3: 4 * np.pi / 3}  # the area or volume within a radius of 1, by dimension
Closed = tuple[bool, ...]  # for each axis, whether it ends at walls
_ROUNDING = 1e-6  # of a side, since other programs' files hold float32


@dataclasses.dataclass(frozen=True)
class Box:
    """A rectangular box with a corner at the origin. It is periodic, except along the axes that `walls` names."""

    sides: tuple[float, ...]  # in the user's unit of length
    radius: float = 1.0  # the interaction radius, which sets the position unit
    walls: str = ""

    @property
    def axes(self) -> str:
        return AXIS_NAMES[: len(self.sides)]

    @property
    def closed(self) -> Closed:
        return tuple(axis in self.walls for axis in self.axes)

    @property
    def unit(self) -> float:
        """The length of one position unit."""
        return self.radius / RADIUS

    @functools.cached_property
    def size(self) -> tuple[int, ...]:
        """The sides in position units."""
        return tuple(round(side / self.unit) for side in self.sides)

    def encode(self, position: Numbers) -> Integers:
        """Wrap positions into the box, and give them in position units. One just inside an upper edge stays there."""
        return np.minimum(np.rint(position % self.sides / self.unit).astype(np.int64), np.array(self.size) - 1)

    def is_beyond_a_wall(self, position: Numbers) -> NDArray[np.bool_]:
        return np.asarray(((abs(position / self.sides - 0.5) > 0.5 + _ROUNDING) & self.closed).any(axis=1))

    def between_the_walls(self, position: Numbers) -> Numbers:
        """Move positions off the walls, where wrapping would take them to the other side."""
        inside = np.clip(position, 0, np.nextafter(self.sides, 0)) if self.walls else position
        return np.where(self.closed, inside, position)
