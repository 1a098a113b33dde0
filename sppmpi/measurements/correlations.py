"""How the density and the directions of the velocities vary in space.

With nematic alignment, "velocity" is the unit vector (cos 2θ, sin 2θ), or in three dimensions √(3/2) (e e - 1/3).
"""

import copy
import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np
import scipy  # it loads a part on first use, which spares other runs the time
from numpy import float32, int32, int64
from numpy.typing import NDArray

from ..engine.compiling.calls import free, malloc
from ..engine.compiling.cpu import WIDTH
from ..engine.compiling.kernel import kernel
from ..engine.compiling.lanes import (
    Headings,
    Lanes,
    address,
    convert,
    filled,
    lane_numbers,
    load,
    select,
    store,
    total,
    view,
)
from ..engine.compiling.marks import traced, word
from ..engine.domain.domain import Domain
from ..engine.maths.angles import cos_sin, fixed_point
from ..engine.maths.directions import is_an_angle, products, vector_of
from ..engine.state.box import Closed
from ..engine.state.particles import Particles
from ..engine.state.units import TURN, UNIT, Integers, Numbers
from ..formulas.names import VELOCITY_ORDER
from ..model import Model
from .fields import channels, coarse_grain
from .grids import at_offsets, block_shares, count_variances, padded, whole_rings
from .measurement import Averages, Curve, Measurement, Observed, Plot, Row
from .order import axis_of_order, moments_of, normal_to

_MOST_WAVES = 20  # in each of the two directions
_MOST_CELLS, _MOST_CELLS_IN_ALL = 256, 48**3  # along an axis, and about so many in three dimensions
DIRECTIONS = ("along", "across")
_OF_A_GROUP = "group-correlation"  # no user's observable can have this name
_rings = functools.lru_cache(maxsize=4)(whole_rings)
_NEMATIC_METRIC = 1.5 * np.array([1, 2, 2, 1, 2, 1])  # what the squares of xx, xy, xz, yy, yz and zz count for
_MOST_CHANNELS = channels(3)
_BATCH = 256 * WIDTH  # int32 holds the sum of 256 unit vectors


@traced
def _weights(heading: Headings, is_real: Lanes) -> tuple[Lanes, ...]:
    """Give what a particle adds to each of the fields' `channels`."""
    e = vector_of(heading)
    second = cos_sin(heading * 2) if is_an_angle(heading) else products(e)
    return tuple(select(is_real, weight, 0) for weight in (filled(1, float32), *e, *second))


@traced
def _wave(phase: Headings) -> tuple[Lanes, ...]:
    return tuple(cos_sin(phase))


@traced
def _term(weight: Lanes, wave: Lanes) -> Lanes:
    return fixed_point(weight * wave)


