"""Vectors, names for pairs and loops, against numpy, exact results, and the same rules typed with numbers."""

import gsd.hoomd
import numpy as np
import pytest
from numpy_formulas import evaluate, in_space, pairs, random_vector
from scipy import stats
from support import wrapped

import sppmpi
from sppmpi import Simulation

SMALL = {"n": 150, "box": (7, 5.5), "seed": 3}


def unit_vectors(angles):
    return np.column_stack([np.cos(angles), np.sin(angles)]) if angles.ndim == 1 else angles


def share_compared(seed, box):
    rng = np.random.default_rng(seed)
    rule = f"link = J * {random_vector(rng, 2, in_sum=True)}\nout = sum(link) + {random_vector(rng, 3)}\n"
    rule += f"velocity = unit({random_vector(rng, 2)}) * tanh({random_vector(rng, 1, 'N')})\n"
    rule += f"e = unit(e + {random_vector(rng, 2)})"
    setup = "a = normal(); b = floor(3 * uniform()); w = normal_vector(); out = 0 * e"
    rule = rule if len(box) == 2 else in_space(rule)
    simulation = Simulation(**SMALL | {"seed": seed, "box": box}, dt=0.25, constants={"J": 0.8}, rule=rule, setup=setup)
    before, p = simulation.gather(), simulation.parameters
    after = simulation.run(1).gather()
    exact, rough = evaluate(rule, before, p), [evaluate(rule, before, p, rng) for _ in range(6)]
    moved = wrapped(after.position - before.position, np.array(p["box"]))
    shares = []
    for name, actual in {
        "out": after.properties["out"],
        "velocity": moved / 0.25,
        "e": unit_vectors(after.heading),
    }.items():
        scale = np.maximum(abs(exact[name]).max(axis=1, keepdims=True), 1)
        trusted = pairs(before, p["box"])[-1] & np.all(
            [abs(one[name] - exact[name]) < 2e-6 * scale for one in rough], (0, 2)
        )
        trusted &= exact[name].any(axis=1) | (name != "e")
        assert (abs(actual - exact[name]) <= 1e-5 * scale)[trusted].all(), f"{name} of\n{rule}"
        shares.append(trusted.mean())
    return np.mean(shares)


@pytest.mark.slow
@pytest.mark.parametrize("box", [(7, 5.5), (5, 4.5, 4)], ids=str)
def test_one_step_of_a_random_formula_is_that_of_numpy(box):
    """tests/long/test_formulas.py has more seeds."""
    assert np.mean([share_compared(seed, box) for seed in range(6)]) > 0.6


def test_vicseks_rule_in_one_line_aligns_as_the_built_in_one():
    typed = Simulation(**SMALL, eta=0, move="new", rule="e = around(e + sum(e_j), eta)").run(1)
    built_in = Simulation(**SMALL, eta=0, move="new").run(1)
    assert np.median(abs(wrapped(typed.headings - built_in.headings))) < 1e-6
    np.testing.assert_allclose(typed.positions, built_in.positions, atol=1e-4)


def test_a_force_as_a_vector_gives_the_bits_of_its_two_lines():
    lines = "vx = speed * cos(theta) - sum(3 * (radius - r) * dx / r)\n"
    lines += "vy = speed * sin(theta) - sum(3 * (radius - r) * dy / r)"
    vector = "push = 3 * (radius - r) * d / r\nvelocity = speed * e - sum(push)"
    assert len({Simulation(**SMALL, dt=0.02, rule=rule).run(20).state_hash for rule in (lines, vector)}) == 1


def test_the_random_vectors_have_their_distributions():
    setup = "g = normal_vector(); u = random_direction(); e = vec(0, 2); c = around(vec(-3, 0), 1); z = around(0, 1)"
    simulation = Simulation(n=20_000, density=1, eta=1, seed=1, setup=setup + "; wide = around(e, 9)")
    of = simulation.properties
    np.testing.assert_allclose(simulation.headings, np.pi / 2)
    assert (
        all(stats.kstest(part, "norm").pvalue > 0.01 for part in of["g"].T) and abs(np.corrcoef(of["g"].T)[0, 1]) < 0.03
    )
    for name, middle, width in (("u", 0, 2 * np.pi), ("c", np.pi, 1), ("z", np.pi / 2, 1), ("wide", 0, 2 * np.pi)):
        np.testing.assert_allclose(np.hypot(*of[name].T), 1, atol=1e-12)
        shares = wrapped(np.arctan2(*of[name].T[::-1]) - middle) / width + 0.5
        assert stats.kstest(shares, "uniform").pvalue > 0.01 > stats.kstest(shares * 0.97, "uniform").pvalue


