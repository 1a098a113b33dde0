"""The parameters of the homogeneous theory."""

import math
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from .kinetic import resolve_box
from .model import check_dynamics, resolve_density, without_defaults
from .options import pick, refuse_unused, require

_SCALED = ("c_star", "scaled_diffusion")
_PHYSICAL = ("n", "box", "density", "gamma", "diffusion", "radius", "speed", "neighbours")
_INTEGRATION = ("angle_bins", "dt", "steps", "time", "perturbation", "seed")
MEANFIELD_NAMES = ("alignment", "dynamics", *_PHYSICAL, *_SCALED, "eta", "noise", "scheme", "stability", *_INTEGRATION)
NEIGHBOUR_RANGE = (1e-3, 1e4)


def resolve_meanfield(options: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in the defaults of options whose single values have been read."""
    options = without_defaults(options)
    resolved = {"alignment": "polar", "dynamics": "continuous"} | pick(options, ("alignment", "dynamics"))
    if resolved["dynamics"] == "discrete":
        return resolved | _discrete(options)
    if "eta" in options:
        raise InputError("eta is not used by continuous dynamics; for the discrete rule, set dynamics = discrete")
    check_dynamics(options, continuous=True)
    if options.keys() & set(_SCALED):
        refuse_unused(
            options, (*_PHYSICAL, "stability"), "the scaled equation, which takes c_star and scaled_diffusion"
        )
        require(options, _SCALED, "the scaled equation")
        return resolved | pick(options, _SCALED) | _integration(options)
    require(options, ("gamma", "diffusion"), "the mean field")
    physical = _neighbourhood(options) | pick(options, ("gamma", "diffusion"))
    if options.get("stability"):
        refuse_unused(options, ["neighbours"], "stability, whose theory is for neighbours within the radius")
        physical |= {"stability": True, "speed": options.get("speed", 0.5)}
        physical |= {"box": resolve_box(options)} if options.keys() & {"n", "box"} else {}
    return resolved | physical | _integration(options)


def passed_over(options: Mapping[str, Any], resolved: Mapping[str, Any]) -> list[str]:
    """What was given and cannot matter. It is allowed, so that one set of parameters serves particles and theory."""
    unused = {"speed", "dt", "steps", "seed"} - resolved.keys()
    if "neighbours" in resolved:
        unused |= {"n", "box", "density", "radius"}
    if "time" in resolved:
        unused |= {"steps"}
    if resolved.get("scheme") == "spectral" and ("time" in resolved or "steps" not in resolved):
        unused |= {"dt"}
    return sorted(unused & options.keys())


def _neighbourhood(options: Mapping[str, Any]) -> dict[str, Any]:
    if "neighbours" in options:
        return pick(options, ["neighbours"])
    return {"density": resolve_density(options), "radius": options.get("radius", 1.0)}


def neighbours(parameters: Mapping[str, Any]) -> float:
    """Their mean number."""
    return float(parameters.get("neighbours") or parameters["density"] * math.pi * parameters["radius"] ** 2)


def _discrete(options: Mapping[str, Any]) -> dict[str, Any]:
    check_dynamics(options, continuous=False)
    refuse_unused(
        options, (*_SCALED, "scheme", "stability", "angle_bins", "time", "perturbation"), "the discrete mean field"
    )
    if options.get("noise") == "vectorial":
        raise InputError("the discrete mean field is for angular noise, not vectorial")
    resolved = _neighbourhood(options) | pick(options, ["eta"])
    if not NEIGHBOUR_RANGE[0] <= neighbours(resolved) <= NEIGHBOUR_RANGE[1]:
        limits = "from {:g} to {:g}".format(*NEIGHBOUR_RANGE)
        raise InputError(f"density × π radius² = {neighbours(resolved):.3g}; the discrete mean field takes {limits}")
    return resolved


def _integration(options: Mapping[str, Any]) -> dict[str, Any]:
    scheme = options.get("scheme", "spectral")
    if scheme == "exact":
        refuse_unused(
            options, _INTEGRATION[:-1], "scheme = exact, which gives the steady state; choose spectral or upwind"
        )
        return {"scheme": scheme}
    defaults = {"scheme": scheme, "angle_bins": 80 if scheme == "upwind" else 256, "perturbation": 0.01}
    resolved = defaults | pick(options, _INTEGRATION)
    if not resolved["perturbation"]:
        raise InputError("perturbation must be above 0: the flat distribution never changes")
    if options.get("angle_bins", 8) < 8:
        raise InputError("angle_bins must be at least 8 for the mean field")
    return resolved
