"""Number fluctuations: the variance of the count in a region, against its mean."""

import numpy as np

from ...engine.state.box import Closed
from ...measurements.grids import block_shares, count_variances
from ...storage.runs.moments import Fields
from ..report import SPATIAL, Label, Report
from ..series.autocorrelation import Samples
from ..series.frame_series import LEAST_FRAMES, Curves, Measure, uncertainty_over_frames

_LEAST_COUNT, _LARGEST_SHARE = 10, 1 / 16  # the regions that the exponent may be fitted to
_LEAST_POINTS, _LEAST_RATIO = 4, 6  # of the fitted range
_MOST_DEPARTURE = 0.04  # of any variance in it from the fitted line


def number_fluctuations(shape: tuple[int, ...], total: float, cell: float, closed: Closed) -> Measure:
    """Measure the variances among so many particles, on a grid whose cells have this area or volume."""

    def of(fields: Fields) -> Curves:
        return {"variance": count_variances(np.rint(fields.density * cell), closed)}

    return Measure("mean_count", total * block_shares(shape), of)


def _straight_fit(counts: Samples, replicas: list[Samples]) -> dict[str, float] | None:
    means, x = np.vstack(replicas).mean(axis=0), np.log(counts) - np.log(counts).mean()
    weights, y = x / (x @ x), np.log(means) - np.log(means).mean()
    if abs(y - (weights @ y) * x).max() > _MOST_DEPARTURE:
        return None
    error, _, too_short = uncertainty_over_frames(*(one @ (weights / means) for one in replicas))  # to first order
    span = {"from_count": float(counts[0]), "to_count": float(counts[-1]), "too_short": too_short}
    return {"exponent": float(weights @ y), "exponent_error": error} | span


def fluctuation_fit(counts: Samples, replicas: list[Samples], total: float) -> dict[str, float] | str:
    """Fit the slope over the widest straight range, or else say why there is none. Replicas have a row a frame."""
    variances = np.vstack(replicas)
    usable = (counts >= _LEAST_COUNT) & (counts <= _LARGEST_SHARE * total * 1.001) & variances.any(axis=0)
    counts, replicas = counts[usable], [one[:, usable] for one in replicas]
    ends = ((start, stop) for start in range(len(counts)) for stop in range(start + _LEAST_POINTS, len(counts) + 1))
    ranges = [(counts[b - 1] / counts[a], a, b) for a, b in ends if counts[b - 1] >= _LEAST_RATIO * counts[a]]
    if not ranges:
        return "it needs a larger box, or with stored fields more field_bins"
    if len(variances) < LEAST_FRAMES:
        return f"it needs {LEAST_FRAMES} frames or more"
    for _, start, stop in sorted(ranges, reverse=True):
        if fit := _straight_fit(counts[start:stop], [one[:, start:stop] for one in replicas]):
            return fit
    return "no part of the curve is known to be straight; it needs a larger box, or a longer run"


def add_fluctuation_fit(
    report: Report, counts: Samples, replicas: list[Samples], total: float, label: Label, is_steady: bool = True
) -> None:
    if isinstance(fit := fluctuation_fit(counts, replicas, total), str):
        report.note(f"No fluctuation exponent{' at some points' if label else ''}: {fit}.", SPATIAL)
    else:
        report.add_row("fluctuation_fit", **label, **fit | {"too_short": fit["too_short"] or not is_steady})
