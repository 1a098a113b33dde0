"""The mean field, drawn beside particles."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..errors import InputError
from ..formulas.names import CHANGEABLE
from ..parameters.meanfield import resolve_meanfield
from ..parameters.options import pick
from ..storage.sweeps.reader import Sweep
from ..theory import homogeneous
from .curves import Row

_RULE = ("alignment", "dynamics", "eta", "noise", "gamma", "diffusion")
PHYSICS = (*_RULE, "dimension", "density", "radius", "neighbours", "walls")


def draw_mean_field(
    axes: Axes, model: Row, control: str, span: tuple[float, float], shows_order: bool, **style: Any
) -> None:
    """Draw the order as a curve, or else the threshold as a line. Draw nothing if no mean field matches."""
    model = {name: value for name, value in model.items() if value == value}  # a table's gaps are NaN
    options = pick(model, PHYSICS) | ({"scheme": "exact"} if model.get("dynamics") == "continuous" else {})
    # Each density costs the discrete theory a Monte Carlo run.
    places = np.linspace(*span, 200 if "scheme" in options or control == "eta" else 12)
    places = np.unique(np.rint(places)) if control == "neighbours" else places
    try:
        orders = np.array([homogeneous.solve(resolve_meanfield(options | {control: x}))[0]["order"] for x in places])
    except InputError:
        return
    style = {"ls": "--", "lw": 1.2, **style}
    if shows_order:
        axes.plot(places, orders, **style)
    elif len(changes := np.flatnonzero(np.diff(orders > 0))):
        axes.axvline(places[changes[0] : changes[0] + 2].mean(), **style)


def has_a_theory(sweep: Sweep) -> bool:
    """Tell whether a mean field applies: the rule is built in, and its parameters are fixed along a curve."""
    is_typed = any(sweep.table[name].dtype.kind == "U" for name in ("rule", *CHANGEABLE) if name in sweep.table)
    fixed = pick(sweep.parameters, ("density", "radius", *CHANGEABLE))
    follows = any(isinstance(value, str) and name not in sweep.common for name, value in fixed.items())
    return sweep.of == "particles" and not (is_typed or follows or "last_change" in sweep.table)
