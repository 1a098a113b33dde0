"""The parameters of the homogeneous theory."""

import dataclasses

from ..errors import InputError
from .kinetic import Physics, refuse_three_dimensions, resolve_box
from .model import check_dynamics, dimension_of, for_each_axis, resolve_density, without_defaults
from .options import Options, Parameters, pick, refuse_unused, require

_SCALED = ("c_star", "scaled_diffusion")
_PHYSICAL = ("n", "box", "density", "gamma", "diffusion", "radius", "speed", "neighbours")
_INTEGRATION = ("angle_bins", "dt", "steps", "time", "perturbation", "seed")
_RULE = ("alignment", "dynamics")
MEANFIELD_NAMES = (*_RULE, "dimension", *_PHYSICAL, *_SCALED, "eta", "noise", "scheme", "stability", *_INTEGRATION)


@dataclasses.dataclass
class MeanFieldModel(Physics):
    """The homogeneous theory's physics and scheme. None stands for a value that was not given."""

    dynamics: str = "continuous"
    eta: float | None = None
    stability: bool = False
    scheme: str = "exact"
    angle_bins: int = 0
    dt: float | None = None
    steps: int | None = None
    time: float | None = None
    perturbation: float = 0.0
    seed: int = 0


def resolve_meanfield(options: Parameters) -> Options:
    """Fill in the defaults of options whose single values have been read."""
    options = without_defaults(options)
    resolved = {"alignment": "polar", "dynamics": "continuous"} | pick(options, _RULE)
    for_each_axis(options, dimension_of(options))  # it refuses a box of another dimension
    resolved |= {"dimension": 3} if dimension_of(options) == 3 else {}
    if resolved["dynamics"] == "discrete":
        return _discrete(options, resolved)
    if "eta" in options:
        raise InputError("eta is not used by continuous dynamics; for the discrete rule, set dynamics = discrete")
    check_dynamics(options, continuous=True)
    if "dimension" in resolved:
        _refuse_what_needs_an_angle(options)
    if options.keys() & set(_SCALED):
        user = "the scaled equation"
        refuse_unused(options, (*_PHYSICAL, "stability"), f"{user}, which takes c_star and scaled_diffusion")
        require(options, _SCALED, user)
        return resolved | pick(options, _SCALED) | _integration(options)
    require(options, ("gamma", "diffusion"), "the mean field")
    physical = _neighbourhood(options) | pick(options, ("gamma", "diffusion"))
    if options.get("stability"):
        refuse_three_dimensions(options)
        refuse_unused(options, ["neighbours"], "stability, whose theory is for neighbours within the radius")
        physical |= {"stability": True, "speed": options.get("speed", 0.5)}
        physical |= {"box": resolve_box(options)} if options.keys() & {"n", "box"} else {}
    return resolved | physical | _integration(options)


def passed_over(options: Parameters, resolved: Parameters) -> list[str]:
    """List the options that cannot matter. They are allowed, so that one file serves particles and theory."""
    unused = {"speed", "dt", "steps", "seed"} - resolved.keys()
    if "neighbours" in resolved:
        unused |= {"n", "density", "radius"} | ({"box"} if len(options.get("box", ())) != 3 else set())
    if "time" in resolved:
        unused |= {"steps"}
    if resolved.get("scheme") == "spectral" and ("time" in resolved or "steps" not in resolved):
        unused |= {"dt"}
    return sorted(unused & options.keys())


def _refuse_what_needs_an_angle(options: Parameters) -> None:
    if options.keys() & set(_SCALED):
        raise InputError("the paper's scaled units are for two dimensions; in three, give density, gamma and diffusion")
    if options.get("scheme") == "upwind":
        raise InputError("the paper's upwind scheme is for two dimensions; in three, choose spectral or exact")
    if options.get("angle_bins"):
        raise InputError("angle_bins is for two dimensions; in three, a heading is not one angle")


def _neighbourhood(options: Parameters) -> Options:
    if "neighbours" in options:
        return pick(options, ["neighbours"])
    return {"density": resolve_density(options), "radius": options.get("radius", 1.0)}


def _discrete(options: Parameters, rule: Options) -> Options:
    check_dynamics(options, continuous=False)
    unused = (*_SCALED, "scheme", "stability", "angle_bins", "time", "perturbation")
    refuse_unused(options, unused, "the discrete mean field")
    if options.get("noise") == "vectorial":
        raise InputError("the discrete mean field is for angular noise, not vectorial")
    resolved = rule | _neighbourhood(options) | pick(options, ["eta"])
    if not 1e-3 <= (count := Physics.of(resolved).mean_neighbours) <= 1e4:
        ball = "4π/3 radius³" if "dimension" in rule else "π radius²"
        raise InputError(f"density × {ball} = {count:.3g}; the discrete mean field takes from 0.001 to 10000")
    return resolved


def _integration(options: Parameters) -> Options:
    scheme = options.get("scheme", "spectral")
    if scheme == "exact":
        user = "scheme = exact, which gives the steady state; choose spectral or upwind"
        refuse_unused(options, _INTEGRATION[:-1], user)
        return {"scheme": scheme}
    defaults = {"scheme": scheme, "angle_bins": 80 if scheme == "upwind" else 256, "perturbation": 0.01}
    resolved = defaults | pick(options, _INTEGRATION)
    if not resolved["perturbation"]:
        raise InputError("perturbation must be above 0: the flat distribution never changes")
    if dimension_of(options) == 3:
        return resolved | {"angle_bins": 0}
    if options.get("angle_bins", 8) < 8:
        raise InputError("angle_bins must be at least 8 for the mean field")
    return resolved
