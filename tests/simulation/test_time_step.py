"""A time step that is unstable gets one warning, and a stable one none."""

import numpy as np
import pytest
from support import cli, wrapped

import sppmpi
from sppmpi import Simulation
from sppmpi.parameters import shipped
from sppmpi.parameters.inheritance import with_shipped_model
from sppmpi.parameters.model import PARTICLE_NAMES, make_model
from sppmpi.parameters.options import read_options
from sppmpi.simulation.timeline import Timeline

SIZE = {"n": 200, "density": 2, "seed": 1}
CONTINUOUS = {"dynamics": "continuous", "diffusion": 0}


def warnings(capsys):
    return capsys.readouterr().err.count("is too long for")


def jumps_to_and_fro(simulation):
    """Tell it from the second differences of the path, which are small where that is smooth."""
    states = [np.c_[simulation.run(steps).positions, simulation.headings] for steps in (1000, 1, 1)]
    bends = wrapped(states[0] - 2 * states[1] + states[2], np.array([*simulation.parameters["box"], 2 * np.pi]))
    return np.mean(abs(bends).max(axis=1) > 0.03) > 0.3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "name", "stable", "unstable"),
    [
        (CONTINUOUS, "gamma", 5, 25),
        (CONTINUOUS | {"alignment": "nematic"}, "gamma", 2, 12),
        (CONTINUOUS | {"neighbours": 6}, "gamma", 20, 30),
        ({"model": "chiral", "diffusion": 0}, "gamma", 0.25, 2.5),
        ({"model": "mean-coupling", "diffusion": 0}, "gamma", 12, 25),
        ({"model": "field", "diffusion": 0}, "h", 5, 22),
        ({"model": "two-species", "diffusion": 0}, "J_AA", 0.3, 5),
        ({"model": "abp", "diffusion": 0}, "K", 13, 20),
    ],
    ids=str,
)
def test_the_warning_comes_where_the_path_zigzags(model, name, stable, unstable, capsys):
    for value in (stable, unstable):
        simulation = Simulation(**SIZE | model | ({name: value} if name == "gamma" else {"constants": {name: value}}))
        assert jumps_to_and_fro(simulation) == warnings(capsys) == (value == unstable)


@pytest.mark.parametrize("name", shipped.names())
@pytest.mark.parametrize("density", [0.1, 1, 4])
def test_the_defaults_are_quiet(name, density):
    options = with_shipped_model(read_options({"model": name, "n": 1000, "density": density}, PARTICLE_NAMES))
    assert Timeline.of(make_model(options).options()).instability(0, 100) is None


def test_after_set_and_along_a_ramp(capsys):
    simulation = Simulation(**SIZE, **CONTINUOUS, gamma=1).run(2)
    assert not warnings(capsys)
    simulation.set(gamma=100)
    assert warnings(capsys) == 1
    simulation.run(5, lambda now: now.set(gamma=100 + now.step), 1)
    ramp = Simulation(**SIZE, **CONTINUOUS, gamma="100 * t").run(5)
    assert not warnings(capsys)
    ramp.run(50)
    assert warnings(capsys) == 1


def test_a_sweep_warns_once(tmp_path, capsys):
    study = {"kind": "particles", "fixed": SIZE | CONTINUOUS | {"steps": 10}}
    sppmpi.sweep(study | {"vary": {"gamma": [1, 2]}}, tmp_path / "quiet")
    assert not warnings(capsys)
    sppmpi.sweep(study | {"vary": {"gamma": [1, 50, 100]}}, tmp_path / "s", replicas=2)
    assert warnings(capsys) == 1


@pytest.mark.slow
def test_a_sweep_on_two_ranks_warns_once(tmp_path):
    fixed = 'kind = "particles"\nn = 50\ndensity = 2\ndynamics = "continuous"\ndiffusion = 1\nsteps = 10\n'
    (tmp_path / "s.toml").write_text(fixed + "[vary]\ngamma = [1, 2, 50, 100]")
    assert cli("sweep", tmp_path / "s.toml", "-o", tmp_path / "s", ranks=2).stderr.count("is too long for") == 1
