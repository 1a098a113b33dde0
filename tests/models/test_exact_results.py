import numpy as np
import pytest
from scipy import optimize, special, stats
from scipy.linalg import expm
from support import wrapped

from sppmpi import Simulation, statistics

ALONE = {"n": 40000, "box": 10**6, "seed": 1}
WELL_MIXED = {"box": 40, "speed": 3000, "seed": 1, "observe_every": 10}  # each step brings new neighbours


def assert_mean(samples, expected):
    error = np.std(samples) / np.sqrt(len(samples))
    assert abs(np.mean(samples) - expected) < 4 * error < 0.04 * abs(expected)


def squared_displacements(steps, **parameters):
    simulation = Simulation(**ALONE, **parameters)
    start = simulation.positions
    return (wrapped(simulation.run(steps).positions - start, 10**6) ** 2).sum(axis=1)


def lone_particle(c, steps, length):
    return length**2 * (steps * (1 + c) / (1 - c) - 2 * c * (1 - c**steps) / (1 - c) ** 2).real


@pytest.mark.parametrize("move", ["old", "new"])
@pytest.mark.parametrize(
    ("parameters", "c"),
    [
        ({"model": "gaussian", "constants": {"sigma": 0.6}}, np.exp(-0.18)),
        ({"model": "chiral", "dt": 1, "diffusion": 0.05, "constants": {"omega": 0.3}}, np.exp(-0.05 + 0.3j)),
        ({"model": "reversal", "eta": 1, "constants": {"q": 0.1}}, 2 * np.sin(0.5) * 0.8),
        ({"model": "reversal", "eta": 1, "constants": {"q": 0.5}}, 0.0),
        ({"model": "vision-cone", "eta": 2}, np.sin(1)),
        ({"rule": "turn = 0.3 + uniform() - 0.5"}, 2 * np.sin(0.5) * np.exp(0.3j)),
    ],
)
@pytest.mark.slow
def test_a_lone_particles_displacement(parameters, c, move):
    assert lone_particle(2 * np.sin(0.5) * np.exp(0.3j), 20, 0.5) == pytest.approx(7.887376)
    assert_mean(squared_displacements(20, move=move, **parameters), lone_particle(c, 20, 0.5))


@pytest.mark.slow
def test_a_lone_brownian_particle_with_translational_diffusion():
    squares = squared_displacements(100, model="abp", constants={"D_t": 0.3})
    assert_mean(squares, 2 * (2 - 1 + np.exp(-2)) + 4 * 0.3 * 2)


def test_each_square_of_quenched_ground_turns_by_its_own_fixed_angle():
    places = np.mgrid[:60, :60].reshape(2, -1).T * 3 + 0.5
    runs = [
        Simulation(
            model="quenched", eta=0, speed=0, init=np.column_stack([places + shift, np.zeros(3600)]), box=180, seed=1
        )
        for shift in (0, 0.4)
    ]
    turns = runs[0].run(1).headings
    np.testing.assert_allclose(runs[1].run(5).headings, 5 * turns, atol=1e-7)
    assert stats.kstest(turns, "uniform", (-0.25, 0.5)).pvalue > 1e-3


@pytest.mark.parametrize("beta", [0.5, 2])
def test_a_cone_holds_its_share_of_the_neighbours(beta):
    seen = "seen = mean(sum(dx * cos(theta) + dy * sin(theta) >= r * cos(beta)))"
    simulation = Simulation(model="vision-cone", n=10**5, density=2, constants={"beta": beta}, measure=seen, seed=1)
    assert simulation.run(0).series("seen").value[0] == pytest.approx(2 * beta, rel=0.015)


def test_two_neighbours_align_at_the_sum_of_their_rates():
    rates = {"J_AB": 0.7, "J_BA": -0.2}
    pair = Simulation(
        model="two-species", init=[[1, 1, 0], [1.5, 1, 2]], box=5, speed=0, diffusion=0, dt=1e-3, constants=rates
    )
    first, second = pair.run(3000).headings
    assert np.tan((second - first) / 2) == pytest.approx(np.tan(1) * np.exp(-0.5 * 3), rel=1e-3)
    assert first / (second - 2) == pytest.approx(0.7 / 0.2, rel=1e-4)


