import numpy as np
import pytest

from sppmpi.analysis.finite_size.extrapolation import extrapolations

SIZES = 8.0 * 2 ** np.arange(6)
ERRORS = np.array([1, 1, 1.5, 2, 3, 5]) * 1e-4


def fits(law, count=200, errors=ERRORS):
    random = np.random.default_rng(1)
    return [extrapolations(SIZES, random.normal(law(SIZES), errors), errors)[0] for _ in range(count)]


@pytest.mark.slow
def test_a_limit_is_found_and_its_errors_cover():
    found = [fit for fit in fits(lambda size: 0.868 + 0.14 * size**-0.62) if fit["verdict"] == "long-range"]
    assert len(found) > 190
    for name, true in (("order_limit", 0.868), ("size_exponent", 0.62)):
        assert 0.6 < np.mean([abs(fit[name] - true) < fit[f"{name}_error"] for fit in found]) < 0.8


@pytest.mark.parametrize(
    "law", [lambda size: 0.95 * size**-0.02, lambda size: 1.1 * size**-0.125], ids=["slow", "fast"]
)
def test_quasi_order_is_not_given_a_limit(law):
    found = fits(law, 12)
    assert all(fit["verdict"] == "power law" and np.isnan(fit["order_limit"]) for fit in found)
    exponent = np.log(law(1) / law(np.e))
    assert all(abs(fit["pure_exponent"] - exponent) < 4 * fit["pure_exponent_error"] for fit in found)


def test_nothing_is_claimed_of_data_that_are_too_rough_or_follow_neither_law():
    assert {fit["verdict"] for fit in fits(lambda size: 0.868 + 0.14 * size**-0.62, 10, 30 * ERRORS)} == {"power law"}
    assert {fit["verdict"] for fit in fits(lambda size: 0.9 - 1e-6 * size**2, 5)} == {"undecided"}
    assert not extrapolations(SIZES[:3], np.array([0.9, 0.89, 0.885]), ERRORS[:3])


def test_small_sizes_that_do_not_follow_are_left_out():
    fit = fits(lambda size: 0.868 + 0.14 * size**-0.62 - 0.01 * (size == 8), 1, ERRORS / 4)[0]
    assert (fit["from_size"], fit["verdict"]) == (16, "long-range")
