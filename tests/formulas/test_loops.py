import pytest

from sppmpi import InputError, Simulation


def value_of(setup):
    return Simulation(n=2, box=5, eta=1, seed=1, setup=setup).properties["a"][0]


@pytest.mark.parametrize(
    ("setup", "value"),
    [
        ("a = 0\nfor k in range(4): a = a + k", 6),
        ("  a = 0\n      for k in range(1, 8, 3):  # for\n\t\ta = a + k\n\n# no\n\t\ta = a * 2\n   a = a + 100", 138),
        ("a = 0\nfor i in range(3):\n for j in range(i + 1, 3):\n  a = 10 * a + j\n a = (a +\n0.5)", 128),
        ("a = 0\nfor k in range(-2, 0):\n  a = a + k**2 * vec(1, 10)[(k + 1) % 2]\nfor k in range(0):\n  a = 7", 41),
    ],
)
def test_a_loop_is_unrolled_as_python_would_run_it(setup, value):
    assert value_of(setup) == value


def test_each_pass_draws_its_own_random_number():
    assert (
        value_of("a = 0\nfor k in range(2):\n  a = uniform() - a") == value_of("a = uniform(); a = uniform() - a") != 0
    )


@pytest.mark.parametrize(
    ("loop", "cause"),
    [
        ("for k in range(n): a = k", "must be written as a whole number"),
        ("for k in range(2.5): a = k", "must be written as a whole number"),
        ("for k in range(1 % 0): a = k", "must be written as a whole number"),
        ("for k in range(1" + "+1" * 2000 + "): a = k", "whole number|too deeply"),
        ("for k in [1, 2]: a = k", "a loop is written as in"),
        ("for k in range(0, 2, 0): a = k", "a loop is written as in"),
        ("for k in range(2): k = 1", "k counts a loop"),
        ("for x in range(2): a = x", "already has a meaning"),
        ("for k in range(2):\n for k in range(2): a = k", "already counts the loop"),
        ("for k in range(2):\n    a = k\n  a = a", "not indented as the loop's first line"),
        ("for k in range(2):\na = k", "expected an indented block"),
        ("for k in range(2): a = k\nb = k", "unknown name k"),
        ("for k in range(2000000000):\n for j in range(0): a = k", "more lines than the limit, 1000"),
        ("for k in range(400): a = k + 1 + 2 + 3", "more operations than the limit, 1000"),
        ("a = e\nfor k in range(300): a = steer(a, e)", "the limit is 3,000"),
    ],
    ids=lambda text: text[:40],
)
def test_a_loop_that_is_refused(loop, cause):
    with pytest.raises(InputError, match=cause):
        value_of(loop)