def test_a_passive_pair_loses_its_overlap_and_a_head_on_pair_comes_to_rest():
    rows = [[2, 2, 0], [2.6, 2, np.pi]]
    passive = Simulation(model="abp", init=rows, box=6, speed=0, diffusion=0).run(3)
    assert 1 - np.diff(passive.positions[:, 0]) == pytest.approx(0.4 * (1 - 2 * 10 * 0.02) ** 3, abs=1e-6)
    active = Simulation(model="abp", init=rows, box=6, speed=1.5, diffusion=0).run(60)
    assert 1 - np.diff(active.positions[:, 0]) == pytest.approx(1.5 / 10, abs=1e-6)


def late_mean(simulation, steps, name="polar_order"):
    return statistics(simulation.run(steps).series(name), burn_in=steps // 2).order


def von_mises(kappa):
    return special.i1(kappa) / special.i0(kappa)


@pytest.mark.slow
@pytest.mark.parametrize("g", [0, 1])
def test_the_order_in_a_field(g):
    expected = optimize.brentq(lambda order: von_mises((1 + g * order) / 0.5) - order, 0.1, 1)
    assert g or expected == pytest.approx(0.697775)
    simulation = Simulation(
        model="field", density=8, gamma=g / (8 * np.pi), dt=0.005, constants={"h": 1, "theta_h": 2}, **WELL_MIXED
    )
    assert late_mean(simulation, 3000, "along_field") == pytest.approx(expected, abs=0.004)


def growth_rate(names=("polar_order",), **parameters):
    """Measure the growth rate of a small polarisation, from t = 0.5 to 2."""
    simulation = Simulation(dt=0.01, **WELL_MIXED | {"box": 300} | parameters).run(200)
    return [np.log(simulation.series(name).value[20] / simulation.series(name).value[5]) / 1.5 for name in names]


SLIGHTLY_POLAR = "theta = 2 * pi * id * 0.6180339887; theta = theta - 0.2 * sin(theta)\n"


@pytest.mark.slow
def test_mean_coupling_acts_with_the_factor_of_molecular_chaos():
    others = 2 * np.pi
    g = 1.2 * (1 - (1 - np.exp(-others)) / others)
    rate = growth_rate(model="mean-coupling", density=2, gamma=1.2, setup=SLIGHTLY_POLAR)
    assert rate == pytest.approx([g / 2 - 0.5], abs=0.025) and abs(rate[0] - (1.2 / 2 - 0.5)) > 0.06


@pytest.mark.slow
def test_two_species_polarisations_follow_the_linear_equations():
    matrix = np.array([[0.3, -0.05], [0.15, 0.1]])
    growth = np.pi / 2 * matrix * [1.2, 0.8] - 0.5 * np.eye(2)
    expected = np.log(expm(2 * growth).sum(axis=1) / expm(0.5 * growth).sum(axis=1)) / 1.5
    setup = SLIGHTLY_POLAR + "species = id >= 0.6 * n"
    rates = growth_rate(("order_A", "order_B"), model="two-species", density=2, setup=setup)
    assert rates == pytest.approx(expected, abs=0.035)


LORENTZIAN = "u = pi * ((id + 0.5) / n - 0.5); detuning = 0.25 * sin(u) / cos(u)"


def chiral_order(g, setup, steps=4000, **parameters):
    parameters = WELL_MIXED | {"box": 25, "dt": 0.02, "init": "aligned", "setup": setup} | parameters
    return late_mean(Simulation(model="chiral", density=16, gamma=g / (16 * np.pi), **parameters), steps)


@pytest.mark.slow
def test_chiral_particles_with_a_lorentzian_spread_of_rates():
    """tests/long/test_models.py has longer runs, and the thresholds."""
    assert chiral_order(1, LORENTZIAN, 1500, diffusion=0) == pytest.approx(np.sqrt(1 - 2 * 0.25 / 1), abs=0.01)
