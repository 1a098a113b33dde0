"""A message suggests another name only where that is what the user meant."""

import pytest

import sppmpi
from sppmpi import InputError, Simulation
from sppmpi.cli.arguments import Parser
from sppmpi.errors import suggestion
from sppmpi.parameters.model import PARTICLE_NAMES, SWEEP_NAMES
from sppmpi.studies.study import make_study

SMALL = {"n": 20, "box": 4, "eta": 1, "seed": 1}
KNOWN = (*SWEEP_NAMES, "D_t", "J_AB", "J1", "polar", "sin", "tanh", "cos", "log")


def keyword_refusal(name, **model):
    with pytest.raises(InputError) as caught:
        Simulation(**SMALL | model | {name: 2})
    return str(caught.value)


def flag_refusal(*words):
    parser = Parser("sppmpi run", "", True)
    parser.add_parameters(PARTICLE_NAMES)
    with pytest.raises(InputError) as caught:
        parser.read(words)
    return str(caught.value)


@pytest.mark.parametrize(
    "pair",
    ["raduis radius", "neighbors neighbours", "difusion diffusion", "burnin burn_in", "Dt D_t", "j_ab J_AB", "tea eta"],
)
def test_a_slip_of_typing_gets_its_name(pair):
    word, name = pair.split()
    assert suggestion(word, KNOWN) == f"; did you mean {name}?"


@pytest.mark.parametrize(
    "word",
    [
        "beta",
        "theta",
        "zeta",
        "meta",
        "eta0",
        "dx",
        "dr",
        "step",
        "time",
        "file",
        "unit",
        "mode",
        "nu",
        "sigma",
        "min_steps",
        "D_r",
        "J_AC",
        "J2",
        "apolar",
        "sinh",
        "tan",
        "acos",
        "log10",
        "threads",
        "diffusion_t",
    ],
)
def test_a_name_with_another_meaning_gets_none(word):
    assert not suggestion(word, KNOWN)


@pytest.mark.parametrize(
    "name",
    [
        "threads",
        "n_threads",
        "num_threads",
        "cores",
        "workers",
        "max_workers",
        "nproc",
        "processes",
        "ranks",
        "np",
        "n_jobs",
        "gpu",
    ],
)
def test_asking_for_cores_gets_told_how(name):
    with pytest.raises(InputError) as in_a_sweep:
        make_study({"kind": "particles", "fixed": {name: 2}}, {})
    for message in (keyword_refusal(name), flag_refusal(f"--{name}", "2"), flag_refusal("-n"), str(in_a_sweep.value)):
        assert "mpirun -n 4" in message and "did you mean" not in message


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("D_r", "did you mean diffusion?"),
        ("r_cut", "did you mean radius?"),
        ("n_steps", "did you mean steps?"),
        ("time_step", "did you mean dt?"),
        ("K", "did you mean neighbours?"),
        ("step", "the number of steps is steps, and the time step is dt"),
        ("time", "length of the run as steps"),
    ],
)
def test_the_names_of_other_programs(name, advice):
    assert advice in keyword_refusal(name)


def test_a_models_own_constant_is_not_taken_for_another_programs_name():
    for message in (keyword_refusal("K", model="abp"), flag_refusal("--model", "abp", "--K", "3")):
        assert "constant" in message and "neighbours" not in message
    assert "did you mean" not in flag_refusal("--Dt", "1")


def test_constants_may_have_the_usual_names_of_the_field():
    constants = {name: 2.0**k for k, name in enumerate(["Dt", "D", "Dr", "R", "N", "L", "v0", "Eta", "Gamma"])}
    simulation = Simulation(**SMALL, constants=constants, setup=f"a = {' + '.join(constants)}; b = dt * n * eta")
    assert (simulation.properties["a"][0], simulation.properties["b"][0]) == (511, 20)
    with pytest.raises(InputError, match="Dt is one of the constants"):
        Simulation(**SMALL, constants={"Dt": 1}, setup="a = Dt", Dt=2)
    with pytest.raises(InputError, match="eta is a parameter"):
        Simulation(**SMALL, constants={"Eta": 2})


def test_a_sweep_tells_a_constant_from_a_parameter_in_capitals(tmp_path, capsys):
    study = {"kind": "particles", "fixed": SMALL | {"steps": 10, "measure": "m = mean(Dt)"}, "vary": {"Dt": [2, 3]}}
    table = sppmpi.sweep(study, tmp_path / "s").table
    assert (list(table["m"]), list(table["dt"]), capsys.readouterr().err) == ([2, 3], [1, 1], "")
    with pytest.raises(InputError, match="Dt is one of the constants"):
        make_study(study, {"Dt": 1})
    temporary = {"kind": "particles", "rule": "N = 1 + count; turn = 1 / N", "vary": {"N": [10, 20]}}
    assert make_study(temporary, {}).vary == {"n": [10, 20]}


def test_a_time_step_that_is_spelt_as_a_diffusion_is_warned_of(tmp_path, capsys):
    assert Simulation(**SMALL, Dt=0.5).parameters["dt"] == 0.5
    sppmpi.sweep({"kind": "particles", "fixed": SMALL | {"steps": 10}, "vary": {"Dt": [1, 2]}}, tmp_path / "s")
    assert capsys.readouterr().err.count("Dt is read as the time step") == 2
