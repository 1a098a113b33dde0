"""The checks of tests/models at full length, and their reference values made again."""

import numpy as np
import pytest
from long.reference_values import reference_values
from models import test_nearest_and_walls as geometries
from models.test_exact_results import LORENTZIAN, chiral_order
from models.test_reference_values import CASES, LIMITS, TRANSIENTS, check_averages, check_limit, check_transient, misses
from models.test_three_dimensions import check_cap_noise

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("case", CASES | TRANSIENTS)
def test_an_independent_code_gives_the_reference_values(case):
    made, (_, stored, _) = reference_values(case), (CASES | TRANSIENTS)[case]
    for name, reference in stored.items():
        assert misses(made[name], reference) < 4, (name, made[name])


@pytest.mark.parametrize("model", CASES)
def test_the_reference_averages(model):
    assert check_averages(model, steps=50000) < 2


@pytest.mark.parametrize("case", LIMITS)
def test_a_models_limit_is_a_built_in_rule(case):
    check_limit(case, steps=50000, wrong_noise=1.05)


@pytest.mark.parametrize("case", TRANSIENTS)
def test_the_nearest_neighbours_and_a_channel(case):
    assert check_transient(case, seeds=24) < 2


@pytest.mark.parametrize("ranks", [3, 6])
def test_geometries_agree_on_ranks_that_may_be_empty(ranks):
    geometries.check_on_ranks(ranks, every=7)


@pytest.mark.parametrize("search", [{"neighbours": "radius"}, {}], ids=["radius", "nearest"])
def test_all_geometries_in_three_dimensions(search):
    geometries.test_seeded_geometries_in_three_dimensions(search, every=1)


def test_cap_noise_in_three_dimensions():
    assert check_cap_noise(steps=500_000)["polar_order"][1] < 0.0002


def test_chiral_mean_field_results():
    common = [chiral_order(2, "detuning = 0", constants={"omega": omega}) for omega in (0, 3)]
    assert common[0] > 0.8 and common[1] == pytest.approx(common[0], abs=0.003)

    assert chiral_order(1, LORENTZIAN, diffusion=0) == pytest.approx(np.sqrt(1 - 2 * 0.25 / 1), abs=0.01)
    two_groups = "detuning = {} * (2 * (id % 2) - 1)"
    for setup, threshold in (
        (LORENTZIAN, 2 * (0.5 + 0.25)),
        (two_groups.format(0.2), 2 * (0.5 + 0.2**2 / 0.5)),
        (two_groups.format(1), 4 * 0.5),
    ):
        assert chiral_order(0.88 * threshold, setup) < 0.06 and chiral_order(1.15 * threshold, setup) > 0.15