@kernel
def _add_waves(
    particles: Particles, count: int, box: tuple[int, ...], chosen: Integers, waves: NDArray[int32], sums: Integers
) -> None:
    """Add to the Fourier sums, indexed [wave, chosen channel, cos or sin]. A wave is its periods along each axis."""
    memory = malloc((len(box) + 2 + _MOST_CHANNELS) * _BATCH // 2)
    turns, wave_parts = view(memory, 0, int32), view(memory, len(box) * _BATCH // 2, float32)
    weights = view(wave_parts, 2 * _BATCH, float32)
    for start in range(0, count, _BATCH):
        length = min(_BATCH, count - start)
        for axis, side in enumerate(box):
            for k in range(length):
                turns[axis * _BATCH + k] = word(particles.position[axis][start + k] % side * (TURN / side))
        for k in range(0, length, WIDTH):
            heading = load(address(particles.heading), start + k)
            for channel, weight in enumerate(_weights(heading, lane_numbers() < length - k)):
                store(weights, channel * _BATCH + k, weight)
        for wave in range(len(waves)):
            for k in range(0, length, WIDTH):
                phase = filled(0, int32)
                for axis in range(len(box)):
                    phase = phase + load(turns, axis * _BATCH + k) * waves[wave, axis]
                for part, values in enumerate(_wave(phase)):
                    store(wave_parts, part * _BATCH + k, values)
            for number in range(2 * len(chosen)):
                field, part, lanes = number // 2, number % 2, filled(0, int32)
                weight_at, part_at = chosen[field] * _BATCH, part * _BATCH
                for k in range(0, length, WIDTH):
                    lanes = lanes + _term(load(weights, weight_at + k), load(wave_parts, part_at + k))
                sums[wave, field, part] += total(convert(lanes, int64))
    free(memory)


def correlation_cells(box: Sequence[float], radius: float) -> tuple[int, ...]:
    """Count the cells along each axis. They are nearly square, and about a radius wide if they are few enough."""
    width = max(radius, max(box) / _MOST_CELLS, (math.prod(box) / _MOST_CELLS_IN_ALL) ** (1 / len(box)))
    return tuple(max(math.floor(side / width + 1e-9), 2) for side in box)


def _span(counts: Integers) -> float:
    """Give the greatest share of an axis of a periodic grid that the particles span."""
    filled_in = (np.unique(places) for places in np.nonzero(counts))
    gaps = (
        np.diff(places, append=places[0] + cells).max() - 1
        for places, cells in zip(filled_in, counts.shape, strict=True)
    )
    return float(max(1 - gap / cells for gap, cells in zip(gaps, counts.shape, strict=True)))


def _spectrum(column: str) -> list[Curve]:
    return [Curve(column, f"k {direction} the order", {"direction": direction}) for direction in DIRECTIONS]


class Correlations(Measurement):
    interval = "correlation_every"
    help = "steps between spectra and correlations in space, or auto (0: none)"
    arrays = ("velocity_correlation", "count_variance", "waves", "density_spectrum", "velocity_spectrum", _OF_A_GROUP)
    pictures = (
        Plot(
            "velocity_correlation",
            "distance",
            "distance r",
            {"correlation of velocity fluctuations C(r)": [Curve("value")]},
            is_logarithmic=False,
        ),
        Plot(
            "spectra",
            "wave_number",
            "wave number k",
            {"density spectrum": _spectrum("density_spectrum"), "velocity spectrum": _spectrum("velocity_spectrum")},
        ),
    )

    def __init__(self, model: Model, every: int) -> None:
        super().__init__(model, every)
        self._cells = correlation_cells(model.box, model.radius)
        self._closest = 1 << max(int(max(model.box) / max(self._cells) / model.radius).bit_length() - 1, 0)  # zoom
        # The waves go from the longest of the shorter side to one of two radii.
        periods = np.geomspace(1, min(model.box) / (2 * model.radius), _MOST_WAVES)
        self._per_length = np.unique(np.floor(periods + 1e-6)) / min(model.box)
        self._channels = np.arange(1, channels(model.dimension))[moments_of(model.harmonic, model.dimension)]
        is_a_tensor = len(self._channels) > model.dimension
        self._metric = _NEMATIC_METRIC if is_a_tensor else np.ones(model.dimension)

    def measure(self, system: Observed) -> list[Row]:
        domain = system.with_velocities()

        def coarse_grained(zoom: int) -> tuple[Integers, Numbers, Numbers]:
            """Give the counts, the mean velocity and the departures from it, in a box that is folded so many times."""
            box = dataclasses.replace(domain.box, sides=tuple(side / zoom for side in domain.box.sides))
            sums = domain.team.sum(coarse_grain(domain.particles, domain.count, box, self._cells))
            counts, vectors = sums[..., 0], np.moveaxis(sums, -1, 0)[self._channels]
            mean = vectors.reshape(len(vectors), -1).sum(axis=1) / (UNIT * system.count)
            return counts, mean, vectors / UNIT - np.multiply.outer(mean, counts)

        (counts, mean, departures), zoom = coarse_grained(1), 1
        row = self._on_the_grid(counts, departures, self.model.geometry.closed)
        row |= self._spectra(domain, system.count, axis_of_order(mean, self.model.harmonic), mean)
        # A group that spans at most half of a folded box has no false pairs within half of that box.
        while (closer := min(self._closest, zoom << max(int(0.5 / _span(counts)).bit_length() - 1, 0))) > zoom:
            (counts, _, departures), zoom = coarse_grained(closer), closer
        if zoom > 1:
            of_the_group = self._on_the_grid(counts, departures, (False,) * counts.ndim)["velocity_correlation"]
            row[_OF_A_GROUP] = np.append(zoom, of_the_group)
        return [row]

    def _on_the_grid(self, counts: Integers, departures: Numbers, closed: Closed) -> dict[str, Numbers]:
        """Give the mean product of two particles' departures from the mean velocity, by their cells' distance."""
        average, shape = _rings(counts.shape, self.model.geometry.sides)[1], padded(counts.shape, closed)
        spectra = (scipy.fft.rfftn(field, shape) for field in (counts.astype(float), *departures))
        of_counts, *powers = (spectrum.real**2 + spectrum.imag**2 for spectrum in spectra)
        of_departures = sum(factor * power for factor, power in zip(self._metric, powers, strict=True))
        pairs, sums = (at_offsets(scipy.fft.irfftn(one, shape), counts.shape) for one in (of_counts, of_departures))
        pairs, sums = average(np.rint(pairs)), average(sums)
        correlation = np.divide(sums, pairs, out=np.full(len(pairs), np.nan), where=pairs > 0)
        return {
            "velocity_correlation": correlation,
            "count_variance": count_variances(counts.astype(float), closed),
        }

    def _spectra(self, domain: Domain, count: int, axis: Numbers, mean: Numbers) -> dict[str, Numbers]:
        """Give the spectra, indexed [along or across, wave]. Each wave is the nearest one that fits the box."""
        box = np.array(self.model.box)
        directions, chosen = np.array([axis, normal_to(axis)]), np.append(0, self._channels)
        periods = np.rint(directions[:, None] * self._per_length[:, None] * box).astype(np.int32)
        sums = np.zeros((2 * len(self._per_length), len(chosen), 2), np.int64)
        _add_waves(domain.particles, domain.count, domain.box.size, chosen, periods.reshape(-1, len(box)), sums)
        modes = (domain.team.sum(sums) / UNIT).reshape(2, -1, len(chosen), 2)
        density, velocity = modes[:, :, 0], modes[:, :, 1:] - mean[:, None] * modes[:, :, :1]
        return {
            "waves": periods * (math.tau / box),
            "density_spectrum": (density * density).sum(axis=2) / count,
            "velocity_spectrum": (self._metric[:, None] * velocity * velocity).sum(axis=(2, 3)) / count,
        }

    def tabulate(self, averages: Averages) -> None:
        begun = [steps[0] for steps, _ in averages.series(VELOCITY_ORDER)] * self.model.formulas.sets_any_velocity
        if (since := int(max(begun, default=0))) > averages.first_step:
            averages.note(
                f"an earlier release correlated headings, not velocities, so steps up to {since} are left out."
            )
            (averages := copy.copy(averages)).first_step = since + 1
            if not averages.settled("waves"):
                return
        counts = averages.count * block_shares(self._cells[::-1])
        # The density takes longer to settle than the order does.
        signals = [np.log1p(one[:, : len(counts)]).mean(axis=1) for one in averages.settled("count_variance")]
        correlations, variances, waves, density, velocity = (averages.settled(one, signals) for one in self.arrays[:5])
        zoom, of_groups = 1.0, averages.settled(_OF_A_GROUP)
        if 2 * sum(map(len, of_groups)) > sum(map(len, correlations)):
            zooms, uses = np.unique(np.concatenate(of_groups)[:, 0], return_counts=True)
            zoom = float(zooms[uses.argmax()])
            correlations = [one[one[:, 0] == zoom, 1:] for one in of_groups]
        for k, distance in enumerate(_rings(self._cells[::-1], self.model.geometry.sides)[0].tolist()):
            values = [one[:, k] for one in correlations]
            averages.add_row("velocity_correlation", {"distance": distance / zoom}, {"value": values})
        for (side, k), length in np.ndenumerate(np.linalg.norm(np.concatenate(waves), axis=-1).mean(axis=0)):
            if math.isfinite(length):
                spectra = {"density_spectrum": density, "velocity_spectrum": velocity}
                columns = {name: [one[:, side, k] for one in replicas] for name, replicas in spectra.items()}
                averages.add_row("spectra", {"direction": DIRECTIONS[side], "wave_number": float(length)}, columns)
        averages.add_number_fluctuations(counts, [one[:, : len(counts)] for one in variances])

    def stored_numbers(self, steps: int) -> int:
        side = min(self.model.box) / self.model.radius
        return int(min(side / 2, 128) + (4 + 2 * self.model.dimension) * min(side / 2, 3 * math.log2(side)) + 15) * (
            steps // self.every
        )
