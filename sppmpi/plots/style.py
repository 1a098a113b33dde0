"""What all pictures share."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..storage.files import replacing

ANGLE_COLOURS = "hsv"  # cyclic, as an angle is
ANGLE_TICKS = (np.linspace(-np.pi, np.pi, 5), ["−π", "−π/2", "0", "π/2", "π"])


LABELS = {
    "polar_order": "polar order",
    "nematic_order": "nematic order",
    "order": "order S",
    "susceptibility": "susceptibility χ",
    "binder": "Binder cumulant U",
    "eta": "noise η",
    "critical_eta": "critical noise $η_c$",
    "diffusion": "diffusion D",
    "density": "density ρ",
    "gamma": "alignment rate γ",
    "max_growth_rate": "largest growth rate",
    "box": "box side L",
}


def label_of(name: str) -> str:
    return LABELS.get(name, name)


def new_figure(columns: int = 1, rows: int = 1, size: tuple[float, float] = (5.2, 3.9), **options: Any) -> Any:
    """The figure and its axes. Without pyplot there is no window and no global state."""
    figure = Figure((size[0] * columns, size[1] * rows), dpi=120, layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def angle_bar(axes: Any, label: str = "heading θ", harmonic: int = 1) -> None:
    limit = np.pi / harmonic
    bar = axes.figure.colorbar(ScalarMappable(Normalize(-limit, limit), ANGLE_COLOURS), ax=axes, label=label)
    shown = abs(ANGLE_TICKS[0]) <= limit
    bar.set_ticks(ANGLE_TICKS[0][shown], labels=np.array(ANGLE_TICKS[1])[shown])


def save(figure: Figure, path: Path) -> Path:
    with replacing(path) as draft:
        figure.savefig(draft)
    return path
