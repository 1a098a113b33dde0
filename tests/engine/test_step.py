import numpy as np
import pytest
from oracle import NOISE_FREE, assert_step_agrees, beside_lines, random_rows
from support import MODELS, model_name, wrapped

from sppmpi import Simulation


def clusters(box, gap, seed=3):
    """Little groups that lie exactly `gap` apart, where wrapped coordinates would confuse them."""
    rows = random_rows(400, (1.5, box[1]), seed)
    rows[:, 0] += gap * (np.arange(400) % int(box[0] // gap))
    return rows


CASES = {
    "2 radii": ({"box": (2, 2)}, random_rows(40, (2, 2))),
    "2.5 radii": ({"box": (2.5, 2.5)}, random_rows(60, (2.5, 2.5))),
    "3.1 radii": ({"box": (3.1, 3.1)}, random_rows(60, (3.1, 3.1))),
    "rectangle": ({"box": (23.7, 9.01)}, random_rows(700, (23.7, 9.01))),
    "other units": ({"box": (7e-5, 4e-5), "radius": 3e-6, "speed": 1e-6}, random_rows(700, (7e-5, 4e-5))),
    "long": ({"box": (20000, 2)}, random_rows(1500, (20000, 2)) * (0.02, 1, 1) + (19600, 0, 0)),
    "long and sparse": ({"box": (20000, 3)}, clusters((20000, 3), 2048)),
    "tall": ({"box": (2, 20000)}, random_rows(1500, (2, 400)) + (0, 19600, 0)),
    "nearly empty": ({"box": (9000, 9000)}, random_rows(12, (2, 2)) + (8998, 0, 0) * (np.arange(12) % 2)[:, None]),
    "one particle": ({"box": (5, 5)}, random_rows(1, (5, 5))),
    "edges": ({"box": (6.3, 5)}, beside_lines([0, 1, 3.15, 5.3, 6.3], [0, 1, 2.5, 4, 5], (6.3, 5))),
    "crowded": ({"box": (4, 4)}, random_rows(1500, (4, 4)) * (1, 1, 0.3)),
    "step of 1.9": ({"box": (2.2, 8), "speed": 1.9}, random_rows(60, (2.2, 8))),
    "step beyond the box": ({"box": (8, 5), "speed": 137.3}, random_rows(100, (8, 5))),
}


@pytest.mark.parametrize("model", NOISE_FREE, ids=model_name)
@pytest.mark.parametrize("case", CASES)
def test_one_step_agrees_with_brute_force(case, model):
    parameters, rows = CASES[case]
    if case == "crowded" and "gamma" in model:
        model = model | {"gamma": 0.05}
    assert_step_agrees(Simulation(init=rows, **parameters, **model), rows)


@pytest.mark.parametrize("model", MODELS, ids=model_name)
def test_many_steps_in_one_call_are_single_steps(model):
    at_once, singly = (Simulation(n=200, box=(9.5, 7), seed=1, observe_every=7, **model) for _ in range(2))
    at_once.run(120)
    for _ in range(120):
        singly.run(1)
    assert at_once.state_hash == singly.state_hash
    np.testing.assert_array_equal(at_once.series("polar_order"), singly.series("polar_order"))


@pytest.mark.parametrize("model", NOISE_FREE, ids=model_name)
def test_a_later_step_agrees_with_brute_force(model):
    rows = random_rows(200, (9.5, 7))
    simulation = Simulation(init=rows, box=(9.5, 7), **model).run(30)
    frame = simulation.gather()
    assert_step_agrees(simulation, np.column_stack([frame.position, frame.heading]))


@pytest.mark.parametrize("model", NOISE_FREE, ids=model_name)
def test_20000_particles_on_one_spot(model):
    theta = np.random.default_rng(1).uniform(0.2, 1.4, 20000)
    rows = np.column_stack([np.full((20000, 2), 3.0), theta])
    expected = np.angle(np.exp(1j * theta).sum())
    if "gamma" in model:
        model = model | {"gamma": 1e-3}
        waves = np.exp(1j * theta * (2 if model["alignment"] == "nematic" else 1))
        expected = theta + 1e-3 * model["dt"] * (waves.sum() / waves).imag
    assert abs(wrapped(Simulation(init=rows, box=10, **model).run(1).headings - expected)).max() < 1e-5


@pytest.mark.parametrize("box", [300.7, 20000])
@pytest.mark.parametrize("excess", [-1.01e-6, 1.01e-6])
def test_neighbours_are_right_to_a_millionth_of_the_radius(box, excess):
    random = np.random.default_rng(2)
    first = np.stack(np.meshgrid(*[np.arange(50) * 6.0] * 2), -1).reshape(-1, 2) + random.random((2500, 2)) - 0.5
    angle = random.uniform(0, 2 * np.pi, 2500)
    second = first + (1 + excess) * np.stack([np.cos(angle), np.sin(angle)], 1)
    rows = np.column_stack([np.concatenate([first, second]) % box, np.repeat([0.0, 1.0], 2500)])
    headings = Simulation(init=rows, box=box, eta=0).run(1).headings
    np.testing.assert_allclose(headings, 0.5 if excess < 0 else rows[:, 2], atol=1e-6)


def test_a_particle_at_exactly_the_radius_is_a_neighbour():
    rows = np.array([[1.0, 1, 0], [2, 1, 1], [4, 0, 0], [4, 7, 1]])
    np.testing.assert_allclose(Simulation(init=rows, box=8, eta=0).run(1).headings, 0.5, atol=1e-6)


def test_a_zero_sum_keeps_the_heading():
    rows = np.array([[1, 1, 0.7], [1.5, 1, 0.7 - np.pi]])
    np.testing.assert_allclose(Simulation(init=rows, box=8, eta=0).run(1).headings, rows[:, 2], atol=1e-8)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("excess", "eighths"), [(0, [1, 1]), (2 * np.pi / 2**32, [-1, 3])])
def test_a_neighbour_is_flipped_from_just_past_the_perpendicular(side, excess, eighths):
    rows = np.array([[1, 1, 0], [1.5, 1, side * (np.pi / 2 + excess)]])
    headings = Simulation(init=rows, box=8, eta=0, alignment="LC").run(1).headings
    np.testing.assert_allclose(headings, side * np.pi / 4 * np.array(eighths), atol=1e-6)


def test_observables_match_their_definitions():
    simulation = Simulation(n=5003, density=2, eta=1.5, seed=4, angle_bins=24).run(100)
    theta = simulation.headings
    assert simulation.polar_order == pytest.approx(abs(np.exp(1j * theta).mean()), abs=1e-7)
    assert simulation.nematic_order == pytest.approx(abs(np.exp(2j * theta).mean()), abs=1e-7)
    x, y = np.cos(theta), np.sin(theta)
    papers = 0.25 + 1.5 * np.sqrt(0.25 - (x * x).mean() * (y * y).mean() + (x * y).mean() ** 2)
    assert simulation.s_lc == pytest.approx(papers, abs=1e-6)
    histogram = np.histogram(theta, 24, (-np.pi, np.pi), density=True)[0]
    np.testing.assert_allclose(simulation.series("angular_distribution").value[-1], histogram, rtol=1e-12)
    assert simulation.series("polar_order").value[-1] == simulation.polar_order
