"""Parameters in few words, for captions and for reprs."""

from . import shipped
from .model import dimension_of
from .options import Parameters, pick

SYMBOLS = {"n": "N", "box": "L", "density": "ρ", "eta": "η", "gamma": "γ", "diffusion": "D", "speed": "v₀"}
SYMBOLS |= {"radius": "r₀", "dt": "Δt", "c_star": "C*", "scaled_diffusion": "D′", "size": "L", "neighbours": "K"}
_NUMBERS = ("n", "box", "density", "eta", "gamma", "diffusion", "c_star", "scaled_diffusion", "speed", "radius", "dt")
MODEL_WORDS = ("alignment", "dynamics", "noise", "rule", "move", "neighbours", "walls", *_NUMBERS)


def brief(value: object) -> str:
    if isinstance(value, list | tuple):
        sides = [*map(brief, value)]
        return " × ".join(sides[:1] if len({*sides}) == 1 else sides)
    if isinstance(value, int | float):
        return str(value) if isinstance(value, int) else f"{value:.6g}"
    text = " ".join(str(value).split())
    return text if len(text) <= 50 else f"{text[:24]}…{text[-25:]}"


def named(values: Parameters) -> str:
    return ", ".join(f"{SYMBOLS.get(name, name)} = {brief(value)}" for name, value in values.items())


def model_in_words(parameters: Parameters) -> str:
    """Describe a model in one line, leaving out a radius or a time step of 1."""
    if isinstance(parameters.get("source"), str) and "space" in parameters:
        sizes = pick(parameters, ["radius"] if parameters["space"] == "open" else ["box", "radius"])
        return f"tracks from {parameters['source']}, up to {parameters['n']} in a frame, {named(sizes)}"
    if "rule" in parameters:
        words = [f"model {name}" if (name := shipped.rules().get(parameters["rule"])) else "typed rule"]
    else:
        words = [f"{parameters[name]} {name}" for name in ("alignment", "noise") if parameters.get(name)]
        words += ["continuous time"] if parameters.get("dynamics") == "continuous" else []
    words += ["three dimensions"] if dimension_of(parameters) == 3 else []
    if isinstance(count := parameters.get("neighbours"), int | float):
        words.append(f"{count:g} nearest neighbours")
    if (axes := parameters.get("walls")) and axes != "none":
        words.append(f"walls in {' and '.join(axes)}")
    numbers = pick(parameters, [name for name in _NUMBERS if name not in ("radius", "dt") or parameters.get(name) != 1])
    numbers |= parameters.get("constants", {}) | pick(parameters, ["move"])
    return ", ".join(filter(None, [*words, named(numbers)]))
