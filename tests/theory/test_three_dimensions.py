import numpy as np
import pytest

import sppmpi
from sppmpi import InputError, Kinetic, Simulation, growth_rate, meanfield

ONE_NEIGHBOUR = 3 / (4 * np.pi)  # the density at which g = γ
RATES = {"gamma": 1, "diffusion": 0.1}


def continuous(alignment, diffusion, **more):
    return meanfield(dimension=3, alignment=alignment, density=ONE_NEIGHBOUR, gamma=1, diffusion=diffusion, **more)


def discrete(alignment, density, **more):
    return meanfield(dimension=3, dynamics="discrete", alignment=alignment, density=density, **more)


@pytest.mark.parametrize(
    ("alignment", "p", "diffusion", "order", "critical"),
    [("polar", 1, 1 / 6, 0.788887, 1 / 3), ("nematic", 2, 0.1, 0.790137, 2 / 15)],
)
def test_the_continuous_reference_values(alignment, p, diffusion, order, critical):
    theory, exact = continuous(alignment, diffusion, seed=1), continuous(alignment, diffusion, scheme="exact")
    assert exact.order == pytest.approx(order, abs=1e-6) and theory.order == pytest.approx(exact.order, abs=1e-8)
    assert theory.critical_diffusion == pytest.approx(critical)
    assert theory.critical_density == pytest.approx(ONE_NEIGHBOUR * diffusion / critical)
    u, weights = np.polynomial.legendre.leggauss(60)
    shape = np.exp(exact.order / diffusion * (u**p - 1))
    assert exact.peak == pytest.approx(1 / (2 * np.pi * weights @ shape))
    assert theory.peak == pytest.approx(exact.peak, rel=1e-3)  # the two poles of a nematic even out slowly
    early = continuous(alignment, diffusion, seed=1, perturbation=1e-6, time=1).history.harmonics
    rates = [theory.harmonic_growth_rate(n) for n in (1, 2)]
    assert np.log(abs(early[-1] / early[0])) == pytest.approx(rates, abs=1e-4)


def test_the_nematic_state_depends_on_the_start():
    both = continuous("nematic", 0.14, seed=1)
    assert both.max_ordered_diffusion == pytest.approx(0.148556, abs=1e-6)
    assert both.lowest_order == pytest.approx(0.3236, abs=1e-4)
    assert both.order < 1e-9 and both.order_from_disorder == 0 and both.exact_order > 0.5
    last, beyond = (continuous("nematic", diffusion, scheme="exact") for diffusion in (0.1485555, 0.148556))
    assert last.order == pytest.approx(0.3236, abs=2e-3) and beyond.order == 0
    below = continuous("nematic", 0.133, seed=2)
    assert below.order == pytest.approx(below.order_from_disorder) and below.order > 0.6


@pytest.mark.parametrize(("alignment", "slope"), [("polar", 1), ("nematic", 1.5)])
@pytest.mark.parametrize("diffusion", [1e-5, 1e-8, 1e-11, 0])
def test_little_diffusion(alignment, slope, diffusion):
    order = continuous(alignment, diffusion, scheme="exact").order
    assert 1 - order == pytest.approx(slope * diffusion, rel=1e-3, abs=1e-20)


def test_a_box_of_three_sides_is_three_dimensions():
    given = RATES | {"scheme": "exact", "radius": 1.5}
    cube = meanfield(n=250, box=5, dimension=3, **given)
    assert cube.critical_diffusion == pytest.approx(2 * 4 / 3 * np.pi * 1.5**3 / 3)
    assert meanfield(n=420, box=(5, 6, 7), **given) == cube == meanfield(density=2, box=(5, 6, 7), **given)
    assert meanfield(density=2, dimension=2, **given) == meanfield(density=2, **given)
    assert meanfield(neighbours=6, dimension=3, **RATES, scheme="exact").critical_diffusion == pytest.approx(2)


def test_the_discrete_reference_values():
    theory = discrete("polar", 2)
    assert theory.gain == pytest.approx(2.80245, abs=1e-5) and theory.critical_eta / 2 == pytest.approx(
        1.8612, abs=1e-4
    )
    assert meanfield(dimension=3, dynamics="discrete", neighbours=1).gain == pytest.approx(4 / 3)  # ⟨|e + e′|⟩


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def groups(random, headings, alignment, mean):
    """Give each heading a Poisson number of random others. Return all members, their groups and the mean directions."""
    count = len(headings)
    owner = np.repeat(np.arange(count), random.poisson(mean, count))
    members = np.concatenate([headings, headings[random.integers(0, count, len(owner))]])
    owner = np.concatenate([np.arange(count), owner])
    if alignment == "nematic":
        members *= np.sign((members * headings[owner]).sum(axis=1))[:, None]
    return members, owner, unit(np.column_stack([np.bincount(owner, part) for part in members.T]))


