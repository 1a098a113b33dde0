import numpy as np
import pytest
from numpy_formulas import FUNCTIONS

import sppmpi
from sppmpi import InputError, Simulation
from sppmpi.engine.compiling.cpu import WIDTH
from sppmpi.engine.compiling.flow import loop
from sppmpi.engine.compiling.lanes import Pointer, load, store, view
from sppmpi.engine.compiling.machine_code import Library
from sppmpi.formulas.arithmetic import calculated
from sppmpi.formulas.graph import Node, own
from sppmpi.rules.elementwise import evaluate
from sppmpi.rules.operations import written_for

RNG = np.random.default_rng(0)
SPECIAL = [0, 1, -1, 2, -2, 3, 0.5, -0.5, np.inf, -np.inf, np.nan, 1e-310, 1e300, 709, -745, 800]
WIDE = RNG.choice([-1, 1], 4000) * 10 ** RNG.uniform(-8, 2.5, 4000)


def ours(name, *arguments):
    named = dict(zip("ab", arguments, strict=False))
    return evaluate((Node(name, *map(own, named)),), named, len(arguments[0]))[0]


@pytest.mark.parametrize("name", ["sin", "cos", "exp", "log", "sqrt", "tanh", "abs", "sign", "floor"])
def test_a_function_of_one_number(name):
    x = np.concatenate([WIDE, [one for one in SPECIAL if one != 1e300 or name not in ("sin", "cos")]])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(ours(name, x), FUNCTIONS[name](x), rtol=2e-15, atol=1e-323)


@pytest.mark.parametrize(
    ("name", "function"),
    [("atan2", np.arctan2), ("min", np.minimum), ("max", np.maximum), ("%", np.mod), ("**", np.power)],
)
def test_a_function_of_two(name, function):
    plain = [0, 1, -1, 2, -2, 3, 0.5, -0.5]
    a, b = np.concatenate([[WIDE, RNG.normal(0, 3, 4000)], np.reshape(np.meshgrid(plain, plain), (2, -1))], axis=1)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(ours(name, a, b), function(a, b), rtol=1e-13)


def test_a_sine_of_an_angle_that_has_lost_its_digits_is_not_finite():
    np.testing.assert_allclose(ours("sin", [1e12, 1e16]), [np.sin(1e12), np.nan], atol=1e-12)


def in_type(dtype, name, *arguments):
    """Apply the compiled function, on lanes of this type."""
    library, count = Library(), len(arguments[0])
    rows = np.pad(np.array(arguments, dtype), ((0, 0), (0, -count % WIDTH)))
    with library.function("function", tuple[Pointer]) as (address,), loop(0, rows.shape[1], WIDTH) as i:
        place = view(address, 0, dtype)
        store(place, i, written_for(name, *(load(place, i + k * rows.shape[1]) for k in range(len(rows)))))
    library.compile()
    library.run("function", rows.ctypes.data)
    return rows[0, :count]


def of_every_size(dtype, seed=0):
    rng, info = np.random.default_rng(seed), np.finfo(dtype)
    sizes = 2.0 ** rng.uniform(info.minexp - info.nmant, info.maxexp - 0.01, 4000)
    edges = [1 + 2.0 ** -np.arange(1, 53), 1 - 2.0 ** -np.arange(1, 54), np.pi / 2 * np.arange(400)]
    spread = [rng.uniform(0, top, 3000) for top in (1, 45, np.log(float(info.max)) + 0.69)]
    x = np.concatenate([sizes, *edges, *spread, [0, 1, 0.5, 1.5, 2.5, np.inf, np.nan]])
    return rng.permutation(np.concatenate([x, -x])).astype(dtype)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", ["tan", "asin", "acos", "atan", "sinh", "cosh", "log10", "round", "hypot"])
def test_a_function_over_the_whole_range_of_a_type(name, dtype):
    x, info = of_every_size(dtype), np.finfo(dtype)
    arguments = {"hypot": [x, of_every_size(dtype, 1)], "tan": [x[~(abs(x) > 1e10)]]}.get(name, [x])
    with np.errstate(all="ignore"):
        exact = FUNCTIONS[name](*(one.astype(np.longdouble) for one in arguments)).astype(dtype)
    found = in_type(dtype, name, *arguments)
    if name == "tan":  # π/2 is held to 105 bits, which shows where the angle is within 1e-16 of a multiple of it
        is_near = abs(np.sin(2 * arguments[0].astype(np.longdouble))) < 2.0**-52 * abs(arguments[0])
        np.testing.assert_allclose(found[is_near], exact[is_near], rtol=1e-12)
        found, exact = found[~is_near], exact[~is_near]
    np.testing.assert_allclose(found, exact, rtol=4 * info.eps, atol=info.smallest_subnormal)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_wrap_gives_the_same_direction_from_minus_pi_to_below_pi(dtype):
    x = of_every_size(dtype)
    x = x[np.isfinite(x)].astype(float)
    found, is_inside, is_moderate = in_type(dtype, "wrap", x).astype(float), (-np.pi <= x) & (x < np.pi), abs(x) < 1e3
    assert ((-np.pi <= found) & (found < np.pi)).all() and (found == x)[is_inside].all()
    assert abs(np.exp(1j * found) - np.exp(1j * x))[is_moderate].max() < (3e-7 if dtype is np.float32 else 1e-13)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_remainder_is_exact_for_any_quotient(dtype):
    a, b = of_every_size(dtype), of_every_size(dtype, 1)
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(in_type(dtype, "%", a, b), np.mod(a, b))


