"""Signs that the transition is a jump, where critical exponents would mean nothing."""

import numpy as np
from scipy import ndimage, signal

from ..report import with_error
from ..series.autocorrelation import uncertainty
from ..statistics import Statistics
from .curves import ORDER, Curve
from .disorder import IN_THE_PLANE, moved

_BINS = 50
_DIP = 0.3  # of the Binder cumulant in the plane, where disorder has 1/3


def _two_peaks(point: Statistics, has_unit_range: bool) -> tuple[float, float] | None:
    """Find two peaks in the order's histogram. A slow series is lumpy by chance, so each needs independent samples."""
    orders = np.concatenate(point.kept)
    if not has_unit_range and len(np.unique(orders)) < _BINS:  # a count would have a peak at each whole number
        return None
    counts, edges = np.histogram(orders, _BINS, (0, 1) if has_unit_range else None)
    heights = np.pad(ndimage.gaussian_filter1d(counts.astype(float), 1), 1)
    peaks, shape = signal.find_peaks(heights, prominence=0)
    if len(peaks) < 2:
        return None
    low, high = np.sort(peaks[np.argsort(shape["prominences"])[-2:]])
    valley = low + int(heights[low:high].argmin())
    if high - low < 0.15 * _BINS or heights[valley] > 0.4 * min(heights[low], heights[high]):
        return None
    for side in (orders[orders < edges[valley]], orders[orders >= edges[valley]]):
        if len(side) < 0.03 * len(orders) or len(side) < 30 * uncertainty([side]).time:
            return None
    return edges[low - 1 : low + 1].mean(), edges[high - 1 : high + 1].mean()


def evidence_of_jump(point: Statistics, disorder: float = IN_THE_PLANE, has_unit_range: bool = True) -> list[str]:
    evidence = []
    if point.binder + 3 * point.binder_error < moved(_DIP, disorder) and len(np.concatenate(point.kept)) >= 100:
        evidence.append(f"the Binder cumulant dips to {with_error(point.binder, point.binder_error)}")
    if peaks := _two_peaks(point, has_unit_range):
        evidence.append("the order's histogram has peaks at {:.2f} and {:.2f}".format(*peaks))
    return evidence


def cliff(curve: Curve) -> tuple[float, str] | None:
    """Find a jump so sharp that no point fell on it.

    A power law's last step is under ten times the one before, for any exponent above 0.14.
    """
    control, order = curve.control[:: curve.disordering], curve.values[:: curve.disordering, ORDER]
    drops, widths = -np.diff(order), abs(np.diff(control))
    for k in range(1, len(drops)):
        is_fine = widths[k] < 0.05 * abs(control[k]) and widths[k] < 2.01 * widths[k - 1]
        if is_fine and drops[k] > 0.4 and drops[k] / widths[k] > 10 * abs(drops[k - 1]) / widths[k - 1]:
            return float(control[k]), f"the order falls from {order[k]:.2f} to {order[k + 1]:.2f} at the next point"
    return None