def test_a_new_heading_is_normalised_and_a_zero_vector_keeps_the_old_one():
    rule = (
        "e = (id % 2) * vec(-4e-200, 3e-200)\nseen = sum(e_j) + 100 * e\ne = steer(e, 7 * e + 0.25 * vec(-e[1], e[0]))"
    )
    simulation = Simulation(**SMALL, rule=rule, setup="seen = vec(0, 0)")
    before = simulation.gather()
    turned = np.where(before.id % 2, np.arctan2(3, -4), before.heading)
    np.testing.assert_allclose(wrapped(simulation.run(1).headings - turned - 0.25), 0, atol=3e-7)
    seen = pairs(before, SMALL["box"])[3] @ unit_vectors(before.heading) + 100 * unit_vectors(turned)
    np.testing.assert_allclose(simulation.properties["seen"], seen, atol=3e-5)


def test_a_vector_that_is_not_finite_stops_the_run():
    with pytest.raises(sppmpi.SppmpiError, match=r"particle 7: rule, line 1 \(e = .*not finite"):
        Simulation(**SMALL, rule="e = vec(1 / (id - 7), 1)").run(1)


RODS = """
force = 0; torque = 0
for a in range(-2, 3):
    for b in range(-2, 3):
        gap = d + 0.15 * (b * e_j - a * e)
        push = max(0.3 - norm(gap), 0) * unit(gap)
        force = force - push
        torque = torque - a * cross(e, push)
velocity = speed * e + sum(force)
turn = dt * sum(torque)
"""


@pytest.mark.slow
def test_rods_of_five_beads_against_all_their_pairs():
    simulation = Simulation(**SMALL, dt=0.1, rule=RODS)
    before, after = simulation.gather(), simulation.run(1).gather()
    dx, dy, _, near, _ = pairs(before, SMALL["box"])
    heading, offsets = np.exp(1j * before.heading), np.arange(-2, 3)
    beads = 0.15 * heading[:, None] * offsets
    gaps = (dx + 1j * dy)[:, None, :, None] + beads[None, None] - beads[:, :, None, None]
    forces = -(np.maximum(0.3 - abs(gaps), 0) * np.exp(1j * np.angle(gaps)) * near[:, None, :, None]).sum(axis=(2, 3))
    torques = (offsets * (forces / heading[:, None]).imag).sum(axis=1)
    assert abs(torques).mean() > 0.1
    np.testing.assert_allclose(wrapped(after.heading - before.heading), 0.1 * torques, atol=2e-5)
    moves = wrapped(after.position - before.position, np.array(SMALL["box"])) @ (1, 1j)
    np.testing.assert_allclose(moves, 0.1 * (0.5 * heading + forces.sum(axis=1)), atol=2e-5)


@pytest.mark.parametrize(
    "model",
    [{"eta": 2}, {"eta": 2, "move": "new", "walls": "y"}, {"rule": "vx = 0.3 * normal(); turn = 1", "walls": "y"}],
    ids=str,
)
def test_a_measure_reads_the_velocity_of_the_last_step(model, tmp_path):
    measure = "drift = mean(velocity); up = mean(vy)"
    simulation = Simulation(**SMALL, **model, dt=0.5, measure=measure, observe_every=1, output=tmp_path / "r")
    first, before, after = simulation.gather(), simulation.run(2).gather(), simulation.run(1).gather()
    velocity = np.column_stack([after.properties["vx"], after.properties["vy"]])
    moved = wrapped(after.position - before.position, np.array(SMALL["box"]))
    bounced = ~np.isclose(moved, 0.5 * velocity, atol=1e-6).all(axis=1)
    assert bounced.any() == ("walls" in model) and (abs(after.position[bounced, 1] - 2.75) > 2.5).all()
    assert (velocity[bounced, 1] * (2.75 - after.position[bounced, 1]) > 0).all()
    drift = simulation.series("drift").value
    np.testing.assert_allclose(drift[[0, 3]], [0.5 * unit_vectors(first.heading).mean(0), velocity.mean(0)], atol=1e-8)
    np.testing.assert_array_equal(simulation.series("up").value, drift[:, 1])
    plain = Simulation(**SMALL, **model, dt=0.5).run(3)
    np.testing.assert_array_equal(plain.positions, after.position)
    sppmpi.export(tmp_path / "r", tmp_path / "r.gsd")
    with gsd.hoomd.open(tmp_path / "r.gsd") as file:
        np.testing.assert_allclose(file[-1].particles.velocity[:, :2], velocity, atol=1e-7)


