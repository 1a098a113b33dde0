"""A value that is written as arithmetic is the number that it comes to."""

import math

import numpy as np
import pytest
import xarray

import sppmpi
from sppmpi import InputError, Simulation
from sppmpi.analysis.finite_size.roles import controls_of
from sppmpi.plots.mean_field import has_a_theory
from sppmpi.plots.sweeps import caption
from sppmpi.studies.plan import plan
from sppmpi.studies.study import make_study

BASE = {"kind": "particles", "n": 30, "density": 2, "steps": 100}


@pytest.mark.parametrize(
    ("study", "name", "numbers"),
    [
        ({"vary": {"eta": ["pi", 1, "2*pi"]}}, "eta", [math.pi, 1, math.tau]),
        ({"cases": [{"eta": "pi/2"}, {"eta": "pi"}]}, "eta", [math.pi / 2, math.pi]),
        ({"vary": {"eta": {"start": 0, "stop": "pi", "num": 3}}}, "eta", [0, math.pi / 2, math.pi]),
        ({"model": "gaussian", "vary": {"sigma": ["2/3", "1"]}}, "sigma", [2 / 3, 1]),
        ({"constants": {"a": "1/4"}, "vary": {"eta": ["2*a", "a + speed"]}}, "eta", [0.5, 0.75]),
        ({"eta": "pi", "vary": {"radius": ["1/2", "sqrt(2)"]}}, "radius", [0.5, math.sqrt(2)]),
    ],
    ids=str,
)
def test_a_varied_value_is_a_number_everywhere(study, name, numbers, tmp_path):
    sweep = sppmpi.sweep(BASE | study, tmp_path / "s")
    sppmpi.export(sweep, tmp_path / "s.nc")
    with xarray.open_dataset(tmp_path / "s.nc") as exported:
        places = sweep.table, sweep.varied, sppmpi.analyze(sweep).tables["points"], exported
        for place in places:
            np.testing.assert_allclose(np.ravel(place[name]), numbers, rtol=1e-11)
    assert controls_of(sweep) == [name]


@pytest.mark.parametrize("values", [["pi", "t / 100"], ["1/2", 0.5], ["speed", "2 * speed"]], ids=str)
def test_what_is_no_single_number_stays_a_label(values, tmp_path):
    sweep = sppmpi.sweep(BASE | {"vary": {"eta": values, "speed": [1, 2]}}, tmp_path / "s")
    assert sweep.varied["eta"] == values and controls_of(sweep) == ["speed"]


def test_a_fixed_value_is_a_number_in_pictures(tmp_path):
    sweep = sppmpi.sweep(BASE | {"speed": "1/4", "radius": "pi/3", "vary": {"eta": [1, 2]}}, tmp_path / "s")
    assert "v₀ = 0.25, r₀ = 1.0472" in caption(sweep) and has_a_theory(sweep)


def test_keys_and_seeds_are_those_of_the_release():
    fixed = {"box": "2*pi", "density": 2, "steps": 100, "constants": {"a": "1/4"}, "speed": "2*a"}
    study = make_study({"kind": "particles", "fixed": fixed, "vary": {"eta": ["pi", "3*a"]}}, {})
    assert study.fixed == fixed | {"seed": 0}
    assert [(point.key, point.parameters["seed"]) for point in plan(study)] == [
        ("d31f051d44d9c4765cab8ba7", 4263320531648253642),
        ("e4e8f36f7d00a6f83939e7b3", 4994179182324664869),
    ]


def test_a_run_takes_arithmetic_for_any_number():
    simulation = Simulation(n="2**5", box="2 * pi", dt="1/4", eta="pi / 2", speed="1 + t")
    assert simulation.parameters.items() >= {"n": 32, "dt": 0.25, "eta": "pi / 2"}.items()
    assert simulation.parameters["box"] == pytest.approx([math.tau] * 2)
    assert simulation.eta == simulation.run(1).to_xarray().attrs["eta"] == pytest.approx(math.pi / 2)
    assert simulation.speed == "1 + t"


@pytest.mark.parametrize(
    "change", [{"n": "10/3"}, {"box": "20*10"}, {"seed": "2024-10-12"}, {"steps": "2**50"}, {"dt": "1/0"}, {"dt": "t"}]
)
def test_arithmetic_that_could_be_misread_is_refused(change):
    with pytest.raises(InputError, match=f"{next(iter(change))} = "):
        Simulation(**{"n": 30, "box": 5, "eta": 1} | change)
