"""How density and headings vary in space. With nematic alignment, "velocity" is the vector (cos 2θ, sin 2θ)."""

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
    FixedPoint,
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
from ..engine.maths.angles import cos_sin, fixed_point
from ..engine.state.particles import Particles
from ..engine.state.units import TURN, UNIT, Integers, Numbers
from ..model import Model
from .fields import coarse_grain
from .grids import at_offsets, block_shares, count_variances, padded, whole_rings
from .measurement import Averages, Curve, Measurement, Observed, Plot, Row
from .order import axis_of_order

_MOST_WAVES = 20  # in each of the two directions
_MOST_CELLS = 256  # along an axis
_DIRECTIONS = ("along", "across")
_rings = functools.lru_cache(maxsize=4)(whole_rings)
_FIELDS = 3  # the weights 1, cos pθ and sin pθ
_BATCH = 256 * WIDTH  # int32 holds the sum of 256 unit vectors


@traced
def _weights(heading: Headings, is_real: Lanes) -> tuple[Lanes, ...]:
    return tuple(select(is_real, weight, 0) for weight in (filled(1, float32), *cos_sin(heading)))


@traced
def _terms(phase: Headings, *weights: Lanes) -> tuple[FixedPoint, ...]:
    parts = cos_sin(phase)
    return tuple(fixed_point(weight * part) for weight in weights for part in parts)


