"""The parameters of the kinetic equation in space."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from .model import check_dynamics, resolve_density, resolve_size
from .options import pick, require

PHYSICS_NAMES = ("n", "density", "box", "alignment", "dynamics", "gamma", "diffusion", "speed", "radius")
GROWTH_NAMES = (*PHYSICS_NAMES, "state")
KINETIC_SCHEDULE = ("steps", "observe_every", "angle_bins", "field_every", "checkpoint_every", "walltime")
KINETIC_NAMES = (*PHYSICS_NAMES, "dt", "grid", "harmonics", "init", "perturbation", "wave", "seed", *KINETIC_SCHEDULE)


def resolve_physics(options: Mapping[str, Any]) -> dict[str, Any]:
    if options.get("dynamics") == "discrete":
        raise InputError("the kinetic equation is for continuous dynamics, not discrete")
    check_dynamics(options, continuous=True)
    require(options, ("gamma", "diffusion"), "the kinetic equation")
    defaults = {"alignment": "polar", "dynamics": "continuous", "speed": 0.5, "radius": 1.0}
    return defaults | pick(options, GROWTH_NAMES[3:]) | {"density": resolve_density(options)}


def resolve_box(options: Mapping[str, Any]) -> list[float]:
    if "box" not in options and "n" not in options:
        raise InputError("the kinetic equation needs box")
    return list(options["box"] if "box" in options else resolve_size(options)[1])