def sampled_order(alignment, mean, eta, steps=50, count=20000):
    random, e, orders = np.random.default_rng(1), np.tile([0.0, 0, 1], (count, 1)), []
    for _ in range(steps):
        axis, u = groups(random, e, alignment, mean)[2], random.uniform(np.cos(eta / 2), 1, (count, 1))
        e = u * axis + np.sqrt(1 - u * u) * unit(np.cross(axis, random.normal(size=(count, 3))))
        nematic = np.linalg.eigvalsh(1.5 * e.T @ e / count - 0.5 * np.eye(3))[-1]
        orders.append(np.linalg.norm(e.mean(axis=0)) if alignment == "polar" else nematic)
    return np.mean(orders[steps // 3 :])


@pytest.mark.slow
@pytest.mark.parametrize(("alignment", "mean", "eta"), [("polar", 2, 1.9), ("nematic", 4, 1.2)])
def test_the_discrete_order_is_that_of_a_sampled_population(alignment, mean, eta):
    theory, sampled = discrete(alignment, mean * ONE_NEIGHBOUR, eta=eta), sampled_order(alignment, mean, eta)
    assert theory.order == pytest.approx(sampled, abs=0.004) and 0 < theory.order_error < 0.001
    assert abs(discrete(alignment, mean * ONE_NEIGHBOUR, eta=1.03 * eta).order - sampled) > 0.008
    at_threshold = discrete(alignment, mean * ONE_NEIGHBOUR, eta=theory.critical_eta)
    assert at_threshold.multiplier == pytest.approx(1)


@pytest.mark.slow
def test_the_discrete_nematic_gain_and_jump():
    theory, random = discrete("nematic", 4 * ONE_NEIGHBOUR), np.random.default_rng(2)
    members, owner, axis = groups(random, unit(random.normal(size=(300000, 3))), "nematic", 4)
    gains = np.bincount(owner, 1.5 * (members * axis[owner]).sum(axis=1) ** 2 - 0.5)
    assert theory.gain == pytest.approx(gains.mean(), abs=4 * gains.std() / np.sqrt(len(gains)))
    etas = (
        0.99 * theory.critical_eta,
        (theory.critical_eta + theory.max_ordered_eta) / 2,
        1.001 * theory.max_ordered_eta,
    )
    below, between, above = (discrete("nematic", 4 * ONE_NEIGHBOUR, eta=eta) for eta in etas)
    assert below.order_from_disorder == below.order > between.order > 0.3
    assert between.order_from_disorder == above.order == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "dt", "steps"),
    [
        ({"dynamics": "discrete", "eta": 1.9}, 1, 300),
        ({"dynamics": "continuous", "gamma": 1 / 40, "diffusion": 1 / 6}, 0.02, 2500),
    ],
)
def test_fast_particles_confirm_it(model, dt, steps):
    size = {"n": 10000, "density": 2 * ONE_NEIGHBOUR} if dt == 1 else {"n": 2000, "density": 40 * ONE_NEIGHBOUR}
    run = Simulation(
        **model, **size, dimension=3, dt=dt, speed=9876.5, move="new", init="aligned", seed=1, observe_every=2
    )
    orders = run.run(steps).series("polar_order").value
    order = orders[len(orders) // 4 :].mean()
    assert meanfield(**model, **size, dimension=3).order == pytest.approx(order, abs=0.01)
    assert abs(meanfield(**model, **size).order - order) > 0.03  # the theory of the plane


@pytest.mark.slow
def test_the_stored_result(tmp_path):
    theory = continuous("nematic", 0.1, seed=1, output=tmp_path / "theory")
    stored = sppmpi.open(tmp_path / "theory")
    assert stored.parameters["dimension"] == 3 and "angular_distribution" not in stored.observables
    assert stored.series("nematic_order").value[-1] == stored.series("s_lc").value[-1] == pytest.approx(theory.order)
    sppmpi.plot(tmp_path / "theory")
    assert [path.stem for path in (tmp_path / "theory").rglob("*.png")] == ["series"]


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        (RATES | {"stability": True}, "only in two dimensions"),
        (RATES | {"scheme": "upwind"}, "upwind scheme is for two"),
        (RATES | {"angle_bins": 64}, "not one angle"),
        ({"c_star": 1, "scaled_diffusion": 1}, "scaled units are for two"),
        ({"dynamics": "discrete", "noise": "vectorial"}, "not vectorial"),
    ],
)
@pytest.mark.parametrize("space", [{"dimension": 3}, {"box": (5, 6, 7)}])
def test_what_has_no_form_in_three_dimensions_is_refused(given, reason, space):
    with pytest.raises(InputError, match=reason):
        meanfield(density=2, **given, **space)


@pytest.mark.parametrize(("dimension", "box"), [(2, (5, 6, 7)), (3, (5, 6))])
def test_a_box_of_another_dimension_is_refused(dimension, box):
    with pytest.raises(InputError, match="but the dimension is"):
        meanfield(density=2, dimension=dimension, box=box, **RATES)


@pytest.mark.parametrize("space", [{"dimension": 3, "box": 5}, {"box": (5, 6, 7)}])
def test_theories_in_space_refuse_three_dimensions(space):
    with pytest.raises(InputError, match="only in two dimensions"):
        growth_rate(0.1, 0, density=2, **RATES, **space)
    with pytest.raises(InputError, match="only in two dimensions"):
        Kinetic(density=2, **RATES, **space)
