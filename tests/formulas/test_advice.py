"""What a message offers in place of a word that the language lacks."""

import keyword
import math
import re

import numpy as np
import pytest

import sppmpi
from sppmpi import InputError, Simulation
from sppmpi.formulas.arithmetic import calculated


def refusal(**parameters):
    with pytest.raises(InputError) as caught:
        Simulation(**{"n": 10, "box": 5, "eta": 1} | parameters)
    return str(caught.value).splitlines()[0]


@pytest.mark.parametrize(
    ("name", "function"),
    [
        *((name, getattr(np, name)) for name in ("log2", "log1p", "expm1", "exp2", "cbrt", "ceil", "trunc", "square")),
        *((name, getattr(np, name)) for name in ("arctan", "arcsin", "arcsinh", "arctanh", "radians", "rint", "fabs")),
        ("atanh", math.atanh),
        ("ln", math.log),
        ("Sin", math.sin),
        ("np.arccos", math.acos),
        ("math.ceil", math.ceil),
        ("np.sin", math.sin),
        ("erf", math.erf),
        ("heaviside", lambda a: 1.0 * (a > 0)),
        ("step", lambda a: 1.0 * (a > 0)),
        ("cot", lambda a: 1 / math.tan(a)),
        ("pow", lambda a: a**3),
    ],
)
def test_following_the_advice_gives_the_function_that_was_meant(name, function):
    advice = re.search(
        r".*(?:did you mean|write|as in) (.*?)(\?|\(\.\.\.\)|, or .*|, which .*)?$", refusal(setup=f"a = {name}(1)")
    )
    formula = advice[1] + "(a)" * advice[1].isidentifier()
    for a in (0.3, 0.8):
        found = calculated("a", formula, ("a", "b"), {"a": a, "b": 3}.__getitem__)
        assert found == pytest.approx(function(a), abs=4e-4 if name == "erf" else 1e-11)


@pytest.mark.parametrize("name", ["sinc", "logg", "expi", "tann", "mean2", "signbit"])
def test_no_function_is_offered_because_it_is_spelt_alike(name):
    message = refusal(setup=f"a = {name}(1)")
    assert "did you mean" not in message and "the functions are abs acos" in message


@pytest.mark.parametrize("word", sorted(set(keyword.kwlist) - {"True", "False"}))
def test_a_keyword_is_called_reserved_wherever_it_stands_for_a_name(word):
    places = [{"setup": f"{word} = 1"}, {"setup": f"a = {word} * normal()"}, {"rule": f"turn = eta * sin(2 * {word})"}]
    places += [{"measure": f"m = mean(x) / {word}"}, {"eta": f"1 + {word}"}, {"eta": word}, {"constants": {word: 1}}]
    for given in places:
        assert re.search(f"{word} is reserved.*call it (lam|{word}_)", refusal(**given)), given


@pytest.mark.parametrize(("varied", "steps"), [("lambda", 5), ("speed", "9 * lambda")])
def test_a_keyword_in_a_sweep(varied, steps, tmp_path):
    fixed = {"n": 10, "box": 5, "rule": "turn = lambda", "steps": steps}
    with pytest.raises(InputError, match="lambda is reserved"):
        sppmpi.sweep({"kind": "particles", "fixed": fixed, "vary": {varied: [1, 2]}}, tmp_path / "sweep")


def test_another_slip_is_not_blamed_on_a_keyword():
    assert "reserved" not in refusal(setup="a = (not -x) and -y or (x > 1) 2")


@pytest.mark.parametrize("given", [{"setup": "heading = 0"}, {"rule": "θ = theta + eta"}, {"rule": "turn = eta * θ"}])
def test_a_heading_that_is_refused_points_to_theta(given):
    assert "theta" in refusal(**given)
