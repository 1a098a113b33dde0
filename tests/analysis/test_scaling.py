import functools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support import cli_json

import sppmpi
from sppmpi.analysis.finite_size.curves import Curve
from sppmpi.analysis.finite_size.jump import cliff, evidence_of_jump
from sppmpi.analysis.finite_size.landmarks import add_landmarks
from sppmpi.analysis.finite_size.power_law import is_sound, power_law
from sppmpi.analysis.report import Report, with_error
from sppmpi.analysis.scaling import read_curves
from sppmpi.analysis.study import curve_of


def synthetic(truth, seed, sign=1):
    critical, beta, gamma, inverse_nu = truth.values()
    size, control = (
        grid.ravel() for grid in np.meshgrid([16.0, 24, 32, 48, 64], critical + np.linspace(-0.3, 0.3, 31))
    )
    x = sign * (control - critical) * (size / 16) ** inverse_nu * 6
    exact = {
        "order": size**-beta * np.log1p(np.exp(-x)) ** 0.3,
        "susceptibility": size**gamma / (1 + (x - 0.4) ** 2),
        "binder": 1 / 3 + 1 / 3 / (1 + np.exp(x - 0.8)),
    }
    table, random = {"size": size, "control": control}, np.random.default_rng(seed)
    for (name, values), relative in zip(exact.items(), (0.005, 0.02, 0.005), strict=True):
        table |= {name: values * (1 + relative * random.normal(size=len(x))), f"{name}_error": relative * values}
    return table


def exponents(*values):
    return dict(zip(("critical", "beta_over_nu", "gamma_over_nu", "one_over_nu"), values, strict=True))


@pytest.mark.parametrize(
    ("truth", "sign"), [(exponents(3.8, 0.125, 1.75, 1), 1), (exponents(1.1, 0.3, 1.4, 0.65), -1)], ids=str
)
@pytest.mark.slow
def test_known_exponents_are_recovered_within_their_errors(truth, sign, seeds=1):
    pulls = []
    for seed in range(seeds):
        report = sppmpi.scaling(synthetic(truth, seed, sign))
        fit = report.rows("exponents")[0]
        pulls.append([(fit[name] - value) / fit[f"{name}_error"] for name, value in truth.items()])
        assert max(fit[f"{name}_error"] for name in truth) < 0.03 and fit["misfit"] < 1.6
        assert len(report.rows("crossings")) == 4 and len(report.rows("peaks")) == 5
        for row in report.rows("crossings"):
            assert abs(row["at"] - truth["critical"]) < 4 * row["at_error"]
        for row in report.rows("peaks"):
            place = truth["critical"] + sign * 0.4 / 6 / (row["size"] / 16) ** truth["one_over_nu"]
            assert abs(row["at"] - place) < 4 * row["at_error"]
    print(np.round(pulls, 1))
    assert np.abs(pulls).max() < 3.5 and 0.5 < np.sqrt(np.mean(np.square(pulls))) < 1.5


ISING = exponents(3.8, 0.125, 1.75, 1)


@pytest.mark.slow
def test_crossings_and_peaks_have_the_right_values_and_errors():
    pulls = {"crossing": [], "cumulant": [], "place": [], "height": []}
    for seed in range(8):
        add_landmarks(report := Report(), read_curves(synthetic(ISING, seed), None)[:3], {})
        for row in report.rows("crossings"):
            pulls["crossing"].append((row["at"] - 3.8) / row["at_error"])
            pulls["cumulant"].append((row["binder"] - (1 + 1 / (1 + np.exp(-0.8))) / 3) / row["binder_error"])
        for row in report.rows("peaks"):
            pulls["place"].append((row["at"] - 3.8 - 0.4 / 6 * 16 / row["size"]) / row["at_error"])
            pulls["height"].append((row["susceptibility"] - row["size"] ** 1.75) / row["susceptibility_error"])
    for name, values in pulls.items():
        assert len(values) >= 16 and 0.4 < np.sqrt(np.mean(np.square(values))) < 1.6, name


def test_resampling_keeps_the_correlation_of_the_three_quantities():
    random = np.random.default_rng(0)
    point = sppmpi.statistics(np.hypot(*random.normal(0.1, 0.1, (2, 5000))))
    curve = curve_of([SimpleNamespace(varied={"eta": 1}, size=8, statistics=point)], "eta")
    resampled = np.corrcoef([curve.resampled(random).values[0] for _ in range(4000)], rowvar=False)
    assert abs(point.correlation - np.eye(3)).max() > 0.4
    np.testing.assert_allclose(resampled, point.correlation, atol=0.05)


@pytest.mark.parametrize("names", ["order", "susceptibility"])
@pytest.mark.slow
def test_any_subset_of_the_quantities_gives_the_exponents_that_it_holds(names):
    table = {k: v for k, v in synthetic(ISING, 1).items() if k.split("_")[0] in ("size", "control", *names.split())}
    report = sppmpi.scaling(table)
    fit, absent = report.rows("exponents")[0], {"beta_over_nu": "order", "gamma_over_nu": "susceptibility"}
    assert {name for name in ISING if name in fit} == {name for name in ISING if absent.get(name, "") in names}
    assert all(abs(fit[name] - ISING[name]) < 3.5 * fit[f"{name}_error"] < 0.15 for name in ISING if name in fit)
    assert ("crossings" in report.tables, "peaks" in report.tables) == ("binder" in names, "susceptibility" in names)


