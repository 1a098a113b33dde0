"""Parameters in few words, for captions and for reprs."""

from collections.abc import Mapping
from typing import Any

SYMBOLS = {"n": "N", "box": "L", "density": "ρ", "eta": "η", "gamma": "γ", "diffusion": "D", "speed": "v₀"}
SYMBOLS |= {"radius": "r₀", "dt": "Δt", "c_star": "C*", "scaled_diffusion": "D′", "size": "L", "neighbours": "K"}
_NUMBERS = ("n", "box", "density", "eta", "gamma", "diffusion", "c_star", "scaled_diffusion", "speed", "radius", "dt")
MODEL_WORDS = ("alignment", "dynamics", "noise", "rule", "move", "neighbours", "walls", *_NUMBERS)


def brief(value: object) -> str:
    if isinstance(value, list | tuple):
        return " × ".join(dict.fromkeys(map(brief, value)))
    if isinstance(value, int | float):
        return str(value) if isinstance(value, int) else f"{value:.6g}"
    text = " ".join(str(value).split())
    return text if len(text) <= 50 else f"{text[:24]}…{text[-25:]}"


def named(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{SYMBOLS.get(name, name)} = {brief(value)}" for name, value in values.items())


def model_in_words(parameters: Mapping[str, Any]) -> str:
    """Without a radius or a time step of 1."""
    if "rule" in parameters:
        words = ["typed rule"]
    else:
        words = [f"{parameters[name]} {name}" for name in ("alignment", "noise") if parameters.get(name)]
        words += ["continuous time"] * (parameters.get("dynamics") == "continuous")
    words += [
        f"{count:g} nearest neighbours" for count in [parameters.get("neighbours")] if isinstance(count, int | float)
    ]
    words += [f"walls in {' and '.join(axes)}" for axes in [parameters.get("walls")] if axes in ("x", "y", "xy")]
    numbers = {name: parameters[name] for name in _NUMBERS if name in parameters}
    numbers = {name: value for name, value in numbers.items() if value != 1 or name not in ("radius", "dt")}
    numbers |= parameters.get("constants", {}) | ({"move": parameters["move"]} if "move" in parameters else {})
    return ", ".join(filter(None, [*words, named(numbers)]))
