"""The user's options laid over those of a shipped model or of an earlier run."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import InputError
from ..formulas.names import CHANGEABLE, TEXTS, WHERE_GIVEN, names_in
from . import shipped
from .model import GENERATED_STARTS, PARTICLE_NAMES
from .options import MOST_PARTICLES, pick, read_options

_OF_A_BUILT_IN_RULE = ("dynamics", "noise", "dt")


def names_used(options: Mapping[str, Any], texts: tuple[str, ...] = TEXTS) -> set[str]:
    """By these texts, by the parameters that take effect, and by the formulas of what those use."""
    changeable = pick(options, CHANGEABLE) | options.get("constants", {})
    used = {"speed", *(() if "rule" in options else WHERE_GIVEN)}.union(*map(names_in, pick(options, texts).values()))
    while more := set[str]().union(*map(names_in, pick(changeable, used).values())) - used:
        used |= more
    return used


def check_can_change(options: Mapping[str, Any], names: Iterable[str]) -> None:
    for name in set(names) - names_used(options, ("rule", "measure")):
        raise InputError(f"only setup uses {name}, and it runs once at the start, so {name} cannot change in time")


def over(base: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Constants merge, and an empty text removes the base's. What only a replaced formula needed is left out."""
    merged = {**base, **given, "constants": base.get("constants", {}) | given.get("constants", {})}
    for name in TEXTS:
        if name in base and not merged[name].strip():
            del merged[name]
    used = names_used(merged)
    merged["constants"] = pick(
        merged["constants"], [n for n in merged["constants"] if n in {*used, *given.get("constants", ())}]
    )
    unused = {*WHERE_GIVEN} - used - given.keys() | (set() if merged["constants"] else {"constants"})
    return {name: value for name, value in merged.items() if name not in unused}


def with_shipped_model(options: Mapping[str, Any]) -> dict[str, Any]:
    """The formulas take the place of the model's name, so that a result needs no file but its own."""
    given = dict(options)
    return over(read_options(shipped.options(given.pop("model")), PARTICLE_NAMES), given) if "model" in given else given


def is_of_a_run(known: Mapping[str, Any]) -> bool:
    return "alignment" in known


def _inheritable(known: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Another kind of rule takes nothing from the old one."""
    dropped: tuple[str, ...] = ()
    if "rule" in known and given.get("rule") in shipped.rules() - {known["rule"]}:
        dropped = ("dt", "alignment", "setup", "measure")
    elif given.get("rule", "").strip():
        dropped = () if "rule" in known else _OF_A_BUILT_IN_RULE
    elif "rule" in known and given.keys() & {"rule", "dynamics", "noise"}:
        dropped = ("dt", *WHERE_GIVEN, *["rule"] * ("rule" not in given))
    elif given.get("dynamics", known.get("dynamics")) != known.get("dynamics"):
        dropped = (*_OF_A_BUILT_IN_RULE, *WHERE_GIVEN)
    return {name: value for name, value in known.items() if name not in dropped}


def tiled(known: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """What a start knows, when `tile` has laid its copies side by side."""
    across, up = given["tile"]
    if (n := known["n"] * across * up) > MOST_PARTICLES:
        raise InputError(f"tile gives n = {n:.3g}; the limit is {MOST_PARTICLES:.0e}")
    box = {"box": (known["box"][0] * across, known["box"][1] * up)} if "box" in known else {}
    return {**known, "n": n, **box}


def check_tile(options: Mapping[str, Any]) -> None:
    if "tile" in options and isinstance(init := options["init"], str) and init in GENERATED_STARTS:
        raise InputError(f"tile copies a state that you bring, and init is {init}; give init, or leave tile out")


def completed(given: Mapping[str, Any], known: Mapping[str, Any], source: str) -> dict[str, Any]:
    """The user's options over what a start knows: its n, perhaps its box, and perhaps a whole model."""
    if "tile" in given:
        known, source = tiled(known, given), "{} in {} × {} tiles".format(source, *given["tile"])
    if given.get("n", known["n"]) != known["n"]:
        raise InputError(f"n = {given['n']}, but {source} has {known['n']} particles")
    if "box" not in known:
        if "box" not in given and "density" not in given:
            raise InputError(f"{source} gives n = {known['n']}; give box or density too")
        return {**given, "n": known["n"]}
    box = given.get("box", known["box"])
    tolerance = 1e-9 if is_of_a_run(known) else 1e-6  # other programs' files round it
    if any(not math.isclose(*sides, rel_tol=tolerance) for sides in zip(box, known["box"], strict=True)):
        raise InputError(f"box differs from that of {source}, which is {known['box'][0]:.10g} × {known['box'][1]:.10g}")
    return over(_inheritable(known, given), given) | {"box": tuple(known["box"] if is_of_a_run(known) else box)}
