"""The state at one moment."""

from typing import Any

import numpy as np

from ..storage.run import Run
from .style import ANGLE_COLOURS, angle_bar, new_figure


def snapshot(run: Run) -> Any:
    figure, axes = new_figure(size=(6.2, 5.2))
    frame, box = run.frame(), run.parameters["box"]
    colours = {"c": frame.heading, "cmap": ANGLE_COLOURS, "vmin": -np.pi, "vmax": np.pi}
    axes.scatter(*frame.position.T, s=np.clip(3e4 / len(frame.id), 0.4, 20), linewidths=0, **colours)
    axes.set(xlim=(0, box[0]), ylim=(0, box[1]), aspect="equal", xlabel="x", ylabel="y", title=f"step {frame.step}")
    angle_bar(axes)
    return figure