@pytest.mark.parametrize(("dtype", "largest"), [(np.float32, 37), (np.float64, 307)])
def test_the_logarithm_of_a_power_of_ten_is_whole(dtype, largest):
    exponents = np.arange(-largest, largest + 1)
    np.testing.assert_array_equal(in_type(dtype, "log10", [float(f"1e{k}") for k in exponents]), exponents)


def test_a_power_that_float64_can_hold_is_exact():
    roots = np.arange(1.0, 3000)
    for degree in (2, 3):
        np.testing.assert_array_equal(ours("**", roots**degree, np.full_like(roots, 1 / degree)), roots)
    cases = {
        (10, 15): 10**15,
        (3, 33): 3**33,
        (-7, 17): -(7**17),
        (2, -30): 2**-30,
        (2, 900): 2.0**900,
        (2.25, 0.5): 1.5,
    }
    np.testing.assert_array_equal(ours("**", *np.array(list(cases), float).T), list(cases.values()))
    assert ours("**", [1e12 - 1], [0.5])[0] < 1e6


TEXT = (
    "tan(@) + asin(@) + acos(@) + atan(@) + sinh(@) + cosh(@) + log10(@) + hypot(@, 2) + clip(@, 0.5, 0.7)"
    " + round(9 * @) + round(@ / 7, 2) + round(200 * @, -1) + wrap(20 * @)"
)


def by_numpy(x):
    plain = sum(FUNCTIONS[name](x) for name in ("tan", "asin", "acos", "atan", "sinh", "cosh", "log10"))
    rounded = np.round(9 * x) + np.round(x / 7, 2) + np.round(200 * x, -1)
    return plain + np.hypot(x, 2) + np.clip(x, 0.5, 0.7) + rounded + FUNCTIONS["wrap"](20 * x)


@pytest.mark.slow
def test_the_functions_work_wherever_a_formula_is_read(tmp_path):
    simulation = Simulation(
        init={"x": [1, 1.75], "y": [1, 1], "theta": [0, 0]}, box=8, speed=0, constants={"J": TEXT.replace("@", "0.2")},
        setup=f"a = {TEXT.replace('@', '(x / 3)')}; b = 0; c = 0", rule=f"b = sum({TEXT.replace('@', 'r')}); c = J",
        measure=f"u = mean(y) / 3; m = {TEXT.replace('@', 'u')}",
    ).run(1)  # fmt: skip
    np.testing.assert_allclose(simulation.properties["a"], by_numpy(np.array([1, 1.75]) / 3), rtol=1e-14)
    np.testing.assert_allclose(simulation.properties["b"], by_numpy(0.75), rtol=1e-6)
    np.testing.assert_allclose(simulation.properties["c"], by_numpy(0.2), rtol=1e-14)
    np.testing.assert_allclose(simulation.series("m").value, by_numpy(1 / 3), rtol=1e-14)
    assert calculated("steps", TEXT.replace("@", "0.3"), (), float) == pytest.approx(by_numpy(0.3), rel=1e-11)
    study = {
        "kind": "particles",
        "fixed": {"box": 4, "eta": 1, "steps": "round(10 * log10(n))"},
        "vary": {"n": [10, 100]},
    }
    assert sppmpi.sweep(study, tmp_path / "sweep").table["steps"].tolist() == [10, 20]


def test_the_angle_of_a_cosine_that_exceeds_one_by_a_rounding():
    rule = "a = sum(acos(cos(theta_j - theta))); b = sum(asin((dx * cos(theta) + dy * sin(theta)) / r))"
    heading = np.repeat(np.linspace(-3, 3, 200), 2)
    along = np.tile([0, 0.6], 200)
    start = {"x": 2 + 4 * (np.arange(400) // 2) + along * np.cos(heading), "y": 2 + along * np.sin(heading)}
    found = Simulation(init=start | {"theta": heading}, box=(800, 4), setup="a = 0; b = 0", rule=rule).run(1).properties
    np.testing.assert_allclose([found["a"], abs(found["b"]) - np.pi / 2], 0, atol=2e-3)


def test_a_name_of_the_users_wins_over_a_function_or_step():
    given = {"n": 4, "box": 4, "setup": "tan = 3; a = 0", "constants": {"step": 7}}
    assert Simulation(**given, rule="clip = 2; a = tan * clip * step").run(1).properties["a"][0] == 42
    with pytest.raises(InputError, match="your own tan hides the function"):
        Simulation(**given, rule="a = tan(step)")
