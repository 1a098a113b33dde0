"""Correlations and structure factors, averaged over directions. Grids are indexed [y, x]."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ...engine.state.box import Closed
from ...measurements.grids import Shape, at_offsets, distance_rings, overlaps, padded, resolved, rings, wrapped_indices
from ...storage.collective import Piece
from ...storage.runs.moments import Fields
from ..series.autocorrelation import Samples
from ..series.frame_series import Curves, Measure

CELL_LIMIT = 0.5  # waves of fewer than four cells are blurred too much to be restored
_ALIASES = range(-4, 5)


def wave_numbers(up: Samples, across: Samples, box: Sequence[float]) -> Samples:
    return np.asarray(2 * np.pi * np.hypot(across / box[0], up / box[1]))


def power(field: Samples, shape: Shape | None = None) -> Samples:
    """Give |Fourier coefficient|² of the departure from the mean, summed over a vector's components."""
    spectrum = abs(np.fft.fft2(field - field.mean(axis=(0, 1)), shape, axes=(0, 1), norm="forward")) ** 2
    return np.asarray(spectrum.reshape(*spectrum.shape[:2], -1).sum(axis=2))


def correlations(shape: Shape, box: Sequence[float], closed: Closed) -> Measure:
    (radii, average), larger = distance_rings(shape, box), padded(shape, closed)
    weights = math.prod(larger) / overlaps(shape, closed)

    def of(fields: Fields) -> Curves:
        scale = fields.density.mean() ** 2
        spectra = {name: power(getattr(fields, name), larger) / scale for name in Fields._fields[2:]}
        means = {name: np.fft.ifft2(spectrum, norm="forward").real for name, spectrum in spectra.items()}
        return {name: average(at_offsets(values, shape) * weights) for name, values in means.items()}

    return Measure("distance", radii, of)


def _wave_rings(shape: Shape, box: Sequence[float], limit: float) -> tuple[Samples, Callable[[Samples], Samples]]:
    """Make rings of wave numbers above 0. `limit` is a share of the shortest wave that all resolved axes hold."""
    shortest = np.pi / max(resolved(shape, box))[0]
    up, across = wrapped_indices(shape)
    radii, average = rings(wave_numbers(up, across, box), 2 * np.pi / max(box), limit * shortest * (1 + 1e-9))
    return radii[1:], lambda values: average(values)[1:]


def structure_of_field(shape: Shape, box: Sequence[float], total: float, limit: float = 1.0) -> Measure:
    radii, average = _wave_rings(shape, box, limit)
    return Measure("wave_number", radii, lambda f: {"value": total * average(power(f.density / f.density.mean()))})


def _spread(grid: Samples, places: Samples) -> None:
    """Add each particle as a cubic B-spline, four cells wide. `places` are x and y in cells."""
    cell = np.floor(places).astype(np.int64)
    ahead = places - cell
    behind = 1 - ahead
    weights = behind**3, 3 * ahead**3 - 6 * ahead**2 + 4, 3 * behind**3 - 6 * behind**2 + 4, ahead**3
    for j, i in itertools.product(range(4), repeat=2):
        index = (cell[:, 1] + j) % grid.shape[0] * grid.shape[1] + (cell[:, 0] + i) % grid.shape[1]
        np.add.at(grid.reshape(-1), index, weights[i][:, 0] * weights[j][:, 1] / 36)


def structure_of_particles(shape: Shape, box: Sequence[float], n: int) -> Measure:
    """Measure |Σ e^(ik·r)|² / N, within a few percent for each wave and far better for a ring.

    The particles are spread smoothly over a grid twice as fine, and the spreading is divided out.
    """
    radii, average = _wave_rings(shape, box, 1.0)
    (up, across), fine = wrapped_indices(shape), (2 * shape[0], 2 * shape[1])
    damping = (np.sinc(up / fine[0]) * np.sinc(across / fine[1])) ** 8

    def of(pieces: Iterable[Piece]) -> Curves:
        grid = np.zeros(fine)
        for position, *_ in pieces:
            _spread(grid, position * (fine[1] / box[0], fine[0] / box[1]))
        sums = np.fft.fft2(grid)[np.rint(up).astype(int), np.rint(across).astype(int)]
        return {"value": average(abs(sums) ** 2 / damping) / n}

    return Measure("wave_number", radii, of)


def restore_from_cells(values: Samples, shape: Shape, box: Sequence[float]) -> Samples:
    """Restore the particles' structure factor from that of their cell counts, which has a row for each frame.

    Cells leave an ideal gas its 1. They damp the excess over that, and mix in the excess of shorter
    waves, which is taken to go on falling as it does over the last octave that is seen.
    """
    radii, average = _wave_rings(shape, box, CELL_LIMIT)
    if not len(radii):
        return values
    (up, across), excess, octave = wrapped_indices(shape), values.mean(axis=0) - 1, radii >= radii[-1] / 2
    waves = np.maximum(wave_numbers(up, across, box), 1e-300)
    fall = 2.0
    for _ in range(3):
        passed = np.zeros(shape)
        for i, j in itertools.product(_ALIASES, repeat=2):
            alias = up + j * shape[0], across + i * shape[1]
            weight = (np.sinc(alias[0] / shape[0]) * np.sinc(alias[1] / shape[1])) ** 2
            passed += weight * (waves / np.maximum(wave_numbers(*alias, box), waves)) ** fall
        if octave.sum() > 2 and (excess[octave] > 0).all():
            slope = np.polyfit(np.log(radii[octave]), np.log((excess / average(passed))[octave]), 1)[0]
            fall = float(np.clip(-slope, 0, 4))
    return np.asarray(1 + (values - 1) / average(passed))
