import tomllib

import pytest
from commands_here import cli, cli_json, refusal

import sppmpi
from sppmpi import Simulation
from sppmpi.parameters import shipped

CONFIG = """
n = 200
density = 2
steps = 20
seed = 1
constants = { J = 1.0, D = 0.1, spread = 0.3 }
setup = "omega = spread * normal()"
rule = '''
    torque = sum(sin(theta_j - theta)) / (1 + count)  # the mean
    turn = dt * (omega + J * torque) + sqrt(2 * D * dt) * normal()
'''
measure = "spin = mean(omega * cos(theta))"
"""


@pytest.mark.slow
def test_a_run_needs_its_configuration_only_once(tmp_path):
    (tmp_path / "model.toml").write_bytes(CONFIG.replace("\n", "\r\n").encode("utf-16"))
    cli("run --set J=2 --set D=0.1+t/100", tmp_path / "model.toml", "-o", tmp_path / "run")
    (tmp_path / "model.toml").unlink()
    parameters = tomllib.loads(CONFIG) | {"constants": {"J": 2, "D": "0.1+t/100", "spread": 0.3}}
    assert cli_json("resume --steps 40", tmp_path / "run")["state_hash"] == Simulation(**parameters).run(40).state_hash
    Simulation.resume(tmp_path / "run").set(J=3)
    facts = cli_json("info", tmp_path / "run")
    assert (facts["observables"], facts["properties"], facts["changes"]) == (
        ["spin"],
        ["omega"],
        [{"step": 40, "J": 3}],
    )
    assert "(1 + count); turn = dt" in cli("info", tmp_path / "run").stdout


@pytest.mark.slow
def test_a_printed_model_is_a_configuration(tmp_path):
    assert [line.split()[0] for line in cli("models").stdout.splitlines()] == list(shipped.names())
    (tmp_path / "mine.toml").write_text(cli("models Two_Species", ranks=2).stdout, encoding="utf-8")
    flags = "run --n 100 --box 8 --steps 10 --seed 1 --set J_AB=1 --diffusion 0.2"
    copied = cli_json(flags, tmp_path / "mine.toml", "-o", tmp_path / "copied")
    assert copied["state_hash"] == cli_json(flags, "--model two-species -o", tmp_path / "named")["state_hash"]
    assert sppmpi.open(tmp_path / "named").parameters == sppmpi.open(tmp_path / "copied").parameters


@pytest.mark.parametrize(
    ("words", "ranks", "cause"),
    [
        ("--model chiral --omega 2", 2, "write --set omega=VALUE"),
        ("--model chiral --set omega", 1, "NAME=VALUE"),
        ("--model chiral --set omega=1,5", 1, "decimal point"),
        ("--rule turn=thetta", 2, "did you mean theta?"),
    ],
)
@pytest.mark.slow
def test_refusals(words, ranks, cause, tmp_path):
    assert cause in refusal("run --n 10 --box 5 --steps 1", words, "-o", tmp_path / "run", ranks=ranks)


def test_the_theory_does_not_pass_over_a_rule(tmp_path):
    (tmp_path / "model.toml").write_text('model = "chiral"\ndensity = 2\ngamma = 1\ndiffusion = 1')
    assert "model does not apply" in refusal("meanfield", tmp_path / "model.toml")
