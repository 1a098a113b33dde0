"""Where Binder cumulants cross, and where the susceptibility peaks."""

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy import interpolate

from .curves import BINDER, SUSCEPTIBILITY, Curve


def crossing(small: Curve, large: Curve) -> tuple[float, float] | None:
    """The control and the cumulant there. The larger size must be clearly above on one side, and below on the other."""
    if min(len(small.control), len(large.control)) < 2:
        return None
    shared = large.where((large.control >= small.control[0]) & (large.control <= small.control[-1]))
    if len(shared.control) < 2:
        return None
    lower, upper = (
        interpolate.Akima1DInterpolator(c.control, c.values[:, BINDER], method="makima") for c in (small, large)
    )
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
    return float(place), float(upper(place))


def _widened(belongs: NDArray[np.bool_], start: int, stop: int) -> slice:
    """Move each end outwards for as long as it belongs."""
    while start > 0 and belongs[start]:
        start -= 1
    while stop < len(belongs) and belongs[stop - 1]:
        stop += 1
    return slice(start, stop)


def peak(curve: Curve) -> NDArray[np.float64] | None:
    """The control and the height, from a parabola through ln χ at the points near the top."""
    heights, errors = curve.values[:, SUSCEPTIBILITY], curve.errors[:, SUSCEPTIBILITY]
    top = int(heights.argmax())
    if not 0 < top < len(heights) - 1:
        return None
    near = _widened(heights > heights[top] - 4 * errors[top], top - 1, top + 2)
    if heights[near].min() <= 0:
        return None
    offsets = curve.control[near] - curve.control[top]
    bend, slope, level = np.polyfit(offsets, np.log(heights[near]), 2, w=(heights / errors)[near])
    if bend >= 0 or not offsets[0] < -slope / (2 * bend) < offsets[-1]:
        return None
    return np.array([curve.control[top] - slope / (2 * bend), np.exp(level - slope**2 / (4 * bend))])
