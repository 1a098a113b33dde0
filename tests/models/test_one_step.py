"""Each shipped model against its equations, written out again in numpy."""

import numpy as np
import pytest
from numpy_formulas import evaluate, pairs
from support import wrapped

from sppmpi import Simulation
from sppmpi.parameters import shipped

QUIET = {
    "abp": {"diffusion": 0},
    "chiral": {"diffusion": 0, "constants": {"spread": 0.7}},
    "field": {"diffusion": 0, "constants": {"theta_h": 2.2, "h": 0.8}},
    "gaussian": {"constants": {"sigma": 0}},
    "mean-coupling": {"diffusion": 0},
    "quenched": {"eta": 0},
    "reversal": {"eta": 0, "constants": {"q": 1}},
    "two-species": {"diffusion": 0, "constants": {"fraction": 0.6}},
    "vision-cone": {"eta": 0, "constants": {"beta": 1.1}},
}


def expected_step(model, frame, p):
    """Give the turn, the velocity, and where both are well defined."""
    dx, dy, r, near, trusted = pairs(frame, p["box"], p["radius"])
    theta, c, dt = frame.heading, p.get("constants"), p["dt"]
    relative, velocity = np.exp(1j * (theta - theta[:, None])), p["speed"] * np.exp(1j * theta)
    torque = (near * relative.imag).sum(axis=1)

    def vicsek(weights):
        total = 1 + (near * weights * relative).sum(axis=1)
        trusted[abs(total) < 0.3] = False
        return np.angle(total)

    if model == "abp":
        push = np.where(near, (p["radius"] - r) * (dx + 1j * dy) / np.where(near, r, 1), 0)
        turn, velocity = 0, velocity - c["K"] * push.sum(axis=1)
        trusted &= ~(near & (r < 0.05 * p["radius"])).any(axis=1)
    elif model == "chiral":
        turn = dt * (c["omega"] + frame.properties["detuning"] + p["gamma"] * torque)
    elif model == "field":
        turn = dt * (p["gamma"] * torque + c["h"] * np.sin(c["theta_h"] - theta))
    elif model == "gaussian":
        turn = vicsek(1)
    elif model == "mean-coupling":
        turn = dt * p["gamma"] * torque / (near.sum(axis=1) + 1)
    elif model == "quenched":
        cells = {"x": frame.position[:, 0], "y": frame.position[:, 1], "theta": theta}
        cells |= dict(zip("ij", (frame.position // p["radius"]).T, strict=True))
        ground = Simulation(init=cells, box=p["box"], eta=0, seed=p["seed"], setup="i=0; j=0; g = quenched(i, j)")
        turn = vicsek(1) + c["disorder"] * (ground.properties["g"] - 0.5)
    elif model == "reversal":
        turn = vicsek(np.sign(relative.real)) + np.pi
        trusted &= ~(near & (abs(relative.real) < 1e-6)).any(axis=1)
    elif model == "two-species":
        species = (frame.id >= 0.6 * p["n"]).astype(int)
        matrix = np.array([[c["J_AA"], c["J_AB"]], [c["J_BA"], c["J_BB"]]])
        turn = dt * (near * matrix[species[:, None], species] * relative.imag).sum(axis=1)
    else:
        bearing = abs(wrapped(np.arctan2(dy, dx) - theta[:, None]))
        turn = vicsek(bearing <= c["beta"])
        trusted &= ~(near & (abs(bearing - c["beta"]) * r < 1e-5)).any(axis=1)
    return turn, velocity, trusted


@pytest.mark.parametrize("radius", [1, 0.6])
@pytest.mark.parametrize("model", shipped.names())
def test_one_step_without_noise(model, radius):
    box = np.array([13.3, 9.1]) * radius
    simulation = Simulation(model=model, n=400, box=box, radius=radius, seed=3, **QUIET[model])
    before, p = simulation.gather(), simulation.parameters
    after = simulation.run(1).gather()
    turn, velocity, trusted = expected_step(model, before, p)
    assert trusted.mean() > 0.9
    assert abs(wrapped(after.heading - before.heading - turn))[trusted].max() < 1e-5
    assert abs(wrapped(after.position - before.position, box) @ (1, 1j) - velocity * p["dt"])[trusted].max() < 1e-5
    for name, values in evaluate(p.get("measure", ""), before, p).items():
        if name in ("A", "B"):
            continue
        assert simulation.series(name).value[0] == pytest.approx(values[0], abs=1e-5)


@pytest.mark.parametrize("model", shipped.names())
def test_the_file_is_short_and_names_its_source(model):
    lines = shipped.source(model).splitlines()
    assert len(lines) <= 20 and lines[1].startswith("# Source: ")
