"""Growth rates over wave vectors, and the phases that they tell apart."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap

from ..theory.stability import PHASES
from .style import Picture, new_figure


def growth_map(k: Any, rates: Any) -> Picture:
    figure, axes = new_figure(size=(6.0, 4.4))
    limit = rates.max() if rates.max() > 1e-10 else abs(rates).max()
    figure.colorbar(
        axes.pcolormesh(k, k, rates, cmap="RdBu_r", vmin=-limit, vmax=limit), label="growth rate", extend="min"
    )
    axes.set(xlabel="$k_x$, along the order", ylabel="$k_y$")
    return figure


def draw_phases(axes: Any, xs: Any, ys: Any, phases: Any) -> None:
    codes = np.select([phases == phase for phase in PHASES], range(len(PHASES)), np.nan)
    mesh = axes.pcolormesh(xs, ys, codes, cmap=ListedColormap(["0.85", "tab:orange", "tab:blue"]), vmin=-0.5, vmax=2.5)
    axes.figure.colorbar(mesh, ax=axes, label="homogeneous state").set_ticks(range(len(PHASES)), labels=PHASES)
