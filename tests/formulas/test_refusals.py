import pytest

from sppmpi import InputError, Simulation
from sppmpi.formulas import names


def refusal(**parameters):
    with pytest.raises(InputError) as caught:
        Simulation(n=10, box=5, **parameters)
    return str(caught.value)


@pytest.mark.parametrize(
    ("rule", "place", "cause"),
    [
        ("turn = sin(thetta)", "thetta", "unknown name thetta; did you mean theta?"),
        ("turn = sum(sin(theta_k - theta))", "theta_k", "did you mean theta_j?"),
        ("turn = 1\nvx = sine(theta)", "sine", "did you mean sin?"),
        ("turn = arctan2(y, x)", "arctan2", "did you mean atan2?"),
        ("turn = eta * uniform()", "eta", "has not been given"),
        ("φ = 1; turn = φ + theta_j", "theta_j", "only inside sum"),
        ("turn = count * r", "r\0", "only inside sum"),
        ("turn = sum(x_j - x)", "x_j", "write dx"),
        ("turn = sum(sum(r))", "sum(r", "cannot stand inside sum"),
        ("a = sum(r); turn = sum(a_j)", "a_j", "make it a property"),
        ("turn = mean(theta)", "mean", "belongs in measure"),
        ("speed = 2; turn = speed", "speed = 2", "would hide the parameter speed"),
        ("count = 2; turn = count", "count = 2", "already has a meaning"),
        ("theta = theta + 1", "theta =", "set turn"),
        ("turn = count; turn = normal()", "turn = n", "write turn = turn + ..."),
        ("trun = 1", "trun", "did you mean turn?"),
        ("turn = 1; turn += 1", "turn +=", "write it in full"),
        ("turn = theta^2", "theta", "write a power with **"),
        ("turn = 2 theta", "theta", "write every product with *"),
        ("turn = np.sin(theta)", "np", "a function alone"),
        ("turn = 1 if x > 2 else 0", "1", "write where("),
        ("turn = sin(x, y)", "sin", "takes 1 argument, not 2"),
        ("turn = sin(x", "(", "never closed"),
        ("turn = 1e999", "1e", "too large"),
        ("turn = 2j", "2j", "not a real number"),
        ("turn = 'a'", "'a'", "not a real number"),
        ("import os", "import", "only assignments"),
        ("turn = __import__('os').getpid()", "__import__", "no part of a formula"),
        ("turn = eval('1')", "eval", "unknown function eval"),
        ("turn = (lambda: 1)()", "(lambda", "no part of a formula"),
        ("turn = [x for x in y]", "[x", "no part of a formula"),
        ("turn = (a := 1)", "a :=", "no part of a formula"),
        ("turn = sin(x=1)", "sin", "no part of a formula"),
        ("turn = f'{x}'", "f'", "no part of a formula"),
        ("turn = sum(e_j)", "sum", "this is a vector, where a number belongs; take a[0], norm(a)"),
        ("turn = e**2", "e**", "e, the heading, is a vector, where a number belongs"),
        ("turn = sin(position)", "position", "is a vector, where a number belongs"),
        ("turn = e > 0", "e >", "is a vector, where a number belongs"),
        ("turn = 1 / e", "e\0", "is a vector, where a number belongs"),
        ("e = e + 1", "1", "this is a number, where a vector belongs"),
        ("d = 2; e = unit(d)", "d)", "your own d is a number"),
        ("e = e * e", "e * e", "write dot(a, b)"),
        ("e = vec(1, 2, 3)", "vec", "takes 2 arguments in 2 dimensions, not 3"),
        ("e = (1, 2)", "(1", "a vector as vec(a, b)"),
        ("turn = e[2]", "2", "the components 0 to 1"),
        ("turn = e[x]", "x", "must be written as a whole number"),
        ("e[0] = 1", "e[", "set as a whole"),
        ("e = d", "d\0", "only inside sum"),
        ("w = exp(-r); turn = 2 * w", "w\0", "w belongs to a neighbour"),
        ("w = exp(-r); turn = sum(w_j)", "w_j", "belongs to the pair already"),
        ("e = sum(position_j - position)", "position_j", "write d"),
        ("e = -e; turn = 1", "turn", "both e and turn"),
        ("turn = 1; e = -e", "e =", "both e and turn"),
        ("e = -e; e = 1", "1", "where a vector belongs"),
        ("e = theta", "e =", "only a vector sets the heading"),
        ("vx = 1; velocity = e", "velocity", "vx is set again"),
        ("velocity = velocity / 2", "velocity /", "is not set yet"),
        ("position = position + e", "position =", "by setting its velocity"),
    ],
)
def test_a_refusal_points_at_its_place(rule, place, cause):
    message, shown, pointer = refusal(rule=rule).split("\n")
    assert cause in message and message.startswith(f"rule, line {rule.count(chr(10)) + 1}, column ")
    assert (shown + "\0")[pointer.index("^") :].startswith(place)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"rule": "turn = 1", "constants": {"J": 1}}, "no formula uses the constant J"),
        ({"eta": 1, "constants": {"J": 1}}, "no formula uses the constant J"),
        ({"model": "chiral", "constants": {"omgea": 1}}, "did you mean omega?"),
        ({"model": "chiral", "eta": 1}, "no formula uses eta"),
        ({"model": "chiral", "omega": 1}, "goes in constants"),
        ({"model": "chirl"}, "did you mean chiral?"),
        ({"rule": "turn = J", "constants": {"J": 1, "density": 2}}, "would hide the parameter density"),
        ({"rule": "turn = dt", "constants": {"dt": 1}}, "would hide the parameter dt"),
        ({"rule": "J = 2; turn = J", "constants": {"J": 1}}, "would hide the constant J"),
        ({"rule": "turn = J", "constants": {"J": "K", "K": "J"}}, "depends on itself"),
        ({"rule": "turn = J", "constants": {"J": float("nan")}}, "finite"),
        ({"rule": "turn = 1", "noise": "vectorial"}, "noise is not used"),
        ({"rule": "vx = 1; vy = 1", "move": "new"}, "move is not used"),
        ({"rule": " "}, "rule is empty"),
        ({"rule": "# nothing"}, "rule is empty"),
        ({"rule": len}, "must be text"),
        ({"eta": "2 + x"}, "x cannot be used in eta"),
        ({"eta": "3 - t", "steps": 10}, "is -1 at step 4"),
        ({"eta": 1, "setup": "a = count"}, "count cannot be used in setup"),
        ({"eta": 1, "setup": "eta = 2"}, "would hide the parameter eta"),
        ({"eta": 1, "setup": "a = 1 / (id - 3)"}, "a is not finite for particle 3"),
        ({"eta": 1, "measure": "a = cos(theta)"}, "take mean(...) or total(...)"),
        ({"eta": 1, "measure": "polar_order = mean(x)"}, "already has a meaning"),
        ({"eta": 1, "measure": "a = mean(x); a = mean(y)"}, "measured twice"),
        ({"eta": 1, "measure": "w = r; a = mean(w)"}, "w belongs to a neighbour"),
        ({"eta": 1, "setup": "w = d"}, "d belongs to a neighbour"),
        ({"eta": 1, "setup": "w = e; w = 1"}, "where a vector belongs"),
        ({"eta": 1, "setup": "w_x = 1; w = e"}, "w_x is taken"),
        ({"eta": 1, "setup": "w = e; w_x = 1"}, "w_x already has a meaning"),
        ({"setup": "w = e", "rule": "w_x = 1"}, "w_x already has a meaning"),
        ({"setup": "e = 1", "rule": "e = vec(1, 0)"}, "where a number belongs"),
        ({"rule": "e = vec(e, 0)", "constants": {"e": 1}}, "would hide the constant e"),
        ({"eta": "norm(e)"}, "unknown name e"),
    ],
)
def test_what_does_not_go_together(parameters, cause, tmp_path):
    assert cause in refusal(output=tmp_path / "run", **parameters)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("parameters", "limit"),
    [
        ({"rule": "turn = 1" + " " * 10**7}, "10,000"),
        ({"rule": "turn = " + "-" * 101 + "x"}, names.MOST_DEPTH),
        ({"rule": "turn = " + "-" * 9000 + "x"}, names.MOST_DEPTH),
        ({"rule": "turn = x" + "+x" * 4000}, names.MOST_DEPTH),
        ({"rule": "turn = " + "(" * 4000 + "x" + ")" * 4000}, "too many nested parentheses"),
        ({"rule": "turn = x\n" + "turn=turn+x+x+x\n" * 334}, names.MOST_OPERATIONS),
        ({"rule": "turn = max(" + "x," * 4000 + ")"}, names.MOST_OPERATIONS),
        ({"rule": "turn = 0\n" + "turn = turn + sum(r)\n" * 33}, names.MOST_SUMS),
        ({"rule": "turn = 0\n" + "turn = turn + normal()\n" * 33}, names.MOST_RANDOM_NUMBERS),
        ({"eta": 1, "setup": ";".join(f"a{k} = 0" for k in range(33))}, names.MOST_PROPERTIES),
    ],
)
def test_a_formula_past_a_limit(parameters, limit):
    message = refusal(**parameters)
    assert str(limit) in message and len(message) < 400


@pytest.mark.slow
def test_a_long_chain_of_names_is_within_the_limits():
    rule = "a = x\n" + "a=a+a*0\n" * 490 + "out = a"
    simulation = Simulation(n=10, box=5, speed=0, rule=rule, setup="out = 0").run(1)
    assert simulation.properties["out"] == pytest.approx(simulation.positions[:, 0], abs=1e-12)
