"""The observables of tracks, which are those that a run stores as it goes."""

import collections
import dataclasses
from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..engine.domain.domain import Domain
from ..engine.searches.radius.search import RadiusSearch
from ..engine.state.layout import Layout
from ..engine.state.units import UNIT, Integers, Numbers
from ..formulas.names import MEAN_SPEED, OBSERVED_COUNT, ROTATION, VELOCITY_ORDER
from ..measurements.clusters import ClusterSizes
from ..measurements.correlations import Correlations
from ..measurements.measurement import Observed
from ..measurements.order import axis_of_order, moments_of, order_of_particles, rotation_between
from ..model import Model
from ..parallel.team import Team
from ..storage.runs.tracks import as_stored_headings
from .linking import Linked

Observables = dict[str, tuple[Integers, Numbers]]  # steps and values, by name
_MOST_MEASURED = 512  # frames for clusters and correlations, and origins for each lag of the displacements


@dataclasses.dataclass
class _Frame:
    """One frame in the engine's form, as much of an `Observed` as clusters and correlations ask for."""

    domain: Domain
    count: int

    def with_velocities(self) -> Domain:
        return self.domain


def _means(values: Numbers, starts: Integers) -> Numbers:
    """Average each frame's rows that are not NaN."""
    counts = np.add.reduceat(np.isfinite(values[:, :1]), starts, dtype=float)
    return np.asarray(np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts, counts, np.nan))


def _moments(e: Numbers, starts: Integers) -> Numbers:
    if e.shape[1] == 2:
        second = [e[:, 0] ** 2 - e[:, 1] ** 2, 2 * e[:, 0] * e[:, 1]]
    else:
        second = [e[:, i] * e[:, j] for i, j in zip(*np.triu_indices(3), strict=True)]
    return np.hstack([_means(one[:, None], starts) for one in (*e.T, *second)])


def _displacements(tracks: Linked, model: Model, frames: dict[int, slice], moments: Numbers, every: int) -> Observables:
    """Give rows as `Displacements` does, from stretches that follow each other, for those seen at both ends."""
    rows, last, numbers = [], max(frames), dict(zip(frames, range(len(frames)), strict=True))
    for lag in (every << power for power in range((last // every).bit_length())):
        origins = [step for step in frames if step % lag == 0 and step + lag in frames]
        for origin in origins[:: len(origins) // _MOST_MEASURED + 1]:
            then, now = frames[origin], frames[origin + lag]
            _, before, after = np.intersect1d(tracks.id[then], tracks.id[now], True, return_indices=True)
            if len(moves := tracks.position[now][after] - tracks.position[then][before]):
                mean, nematic = moves.mean(axis=0), moments[numbers[origin + lag], moments_of(2, model.dimension)]
                along = np.var(moves @ axis_of_order(mean if model.harmonic == 1 else nematic, model.harmonic))
                spread = moves.var(axis=0).sum()
                rows.append([origin + lag, lag, mean @ mean + spread, along, np.maximum(spread - along, 0)])
    table = np.array(sorted(rows, key=lambda row: row[:2]))
    return {"displacements": (table[:, 0].astype(np.int64), table[:, 1:])} if rows else {}


def _measured(tracks: Linked, model: Model, frames: dict[int, slice], show: Callable[[float], None]) -> Observables:
    """Apply a run's own measurements of clusters and correlations to evenly spaced frames."""
    box, layout, rows = (
        model.geometry,
        Layout(model.dimension),
        collections.defaultdict[str, dict[int, ArrayLike]](dict),
    )
    domain, measurements = (
        Domain(Team(), box, layout, RadiusSearch(), model.n),
        (ClusterSizes(model, 1), Correlations(model, 1)),
    )
    chosen = list(frames)[:: (len(frames) - 1) // _MOST_MEASURED + 1]
    for number, step in enumerate(chosen, 1):
        position, e = tracks.position[frames[step]], tracks.heading[frames[step]]
        has_heading = np.isfinite(e[:, 0])
        headings = as_stored_headings(np.where(has_heading[:, None], e, np.eye(model.dimension)[0]))
        records = layout.encode(box, position, headings, np.arange(len(e)))
        for measurement, seen in zip(measurements, (records, records[has_heading]), strict=True):
            if len(seen):
                domain.fill([seen])
                for name, value in measurement.measure(cast(Observed, _Frame(domain, len(seen))))[0].items():
                    rows[name][step] = value
        show(number / len(chosen))
    return {name: (np.array([*found]), np.array([*found.values()], float)) for name, found in rows.items()}


def observe(tracks: Linked, model: Model, every: int, show: Callable[[float], None]) -> Observables:
    steps, starts, counts = np.unique(tracks.step, return_index=True, return_counts=True)
    frames = {int(step): slice(start, start + count) for step, start, count in zip(steps, starts, counts, strict=True)}
    moments, found = _moments(tracks.heading, starts), {OBSERVED_COUNT: (steps, counts.astype(float))}
    if (known := np.isfinite(moments[:, 0])).any():
        orders = order_of_particles(cast(Integers, moments[known] * UNIT), model, 1)
        found |= {name: (steps[known], values) for name, values in orders.items()}
    if model.dimension == 2 and (follows := known[1:] & known[:-1] & (np.diff(steps) == 1)).any():
        found[ROTATION] = steps[1:][follows], rotation_between(moments[:-1][follows], moments[1:][follows], model)
    speeds = np.linalg.norm(tracks.velocity, axis=1, keepdims=True)
    means = _means(np.hstack([speeds / model.dt, tracks.velocity / np.where(speeds, speeds, 1)]), starts)
    if (moving := np.isfinite(means[:, 0])).any():
        found[MEAN_SPEED] = steps[moving], means[moving, 0]
        found[VELOCITY_ORDER] = steps[moving], np.linalg.norm(means[moving, 1:], axis=1)
    found |= _displacements(tracks, model, frames, moments, every) if tracks.is_unwrapped else {}
    return found | _measured(tracks, model, frames, show)