INERTIAL = {
    "setup": "position = position / 2; e = vec(1, 1)\nfor k in range(1):\n  w = (k + 1) * normal_vector()",
    "rule": "w = 0.9 * w + sum(w_j - w) / 50; velocity = w; e = w",
    "measure": "momentum = mean(w); s = 0\nfor k in range(2):\n\ts = s + mean(w[k]**2)",
    "dt": 0.1,
}


@pytest.mark.slow
def test_a_vector_property_and_a_vector_measure_are_stored_resumed_drawn_and_swept(tmp_path):
    whole = Simulation(**SMALL, **INERTIAL).run(200)
    Simulation(**SMALL, **INERTIAL, output=tmp_path / "r").run(100)
    assert Simulation.resume(tmp_path / "r").run(100).state_hash == whole.state_hash
    run, w = sppmpi.open(tmp_path / "r"), whole.properties["w"]
    assert w.shape == (150, 2) and run.properties == ["w_x", "w_y"] and "w" in run.frame().properties
    np.testing.assert_array_equal(run.frame().properties["w"], w)
    np.testing.assert_allclose(run.series("momentum").value[-1], w.mean(axis=0))
    np.testing.assert_allclose(run.series("s").value[-1], (w**2).sum(axis=1).mean())
    assert sppmpi.figure(run, "observable-momentum").axes and sppmpi.figure(run, "property-w_y").axes
    later = Simulation(init=tmp_path / "r", seed=4)
    np.testing.assert_array_equal(np.c_[later.positions, later.properties["w"]], np.c_[whole.positions, w])
    np.testing.assert_array_equal(later.headings, whole.headings)
    study = {"kind": "particles", "fixed": SMALL | INERTIAL | {"steps": 400}, "vary": {"dt": [0.1, 0.2]}}
    del study["fixed"]["dt"]
    report = sppmpi.analyze(sppmpi.sweep(study, tmp_path / "s"))
    assert (
        len(report.rows("observable_momentum")) == 4
        and np.isfinite([row["order"] for row in report.rows("points")]).all()
    )


def test_a_start_brings_a_vector_property_in_each_form(tmp_path):
    place, w = np.array([[1.0, 2], [3, 1]]), np.array([[0.5, -1], [2, 3]])
    rows = "1 2 0 0.5 -1\n3 1 0 2 3\n"
    (tmp_path / "a.txt").write_text("x y theta w_x w_y\n" + rows)
    (tmp_path / "a.xyz").write_text("2\nProperties=pos:R:2:theta:R:1:w:R:2\n" + rows)
    head = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS pp pp pp\n0 5\n0 5\n-0.5 0.5\n"
    (tmp_path / "a.dump").write_text(head + "ITEM: ATOMS x y v_theta f_w[1] f_w[2]\n" + rows)
    in_memory = {"position": place, "theta": np.zeros(2), "w": w}
    for init in (in_memory, *tmp_path.iterdir()):
        simulation = Simulation(init=init, box=5, eta=1, setup="w = vec(9, 9)")
        np.testing.assert_array_equal(simulation.properties["w"], w, str(init))
    with pytest.raises(sppmpi.InputError, match="setup makes w a vector"):
        Simulation(init=in_memory | {"w": np.zeros(2)}, box=5, eta=1, setup="w = vec(9, 9)")
    assert Simulation(init=in_memory, box=5, eta=1, setup="w_x = 9").properties["w_x"].tolist() == [9, 9]