@kernel
def _add_waves(
    particles: Particles, count: int, box_x: int, box_y: int, harmonic: int, waves: NDArray[int32], sums: Integers
) -> None:
    """Add to the Fourier sums, indexed [wave, field, cos or sin]. A wave is its periods along x and along y."""
    turns, weights = malloc(_BATCH), malloc(_FIELDS * _BATCH // 2)
    u, v, w = view(turns, 0, int32), view(turns, _BATCH // 2, int32), view(weights, 0, float32)
    for start in range(0, count, _BATCH):
        length = min(_BATCH, count - start)
        for k in range(length):
            u[k] = word(particles.position[0][start + k] % box_x * (TURN / box_x))
            v[k] = word(particles.position[1][start + k] % box_y * (TURN / box_y))
        for k in range(0, length, WIDTH):
            three = _weights(load(address(particles.heading), start + k) * harmonic, lane_numbers() < length - k)
            for field in range(_FIELDS):
                store(w, field * _BATCH + k, three[field])
        for wave in range(len(waves)):
            along_x, along_y = waves[wave, 0], waves[wave, 1]
            a = b = c = d = e = f = filled(0, int32)
            for k in range(0, length, WIDTH):
                phase = load(u, k) * along_x + load(v, k) * along_y
                terms = _terms(phase, load(w, k), load(w, _BATCH + k), load(w, 2 * _BATCH + k))
                a, b, c, d, e, f = a + terms[0], b + terms[1], c + terms[2], d + terms[3], e + terms[4], f + terms[5]
            for number, lanes in enumerate((a, b, c, d, e, f)):
                sums[wave, number // 2, number % 2] += total(convert(lanes, int64))
    free(turns, weights)


def correlation_cells(box: Sequence[float], radius: float) -> tuple[int, ...]:
    """Count the cells along each axis. They are nearly square, and about a radius wide if they are few enough."""
    width = max(radius, max(box) / _MOST_CELLS)
    return tuple(max(math.floor(side / width + 1e-9), 2) for side in box)


def _spectrum(column: str) -> list[Curve]:
    return [Curve(column, f"k {direction} the order", {"direction": direction}) for direction in _DIRECTIONS]


class Correlations(Measurement):
    interval = "correlation_every"
    help = "steps between spectra and correlations in space, or auto (0: none)"
    arrays = ("velocity_correlation", "count_variance", "waves", "density_spectrum", "velocity_spectrum")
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
        # The waves go from the longest of the shorter side to one of two radii.
        periods = np.geomspace(1, min(model.box) / (2 * model.radius), _MOST_WAVES)
        self._per_length = np.unique(np.floor(periods + 1e-6)) / min(model.box)

    def measure(self, system: Observed) -> list[Row]:
        domain, harmonic = system.domain, self.model.harmonic
        sums = domain.team.sum(coarse_grain(domain.particles, domain.count, domain.box, self._cells))
        harmonics = sums[..., 1:].sum(axis=(0, 1)) / (UNIT * self.model.n)
        mean, vectors = (
            harmonics[2 * harmonic - 2 : 2 * harmonic],
            sums[..., 2 * harmonic - 1 : 2 * harmonic + 1] / UNIT,
        )
        on_the_grid = self._on_the_grid(sums[..., 0], vectors - sums[..., :1] * mean)
        return [on_the_grid | self._spectra(system, axis_of_order(harmonics, harmonic), mean)]

    def _on_the_grid(self, counts: Integers, departures: Numbers) -> dict[str, Numbers]:
        """Give the mean product of two particles' departures from the mean velocity, by their cells' distance."""
        average, shape = (
            _rings(counts.shape, self.model.geometry.sides)[1],
            padded(counts.shape, self.model.geometry.closed),
        )
        spectra = scipy.fft.rfft2([counts, departures[..., 0], departures[..., 1]], shape)
        powers = spectra.real**2 + spectra.imag**2
        pairs, products = (
            at_offsets(sums, counts.shape) for sums in scipy.fft.irfft2([powers[0], powers[1] + powers[2]], shape)
        )
        pairs, products = average(np.rint(pairs)), average(products)
        correlation = np.divide(products, pairs, out=np.full(len(pairs), np.nan), where=pairs > 0)
        return {
            "velocity_correlation": correlation,
            "count_variance": count_variances(counts.astype(float), self.model.geometry.closed),
        }

    def _spectra(self, system: Observed, axis: Numbers, mean: Numbers) -> dict[str, Numbers]:
        """Give the spectra, indexed [along or across, wave]. Each wave is the nearest one that fits the box."""
        domain, box = system.domain, np.array(self.model.box)
        directions = np.array([axis, (-axis[1], axis[0])])
        periods = np.rint(directions[:, None] * self._per_length[:, None] * box).astype(np.int32)
        sums = np.zeros((periods.size // 2, _FIELDS, 2), np.int64)
        _add_waves(domain.particles, domain.count, *domain.box.size, self.model.harmonic, periods.reshape(-1, 2), sums)
        modes = (domain.team.sum(sums) / UNIT).reshape(2, -1, _FIELDS, 2)
        density, velocity = modes[:, :, 0], modes[:, :, 1:] - mean[:, None] * modes[:, :, :1]
        return {
            "waves": periods * (math.tau / box),
            "density_spectrum": (density * density).sum(axis=2) / self.model.n,
            "velocity_spectrum": (velocity * velocity).sum(axis=(2, 3)) / self.model.n,
        }

    def tabulate(self, averages: Averages) -> None:
        counts = self.model.n * block_shares(self._cells[::-1])
        # The density takes longer to settle than the order does.
        signals = [np.log1p(one[:, : len(counts)]).mean(axis=1) for one in averages.settled("count_variance")]
        correlations, variances, waves, density, velocity = (averages.settled(name, signals) for name in self.arrays)
        for k, distance in enumerate(_rings(self._cells[::-1], self.model.geometry.sides)[0].tolist()):
            averages.add_row(
                "velocity_correlation", {"distance": distance}, {"value": [one[:, k] for one in correlations]}
            )
        for (side, k), length in np.ndenumerate(np.linalg.norm(np.concatenate(waves), axis=-1).mean(axis=0)):
            if math.isfinite(length):
                spectra = {"density_spectrum": density, "velocity_spectrum": velocity}
                columns = {name: [one[:, side, k] for one in replicas] for name, replicas in spectra.items()}
                averages.add_row("spectra", {"direction": _DIRECTIONS[side], "wave_number": float(length)}, columns)
        averages.add_number_fluctuations(counts, [one[:, : len(counts)] for one in variances])

    def stored_numbers(self, steps: int) -> int:
        side = min(self.model.box) / self.model.radius
        return int(min(side / 2, 128) + 8 * min(side / 2, 3 * math.log2(side)) + 15) * (steps // self.every)
