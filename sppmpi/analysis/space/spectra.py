"""Correlations and structure factors, averaged over directions. Grids are indexed [y, x] or [z, y, x]."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ...engine.state.box import Closed
from ...measurements.grids import (
    Shape,
    at_offsets,
    distance_rings,
    length_of,
    overlaps,
    padded,
    resolved,
    rings,
    wrapped_indices,
)
from ...storage.collective import Piece
from ...storage.runs.moments import Fields
from ..series.autocorrelation import Samples
from ..series.frame_series import Curves, Measure

CELL_LIMIT = 0.5  # waves of fewer than four cells are blurred too much to be restored
_ALIASES = range(-4, 5)


def wave_numbers(periods: Sequence[Samples], box: Sequence[float]) -> Samples:
    """Give the lengths of waves that have these periods along the grid's axes."""
    return 2 * np.pi * length_of(along / side for along, side in zip(periods[::-1], box, strict=True))


def components(fields: Fields, name: str) -> Samples:
    """Give a field with a last axis of components, to which each particle adds a vector of length 1."""
    values, shape = getattr(fields, name), fields.density.shape
    return np.asarray(values.reshape(*shape, -1) * (math.sqrt(2 / 3) if values.ndim == len(shape) + 2 else 1))


def power(field: Samples, shape: Shape) -> Samples:
    """Give |Fourier coefficient|² of the departure from the mean, summed over a vector's components."""
    axes = tuple(range(len(shape)))
    spectrum = abs(np.fft.fftn(field - field.mean(axis=axes), shape, axes, norm="forward")) ** 2
    return np.asarray(spectrum.reshape(*shape, -1).sum(axis=-1))


def correlations(shape: Shape, box: Sequence[float], closed: Closed) -> Measure:
    (radii, average), larger = distance_rings(shape, box), padded(shape, closed)
    weights = math.prod(larger) / overlaps(shape, closed)

    def of(fields: Fields) -> Curves:
        scale = fields.density.mean() ** 2
        spectra = {name: power(components(fields, name), larger) / scale for name in Fields._fields[2:]}
        means = {name: np.fft.ifftn(spectrum, norm="forward").real for name, spectrum in spectra.items()}
        return {name: average(at_offsets(values, shape) * weights) for name, values in means.items()}

    return Measure("distance", radii, of)


def _wave_rings(shape: Shape, box: Sequence[float], limit: float) -> tuple[Samples, Callable[[Samples], Samples]]:
    """Make rings of wave numbers above 0. `limit` is a share of the shortest wave that all resolved axes hold."""
    shortest = np.pi / max(resolved(shape, box))[0]
    radii, average = rings(
        wave_numbers(wrapped_indices(shape), box), 2 * np.pi / max(box), limit * shortest * (1 + 1e-9)
    )
    return radii[1:], lambda values: average(values)[1:]


def structure_of_field(shape: Shape, box: Sequence[float], total: float, limit: float = 1.0) -> Measure:
    radii, average = _wave_rings(shape, box, limit)

    def of(fields: Fields) -> Curves:
        return {"value": total * average(power(fields.density / fields.density.mean(), shape))}

    return Measure("wave_number", radii, of)


def _spread(grid: Samples, places: Samples) -> None:
    """Add each particle as a cubic B-spline, four cells wide. `places` are in cells, with a row for each axis."""
    cell = np.floor(places).astype(np.int64)
    ahead = places - cell
    behind = 1 - ahead
    weights = behind**3, 3 * ahead**3 - 6 * ahead**2 + 4, 3 * behind**3 - 6 * behind**2 + 4, ahead**3
    strides = np.array(grid.strides)[:, None] // grid.itemsize
    indices = [(cell + shift) % np.array(grid.shape)[:, None] * strides for shift in range(4)]
    for shifts in itertools.product(range(4), repeat=grid.ndim):
        index = sum(indices[shift][axis] for axis, shift in enumerate(shifts))
        weight = math.prod(weights[shift][axis] for axis, shift in enumerate(shifts))
        np.add.at(grid.reshape(-1), index, weight / 6**grid.ndim)


def structure_of_particles(shape: Shape, box: Sequence[float]) -> Measure:
    """Measure |Σ e^(ik·r)|² / N, within a few percent for each wave and far better for a ring.

    The particles are spread smoothly over a grid twice as fine, and the spreading is divided out.
    """
    radii, average = _wave_rings(shape, box, 1.0)
    fine = 2 * np.array(shape)
    damping = math.prod(np.sinc(along / cells) for along, cells in zip(wrapped_indices(shape), fine, strict=True)) ** 8

    def of(pieces: Iterable[Piece]) -> Curves:
        grid = np.zeros(fine)
        for position, *_ in pieces:
            _spread(grid, np.ascontiguousarray((position[:, ::-1] * (fine / box[::-1])).T))
        return {
            "value": average(at_offsets(np.abs(np.fft.fftn(grid)), shape) ** 2 / damping) / max(round(grid.sum()), 1)
        }

    return Measure("wave_number", radii, of)


def restore_from_cells(values: Samples, shape: Shape, box: Sequence[float]) -> Samples:
    """Restore the particles' structure factor from that of their cell counts, which has a row for each frame.

    Cells leave an ideal gas its 1. They damp the excess over that, and mix in the excess of shorter
    waves, which is taken to go on falling as it does over the last octave that is seen.
    """
    radii, average = _wave_rings(shape, box, CELL_LIMIT)
    if not len(radii):
        return values
    excess, octave = values.mean(axis=0) - 1, radii >= radii[-1] / 2
    periods, cells = np.array(wrapped_indices(shape)), np.array(shape)[:, None]
    is_seen = (waves := np.maximum(wave_numbers([*periods], box), 1e-300)) <= radii[-1] + 2 * np.pi / max(box)
    aliases = [periods[:, is_seen] + shift * cells for shift in _ALIASES]
    waves, dampings = waves[is_seen], [np.sinc(alias / cells) for alias in aliases]
    fall, passed = 2.0, np.zeros(shape)
    for _ in range(3):
        shares = np.zeros(len(waves))
        for shifts in itertools.product(range(len(_ALIASES)), repeat=len(shape)):
            chosen = [*enumerate(shifts[::-1])]
            weight = math.prod(dampings[shift][axis] for axis, shift in chosen) ** 2
            shorter = wave_numbers([aliases[shift][axis] for axis, shift in chosen], box)
            shares += weight * (waves / np.maximum(shorter, waves)) ** fall
        passed[is_seen] = shares
        if octave.sum() > 2 and (excess[octave] > 0).all():
            slope = np.polyfit(np.log(radii[octave]), np.log((excess / average(passed))[octave]), 1)[0]
            fall = float(np.clip(-slope, 0, 4))
    return np.asarray(1 + (values - 1) / average(passed))
