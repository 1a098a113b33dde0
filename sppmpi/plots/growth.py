"""Growth rates over wave vectors, and the phases that they tell apart."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from numpy.typing import ArrayLike

from ..engine.state.units import Numbers
from ..theory.stability import PHASES
from .style import Picture, new_figure


def growth_map(k: Numbers, rates: Numbers) -> Picture:
    figure, axes = new_figure(size=(6.0, 4.4))
    limit = rates.max() if rates.max() > 1e-10 else abs(rates).max()
    mesh = axes.pcolormesh(k, k, rates, cmap="RdBu_r", vmin=-limit, vmax=limit)
    figure.colorbar(mesh, label="growth rate", extend="min")
    axes.set(xlabel="$k_x$, along the order", ylabel="$k_y$")
    return figure


def draw_phases(axes: Axes, xs: ArrayLike, ys: ArrayLike, phases: ArrayLike) -> None:
    codes = np.select([np.asarray(phases) == phase for phase in PHASES], range(len(PHASES)), np.nan)
    mesh = axes.pcolormesh(xs, ys, codes, cmap=ListedColormap(["0.85", "tab:orange", "tab:blue"]), vmin=-0.5, vmax=2.5)
    axes.figure.colorbar(mesh, ax=axes, label="homogeneous state").set_ticks(range(len(PHASES)), labels=PHASES)
