"""How density and headings vary in space. With nematic alignment, "velocity" is the vector (cos 2θ, sin 2θ)."""

import functools
import math
from collections.abc import Mapping

import numpy as np
import scipy  # it loads a part on first use, which spares other runs the time

from ..kernels.fields import coarse_grain
from ..kernels.state import UNIT, Integers
from ..kernels.waves import FIELDS, add_waves
from ..parameters.measurements import correlation_cells
from ..parameters.model import Model
from .grids import Average, Shape, at_offsets, count_variances, padded, whole_rings
from .observer import Measurement, Observed
from .order import Numbers, axis_of_order

_MOST_WAVES = 20  # in each of the two directions


@functools.lru_cache(maxsize=4)
def _ring_average(shape: Shape, box: tuple[float, ...]) -> Average:
    return whole_rings(shape, box)[1]


class Correlations(Measurement):
    def __init__(self, model: Model, every: int) -> None:
        super().__init__(model, every)
        self._cells = correlation_cells(model.box, model.radius)
        # From the longest wave of the shorter side, to one of two radii.
        periods = np.geomspace(1, min(model.box) / (2 * model.radius), _MOST_WAVES)
        self._per_length = np.unique(np.floor(periods + 1e-6)) / min(model.box)

    def measure(self, system: Observed) -> list[Mapping[str, Numbers]]:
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
        """The mean product of two particles' departures from the mean velocity, by the distance of their cells."""
        average = _ring_average(counts.shape, tuple(self.model.box))
        shape = padded(counts.shape, self.model.closed)
        spectra = scipy.fft.rfft2([counts, departures[..., 0], departures[..., 1]], shape)
        powers = spectra.real**2 + spectra.imag**2
        pairs, products = (
            at_offsets(sums, counts.shape) for sums in scipy.fft.irfft2([powers[0], powers[1] + powers[2]], shape)
        )
        pairs, products = average(np.rint(pairs)), average(products)
        correlation = np.divide(products, pairs, out=np.full(len(pairs), np.nan), where=pairs > 0)
        return {
            "velocity_correlation": correlation,
            "count_variance": count_variances(counts.astype(float), self.model.closed),
        }

    def _spectra(self, system: Observed, axis: Numbers, mean: Numbers) -> dict[str, Numbers]:
        """Indexed [along or across, wave]. Each wave is the nearest one that fits the box."""
        domain, box = system.domain, np.array(self.model.box)
        directions = np.array([axis, (-axis[1], axis[0])])
        periods = np.rint(directions[:, None] * self._per_length[:, None] * box).astype(np.int32)
        sums = np.zeros((periods.size // 2, FIELDS, 2), np.int64)
        add_waves(domain.particles, domain.count, *domain.box, self.model.harmonic, periods.reshape(-1, 2), sums)
        modes = (domain.team.sum(sums) / UNIT).reshape(2, -1, FIELDS, 2)
        density, velocity = modes[:, :, 0], modes[:, :, 1:] - mean[:, None] * modes[:, :, :1]
        return {
            "waves": periods * (math.tau / box),
            "density_spectrum": (density * density).sum(axis=2) / self.model.n,
            "velocity_spectrum": (velocity * velocity).sum(axis=(2, 3)) / self.model.n,
        }
