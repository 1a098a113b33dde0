"""The labels, colours and figure class that all pictures share."""

import io
import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Self, cast

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from ..measurements.registry import NUMBERS
from ..storage.files import replacing

ANGLE_TICKS = (np.linspace(-np.pi, np.pi, 5), ["−π", "−π/2", "0", "π/2", "π"])
LEGEND: dict[str, Any] = {"fontsize": "small", "frameon": False}
_MARKERS = "osD^vp<h>d"
_LETTERS_PER_INCH, _LINE_HEIGHT = 14.5, 0.16  # of a caption

LABELS = {
    "polar_order": "polar order",
    "nematic_order": "nematic order",
    "order": "order S",
    "velocity_order": "order of the velocities",
    "mean_speed": "mean speed",
    "susceptibility": "susceptibility χ",
    "binder": "Binder cumulant U",
    "eta": "noise η",
    "critical_eta": "critical noise $η_c$",
    "diffusion": "diffusion D",
    "density": "density ρ",
    "gamma": "alignment rate γ",
    "max_growth_rate": "largest growth rate",
    "box": "box side L",
    "n": "number of particles N",
    "speed": "speed v₀",
    "radius": "radius r₀",
    "dt": "time step Δt",
    **{name: number.label for name, number in NUMBERS.items()},
}


def _even_hues() -> ListedColormap:
    """Make a circle of hues at one lightness in the colour space Oklab, so that no heading stands out."""
    hue = np.linspace(0, 2 * np.pi, 256)
    lab = np.array([np.full_like(hue, 0.7), 0.118 * np.cos(hue), 0.118 * np.sin(hue)])
    to_cones = [[1, 0.39633778, 0.21580376], [1, -0.10556135, -0.06385417], [1, -0.08948418, -1.29148555]]
    red, green = [4.07674166, -3.30771159, 0.23096993], [-1.26843800, 2.60975740, -0.34131940]
    linear = np.clip([red, green, [-0.00419609, -0.70341861, 1.70761470]] @ (to_cones @ lab) ** 3, 0, 1)
    rgb = np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    return ListedColormap(rgb.T, "headings")


ANGLE_COLOURS = _even_hues()


def label_of(name: str) -> str:
    return LABELS.get(name, name)


def order_label(order_parameter: object) -> str:
    """Label the order of a result that has this value of `order_parameter`."""
    return label_of(order_parameter if isinstance(order_parameter, str) else "order")


def plain(text: str) -> str:
    """Escape the dollars in a user's text, which to matplotlib would begin mathematics."""
    return text.replace("$", r"\$")


def look_of(number: int) -> dict[str, Any]:
    """Choose a curve's colour, and a marker too, for grey print and for readers who confuse colours."""
    return {"color": f"C{number % 10}", "marker": _MARKERS[number % len(_MARKERS)]}


class Picture(Figure):
    """A matplotlib figure that collects what must be said about its marks, and shows itself in a notebook."""

    _notes: tuple[str, ...] = ()
    _beside = 0.0  # inches for legends

    def note(self, text: str) -> None:
        if text not in self._notes:
            self._notes += (text,)

    def legend_beside(self, axes: Axes, title: str = "") -> None:
        """Put the legend where it covers no data, and widen the figure to make room."""
        if not (handles := axes.get_legend_handles_labels()[0]):
            return
        drawn = axes.get_children()  # matplotlib would list all curves with bars last
        handles.sort(key=lambda handle: drawn.index(handle[0] if isinstance(handle, tuple) else handle))
        legend = axes.legend(handles=handles, title=title, loc="upper left", bbox_to_anchor=(1.01, 1), **LEGEND)
        if (more := legend.get_window_extent().width / self.dpi - self._beside) > 0:
            self._beside += more
            self.set_figwidth(self.get_figwidth() + more)

    def captioned(self, parameters: str, notes: Iterable[str] = ()) -> Self:
        """Write the parameters above the figure, and the notes below."""
        width = int(self.get_figwidth() * _LETTERS_PER_INCH)
        unbroken = plain(parameters).replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
        title = textwrap.wrap(unbroken, int(0.9 * width))
        lines = textwrap.wrap(plain(" ".join([*self._notes, *notes])), width)
        self.suptitle("\n".join(title), fontsize=9)
        if lines:
            self.supxlabel("\n".join(lines), fontsize=8, x=0.01, ha="left", color="0.25")
        self.set_figheight(self.get_figheight() + _LINE_HEIGHT * (len(title) + len(lines)))
        return self

    def _repr_png_(self) -> bytes:
        self.savefig(data := io.BytesIO(), format="png")
        return data.getvalue()


Maker = Callable[[], Picture]  # a picture is drawn only if it is asked for


def new_figure(
    columns: int = 1, rows: int = 1, size: tuple[float, float] = (5.2, 3.9), squeeze: bool = True
) -> tuple[Picture, Any]:
    """Make a figure and its axes. Without pyplot there is no window and no global state."""
    figure = Picture((size[0] * columns, size[1] * rows), dpi=120, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=squeeze)


def add_note(axes: Axes, text: str) -> None:
    """Add a note to the picture that holds these axes."""
    cast(Picture, axes.figure).note(text)


def angle_bar(axes: Axes, label: str = "heading θ", harmonic: int = 1) -> None:
    limit = np.pi / harmonic
    bar = axes.figure.colorbar(ScalarMappable(Normalize(-limit, limit), ANGLE_COLOURS), ax=axes, label=label)
    ticks = {place: text for place, text in zip(*ANGLE_TICKS, strict=True) if abs(place) <= limit}
    bar.set_ticks(list(ticks), labels=list(ticks.values()))


def save(figure: Figure, path: Path) -> Path:
    """Save a figure. For print, dots and fields get 300 dots an inch, and the fonts are those that journals accept."""
    with replacing(path) as draft, matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(draft, dpi="figure" if path.suffix == ".png" else 300)
    return path
