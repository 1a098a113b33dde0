"""The numbers behind the figures and the claims."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from ..analysis.finite_size.curves import ORDER, Curve
from ..analysis.finite_size.power_law import in_fitted_range, is_sound, power_law
from ..analysis.report import Report
from ..analysis.series.autocorrelation import uncertainty
from ..analysis.study import analyze_sweep, curve_of, measure
from ..errors import SppmpiError
from ..parallel.team import Team
from ..parameters.options import pick
from ..simulation.particles import Simulation
from ..storage.rows import Series
from ..storage.sweeps.reader import Sweep
from ..theory.api import MeanField, meanfield
from .studies import C_STAR, FIGURE_1


def small_system(alignment: str) -> Series:
    return Simulation(comm=Team(), alignment=alignment, **FIGURE_1).run(6000).series("angular_distribution")


def appendix_scheme(alignment: str, diffusion: float, bins: int) -> MeanField:
    scheme: dict[str, Any] = {"scheme": "upwind", "dt": 0.001, "angle_bins": bins, "time": 20, "seed": 1}
    return meanfield(alignment=alignment, c_star=C_STAR, scaled_diffusion=diffusion, **scheme)


def centred(distributions: NDArray[Any], harmonic: int) -> NDArray[Any]:
    """Each turned so that its mean heading, or its director, lies in bin 0."""
    modes = np.fft.rfft(distributions)
    turns = np.angle(modes[:, harmonic]) / harmonic
    return np.fft.irfft(modes * np.exp(-1j * np.outer(turns, np.arange(modes.shape[1]))), distributions.shape[1])


def peak_angles(distribution: NDArray[Any], n: float | None = None) -> list[float]:
    """With `n` particles, a peak must stand out from the noise of counting them."""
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


@dataclasses.dataclass
class Transition:
    """One curve of order against noise, with the paper's fit. That is made even where the data show a jump."""

    sweep: Sweep
    report: Report
    curve: Curve
    fitted: NDArray[np.bool_]
    fixed: dict[str, float]
    free: dict[str, float]
    mean_field_eta: float

    @staticmethod
    def of(sweep: Sweep) -> "Transition":
        curve, model = curve_of(list(measure(sweep)), "eta"), sweep.parameters
        fitted = in_fitted_range(curve, model["n"])
        theory = meanfield(dynamics="discrete", alignment=model["alignment"], density=model["density"])
        return Transition(
            sweep, analyze_sweep(sweep), curve, fitted, *both_fits(curve.where(fitted)), theory.critical_eta
        )

    @property
    def critical(self) -> tuple[float, float]:
        """η_c and its error, which takes in how much it depends on the exponent that is assumed."""
        shift = (self.fixed["critical"] - self.free["critical"]) / 2
        return self.fixed["critical"], math.hypot(self.fixed["critical_error"], shift)

    def sound_fit(self, curve: Curve) -> dict[str, float] | None:
        """With the exponent free, for the order or what stands in its place."""
        fit = both_fits(curve.where(self.fitted))[1]
        return fit if is_sound(fit, curve.where(self.fitted), curve) else None

    @functools.cached_property
    def mean_field_exponent(self) -> float:
        """What the same fit makes of the discrete mean field, whose true exponent is 1/2, over the same orders."""
        model: dict[str, Any] = {"dynamics": "discrete"} | pick(self.sweep.parameters, ("alignment", "density"))
        etas = np.linspace(0, self.mean_field_eta, 400)
        orders = np.array([meanfield(eta=eta, **model).order for eta in etas])
        curve = self.curve.where(self.fitted)
        places = np.interp(-curve.values[:, ORDER], -orders, etas)
        return both_fits(dataclasses.replace(curve, control=places))[1]["exponent"]

    def peak_excess(self) -> Curve:
        """The height of the steady angular distribution above the flat one, in the place of the order."""
        values, errors = self.curve.values.copy(), self.curve.errors.copy()
        for row, first_step in enumerate(self.report.tables["points"]["transient"]):
            series = self.sweep.series(row, "angular_distribution")
            turned = centred(series.value[series.step >= first_step], 2)
            heights = (turned[:, 0] + turned[:, turned.shape[1] // 2]) / 2 - 1 / (2 * np.pi)
            values[row, ORDER], errors[row, ORDER] = heights.mean(), uncertainty([heights]).error
        return dataclasses.replace(self.curve, values=values, errors=errors)


def both_fits(curve: Curve) -> tuple[dict[str, float], dict[str, float]]:
    fixed, free = power_law(curve, 0.5), power_law(curve, None)
    if fixed is None or free is None:
        raise SppmpiError("too few points lie near the threshold for the paper's fit")
    return fixed, free
