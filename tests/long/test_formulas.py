"""More of the random formulas of tests/rules and tests/formulas. Nearly all the time goes into compiling them."""

import pytest
from formulas.test_fuzz import count_finished
from rules.test_random_formulas import check_ten
from rules.test_vectors import share_compared

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("first", range(30, 200, 10))
def test_one_step_of_a_random_formula_is_that_of_numpy(first):
    check_ten(first)


@pytest.mark.parametrize("box", [(7, 5.5), (5, 4.5, 4)], ids=str)
def test_one_step_of_a_random_formula_with_vectors_is_that_of_numpy(box):
    assert sum(share_compared(seed, box) for seed in range(6, 56)) > 30


def test_whatever_is_read_runs_or_stops_with_a_message():
    assert count_finished(250) > 50
