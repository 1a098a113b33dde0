"""Against an independent float64 k-d tree code: N = 512, aligned start, 2,000 steps dropped.

tests/long/test_simulation.py makes the same comparisons over more steps.
"""

import numpy as np
import pytest

from sppmpi import Simulation

CONTINUOUS = {"dynamics": "continuous", "box": 8, "speed": 2, "gamma": 0.1, "dt": 0.02}
pytestmark = pytest.mark.slow


def mean_order(steps, **parameters):
    simulation = Simulation(init="aligned", seed=1, observe_every=1, angle_bins=0, **parameters).run(2000 + steps)
    kept = simulation.series(f"{simulation.parameters['alignment']}_order").value[2001:]
    return kept.mean(), kept.reshape(20, -1).mean(axis=1).std(ddof=1) / np.sqrt(20)


references = pytest.mark.parametrize(
    ("parameters", "expected", "its_error"),
    [
        ({"eta": 1}, 0.934, 0.001),
        ({"eta": 2}, 0.768, 0.001),
        ({"eta": 3}, 0.507, 0.002),
        ({"eta": 2, "move": "new"}, 0.753, 0.001),
        ({"eta": 0.5, "alignment": "nematic"}, 0.934, 0.002),
        ({"eta": 1, "alignment": "nematic"}, 0.767, 0.001),
        ({"eta": 0.4, "noise": "vectorial", "move": "new"}, 0.9230, 0.0003),
        (CONTINUOUS | {"diffusion": 0.5}, 0.882, 0.002),
        (CONTINUOUS | {"diffusion": 0.25, "alignment": "nematic"}, 0.857, 0.001),
    ],
    ids=str,
)


def assert_agrees(steps, parameters, expected, its_error):
    mean, error = mean_order(steps, n=512, **{"box": 16} | parameters)
    assert abs(mean - expected) < 3.5 * np.hypot(error, its_error)


@references
def test_reference_averages(parameters, expected, its_error):
    assert_agrees(10000, parameters, expected, its_error)


def test_vectorial_noise_jumps():
    below, above = (mean_order(6000, n=2048, box=32, noise="vectorial", move="new", eta=eta)[0] for eta in (0.60, 0.62))
    assert below == pytest.approx(0.76, abs=0.02)
    assert above < 0.12
