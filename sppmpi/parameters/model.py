"""Making a `Model` from a user's options: which of them go together, and their defaults."""

import math
from collections.abc import Collection

from ..engine.state.layout import Layout
from ..errors import InputError, suggestion
from ..formulas.names import CHANGEABLE, TEXTS, WHERE_GIVEN, names_in, objection_to
from ..model import COARSEST_STEP, LONGEST_ACROSS, LONGEST_LENGTH, MODEL_FIELDS, MODEL_NAMES, Model
from .options import (
    MOST_PARTICLES,
    WITHIN_THE_RADIUS,
    Options,
    Parameters,
    canonical,
    omit,
    pick,
    refuse_unused,
    require,
)
from .schedule import SCHEDULE_NAMES
from .values import ForAllAxes

SMALLEST_CHANGE = 1e-6  # in radii or radians a step: integer positions and headings round less than this away
_WORD_FOR_UNSET = {"neighbours": WITHIN_THE_RADIUS, "walls": "none"}
_ROUNDED_TURN = 6.28318530718  # what the arithmetic 2*pi comes to
_DISCRETE_ONLY, _CONTINUOUS_ONLY = ("eta", "noise"), ("gamma", "diffusion")
PARTICLE_NAMES = (*MODEL_NAMES, "model", "seed", "init", "tile", *SCHEDULE_NAMES)
SWEEP_NAMES = (*PARTICLE_NAMES, "replicas", "burn_in", "target_error", "max_steps", "ranks_per_point")
# Released programs may have constants and observables with these names, which then win.
MAY_BE_CONSTANTS = ("dimension", "observed", "order_parameter")
BY_AXIS = ("box", "tile", "field_bins")


def without_defaults(options: Parameters) -> Options:
    return omit(options, [name for name, word in _WORD_FOR_UNSET.items() if options.get(name) == word])


def stored_model(parameters: Parameters) -> Model:
    """Make a model without checks, as for a result, which had them when it began. A theory may lack n and box."""
    fields = without_defaults(pick(parameters, MODEL_FIELDS))
    box = parameters.get("box", ())  # a row of a sweep's table has it as the numbers box, box_y and box_z
    sides = (
        box
        if isinstance(box, Collection)
        else (box, parameters.get("box_y", box), *pick(parameters, ["box_z"]).values())
    )
    fields |= {"n": int(parameters.get("n", 0)), "box": tuple(sides)}
    return Model(**fields, rates=tuple(pick(parameters, WHERE_GIVEN)))


def stored_layout(parameters: Parameters) -> Layout:
    return stored_model(parameters).layout(bool(parameters.get("unwrapped")))


def default_dt(options: Parameters) -> float:
    return 0.01 if options.get("dynamics") == "continuous" else 1.0


def dimension_of(options: Parameters) -> int:
    """Give the dimension that is stated, or else the one that the box implies."""
    box = options.get("box")  # in a sweep it may be the text of a formula
    return int(options.get("dimension", 3 if isinstance(box, list | tuple) and len(box) == 3 else 2))


def side_of(volume: float, dimension: int) -> float:
    """Give the side of a square or a cube."""
    # Libraries differ in the last bit of a cube root, and the trajectory follows from the side.
    return math.sqrt(volume) if dimension == 2 else float(f"{math.cbrt(volume):.13g}")


def axis_columns(name: str, dimension: int) -> list[str]:
    """Name the columns in which a sweep's table has a parameter with a value for each axis."""
    return [name, f"{name}_y", f"{name}_z"][:dimension]


def for_each_axis(options: Parameters, dimension: int) -> Options:
    """Give `box`, `tile` and `field_bins` one value for each axis. A wrong number of values is refused."""
    found = dict(options)
    for name, value in pick(options, BY_AXIS).items():
        if isinstance(value, str):  # a sweep's formula
            continue
        found[name] = (value[0],) * dimension if isinstance(value, ForAllAxes) else value
        if len(found[name]) != dimension:
            what = f"{name} has {len(value)} {'sides' if name == 'box' else 'numbers'}"
            raise InputError(f"{what}, but the dimension is {dimension}; give {dimension}, or one for all axes")
    return found


def make_model(options: Parameters) -> Model:
    """Make and check the model of options whose single values have been read."""
    continuous = options.get("dynamics") == "continuous"
    if "rule" in options:
        refuse_unused(options, ("dynamics", "noise"), "a rule that is given as a formula")
    else:
        check_dynamics(options, continuous)
        require(options, _CONTINUOUS_ONLY if continuous else ["eta"], f"{options.get('dynamics', 'discrete')} dynamics")
    n, box = resolve_size(options)
    model = stored_model({"dt": default_dt(options), **options, "n": n, "box": box})
    _check_scales(model)
    for name, text in pick(options, TEXTS).items():
        if not text.strip():
            raise InputError(f"{name} is empty; it needs an assignment, written as name = value")
    check_constant_names(model.constants)
    if model.formulas.sets_velocity and model.move == "new":
        raise InputError("move is not used by a rule that sets the whole velocity; leave it out")
    return model


