"""A system at one step, as users are given it."""

from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...engine.state.box import AXIS_NAMES
from ...engine.state.layout import IMAGE
from ...engine.state.units import Integers, Numbers
from ...errors import InputError
from ...formulas.lookup import Properties
from ..labelled import data_frame
from ..rows import Arrays

if TYPE_CHECKING:
    import pandas

T = TypeVar("T", bound=np.generic)


def _by_axis(prefix: str, vectors: NDArray[T]) -> dict[str, NDArray[T]]:
    return {prefix + axis: vectors[..., k] for k, axis in enumerate(AXIS_NAMES[: vectors.shape[-1]])}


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
        position = _by_axis("", self.position)
        heading = {"theta": self.heading} if self.heading.ndim == 1 else _by_axis("e", self.heading)
        if taken := heading.keys() & self.properties.keys():
            raise InputError(
                f"the property {min(taken)} has the name of a column of the heading; use the frame's arrays"
            )
        images = {} if self.image is None else _by_axis("image_", self.image)
        return data_frame({"id": self.id, **position, **heading, **images, **self.properties})

    def __repr__(self) -> str:
        names = "position, heading, id" if self.image is None else "position, heading, id, image"
        more = f"; properties {', '.join(self.properties)}" if self.properties else ""
        return f"<Frame at step {self.step}: {names} of {len(self.id)} particles{more}>"


class Fields(NamedTuple):
    """Fields on cells [y, x]: the count, and the sums of (cos θ, sin θ) and (cos 2θ, sin 2θ), per unit area.

    In three dimensions the cells are [z, y, x], and the sums are those of e and of (3 e e - 1) / 2, per unit volume.
    """

    step: int
    time: float
    density: Numbers
    polar: Numbers
    nematic: Numbers

    def components(self) -> dict[str, Numbers]:
        """Give each component as an array of its own, by name. A symmetric tensor gives its upper triangle."""
        if self.density.ndim == 2:
            nematic = {"nematic_cos": self.nematic[..., 0], "nematic_sin": self.nematic[..., 1]}
        else:
            pairs = zip(*np.triu_indices(3), strict=True)
            nematic = {f"nematic_{AXIS_NAMES[i]}{AXIS_NAMES[j]}": self.nematic[..., i, j] for i, j in pairs}
        return {"density": self.density, **_by_axis("polar_", self.polar), **nematic}

    def __repr__(self) -> str:
        cells = " × ".join(map(str, self.density.shape[::-1]))
        return f"<Fields at step {self.step}: density, polar and nematic on {cells} cells>"
