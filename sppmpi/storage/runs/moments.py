"""A system at one step, as users are given it."""

from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...engine.state.box import AXIS_NAMES
from ...engine.state.layout import IMAGE
from ...engine.state.units import Integers, Numbers
from ...formulas.lookup import Properties
from ..labelled import data_frame
from ..rows import Arrays

if TYPE_CHECKING:
    import pandas


class _FrameValues(NamedTuple):
    step: int
    time: float
    position: Numbers
    heading: Numbers
    id: Integers


class Frame(_FrameValues):
    """All particles at one step, in id order. It unpacks into five values; `properties` has the others by name."""

    properties: Arrays = MappingProxyType({})
    image: NDArray[np.integer] | None = None  # with `unwrapped`: position + image × box is the unwrapped position

    def with_properties(self, properties: Arrays) -> "Frame":
        self.properties = Properties({name: values for name, values in properties.items() if name != IMAGE})
        self.image = properties.get(IMAGE, self.image)
        return self

    def _replace(self, **changes: Any) -> "Frame":
        frame = super()._replace(**changes)
        frame.properties, frame.image = Properties(self.properties), self.image
        return frame

    def to_pandas(self) -> "pandas.DataFrame":
        """Make a table with a row for each particle. It can be the init of a simulation."""
        position = dict(zip(AXIS_NAMES, self.position.T, strict=False))
        images = {} if self.image is None else {f"image_{axis}": self.image[:, k] for k, axis in enumerate(position)}
        return data_frame({"id": self.id, **position, "theta": self.heading, **images, **self.properties})

    def __repr__(self) -> str:
        names = "position, heading, id" if self.image is None else "position, heading, id, image"
        more = f"; properties {', '.join(self.properties)}" if self.properties else ""
        return f"<Frame at step {self.step}: {names} of {len(self.id)} particles{more}>"


class Fields(NamedTuple):
    """Fields on cells [y, x]: the count, and the sums of (cos θ, sin θ) and (cos 2θ, sin 2θ), per unit area."""

    step: int
    time: float
    density: Numbers
    polar: Numbers
    nematic: Numbers

    def planes(self) -> tuple[Numbers, ...]:
        """Give each component as an array of its own, in the order of FIELD_PLANES."""
        return self.density, *np.moveaxis(self.polar, 2, 0), *np.moveaxis(self.nematic, 2, 0)

    def __repr__(self) -> str:
        cells = " × ".join(map(str, self.density.shape[::-1]))
        return f"<Fields at step {self.step}: density, polar and nematic on {cells} cells>"
