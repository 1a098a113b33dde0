import numpy as np
import pytest
from numpy_formulas import evaluate, pairs, random_expression
from support import wrapped

from sppmpi import Simulation


def assert_close(actual, name, exact, rough, trusted):
    """Compare where the formula is well conditioned, and give the share of the particles for which it is."""
    scale = np.maximum(abs(exact[name]), 1)
    trusted = trusted & np.all([abs(one[name] - exact[name]) < 2e-6 * scale for one in rough], axis=0)
    assert (abs(actual) <= 1e-5 * scale)[trusted].all(), name
    return trusted.mean()


def check(seed):
    rng = np.random.default_rng(seed)
    rule = f"helper = J * {random_expression(rng, 2)}\n"
    rule += f"turn = helper + {random_expression(rng, 3, ['helper'])}\n"
    rule += f"out = {random_expression(rng, 3, ['helper'])}\n"
    rule += f"vx = tanh({random_expression(rng, 2)})\na = b + a"
    radius = rng.choice([1, 0.7, 2.5])
    simulation = Simulation(
        n=150, box=(7 * radius, 5.5 * radius), radius=radius, dt=0.25, seed=seed, constants={"J": 0.8}, rule=rule,
        setup="a = normal(); b = floor(3 * uniform()); out = 0",
    )  # fmt: skip
    simulation.step = 3
    before, p = simulation.gather(), simulation.parameters
    after = simulation.run(1).gather()
    exact, rough = evaluate(rule, before, p), [evaluate(rule, before, p, rng) for _ in range(6)]
    trusted, moved = pairs(before, p["box"], radius)[4], wrapped(after.position - before.position, np.array(p["box"]))
    np.testing.assert_array_equal(after.properties["a"], exact["a"])
    np.testing.assert_allclose(moved[:, 1], 0.125 * np.sin(before.heading), atol=1e-6 * radius)
    misses = {
        "turn": wrapped(after.heading - before.heading - exact["turn"]),
        "out": after.properties["out"] - exact["out"],
        "vx": moved[:, 0] / 0.25 - exact["vx"],
    }
    return [assert_close(miss, name, exact, rough, trusted) for name, miss in misses.items()]


def check_ten(first):
    shares = [check(seed) for seed in range(first, first + 10)]
    assert np.mean(shares) > 0.6, "most values must be conditioned well enough to be compared"


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 10, 20])
def test_one_step_of_a_random_formula_is_that_of_numpy(first):
    """Each formula must be compiled, so tests/long/test_formulas.py has most of the seeds."""
    check_ten(first)
