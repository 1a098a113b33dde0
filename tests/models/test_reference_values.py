"""Time averages against those of aappp 1.3, an all-pairs code and LAMMPS. Each has a wrong rule that must miss them.

These runs are short. tests/long/test_models.py has them at full length, and makes the reference values again.
"""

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
# In short runs, as the references were made: the nematic flock slowly loses its polar order, and S rises.
TRANSIENTS = {
    "nearest": ({"neighbours": 4, "box": 12, "eta": 1.8}, {"polar_order": (0.7461, 0.0013)}, {"neighbours": 3}),
    "nearest nematic": (
        {"neighbours": 6, "box": 10, "eta": 0.8, "speed": 1, "alignment": "nematic"},
        {"nematic_order": (0.8370, 0.0009)},
        {"neighbours": 5},
    ),
    "channel": ({"walls": "y", "box": (25, 4), "eta": 2}, {"polar_order": (0.8037, 0.0005)}, {"walls": "none"}),
}
LIMITS = {
    "a full cone": ({"model": "vision-cone", "constants": {"beta": np.pi}}, {}),
    "no disorder": ({"model": "quenched", "constants": {"disorder": 0}}, {}),
    "no reversal": ({"model": "reversal", "constants": {"q": 0}}, {"alignment": "nematic"}),
}


def averages(names, steps, **parameters):
    """Give the time average of each observable, with its error."""
    simulation = Simulation(n=300, seed=1, observe_every=20, **parameters).run(steps)
    found = {name: statistics(simulation.series(name), burn_in=1200) for name in names}
    return {name: (one.order, one.order_error) for name, one in found.items()}


def misses(first, second):
    """Count the combined errors between two values."""
    return abs(first[0] - second[0]) / np.hypot(first[1], second[1])


def compare(right, control, references):
    """Check the right rule and the wrong one. Give the right one's greatest error, in units of the reference's."""
    for name, reference in references.items():
        assert misses(right[name], reference) < 4 < misses(control[name], reference), (name, right, control)
    return max(right[name][1] / error for name, (_, error) in references.items())


def check_averages(model, steps):
    parameters, references, wrong = CASES[model]
    found = (averages(references, steps, model=model, **parameters | changes) for changes in ({}, wrong))
    return compare(*found, references)


def check_transient(case, seeds):
    parameters, references, wrong = TRANSIENTS[case]
    [name] = references

    def average(changes):
        model = {"n": 300, "init": "aligned", "move": "new", "observe_every": 10} | parameters | changes
        means = [Simulation(**model, seed=seed).run(2500).series(name).value[60:].mean() for seed in range(seeds)]
        return {name: (np.mean(means), stats.sem(means))}

    return compare(average({}), average(wrong), references)


def check_limit(case, steps, wrong_noise):
    typed, built_in = LIMITS[case]
    name, eta = ("nematic_order", 0.8) if built_in else ("polar_order", 2)
    ours, theirs, control = (
        averages([name], steps, box=10, init="aligned", **parameters)[name]
        for parameters in (typed | {"eta": eta}, built_in | {"eta": eta}, built_in | {"eta": wrong_noise * eta})
    )
    assert misses(ours, theirs) < 4 < misses(ours, control)


@pytest.mark.parametrize("model", CASES)
def test_the_reference_averages(model):
    check_averages(model, steps=50000 if model == "abp" else 10000)  # its wrong rule has nearly the same contacts


@pytest.mark.parametrize("case", LIMITS)
def test_a_models_limit_is_a_built_in_rule(case):
    check_limit(case, steps=8000, wrong_noise=1.15)


@pytest.mark.parametrize("case", ["nearest", "channel"])
def test_the_nearest_neighbours_and_a_channel(case):
    check_transient(case, seeds=6)
