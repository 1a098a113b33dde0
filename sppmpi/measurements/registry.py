"""The list of all measurements. Their parameters, stored names, tables and pictures follow from it."""

import pkgutil
from collections.abc import Iterable, Mapping

from ..model import Model
from .measurement import Measurement

_CLASSES = (
    "typed.TypedMeasure",
    "velocities.VelocityOrder",
    "displacements.Displacements",
    "clusters.ClusterSizes",
    "correlations.Correlations",
)
MEASUREMENTS: list[type[Measurement]] = [pkgutil.resolve_name(f"{__package__}.{name}") for name in _CLASSES]
BY_INTERVAL = {kind.interval: kind for kind in MEASUREMENTS if kind.interval}
PICTURES = [picture for kind in MEASUREMENTS for picture in kind.pictures]
NUMBERS = {name: number for kind in MEASUREMENTS for name, number in kind.numbers.items()}


def measurements_of(model: Model, intervals: Mapping[str, int]) -> list[Measurement]:
    """Make those that a run has been asked for."""
    every = {kind: intervals.get(kind.interval, 0) for kind in MEASUREMENTS}
    made = (kind(model, every[kind]) for kind in MEASUREMENTS if every[kind] or not kind.interval)
    return [measurement for measurement in made if measurement.names]


def measured_names(intervals: Iterable[str]) -> list[str]:
    """List the observables of the measurements that have these intervals."""
    return [name for interval in intervals for name in (*BY_INTERVAL[interval].arrays, *BY_INTERVAL[interval].numbers)]
