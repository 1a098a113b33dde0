"""The user's options laid over those of a shipped model or of an earlier run."""

import math
import operator
from collections.abc import Iterable

from ..errors import InputError
from ..formulas.names import CHANGEABLE, TEXTS, WHERE_GIVEN, names_in
from . import shipped
from .model import PARTICLE_NAMES, dimension_of, for_each_axis
from .options import MOST_PARTICLES, Options, Parameters, omit, pick, read_options
from .values import GENERATED_STARTS, ForAllAxes

_OF_A_BUILT_IN_RULE = ("dynamics", "noise", "dt")


def names_used(options: Parameters, texts: tuple[str, ...] = (*TEXTS, "observed")) -> set[str]:
    """Find the names that these texts and the built-in rule use, directly or through the formulas of parameters."""
    changeable = pick(options, CHANGEABLE) | options.get("constants", {})
    used = {"speed", *(() if "rule" in options else WHERE_GIVEN)} | names_in(*pick(options, texts).values())
    while more := names_in(*pick(changeable, used).values()) - used:
        used |= more
    return used


def check_can_change(options: Parameters, names: Iterable[str]) -> None:
    if name := min(set(names) - names_used(options, ("rule", "measure")), default=""):
        raise InputError(f"only setup uses {name}, and it runs once at the start, so {name} cannot change in time")


def over(base: Parameters, given: Parameters) -> Options:
    """Lay options over a base. Constants merge, an empty text removes the base's, and what only that needed goes."""
    merged = {**base, **given, "constants": base.get("constants", {}) | given.get("constants", {})}
    merged = omit(merged, [name for name in TEXTS if name in base and not merged[name].strip()])
    used = names_used(merged)
    merged["constants"] = omit(merged["constants"], merged["constants"].keys() - {*used, *given.get("constants", ())})
    return omit(merged, {*WHERE_GIVEN} - used - given.keys() | (set() if merged["constants"] else {"constants"}))


def with_shipped_model(options: Parameters) -> Options:
    """Put a shipped model's formulas in place of its name, so that a result needs no file but its own."""
    given = dict(options)
    if "model" not in given:
        return given
    base = read_options(shipped.options(given.pop("model"), dimension_of(given)), PARTICLE_NAMES)
    is_measured = "measure" not in given or base.get("order_parameter") in names_in(given["measure"])
    return over(base if is_measured else omit(base, ["order_parameter"]), given)


def is_of_a_run(known: Parameters) -> bool:
    return "alignment" in known


def _inheritable(known: Parameters, given: Parameters) -> Options:
    """Leave out the parameters of a start's rule, if another kind of rule is given."""
    dropped: tuple[str, ...] = ()
    if "rule" in known and given.get("rule") in {*shipped.rules()} - {known["rule"]}:
        dropped = ("dt", "alignment", "setup", "measure")
    elif given.get("rule", "").strip():
        dropped = () if "rule" in known else _OF_A_BUILT_IN_RULE
    elif "rule" in known and given.keys() & {"rule", "dynamics", "noise"}:
        dropped = ("dt", *WHERE_GIVEN) if "rule" in given else ("dt", *WHERE_GIVEN, "rule")
    elif given.get("dynamics", known.get("dynamics")) != known.get("dynamics"):
        dropped = (*_OF_A_BUILT_IN_RULE, *WHERE_GIVEN)
    return omit(known, dropped)


def check_tile(options: Parameters) -> None:
    if "tile" in options and isinstance(init := options["init"], str) and init in GENERATED_STARTS:
        raise InputError(f"tile copies a state that you bring, and init is {init}; give init, or leave tile out")


def stated_dimension(options: Parameters) -> int | None:
    """Give the dimension, unless the options leave it to the start."""
    has_sides = "box" in options and not isinstance(options["box"], ForAllAxes)
    return dimension_of(options) if has_sides or "dimension" in options else None


def completed(given: Parameters, known: Parameters, source: str) -> Options:
    """Lay the user's options over what a start knows: its n, perhaps its box, and perhaps a whole model."""
    if (stated := stated_dimension(given)) not in (None, dimension := dimension_of(known)):
        advice = "leave dimension out" if "dimension" in given else f"give box {dimension} sides"
        raise InputError(f"{source} is in {dimension} dimensions, but the new run in {stated}; {advice}")
    given = {**given, **for_each_axis(pick(given, ("box", "tile")), dimension)}
    if tile := given.get("tile"):
        if (n := known["n"] * math.prod(tile)) > MOST_PARTICLES:
            raise InputError(f"tile gives n = {n:.3g}; the limit is {MOST_PARTICLES:.0e}")
        tiled = {"box": tuple(map(operator.mul, known["box"], tile))} if "box" in known else {}
        known, source = {**known, "n": n, **tiled}, f"{source} in {' × '.join(map(str, tile))} tiles"
    if given.get("n", known["n"]) != known["n"]:
        raise InputError(f"n = {given['n']}, but {source} has {known['n']} particles")
    if "box" not in known:
        if "box" not in given and "density" not in given:
            raise InputError(f"{source} gives n = {known['n']}; give box or density too")
        return {**given, **pick(known, ("n", "dimension"))}
    box = given["box"] if "box" in given else known["box"]
    tolerance = 1e-9 if is_of_a_run(known) else 1e-6  # other programs' files round it
    if any(not math.isclose(*sides, rel_tol=tolerance) for sides in zip(box, known["box"], strict=True)):
        sides = " × ".join(f"{side:.10g}" for side in known["box"])
        raise InputError(f"box differs from that of {source}, which is {sides}")
    return over(_inheritable(known, given), given) | {"box": tuple(known["box"] if is_of_a_run(known) else box)}
