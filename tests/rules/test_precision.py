"""Large numbers keep their digits, and what is out of reach does no harm."""

import numpy as np
import pytest
from numpy_formulas import evaluate, pairs
from oracle import random_rows

from sppmpi import Simulation


def one_step(rule, simulation):
    before = simulation.gather()
    expected = evaluate(rule, before, simulation.parameters)
    after = simulation.run(1).gather().properties
    return {name: (values, expected[name]) for name, values in after.items() if name in expected}


def test_x_in_the_longest_box():
    rows = random_rows(200, (8, 8)) + (1e6 - 4, 1e6 - 4, 0)
    rule = "a = x; b = sin(40 * y); c = sum(sin(x_j * 3 + y)); d = sum((x_j + 0) - x + r)"
    simulation = Simulation(init=rows % (1e6, 1e6, 7), box=1e6, rule=rule, setup="a=0; b=0; c=0; d=0")
    for actual, expected in one_step(rule, simulation).values():
        np.testing.assert_allclose(actual, expected, atol=1e-5, rtol=1e-12)


@pytest.mark.parametrize(("step", "dt"), [(10**11 + 1, 0.125), (10**15 - 1, 2.0**-17)])
def test_t_after_many_steps(step, dt):
    rule = "a = t; b = sin(t); c = sum(cos(t + theta_j + r))"
    simulation = Simulation(n=100, box=6, dt=dt, rule=rule, setup="a=0; b=0; c=0", seed=1)
    simulation.step = step
    for actual, expected in one_step(rule, simulation).values():
        np.testing.assert_allclose(actual, expected, atol=2e-5, rtol=1e-15)


def test_the_highest_ids(monkeypatch):
    monkeypatch.setattr("sppmpi.engine.state.layout._MOST_NARROW_IDS", 0)  # as in a run that has so many particles
    rule = "a = id; b = id % 2; c = sum(id_j - id); d = sum(id_j > id)"
    simulation = Simulation(n=100, box=6, rule=rule, setup="a=0; b=0; c=0; d=0", seed=1)
    records = simulation._records()
    records[:, simulation._system.layout.id] += 10**12 - 100
    simulation._system.load([records])
    for actual, expected in one_step(rule, simulation).values():
        np.testing.assert_array_equal(actual, expected)


@pytest.mark.parametrize(
    "term", ["1 / r", "log(radius - r)", "sqrt(1 - r * r) * dx / r", "exp(200 * (r > 1))", "r ** -6"]
)
def test_a_term_that_is_not_finite_for_the_particle_itself_or_out_of_reach(term):
    grid = np.mgrid[:12, :12].reshape(2, -1).T * 0.6 + np.random.default_rng(0).uniform(0, 0.05, (144, 2))
    rule = f"a = sum({term})"
    simulation = Simulation(init=np.column_stack([grid, np.zeros(144)]), box=7.2, rule=rule, setup="a = 0")
    np.testing.assert_allclose(*one_step(rule, simulation)["a"], rtol=2e-5, atol=2e-5)


def test_a_lone_particle_may_have_an_infinite_factor_in_its_empty_sum():
    rule = "a = sum(sin(theta_j - theta) / count); b = where(count > 0, sum(r) / count, -1)"
    simulation = Simulation(n=100, box=20, rule=rule, setup="a = 0; b = 0", seed=1)
    for actual, expected in one_step(rule, simulation).values():
        np.testing.assert_allclose(actual, expected, atol=1e-6)
    assert (expected == -1).any()


@pytest.mark.parametrize("scale", [1e-200, 1e-20, 1e20, 1e200])
def test_sums_of_any_size(scale):
    rule = "a = sum(m_j * r); b = sum(K * r * cos(theta_j))"
    setup = "m = K * uniform(); a = 0; b = 0"
    simulation = Simulation(n=100, box=6, rule=rule + "; m = m", setup=setup, constants={"K": scale}, seed=1)
    for actual, expected in one_step(rule + "; m = m", simulation).values():
        np.testing.assert_allclose(actual / scale, expected / scale, atol=1e-5)


@pytest.mark.slow
def test_thousands_of_neighbours():
    rule = "a = sum(cos(theta_j)) / count; b = sum(r) / count; c = count"
    rows = random_rows(2500, (0.7, 0.7)) * (1, 1, 0.01)
    simulation = Simulation(init=rows, box=4, rule=rule, setup="a = 0; b = 0; c = 0")
    assert pairs(simulation.gather(), (4, 4))[3].sum(1).min() > 2000
    for actual, expected in one_step(rule, simulation).values():
        np.testing.assert_allclose(actual, expected, atol=1e-6)


@pytest.mark.parametrize("radius", [1e-6, 1, 5000])
def test_powers_of_a_separation_in_any_unit(radius):
    rule = "a = sum(radius**12 / r**12 * (r > 0.5 * radius))"
    simulation = Simulation(n=50, box=5 * radius, radius=radius, speed=0, rule=rule, setup="a = 0", seed=1)
    np.testing.assert_allclose(*one_step(rule, simulation)["a"], rtol=2e-5)


def test_a_phase_that_grows_with_t():
    rule = "a = sum(cos(dx - phase)); b = sum(cos(dx - 0.7 * t))"
    simulation = Simulation(n=100, box=5, rule=rule, setup="a = 0; b = 0", constants={"phase": "0.7 * t"}, seed=1)
    simulation.step = 10**9
    np.testing.assert_allclose(*simulation.run(1).properties.values(), atol=1e-5)


def test_a_long_product_of_separations():
    rule = "a = sum(r * r * r * r * r * r * r * r); b = sum((r > 0.5) * dx / r / r / r / r / r / r / r / r / r) / 500"
    for actual, expected in one_step(rule, Simulation(n=100, box=6, rule=rule, setup="a = 0; b = 0", seed=1)).values():
        np.testing.assert_allclose(actual, expected, atol=1e-5, rtol=1e-5)


def for_a_pair(term, setup="a = 0"):
    """Give the sum for a pair, from the compiled code and from numpy."""
    start, rule = {"x": [1, 1.875], "y": [1, 1], "theta": [0, 1]}, f"a = sum({term})"
    return one_step(rule, Simulation(init=start, box=8, speed=0, setup=setup, rule=rule))["a"]


@pytest.mark.parametrize(
    "term",
    [
        "exp(45) * exp(-50 * r) / (r * r * r)",
        "exp(78) * exp(-90 * r) / r * dx",
        "exp(84) * exp(-96 * r)",
        "exp(60 * r) * r * r * dx",
        "(1e6 * r * r + 2) % (r / 1024)",
    ],
)
def test_a_term_anywhere_in_the_range_of_float32(term):
    np.testing.assert_allclose(*for_a_pair(term), rtol=2e-6)


@pytest.mark.parametrize(
    "term",
    [
        "sin(p_j - p) / (p_j - p)",
        "sin(2 * (p - p_j)) * abs(p_j - p)**-1 * r",
        "(sin(p_j) - sin(p)) / (p_j - p)",
        "(tanh(p_j) - tanh(p)) / sqrt((p_j - p)**2 + 1e-30)",
        "(1 - cos(1e4 * (p_j - p))) / (p_j - p)**2",
        "log(abs(sin(p_j - p)))",
        "sign(sin(p_j - p))",
        "sin(p_j - p) > 0",
    ],
)
def test_a_term_that_magnifies_the_difference_of_close_properties(term):
    np.testing.assert_allclose(*for_a_pair(term, "a = 0; p = 1 + 1e-8 * id"), rtol=1e-7)
