"""The physical model of a run of particles, as a typed record. `parameters/model.py` makes one from the options."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any

from .engine.state.box import Box
from .engine.state.layout import Layout
from .formulas.names import TEXTS, WHERE_GIVEN
from .formulas.texts import Formulas, read_formulas

LONGEST_LENGTH = 10**6  # in radii, for a side or a step: float64 then still holds a position exactly
LONGEST_ACROSS = 10**4  # in radii, for y and z in three dimensions: even an empty box has rows of cells
COARSEST_STEP = 1e3  # for a rate × dt
HARMONICS = {"polar": 1, "nematic": 2}
FORMULA_NAMES = (*TEXTS, "constants")


@dataclasses.dataclass(frozen=True)
class Model:
    """The particles, their box and their rule. The fields are the parameters of the same names."""

    n: int
    box: tuple[float, ...]
    alignment: str = "polar"
    dynamics: str = "discrete"
    eta: float | str = 0.0  # text is a formula of t
    noise: str = "angular"
    gamma: float | str = 0.0
    diffusion: float | str = 0.0
    speed: float | str = 0.5
    radius: float = 1.0
    dt: float = 1.0
    move: str = "old"
    neighbours: int = 0  # the nearest so many; 0 is all within the radius
    walls: str = ""  # the axes that they close
    rule: str = ""
    setup: str = ""
    measure: str = ""
    constants: Mapping[str, float | str] = dataclasses.field(default_factory=dict)
    rates: tuple[str, ...] = ("eta",)  # which of eta, gamma and diffusion it has

    @functools.cached_property
    def geometry(self) -> Box:
        """The box with its boundaries."""
        return Box(tuple(self.box), self.radius, self.walls)

    def layout(self, is_unwrapped: bool = False) -> Layout:
        """Describe what each particle carries."""
        return Layout.of(self.dimension, self.n, self.formulas.properties, is_unwrapped)

    @property
    def dimension(self) -> int:
        return len(self.box) or 2  # a theory may have no box

    @property
    def harmonic(self) -> int:
        """The multiple of the heading whose mean is the order: 1 if polar, and 2 if nematic."""
        return HARMONICS[self.alignment]

    @property
    def density(self) -> float:
        return float(
            f"{self.n / math.prod(self.box):.{14 if self.dimension == 2 else 11}g}"
        )  # 2, not 1.9999999999999996

    @property
    def changeable(self) -> dict[str, float | str]:
        """The parameters and constants that may change in time."""
        return {name: getattr(self, name) for name in (*self.rates, "speed")} | dict(self.constants)

    @property
    def formulas(self) -> Formulas:
        return read_formulas(self.setup, self.rule, self.measure, self.changeable, self.dimension)

    def options(self) -> dict[str, Any]:
        """Give the parameters that this model uses, by name. `make_model` takes them back."""
        unused = {*WHERE_GIVEN} - {*self.rates}
        unused |= {name for name in (*FORMULA_NAMES, "neighbours", "walls") if not getattr(self, name)}
        unused |= {"dynamics", "noise"} if self.rule else {"noise"} if self.dynamics == "continuous" else set()
        options = {name: getattr(self, name) for name in MODEL_FIELDS if name not in unused}
        return options | ({"constants": dict(self.constants)} if self.constants else {})

    def range_of(self, name: str) -> tuple[float, float]:
        """Give the least and the greatest value of a parameter that may change in time."""
        if name in self.constants:
            return -math.inf, math.inf
        if name == "speed":
            return 0, LONGEST_LENGTH * self.radius / self.dt
        return 0, math.inf if self.rule else 2 * math.pi if name == "eta" else COARSEST_STEP / self.dt


MODEL_FIELDS = tuple(field.name for field in dataclasses.fields(Model) if field.name != "rates")
MODEL_NAMES = ("density", "dimension", *MODEL_FIELDS)  # the first two follow from n and box
