import re

import numpy as np
import pytest
from support import cli_json, refusal

import sppmpi
from sppmpi import InputError, Simulation, meanfield

ALIGNMENTS = {"polar": 1, "nematic": 2}
# alignment, D′, bins, exact order, exact peak, the appendix scheme's order and its last digit
FIGURES = [
    ("polar", 0.28, 40, 0.920450, 2.00371, 0.904, 0.001),
    ("nematic", 0.014, 40, 0.992925, 6.70723, 0.98, 0.01),
    ("polar", 0.3472, 80, 0.897131, 1.76493, 0.887, 0.001),
    ("nematic", 0.2813, 80, 0.796792, 1.26746, 0.756, 0.001),
]


def at(ratio, alignment="polar", **more):
    """With g = 2."""
    return meanfield(
        alignment=alignment, density=2 / np.pi, gamma=1, diffusion=ratio / ALIGNMENTS[alignment], seed=1, **more
    )


@pytest.mark.parametrize(
    ("ratio", "order"),
    [
        (0, 1),
        (0.1, 0.9739843854),
        (0.5, 0.8314620248),
        (0.9, 0.4321910749),
        (0.99, 0.1409495613),
        (0.999, 0.0447064512),
        (1.1, 0),
    ],
)
def test_the_exact_steady_state(ratio, order):
    assert at(ratio, scheme="exact").order == pytest.approx(order, abs=1e-10)


@pytest.mark.parametrize("alignment", ALIGNMENTS)
@pytest.mark.parametrize("ratio", [0.02, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1.01, 3])
def test_the_spectral_scheme_reaches_it_and_keeps_the_mass(alignment, ratio):
    result = at(ratio, alignment)
    assert result.order == pytest.approx(result.exact_order, abs=1e-8)
    np.testing.assert_allclose(result.history.distribution.mean(axis=1) * 2 * np.pi, 1, atol=1e-13)
    assert result.history.distribution.min() > -1e-8


@pytest.mark.parametrize("alignment", ALIGNMENTS)
@pytest.mark.parametrize("ratio", [0.4, 1.5])
def test_small_harmonics_grow_as_predicted(alignment, ratio):
    result, p = at(ratio, alignment, perturbation=1e-6, time=0.5), ALIGNMENTS[alignment]
    rates = np.log(abs(result.history.harmonics[-1] / result.history.harmonics[0])) / 0.5
    expected = [-ratio / p * n**2 + p * (n == p) for n in (1, 2)]
    np.testing.assert_allclose(rates, expected, atol=1e-4)
    np.testing.assert_allclose([result.harmonic_growth_rate(n) for n in (1, 2)], expected)


@pytest.mark.parametrize("alignment", ALIGNMENTS)
@pytest.mark.slow
def test_the_exponent_is_one_half(alignment):
    distances = np.geomspace(1e-4, 1e-2, 5)
    orders = [at(1 - distance, alignment).order for distance in distances]
    assert np.polyfit(np.log(distances), np.log(orders), 1)[0] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(("alignment", "diffusion", "bins", "order", "peak", "upwind_order", "digit"), FIGURES)
def test_the_papers_figures(alignment, diffusion, bins, order, peak, upwind_order, digit):
    scaled = {"alignment": alignment, "c_star": 0.3183, "scaled_diffusion": diffusion}
    exact = meanfield(scheme="exact", **scaled)
    assert (exact.order, exact.peak) == (pytest.approx(order, abs=1e-6), pytest.approx(peak, abs=1e-5))
    upwind = meanfield(scheme="upwind", angle_bins=bins, dt=0.001, seed=1, **scaled)
    assert upwind.order == pytest.approx(upwind_order, abs=digit)
    np.testing.assert_allclose(upwind.history.distribution.mean(axis=1) * 2 * np.pi, 1, atol=1e-11)


def test_the_upwind_scheme_is_of_first_order():
    scaled = {"c_star": 0.3183, "scaled_diffusion": 0.3472, "scheme": "upwind", "seed": 1}
    orders = np.array([meanfield(angle_bins=bins, **scaled).order for bins in (80, 160, 320)])
    np.testing.assert_allclose(orders, [0.887, 0.892, 0.895], atol=0.001)
    np.testing.assert_allclose(np.diff(np.log2(0.897131 - orders)), -1, atol=0.1)


@pytest.mark.slow
def test_an_unstable_step_is_refused_and_the_named_one_works():
    words = "meanfield --c-star 0.3183 --scaled-diffusion 0.3472 --scheme upwind --angle-bins 320 --dt"
    largest = re.search(r"largest stable step is (\S+)", refusal(words, "0.001"))[1]
    assert float(largest) == pytest.approx((2 * np.pi / 320) ** 2 / (2 * 0.3472), rel=1e-3)
    result = meanfield(c_star=0.3183, scaled_diffusion=0.3472, scheme="upwind", angle_bins=320, dt=largest)
    assert result.order == pytest.approx(0.895, abs=0.001)


@pytest.mark.slow
def test_the_command_gives_thresholds_and_saves_the_distribution(tmp_path):
    result = cli_json(
        "meanfield --alignment LC --density 2 --gamma 0.5 --radius 2 --diffusion 1 -o", tmp_path / "m", ranks=2
    )
    assert result["critical_diffusion"] == pytest.approx(np.pi)
    assert result["critical_density"] == pytest.approx(2 / np.pi)
    run = sppmpi.open(tmp_path / "m")
    assert run.series("nematic_order").value[-1] == pytest.approx(result["order"], abs=1e-14)
    assert run.series("angular_distribution").value.shape == (401, 256)
    assert run.parameters["seed"] == result["seed"]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"density": 1, "eta": 1}, "dynamics = discrete"),
        ({"density": 1, "gamma": 1}, "needs diffusion"),
        ({"gamma": 1, "diffusion": 1}, "density"),
        ({"c_star": 1, "scaled_diffusion": 1, "gamma": 1}, "not used"),
        ({"c_star": 1, "scaled_diffusion": 0}, "scheme = exact"),
        ({"c_star": 1, "scaled_diffusion": 1, "scheme": "upwind", "time": 1e9}, "shorter time"),
        ({"dynamics": "discrete", "density": 1, "noise": "vectorial"}, "angular noise"),
        ({"dynamics": "discrete", "density": 1e9}, "takes from"),
    ],
    ids=str,
)
def test_bad_input_names_its_cause(given, cause):
    with pytest.raises(InputError, match=cause):
        meanfield(**given)


@pytest.mark.parametrize("alignment", ["polar"])
@pytest.mark.slow
def test_particles_approach_the_mean_field_as_density_and_speed_grow(alignment):
    gaps = []
    for density, speed in ((1, 0.2), (4, 2), (32, 20)):
        model = {"alignment": alignment, "dynamics": "continuous", "density": density, "speed": speed}
        model |= {"gamma": 2 / np.pi / density, "diffusion": 0.6 / ALIGNMENTS[alignment]}
        orders = Simulation(n=2048, seed=1, dt=0.005, observe_every=10, **model).run(20000).series(f"{alignment}_order")
        gaps.append(abs(orders.value[800:].mean() - meanfield(seed=1, **model).order))
    print(gaps)
    assert gaps[0] > gaps[1] > gaps[2] and gaps[2] < 0.01
