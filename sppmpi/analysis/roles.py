"""What each varied parameter of a sweep is to the analysis: its control, its size, or the name of another study."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from ..formulas.names import names_in
from ..parameters.following import SIZES
from ..parameters.plan import NOT_IN_SEED
from ..parameters.study import NAMES, with_constants_by_name
from ..storage.sweeps.reader import Sweep

T = TypeVar("T")
_NOISES = ("eta", "diffusion", "scaled_diffusion")
_OTHER_CONTROLS = ("density", "c_star", "gamma", "speed", "radius", "dt")


def controls_of(sweep: Sweep) -> list[str]:
    """The varied numbers that can drive the transition, the likeliest first."""
    constants = [name for name in sweep.varied if name not in NAMES[sweep.of]]
    names = (name for name in (*_NOISES, *constants, *_OTHER_CONTROLS) if len(sweep.varied.get(name, ())) > 1)
    return [name for name in names if not any(isinstance(value, str) for value in sweep.labels(name))]


def model_follows_size(sweep: Sweep) -> bool:
    """Whether a formula gives the sizes different physics, so that they do not scale together."""
    for case in sweep.cases or [{}]:
        given = with_constants_by_name(sweep.parameters) | case
        words = {*_NOISES, *_OTHER_CONTROLS} | (sweep.parameters.get("constants", {}).keys() & sweep.table.keys())
        while more := set[str]().union(*(names_in(given.get(word)) for word in words)) - words:
            words |= more
        if words & {"box", "n", "tile", "Lx", "Ly"}:
            return True
    return False


def size_of(sweep: Sweep) -> str | None:
    """The varied parameter that changes the size at a given density."""
    has_density = "density" in sweep.parameters or "density" in sweep.varied
    is_even = "density" in sweep.table and len(set(sweep.table["density"].round(6))) == 1  # cases of n and box
    names = ("box", "n", "tile") if has_density or is_even else ("tile",)
    return next((name for name in names if name in sweep.varied), None)


def distinguishing(sweep: Sweep) -> list[str]:
    """The varied parameters without those that only accompany a case, such as its steps."""
    size = size_of(sweep)
    companions = {*NOT_IN_SEED, *(set(SIZES) - {"density", size} if size else ())}
    others = [name for name in sweep.varied if name in sweep.axes or name not in companions]
    told_apart = {
        tuple(sweep.labels(name)[case] for name in others if name not in sweep.axes)
        for case in sweep.axes.get("case", ())
    }
    return others if len(told_apart) == len(sweep.cases) else list(sweep.varied)


def grouped(items: Iterable[tuple[Mapping[str, Any], T]], names: Iterable[str]) -> list[tuple[dict[str, Any], list[T]]]:
    """Items with equal values of these names, and those values."""
    names, groups = list(names), dict[tuple[Any, ...], list[T]]()
    for values, item in items:
        groups.setdefault(tuple(values[name] for name in names), []).append(item)
    return [(dict(zip(names, key, strict=True)), group) for key, group in groups.items()]