def binder_alone():
    table = pd.DataFrame(synthetic(ISING, 2))[["size", "control", "binder", "binder_error"]]
    return table[table["size"] <= 32]


@functools.cache
def in_our_convention():
    return sppmpi.scaling(binder_alone())


@pytest.mark.parametrize(("convention", "offset", "factor"), [("R", 3, -3), ("(3 − R)/2", 0, 1.5)])
@pytest.mark.slow
def test_the_three_binder_conventions_agree(convention, offset, factor):
    ours, table = in_our_convention(), binder_alone()
    table = table.assign(binder=offset + factor * table.binder, binder_error=abs(factor) * table.binder_error)
    theirs = sppmpi.scaling(table, convention=convention)
    assert theirs.rows("exponents")[0] == pytest.approx(ours.rows("exponents")[0], rel=1e-4)
    assert theirs.rows("crossings")[0]["binder"] == pytest.approx(offset + factor * ours.rows("crossings")[0]["binder"])
    if factor != 1:
        with pytest.raises(sppmpi.InputError, match="cannot take; give convention"):
            sppmpi.scaling(table)


@pytest.mark.parametrize(
    "load",
    [
        lambda table: table.sample(frac=1, random_state=0),
        lambda table: table.to_records(),
        lambda table: table.set_index(["size", "control"]),
        lambda table: table.set_axis(["L", "Eta", "U4", "U4_err"], axis=1).assign(density=2),
        lambda table: table.reindex(range(-2, 400)),
        lambda table: table.astype(str).to_dict("list"),
    ],
)
def test_tables_as_they_are_loaded(load):
    for loaded, plain in zip(read_curves(load(binder_alone()), None), read_curves(binder_alone(), None), strict=True):
        for name in ("size", "control", "values", "errors"):
            np.testing.assert_array_equal(getattr(loaded, name), getattr(plain, name))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda table: table.to_numpy(), "columns with names"),
        (lambda table: table.rename(columns={"size": "N"}), "needs size.*not the number of particles"),
        (lambda table: table.drop(columns="binder_error"), "binder_error"),
        (lambda table: table.drop(columns="binder"), "order, susceptibility or binder"),
        (lambda table: table.rename(columns={"control": "eta"}).assign(rho=table.binder), "could be the control"),
        (lambda table: pd.concat([table, table]), "2 rows for size 16"),
        (lambda table: table.assign(binder=table.binder.mask(table.index == 5)), "binder is nan in row 3"),
        (lambda table: table.assign(binder_error=-1), "binder_error is -1"),
    ],
)
def test_an_ambiguous_table_is_refused_with_the_cause(spoil, cause):
    with pytest.raises(sppmpi.InputError, match=cause):
        sppmpi.scaling(spoil(binder_alone()))


@pytest.mark.parametrize(
    ("spoil", "need"),
    [
        (lambda t: t[t["size"] < 30], "larger sizes: at least three"),
        (lambda t: t[(t.control * 50).round() % 10 == 0], "more points"),
        (lambda t: t.assign(too_short=t["size"] > 30), "longer runs"),
        (lambda t: t.assign(control=t.control + 0.02 * np.sin(t["size"])), "larger sizes: these do not collapse"),
        (
            lambda t: t.assign(**{name: t[name] * t["size"] ** 0.2 for name in t if "order" in name}),
            "do not change with size as they would",
        ),
        (lambda t: t.assign(**{name: 100 * t[name] for name in t if "error" in name}), "longer runs"),
    ],
)
@pytest.mark.slow
def test_data_that_do_not_scale_get_no_exponents_but_advice(spoil, need):
    report = sppmpi.scaling(spoil(pd.DataFrame(synthetic(ISING, 0))))
    assert not report.tables.keys() & {"exponents", "collapse"} and need in report.notes[0]


@pytest.mark.slow
def test_a_small_size_that_does_not_scale_is_left_out():
    table = pd.DataFrame(synthetic(ISING, 0))
    report = sppmpi.scaling(table.assign(order=table.order * np.where(table["size"] == 16, 1.1, 1)))
    assert report.tables["exponents"]["from_size"] == [24, 32] and "leave out size 16" in report.notes[0]


@pytest.mark.slow
def test_slow_particles_in_small_boxes_give_no_exponents_and_no_picture_of_them(tmp_path):
    fixed = {"density": 4, "speed": 0.03, "steps": 3000, "burn_in": 500, "replicas": 2}
    vary = {"n": [40, 100, 400], "eta": {"start": 0, "stop": 5, "num": 11}}
    sppmpi.sweep({"kind": "particles", "fixed": fixed, "vary": vary}, tmp_path / "s")
    report = sppmpi.analyze(tmp_path / "s")
    assert not report.tables.keys() & {"exponents", "collapse", "power_law"} and "No exponents" in str(report)
    (tmp_path / "s/plots").mkdir()
    (tmp_path / "s/plots/collapse.pdf").write_text("from fewer points")
    sppmpi.plot(tmp_path / "s")
    assert not list(tmp_path.glob("s/plots/collapse.*"))


