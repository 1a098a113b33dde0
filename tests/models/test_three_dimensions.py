"""The rules on the sphere, against exact results and reference values. The geometries are in test_nearest_and_walls."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from sppmpi import InputError, Simulation, statistics
from sppmpi.engine.state.headings import decode_headings, encode_headings

LONE = {"n": 40_000, "box": 2000, "dimension": 3, "speed": 0, "seed": 1}  # too sparse to have neighbours
AXES = [(0, 0, 1), (0, 0, -1), (1, 0, 0), (-2, 3, -6), (3, 4, 1e-9)]
VICSEK = "e = around(e + sum(e_j), eta)"
DIFFUSION = "e = steer(e, sqrt(2 * diffusion * dt) * normal_vector())"


def kicked(axis, **model):
    """Turn lone particles once from this heading. Give the cosines of their turns, and the azimuths."""
    axis = np.divide(axis, np.linalg.norm(axis))
    constants = dict(zip("abc", axis.tolist(), strict=True))
    headings = Simulation(**LONE, setup="e = vec(a, b, c)", constants=constants, **model).run(1).headings
    first = np.cross(axis, (0.6, 0.8, 0.3))
    return headings @ axis, np.arctan2(headings @ np.cross(axis, first), headings @ first)


def is_uniform(values, low, high):
    return stats.kstest(values, "uniform", (low, high - low)).pvalue > 1e-3


def test_a_heading_survives_its_word_exactly():
    rng = np.random.default_rng(0)
    vectors = np.vstack([rng.normal(size=(5000, 3)) * rng.choice([0, 1e-9, 1, 1], (5000, 3)) + (1e-300, 0, 0), AXES])
    words = encode_headings(vectors)
    lengths = np.linalg.norm(vectors / abs(vectors).max(axis=1, keepdims=True), axis=1) * abs(vectors).max(axis=1)
    np.testing.assert_allclose(decode_headings(words, 3), vectors / lengths[:, None], atol=5e-9)
    np.testing.assert_array_equal(encode_headings(decode_headings(words, 3)), words)
    np.testing.assert_array_equal(decode_headings(encode_headings(-vectors), 3), -decode_headings(words, 3))


def test_a_random_start_is_uniform_and_an_aligned_one_points_along_x():
    simulation = Simulation(n=20_000, box=(30, 20, 50), eta=1, seed=2)
    assert all(is_uniform(part, -1, 1) for part in (*simulation.headings.T, simulation.headings @ (0.6, 0, 0.8)))
    assert all(is_uniform(part, 0, 1) for part in (simulation.positions / (30, 20, 50)).T)
    assert abs(np.corrcoef(np.c_[simulation.positions, simulation.headings].T) - np.eye(6)).max() < 0.03
    assert (Simulation(n=5, box=3, dimension=3, eta=1, init="aligned").headings == (1, 0, 0)).all()


@pytest.mark.parametrize("rule", [None, VICSEK], ids=["built in", "typed"])
@pytest.mark.parametrize(("axis", "eta"), [*zip(AXES, [2.5, 0.02, 2 * np.pi, 4, 1], strict=True)])
def test_angular_noise_is_uniform_on_the_cap_around_any_heading(axis, eta, rule):
    cosines, azimuths = kicked(axis, eta=eta, rule=rule)
    assert is_uniform(cosines, np.cos(eta / 2), 1) and is_uniform(azimuths, -np.pi, np.pi)
    assert not is_uniform(np.arccos(cosines), 0, eta / 2), "a uniform tilt is another noise"


@pytest.mark.parametrize(("axis", "eta"), [*zip(AXES, [0.3, 0.9, 1.5, 4, 0.6], strict=True)])
def test_vectorial_noise_adds_a_random_unit_vector(axis, eta):
    cosines, azimuths = kicked(axis, eta=eta, noise="vectorial")
    assert abs(cosines.mean() - (1 - eta**2 / 3 if eta <= 1 else 2 / (3 * eta))) < 4 * stats.sem(cosines)
    assert is_uniform(azimuths, -np.pi, np.pi)


@pytest.mark.parametrize(
    "model", [{"dynamics": "continuous", "gamma": 0}, {"rule": DIFFUSION}], ids=["built in", "typed"]
)
@pytest.mark.parametrize(("axis", "dt"), [*zip(AXES[1:], [0.05, 1e-4, 0.01, 1e-9], strict=True)])
def test_diffusion_turns_by_a_gaussian_in_the_tangent_plane(axis, dt, model):
    if dt > 1e-8:
        cosines, azimuths = kicked(axis, diffusion=1, dt=dt, **model)
        assert is_uniform(np.exp(-(np.arccos(cosines) ** 2) / (4 * dt)), 0, 1) and is_uniform(azimuths, -np.pi, np.pi)
    else:  # rounding must neither add to tiny turns nor swallow them
        simulation = Simulation(**LONE | {"n": 4000, "box": 100}, diffusion=1e-3, dt=dt, **model)
        squares = ((simulation.headings - simulation.run(200).headings) ** 2).sum(axis=1)
        assert squares.mean() / (4e-3 * dt * 200) == pytest.approx(1, abs=0.06)


def test_without_noise_or_coupling_no_heading_drifts():
    for model in ({"dynamics": "continuous", "gamma": 0, "diffusion": 0}, {"rule": "e = 3 * e"}):
        simulation = Simulation(n=500, box=6, dimension=3, seed=1, **model)
        np.testing.assert_array_equal(simulation.headings, simulation.run(50).headings)


def test_the_order_parameters_match_their_definitions():
    simulation = Simulation(n=5003, density=2, dimension=3, eta=1.5, seed=4).run(30)
    e = simulation.headings
    assert simulation.polar_order == pytest.approx(np.linalg.norm(e.mean(axis=0)), abs=1e-7)
    assert simulation.nematic_order == pytest.approx(
        np.linalg.eigvalsh(1.5 * e.T @ e / 5003 - np.eye(3) / 2)[-1], abs=1e-7
    )
    assert simulation.series("s_lc").value[0] < 0.03 < simulation.s_lc == simulation.nematic_order


def average(name, steps, **parameters):
    found = statistics(Simulation(**{"seed": 1, "observe_every": 10} | parameters).run(steps).series(name), burn_in=500)
    return found.order, found.order_error


def misses(first, second):
    return abs(first[0] - second[0]) / np.hypot(first[1], second[1])


CAP = {"n": 300, "box": 5, "dimension": 3, "eta": 2.5, "move": "new", "init": "aligned"}


def check_cap_noise(steps, rule=None):
    measure = "neighbours_seen = mean(count)"
    found = {
        name: average(name, steps, **CAP, rule=rule, measure=measure) for name in ("polar_order", "neighbours_seen")
    }
    assert misses(found["polar_order"], (0.5931, 0.0002)) < 4 and misses(found["neighbours_seen"], (10.836, 0.005)) < 4
    assert misses(average("polar_order", steps, **CAP | {"eta": 2.55}), (0.5931, 0.0002)) > 4
    return found


@pytest.mark.slow
@pytest.mark.parametrize("rule", [None, VICSEK], ids=["built in", "typed"])
def test_the_reference_values_of_cap_noise(rule):
    check_cap_noise(10_000, rule)


@pytest.mark.slow
@pytest.mark.parametrize(("alignment", "ratio", "order"), [("polar", 6, 0.788887), ("nematic", 10, 0.790137 - 0.002)])
def test_fast_particles_reach_the_continuous_mean_field(alignment, ratio, order):
    """Here g = 1 and g dt = 0.01, which lowers the nematic order by 0.002."""
    model = {
        "box": 4,
        "dimension": 3,
        "n": 1000,
        "dynamics": "continuous",
        "dt": 0.01,
        "speed": 1370,
        "init": "aligned",
    }
    model |= {"gamma": 64 / (4 / 3 * np.pi * 999), "alignment": alignment, "setup": "e = around(e, 2)"}
    value, error = average(f"{alignment}_order", 6000, **model, diffusion=1 / ratio)
    assert abs(value - order) < 4 * error + 0.001 < 0.012


@pytest.mark.slow
@pytest.mark.parametrize("model", [{"eta": 2.5}, {"eta": 0.5, "noise": "vectorial"}], ids=str)
def test_a_start_that_is_turned_has_the_same_statistics(model):
    """A ball of particles flocks for a while in open space, where nothing but the code could single out an axis."""
    rng = np.random.default_rng(0)
    position = rng.normal(0, 1.2, (300, 3))

    def outcomes(turn):
        rows = np.c_[turn.apply(position) + 30, np.tile(turn.apply((0, 0, 1)), (300, 1))]
        ends = [Simulation(init=rows, box=(60, 60, 60), seed=seed, **model).run(12).gather() for seed in range(60)]
        means = np.array([np.r_[end.heading.mean(axis=0), end.position.mean(axis=0) - 30] for end in ends])
        return np.c_[turn.inv().apply(means[:, :3]), turn.inv().apply(means[:, 3:])]

    upright = outcomes(Rotation.identity())
    for turn in (Rotation.from_euler("y", 180, degrees=True), Rotation.from_rotvec((1, -0.7, 0.4))):
        turned = outcomes(turn)
        assert stats.ks_2samp(upright, turned).pvalue.min() > 1e-3
    assert stats.ks_2samp(upright[:, 5], 1.05 * turned[:, 5]).pvalue < 1e-3


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"box": (5, 5)}, "box has 2 sides, but the dimension is 3; give 3, or one for all axes"),
        ({"box": (5, 5, 5), "dimension": 2}, "box has 3 sides, but the dimension is 2"),
        ({"box": (5, 5, 5, 5)}, "one number or two, or three in three dimensions"),
        ({"dimension": 1}, "must be at least 2"),
        ({"box": (5, 5, 2e4)}, "only x may exceed"),
        ({"field_bins": (4, 4)}, "field_bins has 2 numbers"),
        ({"angle_bins": 16}, "does not exist in three dimensions"),
        ({"model": "chiral", "eta": None}, "has no form in three dimensions"),
        ({"rule": "turn = eta"}, "turn is an angle in the plane"),
        ({"rule": "e = eta * sum(sin(theta_j) * d)"}, "theta is an angle in the plane"),
        ({"setup": "theta = 0"}, "theta is an angle in the plane"),
        ({"rule": "e = vec(eta, 0)"}, "takes 3 arguments in 3 dimensions"),
        ({"rule": "vz = eta * cross(e, position)"}, "is a vector, where a number belongs"),
        ({"rule": "z = eta"}, "set the velocity, vz"),
        ({"rule": "vx = eta * z", "constants": {"z": 1}}, "already has a meaning in three dimensions"),
        ({"rule": "vx = eta * sum(dz)", "dimension": 2}, "it needs dimension = 3"),
    ],
    ids=str,
)
def test_what_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        Simulation(**{"n": 10, "box": 5, "dimension": 3, "eta": 1} | given)
