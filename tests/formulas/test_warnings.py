"""Formulas that run, but probably mean something else than they seem to."""

import pytest
from support import cli

from sppmpi import Simulation
from sppmpi.parameters import shipped
from sppmpi.parameters.inheritance import with_shipped_model
from sppmpi.parameters.model import make_model
from sppmpi.simulation.warnings import warnings_about_formulas


def warnings_for(**given):
    given = {"n": 10, "box": (5.0, 8.0)} | ({} if given.keys() & {"rule", "model"} else {"eta": 1.0}) | given
    return list(warnings_about_formulas(make_model(with_shipped_model(given))))


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ({"rule": "turn = sum(x - x_j)"}, "dx"),
        ({"rule": "turn = sum(y_j) / count - y"}, "dy"),
        ({"rule": "turn = sum(y_j * r / Ly)", "walls": "x"}, "dy"),
        ({"rule": "u = 2 * x; turn = sum(u_j - u)"}, "dx"),
        ({"rule": "turn = sum(hypot(-x + x_j, dy) < 0.5)"}, "dx"),
        ({"rule": "turn = sum(sin(atan2(y - y_j, dx) - theta))"}, "dy"),
        ({"rule": "turn = sum(x_j > x)"}, "dx"),
        ({"rule": "turn = sum(cos(x - x_j))"}, "dx"),
        ({"rule": "turn = sum(where(x - x_j > Lx / 2, x - x_j - Lx, x - x_j))"}, "dx"),
        ({"rule": "turn = sum((y - y_j + Lx / 2) % Lx - Lx / 2)"}, "dy"),
        ({"setup": "p = x", "rule": "turn = sum(p_j - p)"}, "dx"),
        ({"setup": "x = 4 * uniform(); p = x; s = id % 2", "rule": "turn = sum((s_j == s) * (p_j - p)**2)"}, "dx"),
        ({"setup": "p = 0", "rule": "turn = sum(p_j - p); p = y"}, "dy"),
        ({"measure": "m = mean(sum(abs(y - y_j)))"}, "dy"),
    ],
)
def test_a_neighbours_position_across_the_edge(given, advice):
    [warning] = warnings_for(**given)
    assert f"write {advice} " in warning and "line 1" in warning


@pytest.mark.parametrize(
    "given",
    [
        {"rule": "turn = sum(x - x_j)", "walls": "x"},
        {"rule": "turn = sum(cos(2 * pi * x_j / Lx) * sin(theta_j - theta)) + sum(y_j > 4)"},
        {"rule": "turn = sum(cos(k * (x - x_j)))", "constants": {"k": "4 * pi / Lx"}},
        {"rule": "turn = sum((x_j > 1) * (x > 2) * ((x - x_j + Lx / 2) % Lx - Lx / 2))"},
        {"rule": "turn = sum(y - y_j - 8 * round((y - y_j) / 8))"},
        {"rule": "turn = sum(min(abs(x - x_j), Lx - abs(x - x_j)))"},
        {"rule": "c = exp(-(x - 2)**2); turn = sum(c_j - c) + sum(quenched(x_j, y_j))"},
        {"rule": "turn = sum(floor(x_j) == floor(x)) + sum(x + dx) + sum(x * r)"},
        {"setup": "left = x < 2", "rule": "turn = sum(left_j - left)"},
        {"setup": "x = 4 * uniform(); p = 4 * uniform()", "rule": "turn = sum(p_j - p)"},
    ],
)
def test_positions_that_are_right_across_the_edge(given):
    assert not warnings_for(**given)


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        *(({"setup": f"{name} = 0"}, "theta") for name in ("θ", "Θ", "Theta", "thetta", "tehta", "angle", "phi")),
        ({"setup": "X = Lx / 2"}, "x"),
        ({"setup": "pos_y = uniform()"}, "y"),
        ({"setup": "θ = 6 * uniform()", "rule": "turn = sum(sin(θ_j - θ))"}, "theta"),
        ({"setup": "phi = 6 * uniform()", "rule": "turn = sum(sin(phi_j - phi))"}, "theta"),
        ({"setup": "θ = 0", "rule": "θ = θ + normal()", "measure": "m = mean(theta)"}, "theta"),
        ({"setup": "phi = 0", "rule": "phi = phi + normal(); vx = cos(phi); vy = sin(phi)"}, "theta"),
        ({"setup": "Theta = 0", "measure": "m = mean(Theta)"}, "theta"),
    ],
)
def test_a_property_that_was_meant_to_be_built_in(given, meant):
    [warning] = warnings_for(**given)
    assert f"did you mean {meant}?" in warning


@pytest.mark.parametrize(
    "given",
    [
        {"setup": "phi = 6 * uniform()", "rule": "phi = phi + sum(sin(phi_j - phi)); turn = sum(sin(theta_j - theta))"},
        {"setup": "phi = 6 * uniform()", "rule": "phi = phi + sum(sin(phi_j - phi)); turn = normal()"},
        {"setup": "θ = normal()", "rule": "θ = θ + sum(sin(θ_j - θ)); vx = sum(dx * cos(θ_j - θ)); vy = 0"},
        {"setup": "Theta = normal()", "rule": "turn = sin(Theta - theta)"},
        {"setup": "angle = normal()", "rule": "turn = angle"},
        {"setup": "phi = uniform(); x = 2 + cos(phi); y = 2 + sin(phi)"},
        {"setup": "X = x; theta0 = 1; beta = 2; zeta = 3; angle = theta"},
        {"setup": "X = 1", "rule": "X = X + sum(X_j - X) / 9"},
        {"rule": "kick = normal(); turn = sum(kick * r + kick_j) + uniform()"},
        *({"model": name} for name in shipped.names()),
    ],
)
def test_names_and_random_numbers_that_are_meant_as_they_stand(given):
    assert not warnings_for(**given)


@pytest.mark.parametrize(
    "given", [{"rule": "turn = sum(normal() + normal())"}, {"measure": "m = mean(sum(uniform()))"}]
)
def test_a_random_number_inside_a_sum(given):
    [warning] = warnings_for(**given)
    assert "one number for all its neighbours" in warning


def test_a_run_prints_the_warning_and_goes_on(capsys):
    assert Simulation(n=10, box=5, eta=1, setup="θ = 0").run(2).step == 2
    assert capsys.readouterr().err.count("did you mean theta?") == 1


@pytest.mark.slow
def test_a_sweep_on_two_ranks_warns_once(tmp_path):
    study = 'kind = "particles"\nn = 10\nsteps = 5\nrule = "turn = sum(x - x_j)"\n[vary]\nbox = [4, 5, 6, 7]\n'
    (tmp_path / "study.toml").write_text(study)
    assert cli("sweep", tmp_path / "study.toml", "-o", tmp_path / "out", ranks=2).stderr.count("write dx") == 1
