"""Values that follow others: formulas of the varied parameters, and [[cases]]."""

import pytest
import xarray

import sppmpi
from sppmpi import InputError
from sppmpi.analysis.finite_size.roles import controls_of, distinguishing, model_follows_size, size_of
from sppmpi.studies.plan import plan
from sppmpi.studies.study import make_study

BASE = {"kind": "particles", "density": 2, "eta": 1, "steps": 100, "vary": {"box": [4, 8]}}


def planned(**changes):
    return [point.parameters for point in plan(make_study(BASE | changes, {}))]


@pytest.mark.parametrize(
    ("formulas", "name", "expected"),
    [
        ({"steps": "20 * box**2"}, "steps", [320, 1280]),
        ({"steps": "box / speed / dt"}, "steps", [8, 16]),
        ({"eta": "pi * 4 / Lx"}, "eta", [3.14159265359, 1.57079632679]),
        ({"steps": "10 * n"}, "steps", [320, 1280]),
        ({"steps": "100 * box**1.5", "burn_in": "steps / 7"}, "burn_in", [114, 323]),
        ({"steps": "max(T, 500)", "constants": {"T": "100 * Ly"}}, "steps", [500, 800]),
        ({"speed": "where(box > 4, density, 1 / 4)"}, "speed", [0.25, 2]),
        ({"field_every": 10, "field_bins": ["box / 2", 1]}, "field_bins", [(2, 1), (4, 1)]),
        ({"eta": "1 + t / steps", "steps": "50 * box"}, "eta", ["1 + t / (200.0)", "1 + t / (400.0)"]),
    ],
    ids=str,
)
def test_a_number_follows_the_others(formulas, name, expected):
    assert [point[name] for point in planned(**formulas)] == expected


def test_a_formula_gives_the_point_that_its_number_gives():
    assert planned(steps="20 * box**2", eta="box / 4")[1] == planned(steps=1280, eta=2)[1]


def test_a_constant_may_serve_the_sweep_alone(tmp_path):
    study = BASE | {"eta": "3 + x0 / box", "vary": {"box": [4, 8], "x0": [-1, 1]}}
    sweep = sppmpi.sweep(study, tmp_path / "s")
    assert list(sweep.table["eta"]) == [2.75, 3.25, 2.875, 3.125] and list(sweep.table["x0"]) == [-1, 1, -1, 1]
    assert model_follows_size(sweep) and "nothing is fitted across sizes" in str(sppmpi.analyze(tmp_path / "s"))


def test_steps_that_follow_the_size_can_be_raised_and_leave_the_sizes_one_study(tmp_path):
    study = BASE | {"constants": {"T": "box**2"}, "field_bins": ["box", 1], "field_every": 100}
    for factor in (10, 20):
        sweep = sppmpi.sweep(study, tmp_path / "s", steps=f"{factor} * T")
    assert list(sweep.table["steps"]) == [320, 1280] and not model_follows_size(sweep)


def test_a_constant_that_sets_the_box_is_the_size_and_no_control(tmp_path):
    sweep = sppmpi.sweep(BASE | {"box": "2.1 * k", "vary": {"k": [2, 3]}}, tmp_path / "s")
    assert size_of(sweep) == "k" and not controls_of(sweep) and not model_follows_size(sweep)
    assert (
        size_of(sppmpi.sweep(BASE | {"density": None, "n": "2 * box**2", "vary": {"box": [6.3, 8.1]}}, tmp_path / "n"))
        == "box"
    )


def test_a_formula_without_quotes_gets_that_advice(tmp_path):
    (tmp_path / "study.toml").write_text('kind = "particles"\nsteps = 20*box')
    with pytest.raises(InputError, match="line 2.*put a formula in quotes"):
        sppmpi.sweep(tmp_path / "study.toml", tmp_path / "s")


@pytest.mark.slow
def test_one_case_alone_can_be_drawn(tmp_path):
    assert sppmpi.plot(sppmpi.sweep(BASE | {"box": 4, "vary": {}, "cases": [{"burn_in": 10}]}, tmp_path / "s"))


def test_the_mean_field_takes_formulas_too(tmp_path):
    study = {"kind": "meanfield", "diffusion": 1, "gamma": "3 / density", "vary": {"density": [1, 2]}}
    table = sppmpi.sweep(study, tmp_path / "s").table
    assert list(table["gamma"]) == [3, 1.5] and table["order"][0] == pytest.approx(table["order"][1])