def check_constant_names(names: Collection[str]) -> None:
    for name in names:
        if name in SWEEP_NAMES and name not in MAY_BE_CONSTANTS:
            raise InputError(f"the constant {name} would hide the parameter {name}; set that, or rename it")
        if objection := objection_to(name):
            raise InputError(f"the name of the constant {name} {objection}")


def check_dynamics(options: Parameters, continuous: bool) -> None:
    if continuous:
        refuse_unused(options, _DISCRETE_ONLY, "continuous dynamics, which takes gamma and diffusion")
        return
    refuse_unused(options, _CONTINUOUS_ONLY, "discrete dynamics (for it, set dynamics = continuous)")
    if not isinstance(eta := options.get("eta", 0), str) and eta > _ROUNDED_TURN:
        raise InputError(f"eta = {eta:.10g} is above 2π = {2 * math.pi:.10g}, the largest noise strength")


def resolve_size(options: Parameters) -> tuple[int, tuple[float, ...]]:
    n, density, dimension = options.get("n"), options.get("density"), dimension_of(options)
    box = for_each_axis(pick(options, ["box"]), dimension).get("box")
    if box is None and n is not None and density is not None:
        return n, (side_of(n / density, dimension),) * dimension
    if box is None or (n is None and density is None):
        raise InputError("give two of n, density and box")
    area = math.prod(box)
    if n is None:
        expected = options["density"] * area
        if not 0.5 < expected <= MOST_PARTICLES:
            raise InputError(f"density and box give n = {expected:.3g}; it must be from 1 to {MOST_PARTICLES:.0e}")
        return round(expected), box
    if density is not None and abs(density * area - n) > 0.5 + 1e-9 * n:
        raise InputError(f"n, density and box disagree: n = {n} in that box is a density of {n / area:.6g}. Give two")
    return n, box


def resolve_density(options: Parameters) -> float:
    """Give the density for a theory, which needs no whole number of particles."""
    if "n" in options and "box" in options:
        n, box = resolve_size(options)
        return float(options.get("density", n / math.prod(box)))
    if "density" not in options:
        raise InputError("give density, or n and box")
    return float(options["density"])


def _check_scales(model: Model) -> None:
    sides = " × ".join(f"{side:.10g}" for side in model.box)
    if min(model.box) < 2 * model.radius:
        raise InputError(f"the box is {sides}, but each side must be at least two radii ({2 * model.radius:g})")
    if max(model.box) > LONGEST_LENGTH * model.radius:
        raise InputError(f"the box is {sides}, but a side can be at most {LONGEST_LENGTH:.0e} radii")
    if model.dimension == 3 and max(model.box[1:]) > LONGEST_ACROSS * model.radius:
        raise InputError(f"the box is {sides}, but in three dimensions only x may exceed {LONGEST_ACROSS:.0e} radii")
    if "z" in model.walls and model.dimension == 2:
        raise InputError(f"walls = {model.walls} closes z, but the dimension is 2")
    if model.neighbours >= model.n:
        raise InputError(f"neighbours = {model.neighbours} needs more particles than that, and n = {model.n}")
    numbers = _numbers(model, CHANGEABLE)
    if numbers.get("speed", 0) * model.dt > LONGEST_LENGTH * model.radius:
        raise InputError(f"speed × dt can be at most {LONGEST_LENGTH:.0e} radii")
    for name in () if model.rule else _CONTINUOUS_ONLY:
        if numbers.get(name, 0) * model.dt > COARSEST_STEP:
            raise InputError(f"{name} × dt is above {COARSEST_STEP:g}, far too coarse a step; lower dt")


def _numbers(model: Model, names: Collection[str]) -> dict[str, float]:
    return {name: value for name, value in pick(model.changeable, names).items() if not isinstance(value, str)}


def check_resolution(model: Model, new: Collection[str] = CHANGEABLE) -> None:
    """Refuse changes per step that rounding would lose. Only `new` values count, so stored runs stay usable."""
    numbers = _numbers(model, new)
    changes = {"speed × dt / radius": numbers.get("speed", 0) * model.dt / model.radius}
    if not model.rule:
        changes["eta"] = numbers.get("eta", 0)
        changes["√(2 diffusion × dt)"] = math.sqrt(2 * numbers.get("diffusion", 0) * model.dt)
        if not model.diffusion:  # noise carries a weak coupling through the rounding
            changes["gamma × dt"] = numbers.get("gamma", 0) * model.dt
    for name, change in changes.items():
        if 0 < change < SMALLEST_CHANGE * (1 - 1e-9):
            allowed = f"0, or at least {SMALLEST_CHANGE:.0e}"
            raise InputError(f"{name} = {change:.3g} would be lost to rounding; it must be {allowed}")


def check_all_is_used(model: Model, observed: object = None) -> None:
    used = model.formulas.parameters | names_in(observed)
    for name in (*model.constants, *(model.rates if model.rule else ())):
        if name not in used:
            what = f"the constant {name}" if name in model.constants else name
            hint = suggestion(name, used & model.changeable.keys())
            if name in model.constants and canonical(name) in SWEEP_NAMES and name != "Dt":
                hint = f"; {canonical(name)} is a parameter, which is not given among the constants"
            raise InputError(f"no formula uses {what}{hint or '; leave it out'}")
