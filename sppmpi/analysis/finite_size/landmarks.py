"""The crossings of Binder cumulants, and the peaks of the susceptibility."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy.interpolate import Akima1DInterpolator

from ..report import Label, Report
from ..series.autocorrelation import Samples
from .curves import BINDER, SUSCEPTIBILITY, Curve, bootstrap_errors, error_columns, fits_well

_MOST_RISE = 1.3  # of a fitted peak over its highest point. More means that the points are too far apart to show it


def crossing(small: Curve, large: Curve) -> tuple[float, float] | None:
    """Find the control and the cumulant where the larger size goes from clearly above the smaller to clearly below."""
    if min(len(small.control), len(large.control)) < 2:
        return None
    shared = large.where((large.control >= small.control[0]) & (large.control <= small.control[-1]))
    if len(shared.control) < 2:
        return None
    lower, upper = (Akima1DInterpolator(one.control, one.values[:, BINDER], method="makima") for one in (small, large))
    error = np.hypot(shared.errors[:, BINDER], np.interp(shared.control, small.control, small.errors[:, BINDER]))
    excess = large.disordering * (shared.values[:, BINDER] - lower(shared.control)) / error
    last = int(np.cumsum(np.clip(excess, -5, 5)).argmax())
    if last == len(excess) - 1 or excess[last] < 0 or excess[: last + 1].max() < 2 or excess[last + 1 :].min() > -2:
        return None
    # Points that noise could have put on the other side take part, but not those where the curves merge again.
    near = _widened((excess < min(5, excess.max() / 2)) & (excess > max(-5, excess.min() / 2)), last, last + 2)
    places = shared.control[near]
    difference = Polynomial.fit(places, (excess * error)[near], 1 if len(places) < 5 else 2, w=1 / error[near])
    roots = [root.real for root in difference.roots() if not root.imag and places[0] <= root.real <= places[-1]]
    if not roots:
        return None
    place = min(roots, key=lambda root: abs(root - shared.control[last]))
    above = shared.control[: last + 1][excess[: last + 1] > 3]
    below = shared.control[last + 1 :][excess[last + 1 :] < -3]
    if not above.max(initial=-np.inf) <= place <= below.min(initial=np.inf):  # a point that is clearly apart denies it
        pair = [last + 1, last]
        place = np.interp(0, (excess * error)[pair], shared.control[pair])
    return float(place), float(upper(place))


def _widened(belongs: NDArray[np.bool_], start: int, stop: int) -> slice:
    """Move each end outwards for as long as it belongs."""
    while start > 0 and belongs[start]:
        start -= 1
    while stop < len(belongs) and belongs[stop - 1]:
        stop += 1
    return slice(start, stop)


def _is_contradicted(fitted: Samples, height: float, curve: Curve, near: slice) -> bool:
    """Tell whether the parabola misses the points that it was fitted to, or its top lies below any point."""
    heights, errors = curve.values[:, SUSCEPTIBILITY], curve.errors[:, SUSCEPTIBILITY]
    squares = np.sum(((fitted - np.log(heights[near])) * (heights / errors)[near]) ** 2)
    is_above = heights > height
    if (np.log(heights[is_above] / height) > 2 * errors[is_above] / heights[is_above]).any():
        return len(fitted) > 3  # one through three points is below them only by rounding
    return len(fitted) > 3 and not fits_well(squares / (len(fitted) - 3), len(fitted) - 3)


def peak(curve: Curve) -> Samples | None:
    """Find the control and the height of the susceptibility's peak, from a parabola through ln χ near the top."""
    heights, errors = curve.values[:, SUSCEPTIBILITY], curve.errors[:, SUSCEPTIBILITY]
    top = int(heights.argmax())
    is_clearly_lower = heights < heights[top] - 2 * np.hypot(errors, errors[top])
    if not (is_clearly_lower[:top].any() and is_clearly_lower[top:].any()):
        return None
    # Only the top of a peak is a parabola, so a fit that its points contradict is made again on fewer.
    for depth, least_share in ((4, 1 / 3), (2, 1 / 2), (0, 1)):
        near = _widened(heights > max(heights[top] - depth * errors[top], least_share * heights[top]), top - 1, top + 2)
        if heights[near].min() <= 0:
            continue
        offsets = curve.control[near] - curve.control[top]
        bend, slope, level = parabola = np.polyfit(offsets, np.log(heights[near]), 2, w=(heights / errors)[near])
        if bend >= 0 or not offsets[0] < -slope / (2 * bend) < offsets[-1]:
            return None
        log_height = level - slope**2 / (4 * bend)
        if log_height > np.log(_MOST_RISE * heights[top]):
            continue
        if not _is_contradicted(np.polyval(parabola, offsets), np.exp(log_height), curve, near):
            return np.array([curve.control[top] - slope / (2 * bend), np.exp(log_height)])
    return None


def add_landmarks(report: Report, curves: Sequence[Curve], label: Label) -> None:
    """Add the crossings of neighbouring sizes' Binder cumulants, and the peak of each size's susceptibility."""
    for pair in itertools.pairwise(curve for curve in curves if curve.has(BINDER)):
        if (found := crossing(*pair)) is not None and (errors := bootstrap_errors(crossing, pair)) is not None:
            cells = error_columns(("at", "binder"), found, errors)
            report.add_row("crossings", **label, size=pair[0].size, next_size=pair[1].size, **cells)
    for curve in (curve for curve in curves if curve.has(SUSCEPTIBILITY)):
        if (top := peak(curve)) is not None and (errors := bootstrap_errors(peak, [curve])) is not None:
            report.add_row("peaks", **label, size=curve.size, **error_columns(("at", "susceptibility"), top, errors))


def note_missing_landmarks(report: Report, curves: Sequence[Curve], label: Label) -> None:
    if 0 < len(report.rows("crossings", **label)) < len(curves) - 1:
        report.note("Two sizes have no row in crossings if their Binder cumulants do not cross clearly.")
    tops = [0 < curve.values[:, SUSCEPTIBILITY].argmax() < len(curve.control) - 1 for curve in curves]
    if len(report.rows("peaks", **label)) < sum(tops):
        report.note("A size has no row in peaks if its points are too noisy, or too far apart, to show the top.")
