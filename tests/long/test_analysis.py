"""The statistical checks of tests/analysis, with more seeds and more kinds of series."""

import tomllib

import pytest
from analysis import test_fields as fields
from analysis import test_scaling as scaling
from analysis import test_statistics as statistics
from support import ROOT

import sppmpi

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("speed", "is_slow"), [(20, False), (0.1, True)])
def test_errors_are_the_scatter_about_an_ideal_gas(tmp_path, speed, is_slow):
    fields.test_errors_are_the_scatter_about_an_ideal_gas(tmp_path, speed, is_slow, seeds=4)


@pytest.mark.parametrize(("truth", "sign"), [(scaling.ISING, 1), (scaling.exponents(1.1, 0.3, 1.4, 0.65), -1)], ids=str)
def test_known_exponents_are_recovered_within_their_errors(truth, sign):
    scaling.test_known_exponents_are_recovered_within_their_errors(truth, sign, seeds=3)


@pytest.mark.parametrize("names", ["binder", "order binder", "order susceptibility"])
def test_other_subsets_of_the_quantities(names):
    scaling.test_any_subset_of_the_quantities_gives_the_exponents_that_it_holds(names)


def test_our_own_binder_convention_can_be_named():
    scaling.test_the_three_binder_conventions_agree("1-R/3", 0, 1)


@pytest.mark.parametrize(("memory", "length", "replicas"), [(0, 500, 1), (0.95, 6000, 1), (0.9, 1000, 4)])
def test_68_percent_intervals_cover_the_truth(memory, length, replicas):
    statistics.test_68_percent_intervals_cover_the_truth(memory, length, replicas)


@pytest.mark.parametrize(("share", "memory"), [(0.1, 0.99), (0.02, 0.99), (0.3, 0.995)])
def test_errors_hold_with_a_weak_slow_mode(share, memory):
    statistics.test_errors_hold_with_a_weak_slow_mode(share, memory, count=400)


@pytest.mark.parametrize(("low_stay", "high_stay"), [(100, 1900), (100, 200), (600, 50)])
def test_errors_hold_with_two_states(low_stay, high_stay):
    statistics.test_errors_hold_with_two_states(low_stay, high_stay, count=400)


@pytest.mark.parametrize("memory", [0, 0.95])
def test_errors_agree_with_pyerrors(memory):
    statistics.test_errors_agree_with_pyerrors(memory)


def test_fast_particles_in_three_dimensions_have_the_mean_fields_threshold(tmp_path):
    fit = sppmpi.analyze(sppmpi.sweep(ROOT / "jobs/sweep-three-dimensions.toml", tmp_path / "s")).rows("exponents")[0]
    for name, value in scaling.exponents(3.7224, 0.75, 1.5, 1.5).items():
        assert abs(fit[name] - value) < 3 * fit[f"{name}_error"] < 0.1 * value
    assert abs(fit["critical"] - 3.7) > 5 * fit["critical_error"]


def test_the_sheet_forms_only_below_the_threshold(tmp_path):
    job = tomllib.loads((ROOT / "jobs/run-sheet.toml").read_text()) | {"steps": 4000}
    sheet, gas = (sppmpi.Simulation(**job | {"eta": eta}, output=tmp_path / str(eta)).run() for eta in (0.615, 0.65))
    profile = sppmpi.analyze(sheet).tables["band_profile"]["density"]
    assert profile.max() > 10 * profile.min() and "band_profile" not in sppmpi.analyze(gas).tables
