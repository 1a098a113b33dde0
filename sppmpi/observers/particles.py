"""The observers of particles. To add one, write its class here and list it in `observers_of`."""

from collections.abc import Mapping

import numpy as np

from ..kernels.fields import Patch, as_densities, patch_of
from ..kernels.measure import HARMONIC_SUMS
from ..kernels.state import UNIT, Integers
from ..parallel.domain import Domain
from ..parameters.model import Model
from ..parameters.schedule import Schedule, default_field_bins
from .measures import Measures
from .observer import Observed, Observer, Summing
from .order import Numbers, order_parameters


class Headings(Summing):
    """A step can make these sums itself, so they cost no return to Python. `finish` also takes many at once."""

    def sums(self, system: Observed) -> Integers:
        return system.domain.tally(self.schedule.angle_bins)

    def finish(self, sums: Integers) -> Mapping[str, Numbers]:
        means, per_radian = sums / self.model.n, self.schedule.angle_bins / (2 * np.pi)
        return order_parameters(means[..., :HARMONIC_SUMS] / UNIT, means[..., HARMONIC_SUMS:] * per_radian)


def coarse_fields(domain: Domain, model: Model, schedule: Schedule) -> Mapping[str, Numbers]:
    """Only rank 0 gets them. The others make their own part of the grid."""
    bins = schedule.field_bins or default_field_bins(model.box, model.radius)
    total = domain.team.merged_on_root(patch_of(domain.particles, domain.count, domain.box, bins), Patch.plus)
    return as_densities(total.whole(), model.box) if total else {}


def observers_of(model: Model, schedule: Schedule) -> list[Observer]:
    """Those beside `Headings` whose values are stored at each observation."""
    wanted: list[type[Observer]] = [Measures] if model.measure else []
    return [kind(model, schedule) for kind in wanted]
