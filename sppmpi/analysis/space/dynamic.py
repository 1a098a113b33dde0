"""The dynamic structure factor S(k, ω) of the density, along and across the order.

The frames are cut into segments that overlap by half. Each is tapered and transformed in time, as in Welch's method.
"""

import collections
import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ...engine.state.units import Numbers
from ...measurements.correlations import DIRECTIONS
from ...measurements.order import axis_of_order, normal_to
from ...model import Model
from ...storage.collective import Piece
from ...storage.runs.moments import Fields
from ...storage.runs.reader import Run
from ..measured import MeasuredRows
from ..series.frame_series import since

_WAVES = 8  # in each direction
_LEAST_CELLS = 4  # in a wave that is taken from stored fields
_SHORTEST, _LONGEST = 16, 256  # segments, in frames
Modes = NDArray[np.complex128]
Points = tuple[Numbers, Numbers, Numbers]  # places, the particles at each, and the sum of the moments of their headings


def _cells(model: Model, fields: Fields) -> Iterator[Points]:
    cell = np.divide(model.box, fields.density.shape[::-1])
    order = (fields.polar if model.harmonic == 1 else fields.nematic).sum(axis=tuple(range(model.dimension)))
    order = order if order.ndim == 1 else (order + fields.density.sum() / 2 * np.eye(3))[np.triu_indices(3)]
    places = (np.indices(fields.density.shape)[::-1].reshape(model.dimension, -1).T + 0.5) * cell
    yield places, fields.density.ravel() * cell.prod(), order


def _particles(model: Model, pieces: Iterable[Piece]) -> Iterator[Points]:
    for position, e, *_ in pieces:
        e = np.column_stack([np.cos(model.harmonic * e), np.sin(model.harmonic * e)]) if e.ndim == 1 else e
        e = np.nan_to_num(e)
        is_a_tensor = (model.dimension, model.harmonic) == (3, 2)
        yield position, np.ones(len(e)), (e.T @ e)[np.triu_indices(3)] if is_a_tensor else e.sum(axis=0)


def _modes(points: Iterable[Points], box: Numbers, most: int) -> tuple[Modes, Numbers]:
    """Give Σ e^(-ik·r) / √N for the periods from -most to most along each axis, and the moments of the order."""
    periods, modes, orders, count = np.arange(-most, most + 1), [], [], 0.0
    for position, weights, order in points:
        x, *middle, last = np.exp(-2j * np.pi * (position / box).T[:, None] * periods[:, None])
        modes.append(np.array([(one * weights * middle[0]) @ last.T for one in x]) if middle else x * weights @ last.T)
        orders.append(order)
        count += weights.sum()
    return np.sum(modes, axis=0) / math.sqrt(count or 1), np.sum(orders, axis=0)


def add_dynamic_structure_factor(rows: MeasuredRows, run: Run) -> None:
    has_fields = len(run.field_steps) > len(run.frame_steps)
    steps, box = run.field_steps if has_fields else run.frame_steps, np.array(run.model.box)
    late = since(steps, rows.first_step)
    if len(late) < 2 * _SHORTEST or any(run.model.geometry.closed):
        return
    gaps = np.diff(steps[late])
    usual = np.quantile(gaps, 0.5, method="lower")
    even = np.concatenate([np.arange(1, len(one) + 1) for one in np.split(late, np.flatnonzero(gaps != usual) + 1)])
    most = min(_WAVES, min(run.fields().density.shape) // _LEAST_CELLS) if has_fields else _WAVES
    if even.max() < _SHORTEST or not most:  # `even` counts the frames since the last that was missing
        return
    length = int(np.clip(1 << min(len(late) * 2 // 9, int(even.max())).bit_length() - 1, _SHORTEST, _LONGEST))
    taper, interval = np.sin(np.pi * np.arange(length) / length) ** 2, float(usual * run.model.dt)
    segment, spectra, waves = collections.deque[tuple[Modes, Numbers]](maxlen=length), [], []
    of_fields = (_cells(run.model, fields) for fields in run.fields_in(late))
    of_snapshots = (_particles(run.model, run.observed_pieces(index)) for index in late)
    for count, points in zip(even, of_fields if has_fields else of_snapshots, strict=True):
        segment.append(_modes(points, box, most))
        if count >= length and count % (length // 2) == 0:
            axis = axis_of_order(np.sum([order for _, order in segment], axis=0), run.model.harmonic)
            directions = np.array([axis, normal_to(axis)]) * box
            directions /= abs(directions).max(axis=1, keepdims=True)
            periods = np.rint(directions[:, None] * np.arange(1, most + 1)[:, None]).astype(int)
            series = np.stack([modes[*np.moveaxis(periods + most, -1, 0)] for modes, _ in segment], axis=-1)
            power = abs(np.fft.fftshift(np.fft.ifft(series * taper, norm="forward"), -1)) ** 2
            spectra.append(power * interval / (math.tau * taper @ taper))
            waves.append(np.linalg.norm(periods * math.tau / box, axis=-1))
    frequencies, values = np.fft.fftshift(np.fft.fftfreq(length, interval / math.tau)), np.stack(spectra, axis=-1)
    for (side, k), wave in np.ndenumerate(np.mean(waves, axis=0)):
        for frequency, samples in zip(frequencies.tolist(), values[side, k], strict=True):
            place = {"direction": DIRECTIONS[side], "wave_number": float(wave), "frequency": frequency}
            rows.add_row("dynamic_structure_factor", place, {"value": [samples]})
    if isinstance(speed := run.model.speed, float) and speed * np.max(waves) * interval > math.pi:
        rows.report.note(
            f"The frames are too far apart for waves that travel at the particles' speed, so S(k, ω) may be aliased "
            f"above k = {math.pi / (speed * interval):.3g}.",
            "dynamic_structure_factor",
        )
