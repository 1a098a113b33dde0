"""Times that are multiples of dt, against exact fractions."""

import math
from fractions import Fraction

import numpy as np
import pytest

import sppmpi
from sppmpi import InputError, Simulation

STEPS = 400
EXACT = {
    "t % 1 < dt": lambda t, dt: t % 1 < dt,
    "t % 0.1 == 0": lambda t, dt: t % Fraction("0.1") == 0,
    "not t % 0.3": lambda t, dt: t % Fraction("0.3") == 0,
    "where(t % 0.3, 2, 5)": lambda t, dt: 2 if t % Fraction("0.3") else 5,
    "t % 0.6 < 0.3": lambda t, dt: t % Fraction("0.6") < Fraction("0.3"),
    "(t + 0.2) % 0.7": lambda t, dt: (t + Fraction("0.2")) % Fraction("0.7"),
    "(t < 0.33) + (0.3 >= t) + (t != 0.7)": lambda t, dt: (t * 100 < 33) + (t * 10 <= 3) + (t * 10 != 7),
    "1 - t / 100 > 0.997": lambda t, dt: t * 10 < 3,
    "abs(t - 0.6) <= 0.3": lambda t, dt: 3 <= t * 10 <= 9,
    "sign(t - 0.3)": lambda t, dt: np.sign(t * 10 - 3),
    "floor(t / 0.1)": lambda t, dt: math.floor(t * 10),
    "floor(t / dt) - step": lambda t, dt: 0,
    "round(t / 0.6)": lambda t, dt: round(t / Fraction("0.6")),
    "step * dt >= 0.33": lambda t, dt: t * 100 >= 33,
    "step % 7": lambda t, dt: t / dt % 7,
    "where(t >= 0.33, sqrt(t - 0.33), 0)": lambda t, dt: math.sqrt(max(t - Fraction("0.33"), 0)),
    "t % 0.25 < 1e-15 and t < 0.26": lambda t, dt: t in (0, 0.25),
    "t < 0.33 - 1e-13": lambda t, dt: t * 100 < 33,
    "t > 0.3 - 1e-13": lambda t, dt: t * 10 >= 3,
}


@pytest.mark.slow
@pytest.mark.parametrize("dt", ["0.01", "0.03", "0.1"])
@pytest.mark.parametrize("place", ["rule", "measure", "mean", "constants"])
def test_a_decision_falls_as_in_exact_arithmetic(place, dt):
    names = dict(zip((f"a{k}" for k in range(len(EXACT))), EXACT, strict=True))
    texts = {"measure": {"rule": "turn = 0", "measure": [f"m{name} = {text}" for name, text in names.items()]}}
    texts["mean"] = {"rule": "turn = 0", "measure": [f"m{name} = mean({text})" for name, text in names.items()]}
    kept = {"setup": [f"{name} = 0" for name in names], "measure": [f"m{name} = mean({name})" for name in names]}
    texts["rule"] = kept | {"rule": [f"{name} = {text}" for name, text in names.items()]}
    ramps = {f"J{name}": text for name, text in names.items()}
    texts["constants"] = kept | {"rule": [f"{name} = J{name}" for name in names], "constants": ramps}
    simulation = Simulation(n=1, box=5, dt=dt, observe_every=1, **texts[place]).run(STEPS)
    for name, text in names.items():
        found = simulation.series(f"m{name}").value[int(place in ("rule", "constants")) :][:STEPS]
        exact = [float(EXACT[text](step * Fraction(dt), Fraction(dt))) for step in range(STEPS)]
        np.testing.assert_allclose(found, exact, atol=1e-12, err_msg=text)


def test_times_that_particles_keep():
    rule = (
        "due = t - last >= 0.3; last = where(due, t, last); kicks = kicks + due; seen = seen + sum(t - last_j >= 0.3)"
    )
    start = {"x": [1, 1.5], "y": [1, 1], "theta": [0, 0]}
    simulation = Simulation(init=start, box=5, dt=0.1, setup="last = 0; kicks = 0; seen = 0", rule=rule).run(3001)
    assert simulation.properties["kicks"].tolist() == simulation.properties["seen"].tolist() == [1000, 1000]


def test_quenched_noise_is_renewed_on_time():
    rule = "a = a + (quenched(id, t / 0.1) != quenched(id, floor(step / 10)))"
    assert Simulation(n=1, box=5, dt=0.01, setup="a = step", rule=rule).run(1000).properties["a"][0] == 0


def test_a_parameter_that_reaches_zero_at_a_tie_does_not_go_below():
    model = {
        "dynamics": "continuous",
        "gamma": "where(t < 0.33, 0, t - 0.33)",
        "diffusion": "t / 0.09 - floor(t / 0.09)",
    }
    simulation = Simulation(init=[[1.0, 1, 0]], box=10, dt=0.03, **model)
    assert simulation.run(200).step == 200


def test_values_that_decide_nothing_keep_their_bits():
    rule = "a = t - 0.3; b = t % 0.1; c = t < 0.35"
    found = Simulation(n=1, box=5, dt=0.1, setup="a = 0; b = 0; c = 0", rule=rule).run(4).properties
    assert (found["a"][0], found["b"][0], found["c"][0]) == (3 * 0.1 - 0.3, 3 * 0.1 % 0.1, 1)


@pytest.mark.parametrize("dt", [1, 2.0**-17])
def test_neighbouring_steps_never_tie(dt):
    rule = "a = a + (t % (2 * dt) == 0); b = b + (t >= (1e15 - 3) * dt); c = c + (step % 2 == 1)"
    simulation = Simulation(n=1, box=5, dt=dt, setup="a = 0; b = 0; c = 0", rule=rule)
    simulation.step = 10**15 - 10
    assert [one[0] for one in simulation.run(10).properties.values()] == [5, 3, 5]


@pytest.mark.slow
def test_step_makes_a_sweeps_parameter_change_in_time(tmp_path):
    fixed = {"n": 10, "box": 4, "steps": 20, "observe_every": 10, "eta": "step / steps", "measure": "m = eta"}
    sweep = sppmpi.sweep({"kind": "particles", "fixed": fixed, "vary": {"speed": [1]}}, tmp_path / "a")
    assert sweep.series(0, "m").value.tolist() == [0, 0.5, 1]
    with pytest.raises(InputError, match="steps cannot change in time"):
        sppmpi.sweep({"kind": "particles", "fixed": fixed | {"steps": "step"}, "vary": {"speed": [1]}}, tmp_path / "b")
