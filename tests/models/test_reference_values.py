"""Time averages against those of aappp 1.3, an all-pairs code and LAMMPS. Each has a wrong rule that must miss them."""

import types

import numpy as np
import pytest
from scipy import stats

from sppmpi import Simulation, statistics
from sppmpi.parameters import shipped

pytestmark = pytest.mark.slow
MATRIX = {"J_AA": 0.3, "J_AB": -0.05, "J_BA": 0.15, "J_BB": 0.1, "fraction": 0.6}
CONTINUOUS = {"dt": 0.1, "diffusion": 0.5, "init": "aligned"}
CASES = {
    "chiral": (
        CONTINUOUS | {"box": 10, "speed": 6, "gamma": 0.25, "constants": {"omega": 6}},
        {"polar_order": (0.8385, 0.0005)},
        {"constants": {"omega": 0}},
    ),
    "mean-coupling": (
        CONTINUOUS | {"box": 12, "speed": 4, "gamma": 2},
        {"polar_order": (0.7138, 0.0014)},
        {"rule": shipped.options("mean-coupling")["rule"].replace("(1 + count)", "max(count, 1)")},
    ),
    "two-species": (
        CONTINUOUS | {"box": 10, "speed": 18, "constants": MATRIX},
        {"polar_order": (0.6643, 0.0017), "order_A": (0.7010, 0.0021), "order_B": (0.6134, 0.0019)},
        {"constants": MATRIX | {"J_AB": 0.15, "J_BA": -0.05}},
    ),
    "abp": (
        {"box": 22, "speed": 1, "diffusion": 1, "dt": 0.02, "constants": {"K": 10, "D_t": 0}},
        {"swim_speed": (0.6347, 0.0011), "energy": (0.01631, 0.00007), "contacts": (1.629, 0.003)},
        {"constants": {"K": 5}},
    ),
}


def averages(names, **parameters):
    simulation = Simulation(n=300, seed=1, observe_every=20, **parameters).run(50000)
    return {name: statistics(simulation.series(name), burn_in=1200) for name in names}


def misses(found, value, error):
    return abs(found.order - value) / np.hypot(found.order_error, error)


@pytest.mark.parametrize("model", CASES)
def test_the_reference_averages(model):
    parameters, references, wrong = CASES[model]
    right, control = (averages(references, model=model, **parameters | changes) for changes in ({}, wrong))
    for name, (value, error) in references.items():
        assert right[name].order_error < 2 * error and misses(right[name], value, error) < 4, (name, right[name])
        assert misses(control[name], value, error) > 4


@pytest.mark.parametrize(
    ("typed", "built_in"),
    [
        ({"model": "vision-cone", "constants": {"beta": np.pi}}, {}),
        ({"model": "quenched", "constants": {"disorder": 0}}, {}),
        ({"model": "reversal", "constants": {"q": 0}}, {"alignment": "nematic"}),
    ],
    ids=["a full cone", "no disorder", "no reversal"],
)
def test_a_models_limit_is_a_built_in_rule(typed, built_in):
    name = f"{built_in.get('alignment', 'polar')}_order"
    eta = 0.8 if built_in else 2
    ours, theirs, control = (
        averages([name], box=10, init="aligned", **parameters)[name]
        for parameters in (typed | {"eta": eta}, built_in | {"eta": eta}, built_in | {"eta": 1.05 * eta})
    )
    assert misses(ours, theirs.order, theirs.order_error) < 4 < misses(ours, control.order, control.order_error)


@pytest.mark.parametrize(
    ("parameters", "value", "error", "wrong"),
    [
        ({"neighbours": 4, "box": 12, "eta": 1.8}, 0.7461, 0.0013, {"neighbours": 3}),
        (
            {"neighbours": 6, "box": 10, "eta": 0.8, "speed": 1, "alignment": "nematic"},
            0.8370,
            0.0009,
            {"neighbours": 5},
        ),
        ({"walls": "y", "box": (25, 4), "eta": 2}, 0.8037, 0.0005, {"walls": "none"}),
    ],
    ids=["nearest", "nearest nematic", "channel"],
)
def test_the_nearest_neighbours_and_a_channel(parameters, value, error, wrong):
    """In short runs, as the references were made: the nematic flock slowly loses its polar order, and S rises."""
    name = f"{parameters.get('alignment', 'polar')}_order"

    def average(**changes):
        model = {"n": 300, "init": "aligned", "move": "new", "observe_every": 10} | parameters | changes
        means = [Simulation(**model, seed=seed).run(2500).series(name).value[60:].mean() for seed in range(24)]
        return types.SimpleNamespace(order=np.mean(means), order_error=stats.sem(means))

    right, control = average(), average(**wrong)
    assert right.order_error < 2 * error and misses(right, value, error) < 4 < misses(control, value, error)
