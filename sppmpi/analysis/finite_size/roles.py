"""The roles of a sweep's varied parameters in the analysis: its control, its size, or the name of another study."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from ...formulas.names import names_in
from ...parameters.arithmetic import SIDES
from ...parameters.options import pick
from ...storage.sweeps.reader import Sweep
from ...studies.derived import SIZES, names_in_numbers
from ...studies.plan import NOT_IN_SEED
from ...studies.study import CAN_VARY, with_constants_by_name
from ..report import Label

T = TypeVar("T")
_NOISES = ("eta", "diffusion", "scaled_diffusion")
_OTHER_CONTROLS = ("density", "c_star", "gamma", "speed", "radius", "dt", "neighbours")


def controls_of(sweep: Sweep) -> list[str]:
    """List the varied numbers that can drive the transition, the likeliest first."""
    constants = [name for name in sweep.varied if name not in (*CAN_VARY[sweep.of], size_of(sweep))]
    names = (name for name in (*_NOISES, *constants, *_OTHER_CONTROLS) if len(sweep.varied.get(name, ())) > 1)
    return [name for name in names if not any(isinstance(value, str) for value in sweep.labels(name))]


def model_follows_size(sweep: Sweep) -> bool:
    """Tell whether a formula gives the sizes different physics, so that they do not scale together."""
    for case in sweep.cases or [{}]:
        given = with_constants_by_name(sweep.parameters) | case
        words = {*_NOISES, *_OTHER_CONTROLS} | (sweep.parameters.get("constants", {}).keys() & sweep.table.keys())
        words |= {word for text in ("rule", "setup") for word in names_in(given.get(text)) if word in sweep.varied}
        words -= {"n"}  # a rule may well divide by it
        while more := set[str]().union(*(names_in(given.get(word)) for word in words)) - words:
            words |= more
        if words & {"box", "n", "tile", *SIDES[: sweep.dimension], size_of(sweep)}:
            return True
    return False


def size_of(sweep: Sweep) -> str | None:
    """Name the varied parameter that changes the size at a given density."""
    has_density = "density" in sweep.parameters or "density" in sweep.varied
    if has_density or _has_one_density(sweep):
        constants = names_in_numbers(pick(sweep.parameters, ("box", "n"))).difference(CAN_VARY[sweep.of])
        return next((name for name in ("box", "n", "tile", *sorted(constants)) if name in sweep.varied), None)
    return "tile" if "tile" in sweep.varied else None


def _has_one_density(sweep: Sweep) -> bool:
    """Tell whether all points have one density, but for the rounding of n."""
    table = sweep.table
    return sweep.of == "particles" and bool(np.ptp(table["density"]) * table["n"].min() < table["density"].mean())


def distinguishing(sweep: Sweep, *besides: str | None) -> list[str]:
    """List the varied parameters but `besides`, and but those that only accompany a case, such as its steps."""
    size = size_of(sweep)
    companions = {*NOT_IN_SEED, *(set(SIZES) - {"density", size} if size else ())}
    others = [name for name in sweep.varied if name in sweep.axes or name not in companions]
    of_cases = [sweep.labels(name) for name in others if name not in sweep.axes]
    told_apart = {tuple(labels[case] for labels in of_cases) for case in range(len(sweep.cases))}
    names = others if others and len(told_apart) == len(sweep.cases) else list(sweep.varied)
    return [name for name in names if name not in besides]


def grouped(items: Iterable[T], names: Sequence[str], cells_of: Callable[[T], Label]) -> list[tuple[Label, list[T]]]:
    """Group the items that have equal cells of these names, and give those cells with each group."""
    groups: dict[tuple[object, ...], list[T]] = {}
    for item in items:
        groups.setdefault(tuple(cells_of(item)[name] for name in names), []).append(item)
    return [(dict(zip(names, key, strict=True)), group) for key, group in groups.items()]
