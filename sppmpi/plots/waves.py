"""The picture of the dynamic structure factor."""

import numpy as np

from ..analysis.report import Report
from .curves import column, draw_points, groups_of
from .style import Picture, look_of, new_figure

_TABLE = "dynamic_structure_factor"
_SHOWN = 0.01  # frequencies are shown as far as any wave has this share of its peak


def dynamic_structure_factor(report: Report) -> Picture:
    figure, (maps, cuts) = new_figure(2, 2, size=(4.6, 3.2))
    for above, below, (shared, rows) in zip(maps, cuts, groups_of(report.rows(_TABLE), ["direction"]), strict=True):
        waves = groups_of(rows, ["wave_number"])
        frequencies, values = column(waves[0][1], "frequency"), np.array([column(one, "value") for _, one in waves])
        values /= np.maximum(values.max(axis=1, keepdims=True), 1e-300)
        lengths = [row["wave_number"] for row in rows[:: len(frequencies)]]
        mesh = above.pcolormesh(frequencies, lengths, values, vmin=0, vmax=1, shading="nearest", rasterized=True)
        for number, (_, one) in enumerate(waves[k] for k in (0, 1, 3, 7) if k < len(waves)):
            draw_points(
                below, one, "frequency", "value", label=f"k = {one[0]['wave_number']:.3g}", ms=3, **look_of(number)
            )
        limit = max(abs(frequencies[values.max(axis=0) >= _SHOWN]).max(initial=0), 4 * np.diff(frequencies)[0])
        above.set(title=f"k {shared['direction']} the order", ylabel="wave number k", xlim=(-limit, limit))
        below.set(xlabel="frequency ω", ylabel="S(k, ω)", yscale="log", xlim=(-limit, limit))
        if len(shown := column(rows, "value")[abs(column(rows, "frequency")) <= limit]) and shown.any():
            below.set_ylim(max(shown.min(), 1e-6 * shown.max()), 2 * shown.max())
        for axes in (above, below):
            axes.locator_params("x", nbins=5)
        below.legend(fontsize="small", frameon=False, loc="upper left")
    figure.colorbar(mesh, ax=maps[-1], label="S(k, ω) over its peak")
    figure.note("A wave that travels along k has its peak at ω > 0.")
    for note in report.notes_on(_TABLE):
        figure.note(note)
    return figure
