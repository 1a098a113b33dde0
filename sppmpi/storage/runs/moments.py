"""A system at one step, as users are given it."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...engine.state.layout import IMAGE
from ...formulas.lookup import ByName
from ..labelled import data_frame


class _FrameValues(NamedTuple):
    step: int
    time: float
    position: NDArray[np.float64]
    heading: NDArray[np.float64]
    id: NDArray[np.int64]


class Frame(_FrameValues):
    """All particles at one step, in id order. It unpacks into five values; `properties` has the others by name."""

    properties: Mapping[str, NDArray[Any]] = MappingProxyType({})
    image: NDArray[np.integer] | None = None  # with `unwrapped`: position + image × box is the unwrapped position

    def with_properties(self, properties: Mapping[str, NDArray[Any]]) -> "Frame":
        self.properties = ByName({name: values for name, values in properties.items() if name != IMAGE.name})
        self.image = properties.get(IMAGE.name, self.image)
        return self

    def _replace(self, **changes: Any) -> "Frame":
        frame = super()._replace(**changes)
        frame.properties, frame.image = ByName(self.properties), self.image
        return frame

    def to_pandas(self) -> Any:
        """A row for each particle. It can be the init of a simulation."""
        images = {} if self.image is None else {"image_x": self.image[:, 0], "image_y": self.image[:, 1]}
        core = {"id": self.id, "x": self.position[:, 0], "y": self.position[:, 1], "theta": self.heading}
        return data_frame({**core, **images, **self.properties})

    def __repr__(self) -> str:
        names = ["position", "heading", "id", *["image"] * (self.image is not None)]
        more = f"; properties {', '.join(self.properties)}" * bool(self.properties)
        return f"<Frame at step {self.step}: {', '.join(names)} of {len(self.id)} particles{more}>"


class Fields(NamedTuple):
    """Per unit area, on cells indexed [y, x]: the count, and the sums of (cos θ, sin θ) and (cos 2θ, sin 2θ)."""

    step: int
    time: float
    density: NDArray[np.float64]
    polar: NDArray[np.float64]
    nematic: NDArray[np.float64]

    def planes(self) -> tuple[NDArray[np.float64], ...]:
        """In the order of FIELD_PLANES."""
        return self.density, *np.moveaxis(self.polar, 2, 0), *np.moveaxis(self.nematic, 2, 0)

    def __repr__(self) -> str:
        return "<Fields at step {}: density, polar and nematic on {} × {} cells>".format(
            self.step, *self.density.shape[::-1]
        )
