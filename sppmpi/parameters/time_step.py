"""The check that dt is short enough for the built-in continuous rule, or for a shipped one.

They take explicit Euler steps, so a disturbance that should decay at the rate λ grows instead once λ dt > 2.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from ..engine.state.box import UNIT_BALL
from ..engine.state.units import Numbers
from ..model import Model
from . import shipped

TIME_STEP = "time step"  # the topic of the warning
Values = Mapping[str, float | Numbers]  # of the parameters and constants: numbers, or arrays over some steps


def _mean_neighbours(model: Model) -> float:
    return model.neighbours or model.density * UNIT_BALL[model.dimension] * model.radius**model.dimension


def _crowd(model: Model) -> float:
    """Estimate the top eigenvalue of the neighbours' Laplacian, which is about the fullest neighbourhood's size."""
    mean = _mean_neighbours(model)
    return min(mean + 2 if model.neighbours else max(1 + mean + 3 * math.sqrt(mean), 2), model.n) * (model.n > 1)


def _springs(model: Model) -> float:
    """Estimate that eigenvalue for discs that repel: 3 for a triangle, 6 for a packed cluster, and more if squeezed.

    Balls have 4 for a tetrahedron, and 8 when they are packed.
    """
    mean = _mean_neighbours(model)
    return min(max(2 * model.dimension + 2, 4 + 0.4 * mean) if mean > 1 else model.dimension + 1, model.n) * (
        model.n > 1
    )


def _of_two_species(model: Model, values: Values) -> float | Numbers:
    share = np.clip(values.get("fraction", 0.5), 0, 1)
    of_a, of_b = (abs(values[f"J_{kind}A"]) * share + abs(values[f"J_{kind}B"]) * (1 - share) for kind in "AB")
    return np.maximum(of_a * (share > 0), of_b * (share < 1)) * _crowd(model)


_FASTEST_RATES: dict[str, tuple[str, Callable[[Model, Values], float | Numbers]]] = {
    "continuous": ("gamma", lambda model, values: values["gamma"] * model.harmonic * _crowd(model)),
    "chiral": ("gamma", lambda model, values: values["gamma"] * _crowd(model)),
    "field": ("gamma and h", lambda model, values: values["gamma"] * _crowd(model) + np.abs(values["h"])),
    "mean-coupling": ("gamma", lambda model, values: values["gamma"] * 1.1 * (model.n > 1)),
    "two-species": ("the couplings J", _of_two_species),
    "abp": ("K", lambda model, values: np.abs(values["K"]) * _springs(model)),
}


def _name_of(model: Model) -> str:
    """Name the built-in or shipped rule that the model has. Another rule has no name."""
    shipped_names = (name for rule, name in shipped.rules().items() if rule.split() == model.rule.split())
    return next(shipped_names, "") if model.rule else model.dynamics


def can_be_unstable(model: Model) -> bool:
    return _name_of(model) in _FASTEST_RATES


def instability(model: Model, values: Values) -> str | None:
    """Say why the step is unstable at these values, if it is."""
    cause, rate_of = _FASTEST_RATES[_name_of(model)]
    if not (rate := float(np.max(rate_of(model, values)))) * model.dt > 2:
        return None
    return (
        f"dt = {model.dt:g} is too long for {cause}: where particles are close, the step overshoots and they jump to "
        f"and fro. It is unstable from about dt = {2 / rate:.2g} on; take {0.5 / rate:.1g} or less"
    )