@pytest.mark.parametrize(
    ("law", "last", "sound"),
    [
        (lambda eta: 0.6 * np.sqrt(2 - eta), 2.2, True),
        (lambda eta: 0.6 * np.sqrt(2 - eta), 1.95, False),
        (lambda eta: 0.4 + 0.2 * np.tanh(4 * (1.5 - eta)), 2.2, False),
    ],
    ids=["a power law", "its end is not seen", "no power law"],
)
@pytest.mark.slow
def test_a_power_law_is_reported_only_where_it_holds(law, last, sound):
    eta = np.linspace(1, 1.95, 12)
    values, rest = np.tile(law(eta)[:, None], 3), (np.full((12, 3), 0.002), np.tile(np.eye(3), (12, 1, 1)))
    fitted, whole = Curve.of(1, eta, values, *rest), Curve.of(1, np.linspace(1, last, 12), values, *rest)
    assert is_sound(power_law(fitted, None), fitted, whole) == sound


def test_no_exponents_are_made_up_far_from_the_transition():
    table = synthetic(exponents(3.8, 0.125, 1.75, 1), 0)
    table["binder"] = np.random.default_rng(0).normal(1 / 3, table["binder_error"])
    report = sppmpi.scaling(table)
    assert "exponents" not in report.tables and "No exponents" in report.notes[0]


@pytest.mark.parametrize(("exponent", "given"), [(0.5, 0.5), (0.35, None)])
def test_the_papers_fit(exponent, given):
    eta = np.linspace(1, 1.95, 12)
    order = 0.6 * (2 - eta) ** exponent + np.random.default_rng(0).normal(0, 0.002, 12)
    fit = power_law(
        Curve.of(1, eta, np.tile(order[:, None], 3), np.full((12, 3), 0.002), np.tile(np.eye(3), (12, 1, 1))), given
    )
    assert abs(fit["critical"] - 2) < 3 * fit["critical_error"] < 0.02
    assert abs(fit["exponent"] - exponent) <= 3 * fit["exponent_error"] < 0.03


def test_two_phases_are_told_from_one_broad_one():
    random = np.random.default_rng(0)
    ordered = np.repeat(random.random(40) < 0.3, 300)
    mixed = np.where(ordered, random.normal(0.7, 0.03, 12000), 0.08 * np.hypot(*random.normal(size=(2, 12000))))
    assert any("histogram" in evidence for evidence in evidence_of_jump(sppmpi.statistics(mixed)))
    for _ in range(30):
        wandering = np.abs(0.3 + np.cumsum(random.normal(0, 0.004, 3000))).clip(0, 1)
        assert not any("histogram" in evidence for evidence in evidence_of_jump(sppmpi.statistics(wandering)))


@pytest.mark.parametrize(("exponent", "is_jump"), [(0.02, True), (0.25, False), (0.5, False)])
def test_a_jump_between_two_points_is_told_from_a_steep_power_law(exponent, is_jump):
    eta = np.linspace(0.9, 1.1, 11)
    order = 0.9 * (np.maximum(1 - eta, 0) / 0.1) ** exponent
    curve = Curve.of(1, eta, np.tile(order[:, None], 3), np.full((11, 3), 0.002), np.tile(np.eye(3), (11, 1, 1)))
    assert bool(cliff(curve)) == is_jump


@pytest.mark.slow
def test_a_vectorial_study_is_recognised_as_a_jump(tmp_path):
    fixed = {"density": 2, "noise": "vectorial", "move": "new", "init": "aligned", "steps": 40000}
    sppmpi.sweep(
        {"kind": "particles", "fixed": fixed, "vary": {"box": [12, 16], "eta": [0.58, 0.61, 0.62, 0.63, 0.66]}},
        tmp_path / "s",
    )
    result = cli_json("analyze", tmp_path / "s")
    assert "jump" in result and "exponents" not in result and "power_law" not in result
    assert "is a jump" in (tmp_path / "s/analysis.txt").read_text()
    assert "histogram" in [path.stem for path in sppmpi.plot(tmp_path / "s")]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(0.76812, 0.00123, "0.7681(12)"), (153.2, 24.1, "153(24)"), (9.31, 2.52, "9.3(2.5)"), (1, 0, "1")],
)
def test_errors_are_written_in_last_digits(value, error, text):
    assert with_error(value, error) == text


def test_a_density_that_differs_only_between_sizes_is_no_control():
    size, eta = np.repeat([5.0, 7.0], 3), np.tile([1.0, 2, 3], 2)
    table = {"box": size, "density": np.round(1.3 * size**2) / size**2, "eta": eta, "S": 1 / eta, "dS": eta / 100}
    assert read_curves(table | {"too_short": False}, None)[0].control.tolist() == [1, 2, 3]
    with pytest.raises(sppmpi.InputError, match="differ in length"):
        read_curves(table | {"too_short": [0, 1]}, None)
