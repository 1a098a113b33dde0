import contextlib
import re
import sys

import numpy as np
import pytest
from numpy_formulas import random_expression, random_vector

from sppmpi import InputError, Simulation, SppmpiError
from sppmpi.formulas.texts import read_formulas

WORDS = """( ) ( ) , + - * / % ** // = == < <= ; . : [ ] { } ' " \\ # @ ~ ^ _ sum( mean( total( where( normal()
uniform() quenched( count theta_j a_j turn_j J_j turn vx x n t pi if else not and or in is lambda yield await
for range( vec( dot( around( e e_j d velocity position
import None True 0 1e308 1e-400 0x10 1_0 9j ... θ ² − √ __import__ exec( open(""".split()  # noqa: SIM905
WORDS += ["\n", "\n  ", "\t", "\0", "\r", "\x0c", "\u00a0", "\ufeff", "\ud800", "\u2028", "9" * 5000]
SETUP = "a = normal(); b = 1; w = e"


def mutated(rng):
    title = rng.choice(["rule", "rule", "setup", "measure", "eta"])
    start = {"rule": "turn = ", "setup": SETUP + "; c = ", "measure": "m = mean(", "eta": "("}[title]
    expression = random_expression(rng, 3) if rng.random() < 0.7 else random_vector(rng, 2, "N")
    words = re.findall(r"\w+|\W", start + expression + ")" * start.endswith("("))
    for _ in range(rng.integers(0, 3)):
        place = rng.integers(len(words) + 1)
        words[place : place + rng.integers(2)] = [WORDS[rng.integers(len(WORDS))]] * rng.integers(2)
    return title, "".join(words)


def read(title, text):
    texts = {"setup": SETUP, "rule": "", "measure": "", "eta": 1.0, title: text}
    read_formulas(texts["setup"], texts["rule"], texts["measure"], {"eta": texts["eta"], "J": 1.0})


@pytest.mark.slow
def test_any_text_is_read_or_refused_and_none_is_run():
    rng, outcomes, ran = np.random.default_rng(0), [], []
    cases = [mutated(rng) for _ in range(6000)]
    watching = [True]
    sys.addaudithook(lambda event, details: watching and event == "exec" and ran.append(details[0].co_filename))
    try:
        for title, text in cases:
            try:
                read(title, text)
                outcomes.append(True)
            except InputError as error:
                assert title in str(error) and len(str(error)) < 600 and str(error).encode(), text
                outcomes.append(False)
    finally:
        watching.clear()
    assert 0.2 < np.mean(outcomes) < 0.8 and not [name for name in ran if name in ("<string>", "<unknown>")]


def count_finished(texts):
    """Run so many mutated texts, and count those that took their step. The others must stop with a message."""
    rng, finished = np.random.default_rng(1), 0
    for title, text in (mutated(rng) for _ in range(texts)):
        given = {"setup": SETUP, title: text} | ({} if title in ("rule", "eta") else {"eta": 1})
        with contextlib.suppress(SppmpiError):
            finished += Simulation(n=40, box=4, seed=1, constants={"J": 1} if "J" in text else {}, **given).run(1).step
    return finished


@pytest.mark.slow
def test_whatever_is_read_runs_or_stops_with_a_message():
    assert count_finished(60) > 12
