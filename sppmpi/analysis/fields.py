"""Spatial statistics of a run, from one frame of its fields at a time."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..storage.run import Fields, Run
from .report import Report

_BLOCKS = 8  # stretches of time, whose scatter gives the errors
_LEAST_COUNT, _LARGEST_SHARE = 10, 1 / 16  # the boxes that the fluctuation exponent is fitted to


class Measure(NamedTuple):
    axis: str
    places: NDArray[Any]
    of: Callable[[Fields], dict[str, NDArray[Any]]]


def _number_fluctuations(shape: tuple[int, ...], total: float) -> Measure:
    sides = np.unique(np.round(np.geomspace(1, max(min(shape) // 2, 1), 14)).astype(int))
    shares = sides**2 / math.prod(shape)

    def of(fields: Fields) -> dict[str, NDArray[Any]]:
        counts = fields.density * (total / fields.density.sum())
        variances = np.array([(ndimage.uniform_filter(counts, side, mode="wrap") * side**2).var() for side in sides])
        return {"variance": variances / np.maximum(1 - shares, 1e-9)}  # a fixed total damps large boxes

    return Measure("mean_count", total * shares, of)


def _rings(distance: NDArray[Any], width: float, limit: float) -> tuple[NDArray[Any], Callable[[Any], NDArray[Any]]]:
    """Mean radii of the rings, and a function that averages an array over each."""
    inside = distance <= limit
    ring = np.unique(np.rint(distance[inside] / width), return_inverse=True)[1]

    def average(values: Any) -> NDArray[Any]:
        return np.bincount(ring, values[inside]) / np.bincount(ring)

    return average(distance), average


def _wrapped_indices(shape: tuple[int, ...]) -> Any:
    return np.meshgrid(*(np.fft.fftfreq(length, 1 / length) for length in shape), indexing="ij")


def _power(field: NDArray[Any]) -> NDArray[Any]:
    """|Fourier coefficient|² of the departure from the mean, summed over a vector's components."""
    spectrum = abs(np.fft.fft2(field - field.mean(axis=(0, 1)), axes=(0, 1), norm="forward")) ** 2
    return np.asarray(spectrum.reshape(*field.shape[:2], -1).sum(axis=2))


def _correlations(shape: tuple[int, ...], box: list[float]) -> Measure:
    (up, across), cell = _wrapped_indices(shape), np.divide(box, shape[::-1])
    resolved = [(width, side) for width, side, cells in zip(cell, box, shape[::-1], strict=True) if cells > 1] or [
        (1, 1)
    ]
    radii, average = _rings(
        np.hypot(across * cell[0], up * cell[1]), max(resolved)[0], min(side for _, side in resolved) / 2
    )

    def of(fields: Fields) -> dict[str, NDArray[Any]]:
        scale = fields.density.mean() ** 2
        spectra = {name: _power(getattr(fields, name)) for name in ("density", "polar", "nematic")}
        return {name: average(np.fft.ifft2(power, norm="forward").real) / scale for name, power in spectra.items()}

    return Measure("distance", radii, of)


def _structure_factor(shape: tuple[int, ...], box: list[float], total: float) -> Measure:
    up, across = _wrapped_indices(shape)
    wave = 2 * np.pi * np.hypot(across / box[0], up / box[1])
    radii, average = _rings(wave, 2 * np.pi / max(box), np.pi * max(shape[1] / box[0], shape[0] / box[1]))
    return Measure(
        "wave_number", radii[1:], lambda f: {"value": total * average(_power(f.density / f.density.mean()))[1:]}
    )


def _band_profile(run: Run, last: Fields) -> Measure:
    """Across the strongest density wave of the last frame, with each frame's densest place in the middle."""
    shape, box, power = last.density.shape, run.parameters["box"], _power(last.density)
    up, across = (int(indices.flat[power.argmax()]) for indices in _wrapped_indices(shape))
    repeats = math.gcd(up, across) or 1
    up, across = (up // repeats, across // repeats) if up or across else (0, 1)
    if last.polar.sum(axis=(0, 1)) @ (across / box[0], up / box[1]) < 0:  # the band travels to the right
        up, across = -up, -across
    bins = min(length for length, waves in zip(shape, (up, across), strict=True) if waves)
    rows, columns = np.indices(shape)
    place = (np.rint((up * rows / shape[0] + across * columns / shape[1]) * bins).astype(int) % bins).ravel()
    cells = np.maximum(np.bincount(place, minlength=bins), 1)

    def project(values: NDArray[Any]) -> NDArray[Any]:
        return np.bincount(place, values.ravel(), bins) / cells

    def of(fields: Fields) -> dict[str, NDArray[Any]]:
        profile = {"density": project(fields.density)}
        for name in ("polar", "nematic"):
            vectors = getattr(fields, name)
            mean = vectors.sum(axis=(0, 1))
            profile[name] = project(vectors @ mean / (np.linalg.norm(mean) or 1))
        middle = int(ndimage.gaussian_filter1d(profile["density"], bins / 32, mode="wrap").argmax())
        return {name: np.roll(values, bins // 2 - middle) for name, values in profile.items()}

    return Measure("position", (np.arange(bins) - bins // 2) / bins / math.hypot(across / box[0], up / box[1]), of)


def _block_means(
    frames: Iterator[Fields], count: int, measures: dict[str, Measure]
) -> dict[tuple[str, str], NDArray[Any]]:
    blocks = np.arange(count) * min(_BLOCKS, count) // count
    sizes = np.bincount(blocks)
    means: dict[tuple[str, str], NDArray[Any]] = {}
    for block, fields in zip(blocks, frames, strict=True):
        for table, measure in measures.items():
            for name, values in measure.of(fields).items():
                means.setdefault((table, name), np.zeros((len(sizes), len(values))))[block] += values / sizes[block]
    return means


def _error(blocks: NDArray[Any]) -> Any:
    return blocks.std(axis=0, ddof=1) / math.sqrt(len(blocks)) if len(blocks) > 1 else blocks[0] * np.nan


def add_spatial_statistics(report: Report, run: Run, first_step: int) -> None:
    steps = run.field_steps
    if not len(steps):
        return
    indices = range(min(int(np.searchsorted(steps, first_step)), len(steps) - 1), len(steps))
    last, box = run.fields(), run.parameters["box"]
    shape, total = last.density.shape, float(last.density.mean() * math.prod(box))
    measures = {
        "correlation": _correlations(shape, box),
        "structure_factor": _structure_factor(shape, box, total),
        "band_profile": _band_profile(run, last),
    }
    if run.kind == "particles":
        measures["number_fluctuations"] = _number_fluctuations(shape, total)
    means = _block_means(map(run.fields, indices), len(indices), measures)
    for (table, name), blocks in means.items():
        columns = report.tables.setdefault(table, {measures[table].axis: measures[table].places})
        columns |= {name: blocks.mean(axis=0), f"{name}_error": _error(blocks)}
    report.notes.append(f"Spatial statistics are from {len(indices)} frame(s), from step {steps[indices[0]]} on.")

    if "number_fluctuations" in measures:
        counts, variances = measures["number_fluctuations"].places, means["number_fluctuations", "variance"]
        fitted = (counts >= _LEAST_COUNT) & (counts <= _LARGEST_SHARE * total * 1.001) & variances.all(axis=0)
        if fitted.sum() >= 3:
            slopes = np.polyfit(np.log(counts[fitted]), np.log(variances[:, fitted]).T, 1)[0]
            report.add_row("fluctuation_fit", exponent=slopes.mean(), exponent_error=_error(slopes))
