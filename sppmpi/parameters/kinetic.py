"""The parameters of the kinetic equation in space."""

import dataclasses
from collections.abc import Sequence
from typing import Self

from ..engine.state.box import UNIT_BALL
from ..errors import InputError
from ..model import HARMONICS
from .model import check_dynamics, dimension_of, resolve_density, resolve_size
from .options import Options, Parameters, pick, require

PHYSICS_NAMES = ("n", "density", "box", "dimension", "alignment", "dynamics", "gamma", "diffusion", "speed", "radius")
GROWTH_NAMES = (*PHYSICS_NAMES, "state")
KINETIC_SCHEDULE = ("steps", "observe_every", "angle_bins", "field_every", "checkpoint_every", "walltime")
KINETIC_NAMES = (*PHYSICS_NAMES, "dt", "grid", "harmonics", "init", "perturbation", "wave", "seed", *KINETIC_SCHEDULE)


@dataclasses.dataclass
class Physics:
    """The particles that a theory describes. The fields are the parameters of the same names."""

    alignment: str
    dimension: int = 2
    density: float = 1.0
    radius: float = 1.0
    neighbours: int | None = None  # the nearest so many, in place of all within the radius
    gamma: float = 0.0
    diffusion: float = 0.0
    speed: float = 0.0
    box: Sequence[float] = ()
    c_star: float | None = None  # with the next, the paper's scaled form of all those above
    scaled_diffusion: float = 0.0

    @classmethod
    def of(cls, resolved: Parameters) -> Self:
        return cls(**pick(resolved, [field.name for field in dataclasses.fields(cls)]))

    @property
    def harmonic(self) -> int:
        return HARMONICS[self.alignment]

    @property
    def mean_neighbours(self) -> float:
        return float(self.neighbours or self.density * UNIT_BALL[self.dimension] * self.radius**self.dimension)


@dataclasses.dataclass(kw_only=True)
class KineticModel(Physics):
    """The kinetic equation's physics, resolution and start."""

    dt: float
    grid: list[int]
    harmonics: int
    init: str
    seed: int
    perturbation: float = 0.0
    wave: Sequence[int] = ()


def refuse_three_dimensions(options: Parameters) -> None:
    if dimension_of(options) == 3 or len(options.get("box", ())) == 3:
        reason = "the kinetic equation and its stability in space are solved only in two dimensions"
        raise InputError(f"{reason}, and this system has three; meanfield gives its homogeneous state")


def resolve_physics(options: Parameters) -> Options:
    refuse_three_dimensions(options)
    if options.get("dynamics") == "discrete":
        raise InputError("the kinetic equation is for continuous dynamics, not discrete")
    check_dynamics(options, continuous=True)
    require(options, ("gamma", "diffusion"), "the kinetic equation")
    defaults = {"alignment": "polar", "dynamics": "continuous", "speed": 0.5, "radius": 1.0}
    return defaults | pick(options, GROWTH_NAMES[4:]) | {"density": resolve_density(options)}


def resolve_box(options: Parameters) -> list[float]:
    if "box" not in options and "n" not in options:
        raise InputError("the kinetic equation needs box")
    return list(options["box"] if "box" in options else resolve_size(options)[1])