@pytest.mark.slow
def test_cases_are_crossed_with_vary(tmp_path):
    (tmp_path / "study.toml").write_text("""
        kind = "particles"
        replicas = 2
        fixed = { density = 2, steps = 100 }
        vary = { eta = [1, 2, 3] }
        [[cases]]
        box = 4
        [[cases]]
        box = 6
        steps = "50 * box"
    """)
    sweep = sppmpi.sweep(tmp_path / "study.toml", tmp_path / "s")
    assert sweep.shape == (2, 3, 2) and list(sweep.table["steps"]) == [100] * 6 + [300] * 6
    assert size_of(sweep) == "box" and distinguishing(sweep) == ["box", "eta"]
    alone = sppmpi.sweep(BASE | {"eta": 3, "steps": 300, "vary": {"box": [6]}}, tmp_path / "alone")
    assert alone.table["key"][0] == sweep.table["key"][10] and alone.table["order"][0] == sweep.table["order"][10]
    assert sppmpi.analyze(tmp_path / "s").tables["points"]["steps"] == [100] * 3 + [300] * 3
    sppmpi.export(tmp_path / "s", tmp_path / "s.nc")
    with xarray.open_dataset(tmp_path / "s.nc") as data:
        assert data.order.dims == ("case", "eta", "replica")
        assert list(data.order.box) == list(sweep.to_xarray().order.box) == [4, 6]
    assert sppmpi.plot(tmp_path / "s")


@pytest.mark.slow
def test_cases_may_be_different_models_and_may_be_added(tmp_path):
    cases = [{"eta": 1}, {"dynamics": "continuous", "gamma": 1, "diffusion": 0.1}]
    study = {"kind": "particles", "n": 30, "box": 4, "steps": 100}
    first = sppmpi.sweep(study | {"cases": cases[:1]}, tmp_path / "s").table
    sweep = sppmpi.sweep(study | {"cases": cases}, tmp_path / "s")
    assert sweep.table["key"][0] == first["key"][0] and list(sweep.table["dynamics"]) == ["discrete", "continuous"]
    assert len(sppmpi.analyze(tmp_path / "s").rows("points")) == 2 and sppmpi.plot(tmp_path / "s")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"steps": "20 * bx"}, "unknown name bx; did you mean box"),
        ({"steps": "20 * box^2"}, "write a power with"),
        ({"steps": "__import__('os').getpid()"}, "no part of a formula"),
        ({"steps": "burn_in", "burn_in": "steps / 2"}, "depends on itself"),
        ({"steps": "1 / (box - 4)"}, "at box.*not a finite number"),
        ({"steps": "10 - 2 * box"}, "must not be negative"),
        ({"steps": "100 + t"}, "cannot change in time"),
        ({"steps": "100 / gamma"}, "gamma is used here|gamma, which has not been given"),
        ({"burn_in": "steps / 10", "constants": {"steps": 50}}, "would hide the parameter steps"),
        ({"cluster_every": "auto"}, "at box.*cluster_every comes to 2000 steps"),
        ({"vary": {"box": {"start": 4, "stop": 8, "step": 2}}}, "num, the number of values"),
        ({"steps": "50 * box", "vary": {"box": [[4, 8]]}}, "use Lx or Ly"),
        ({"replicas": "box"}, "must be a number"),
        ({"constants": {"T": 3}}, "no formula uses the constant T"),
        ({"cases": {"speed": 1}}, "list of tables"),
        ({"cases": [{"speed": [1, 2]}]}, "one value in each"),
        ({"cases": [{"speed": 1}, {"Speed": 1.0}]}, "are the same"),
        ({"cases": [{"eta": 1}, {}]}, "the same parameters"),
        ({"cases": [{"eta": 2}, {"eta": 3}]}, "either fixed or varied"),
        ({"cases": [{"box": 5}]}, r"either in \[vary\] or"),
        ({"cases": [{"replicas": 2}]}, "cannot be varied"),
        ({"cases": [{"sped": 2}]}, "did you mean speed"),
    ],
    ids=str,
)
def test_what_cannot_be_worked_out_is_refused_before_any_work(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        sppmpi.sweep(BASE | change, tmp_path / "s")
    assert not list(tmp_path.iterdir())
