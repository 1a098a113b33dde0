"""The numbers behind the figures and the claims."""

import dataclasses
import functools
import math

import numpy as np
from scipy import ndimage, signal

from ..analysis.finite_size.curves import ORDER, Curve
from ..analysis.finite_size.power_law import in_fitted_range, is_sound, power_law
from ..analysis.series.autocorrelation import uncertainty
from ..analysis.study import analyze_sweep, curve_of, measure
from ..engine.state.units import Numbers
from ..errors import SppmpiError
from ..parameters.options import Options
from ..storage.sweeps.reader import Sweep
from ..theory.api import MeanField, meanfield
from ..theory.homogeneous import History
from .studies import C_STAR


def appendix_scheme(alignment: str, diffusion: float, bins: int) -> MeanField:
    scheme: Options = {"scheme": "upwind", "dt": 0.001, "angle_bins": bins, "time": 20, "seed": 1}
    return meanfield(alignment=alignment, c_star=C_STAR, scaled_diffusion=diffusion, **scheme)


def history_of(solution: MeanField) -> History:
    assert solution.history is not None
    return solution.history


def centred(distributions: Numbers, harmonic: int) -> Numbers:
    """Turn each distribution so that its mean heading, or its director, lies in bin 0."""
    modes = np.fft.rfft(distributions)
    turns = np.angle(modes[:, harmonic]) / harmonic
    return np.fft.irfft(modes * np.exp(-1j * np.outer(turns, np.arange(modes.shape[1]))), distributions.shape[1])


def peak_angles(distribution: Numbers, n: float | None = None) -> list[float]:
    """Find the peaks. With `n` particles, a peak must stand out from the noise of counting them."""
    bins = len(distribution)
    width = bins // 16 * 2 + 1  # about an eighth of the circle
    heights = ndimage.uniform_filter1d(distribution, width, mode="wrap") if n else distribution
    valley = int(heights.argmin())
    ring = np.append(np.roll(heights, -valley), heights[valley])
    places, shape = signal.find_peaks(ring, prominence=0 if n else 0.1 * heights.max())
    if n:
        top, rise = (values * n * width * 2 * np.pi / bins for values in (ring[places], shape["prominences"]))
        places = places[rise > 3.5 * np.sqrt(2 * top - rise)]
    return [float(place + valley) * 2 * np.pi / bins for place in places]


class Transition:
    """One curve of order against noise, with the paper's fit. That is made even where the data show a jump."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep, self.report, self.curve = sweep, analyze_sweep(sweep), curve_of(list(measure(sweep)), "eta")
        self.n, self.density, self.alignment = (sweep.parameters[name] for name in ("n", "density", "alignment"))
        self.fitted = in_fitted_range(self.curve, self.n)
        self._theory = functools.partial(meanfield, dynamics="discrete", alignment=self.alignment, density=self.density)
        self.mean_field_eta = self._theory().critical_eta
        # The error of η_c takes in how much it depends on the exponent that is assumed.
        fixed, free = both_fits(self.curve.where(self.fitted))
        shift = (fixed["critical"] - free["critical"]) / 2
        self.critical = fixed["critical"], math.hypot(fixed["critical_error"], shift)

    def sound_fit(self, curve: Curve) -> dict[str, float] | None:
        """Fit a power law with a free exponent. Return None if it does not describe the curve."""
        fit = both_fits(curve.where(self.fitted))[1]
        return fit if is_sound(fit, curve.where(self.fitted), curve) else None

    @functools.cached_property
    def mean_field_exponent(self) -> float:
        """The exponent that this fit finds, over the same orders, for the discrete mean field, where 1/2 is exact."""
        etas = np.linspace(0, self.mean_field_eta, 400)
        orders = np.array([self._theory(eta=eta).order for eta in etas])
        curve = self.curve.where(self.fitted)
        places = np.interp(-curve.values[:, ORDER], -orders, etas)
        return both_fits(dataclasses.replace(curve, control=places))[1]["exponent"]

    def peak_excess(self) -> Curve:
        """Make the curve of the steady distribution's height above the flat one, in place of the order."""
        values, errors = self.curve.values.copy(), self.curve.errors.copy()
        for row, first_step in enumerate(self.report.tables["points"]["transient"]):
            series = self.sweep.series(row, "angular_distribution")
            turned = centred(series.value[series.step >= first_step], 2)
            heights = (turned[:, 0] + turned[:, turned.shape[1] // 2]) / 2 - 1 / (2 * np.pi)
            values[row, ORDER], errors[row, ORDER] = heights.mean(), uncertainty([heights]).error
        return dataclasses.replace(self.curve, values=values, errors=errors)


def both_fits(curve: Curve) -> tuple[dict[str, float], dict[str, float]]:
    """Fit a power law with the exponent 1/2, and with a free one."""
    fixed, free = power_law(curve, 0.5), power_law(curve, None)
    if fixed is None or free is None:
        raise SppmpiError("too few points lie near the threshold for the paper's fit")
    return fixed, free
