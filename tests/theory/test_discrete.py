import numpy as np
import pytest

from sppmpi import InputError, Simulation, meanfield


def discrete(neighbours, alignment, **more):
    return meanfield(dynamics="discrete", density=neighbours / np.pi, alignment=alignment, **more)


@pytest.mark.parametrize(
    ("neighbours", "gains", "thresholds"),
    [
        (1, (1.27515, 1.216), (2.3561, 1.062)),
        (2 * np.pi, (2.37683, 1.739), (4.1556, 1.720)),
        (4 * np.pi, (3.25123, 1.961), (4.6775, 1.872)),
    ],
)
def test_reference_thresholds(neighbours, gains, thresholds):
    polar, nematic = discrete(neighbours, "polar"), discrete(neighbours, "nematic")
    assert (polar.gain, nematic.gain) == (pytest.approx(gains[0], abs=2e-5), pytest.approx(gains[1], abs=0.004))
    assert (polar.critical_eta, nematic.critical_eta) == pytest.approx(thresholds, abs=0.005)


def test_the_dense_limits():
    assert discrete(9000, "nematic").gain == pytest.approx(7 / 3, abs=2e-3)
    assert discrete(9000, "polar").gain == pytest.approx(np.sqrt(np.pi * 9000) / 2, rel=1e-3)


@pytest.mark.parametrize(("alignment", "neighbours", "fraction"), [("polar", 2 * np.pi, 0.7), ("nematic", 1, 0.9)])
@pytest.mark.slow
def test_the_order_is_that_of_particles_so_fast_that_they_never_meet_again(alignment, neighbours, fraction):
    eta = fraction * discrete(neighbours, alignment).critical_eta
    theory = discrete(neighbours, alignment, eta=eta)
    model = {
        "n": 30000,
        "density": neighbours / np.pi,
        "alignment": alignment,
        "eta": eta,
        "speed": 98765.4,
        "move": "new",
    }
    orders = Simulation(init="aligned", seed=1, observe_every=1, **model).run(900).series(f"{alignment}_order").value
    blocks = orders[301:].reshape(6, -1).mean(axis=1)
    print(theory.order, theory.order_error, blocks.mean(), blocks.std(ddof=1) / np.sqrt(6))
    assert 0 < theory.order_error < 0.02
    assert abs(theory.order - blocks.mean()) < 4 * np.hypot(theory.order_error, blocks.std(ddof=1) / np.sqrt(6))


@pytest.mark.parametrize("alignment", ["polar", "nematic"])
@pytest.mark.parametrize("neighbours", [0.002, 4, 3000])
@pytest.mark.slow
def test_the_order_falls_from_one_to_zero_at_the_threshold(alignment, neighbours):
    threshold = discrete(neighbours, alignment).critical_eta
    orders = [discrete(neighbours, alignment, eta=eta).order for eta in np.linspace(0, threshold, 30)]
    assert orders[0] == 1 and orders[-1] == 0 and (np.diff(orders) < 0).all()


@pytest.mark.parametrize(("count", "gain", "eta"), [(1, 4 / np.pi, 2.3492), (4, 2.00816, 3.8004), (6, 2.36637, 4.1471)])
def test_the_threshold_for_the_nearest_neighbours(count, gain, eta):
    theory = meanfield(dynamics="discrete", neighbours=count)
    assert theory.gain == pytest.approx(gain, abs=6e-6) and theory.critical_eta == pytest.approx(eta, abs=6e-5)


@pytest.mark.parametrize(("alignment", "count"), [("polar", 6)])
@pytest.mark.slow
def test_fast_particles_confirm_it(alignment, count):
    model = {"dynamics": "discrete", "alignment": alignment, "neighbours": count}
    critical = meanfield(**model).critical_eta

    def order(eta):
        run = Simulation(
            **model, n=20000, density=2, eta=eta, speed=300, move="new", init="aligned", seed=1, observe_every=1
        )
        return run.run(900).series(f"{alignment}_order").value[400:].mean()

    below = meanfield(**model, eta=0.95 * critical)
    assert order(0.95 * critical) == pytest.approx(below.order, abs=0.012) and order(1.05 * critical) < 0.05
    other = meanfield(**model | {"neighbours": count + 1}, eta=0.95 * critical)
    assert other.order > below.order + 0.024


@pytest.mark.slow
def test_the_continuous_theory_takes_the_number_of_neighbours(capsys):
    theory = meanfield(neighbours=6, gamma=0.1, diffusion=0.2, scheme="exact", density=9)
    assert theory.critical_diffusion == pytest.approx(0.3) and "critical_density" not in theory.results
    assert "density" in capsys.readouterr().err
    run = Simulation(
        n=5000,
        box=9,
        dynamics="continuous",
        neighbours=6,
        gamma=0.1,
        diffusion=0.2,
        dt=0.05,
        speed=900,
        init="aligned",
        seed=1,
    )
    assert run.run(3000).series("polar_order").value[10:].mean() == pytest.approx(theory.order, abs=0.015)
    with pytest.raises(InputError, match="within the radius"):
        meanfield(neighbours=6, gamma=0.1, diffusion=0.2, stability=True)
