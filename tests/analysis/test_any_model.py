"""Another order parameter, a part of the particles, velocities, rotation, and groups in a large box."""

import json
import math

import numpy as np
import pytest
from scipy.spatial import KDTree, distance

import sppmpi
from sppmpi import InputError, Simulation
from sppmpi.analysis.measured import MeasuredRows
from sppmpi.analysis.report import Report
from sppmpi.storage.rows import Series

NOISY = {"n": 200, "box": 10, "rule": "turn = normal()", "measure": "wobble = 3 + mean(cos(theta))", "seed": 1}
RESTING = {
    "setup": "obstacle = id % 2",
    "rule": "turn = 0.1 * normal(); vx = (1 - obstacle) * 0.5; vy = 0",
    "observed": "not obstacle",
}


def swept(output, **study):
    return sppmpi.sweep({"kind": "particles"} | study, output)


def test_a_measure_as_the_order_has_the_statistics_of_its_series(tmp_path):
    simulation = Simulation(**NOISY, order_parameter="wobble", output=tmp_path / "own").run(3000)
    plain = Simulation(**NOISY, observed="id < 50", output=tmp_path / "plain").run(3000)
    assert plain.state_hash == simulation.state_hash
    (row,) = sppmpi.analyze(simulation).rows("points", observable="wobble")
    assert sppmpi.analyze(plain, order_parameter="wobble").rows("points", observable="wobble") == [row]
    steps, _, values = simulation.series("wobble")
    values = values[steps >= row["transient"]]
    assert row["order"] == pytest.approx(values.mean())
    assert row["susceptibility"] == pytest.approx(200 * values.var(), rel=0.05)
    assert row["binder"] == pytest.approx(1 - np.mean(values**4) / np.mean(values**2) ** 2 / 3, abs=1e-5)


def test_a_sweep_has_its_order_parameter_in_the_table_and_can_be_read_another_way(tmp_path):
    study = NOISY | {"vary": {"speed": [0.1, 0.2], "radius": [1, 2]}, "steps": 1000}
    own = swept(**study, order_parameter="wobble", output=tmp_path / "own")
    plain = swept(**study, output=tmp_path / "plain")
    assert own.table["order"] == pytest.approx(3, abs=0.02) and (plain.table["order"] < 0.1).all()
    assert sppmpi.analyze(plain, order_parameter="wobble").tables["points"]["order"] == pytest.approx(
        own.table["order"]
    )
    for figure in (
        sppmpi.figure(own, "phase_diagram"),
        sppmpi.figure(plain, "phase_diagram", order_parameter="wobble"),
        sppmpi.figure(plain, "phase_diagram-wobble"),
    ):
        assert figure.axes[1].get_ylabel() == "wobble"
        assert figure.axes[0].collections[0].get_clim() == pytest.approx((3, 3), abs=0.02)
    again = swept(**study, order_parameter="wobble", output=tmp_path / "plain")
    assert again.table["order"] == pytest.approx(own.table["order"])


def test_a_target_error_is_that_of_the_order_parameter(tmp_path):
    study = NOISY | {"rule": "turn = 0.02 * normal()", "measure": "steady = 1 + mean(sin(x))**2", "speed": 3}
    study |= {"vary": {"radius": [1]}, "steps": 2000, "max_steps": 16000, "target_error": 0.002}
    assert swept(**study, output=tmp_path / "polar").table["steps"] == [16000]
    assert swept(**study, order_parameter="steady", output=tmp_path / "own").table["steps"] < [8000]


def test_a_shipped_model_names_its_order_parameter_but_not_for_an_earlier_table(tmp_path):
    study = {"model": "abp", "n": 100, "density": 0.5, "vary": {"speed": [1]}, "steps": 400, "output": tmp_path / "s"}
    sweep = swept(**study)
    assert sweep.table["order"] == pytest.approx(sweep.table["swim_speed"])
    assert "model abp" in sppmpi.figure(sweep, "order").get_suptitle()
    settings = json.loads((path := tmp_path / "s" / "settings.json").read_text())
    del settings["parameters"]["fixed"]["order_parameter"]
    path.write_text(json.dumps(settings))
    sweep = swept(**study | {"steps": 500})
    assert sweep.table["order"] == pytest.approx(sweep.table["polar_order"])


def test_an_unknown_order_parameter_is_refused_with_the_known_ones(tmp_path):
    run = Simulation(**NOISY, output=tmp_path / "run").run(10)
    for attempt in (
        lambda: Simulation(**NOISY, order_parameter="psi").run(10),
        lambda: swept(**NOISY, order_parameter="psi", vary={"speed": [1]}, steps=10, output=tmp_path / "s"),
        lambda: sppmpi.analyze(run, order_parameter="psi"),
        lambda: sppmpi.plot(run, order_parameter="psi"),
    ):
        with pytest.raises(InputError, match=r"order_parameter = psi is no observable.*wobble"):
            attempt()
    assert not (tmp_path / "s").exists()
    with pytest.raises(InputError, match="order_parameter = direction is no"):
        sppmpi.analyze(run, order_parameter="direction")


@pytest.mark.parametrize(("observed", "message"), [("", "observed is empty"), ("id < 0", "holds for no particle")])
def test_an_empty_selection_is_refused(tmp_path, observed, message):
    with pytest.raises(InputError, match=message):
        Simulation(**NOISY, observed=observed, output=tmp_path / "run").run(1)
    assert not (tmp_path / "run").exists()


def test_only_observed_particles_enter_the_order_the_fields_and_the_measurements(tmp_path):
    every = {"msd_every": 8, "cluster_every": 8, "correlation_every": 8, "field_every": 8, "snapshot_every": 8}
    options = RESTING | every | {"n": 400, "box": 20, "init": "aligned", "unwrapped": True, "seed": 2}
    simulation = Simulation(**options, output=tmp_path / "run").run(16)
    assert simulation.state_hash == Simulation(**options | {"observed": None}).run(16).state_hash
    run = sppmpi.open(simulation)
    frame = run.frame()
    position, heading = frame.position[::2], frame.heading[::2]
    assert run.series("polar_order").value[-1] == pytest.approx(abs(np.exp(1j * heading).mean()), abs=1e-6)
    assert run.series("mean_speed").value[-1] == pytest.approx(0.5)
    counts = np.histogram2d(*position.T[::-1], run.fields().density.shape, [(0, 20)] * 2)[0]
    assert run.fields().density * 400 / counts.size == pytest.approx(counts)
    lag, square = run.series("displacements").value[-1, :2]
    assert square == pytest.approx((0.5 * lag) ** 2)
    lonely = np.sum(KDTree(position, boxsize=20).query(position, 2)[0][:, 1] > 1)
    assert run.series("cluster_counts").value[-1, 0] == lonely
    report = sppmpi.analyze(run)
    places, values = (np.array(report.tables["local_density"][name]) for name in ("local_density", "value"))
    assert values @ places * places[1] == pytest.approx(0.5)
    assert "Grey particles" in sppmpi.figure(run, "snapshot").get_supxlabel()


def test_velocities_that_a_rule_sets_are_measured_as_the_step_takes_them():
    rule = "turn = normal(); vx = 0.3 + 0.2 * sin(y * pi / 8) + 0.1 * normal(); vy = 0.2 * cos(theta)"
    simulation = Simulation(n=500, box=16, rule=rule, dt=0.5, correlation_every=10, seed=3).run(10)
    before = simulation.gather().position
    velocity = ((simulation.run(1).gather().position - before + 8) % 16 - 8) / 0.5
    speeds, at = np.linalg.norm(velocity, axis=1), simulation.series("mean_speed").step == 10
    assert simulation.series("mean_speed").value[at] == pytest.approx(speeds.mean(), abs=1e-5)
    e = velocity / speeds[:, None]
    assert simulation.series("velocity_order").value[at] == pytest.approx(np.linalg.norm(e.mean(axis=0)), abs=1e-5)
    wave = simulation.series("waves").value[0, 1, 0]
    spectrum = (abs(np.exp(1j * before @ wave) @ (e - e.mean(axis=0))) ** 2).sum() / 500
    assert simulation.series("velocity_spectrum").value[0, 1, 0] == pytest.approx(spectrum, rel=1e-3)
    with pytest.raises(InputError, match="mean_speed"):
        Simulation(n=10, box=5, eta=1).run(1).series("mean_speed")


@pytest.mark.parametrize(("rate", "is_aliased"), [(0.05, False), (-0.6, True), (0, False)])
def test_a_rotation_is_measured_and_flagged_if_the_direction_cannot_follow_it(tmp_path, rate, is_aliased):
    rule = f"turn = sum(sin(theta_j - theta)) / (1 + count) + {rate} + 0.1 * normal()"
    options = {"n": 100, "box": 3, "init": "aligned", "observe_every": 10, "seed": 4}
    simulation = Simulation(**options, rule=rule, output=tmp_path / "run").run(2000)
    report = sppmpi.analyze(simulation)
    (row,) = report.rows("points", observable="polar_order")
    assert abs(row["rotation"] - rate) < 4 * row["rotation_error"] < 0.005
    assert any("aliased" in note for note in report.notes) == is_aliased
    assert ("rotation" in str(report)) == bool(rate)
    direction = np.angle(np.exp(1j * simulation.gather().heading).sum())
    assert simulation.series("direction").value[-1] == pytest.approx(direction, abs=1e-5)


def test_correlations_of_headings_from_an_earlier_release_are_not_mixed_with_those_of_velocities():
    model = Simulation(n=20, box=8, rule="vx = 1; turn = normal()")._system.model
    steps, rows = np.arange(1, 21), {"velocity_correlation": (3,), "count_variance": (4,), "waves": (2, 1, 2)}
    rows |= {"density_spectrum": (2, 1), "velocity_spectrum": (2, 1)}
    series = {
        name: [Series(steps, steps, np.multiply.outer(1.0 + (steps > 10), np.ones(shape)))]
        for name, shape in rows.items()
    }
    series["_velocity_order"] = [Series(steps[9:], steps[9:], np.ones(11))]
    MeasuredRows(report := Report(), model, lambda name: series.get(name, []), 0, True, {}).add_tables(
        {"correlation_every": 1}
    )
    assert report.tables["velocity_correlation"]["value"] == [2, 2, 2] and "earlier release" in report.notes[0]


def test_a_users_own_name_wins_over_a_built_in_one(tmp_path):
    measure = "direction = 7; rotation = 8; mean_speed = 9"
    simulation = Simulation(n=20, box=5, rule="vx = 1; turn = normal()", measure=measure, output=tmp_path / "r").run(
        100
    )
    for result in (simulation, sppmpi.open(simulation)):
        assert [result.series(name).value[-1] for name in ("direction", "rotation", "mean_speed")] == [7, 8, 9]
    assert sppmpi.analyze(simulation).rows("points", observable="rotation")[0]["order"] == 8


@pytest.mark.parametrize(("n", "box"), [(1000, (30, 30)), (777, (80, 11)), (2, (5, 5)), (900, (10, 11, 9))])
def test_a_lattice_keeps_its_particles_apart_and_has_random_headings(n, box):
    frame = Simulation(n=n, box=box, eta=1, init="lattice", seed=5).gather()
    nearest = KDTree(frame.position, boxsize=box).query(frame.position, 2)[0][:, 1].min()
    assert nearest > 0.95 * (math.prod(box) / n) ** (1 / len(box))
    assert np.array_equal(frame.heading, Simulation(n=n, box=box, eta=1, seed=5).gather().heading)


def test_a_lattice_says_that_it_is_not_the_file_of_its_name(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lattice").write_text("1 1 0\n2 2 0\n")
    Simulation(n=5, box=5, eta=1, init="lattice")
    assert "./lattice" in capsys.readouterr().err and len(Simulation(box=5, eta=1, init="./lattice").ids) == 2


def test_a_lattice_may_be_asked_for_in_a_file(tmp_path):
    (tmp_path / "study.toml").write_text(
        'kind = "particles"\ninit = "lattice"\nn = 20\nbox = 5\nsteps = 2\nvary.eta = [1]'
    )
    assert sppmpi.sweep(tmp_path / "study.toml", tmp_path / "sweep").table["init"] == ["lattice"]


def test_a_compact_group_has_its_correlation_at_its_own_scale_and_fills_its_picture(tmp_path):
    position = np.random.default_rng(7).uniform(-15, 15, (600, 2))
    start = np.column_stack([position % 4096, position[:, 0] / 8])
    options = {"box": 4096, "rule": "turn = 0", "speed": 0, "correlation_every": 1}
    simulation = Simulation(init=start, **options, output=tmp_path / "run").run(2)
    table = sppmpi.analyze(simulation).tables["velocity_correlation"]
    e = np.column_stack([np.cos(start[:, 2]), np.sin(start[:, 2])])
    e -= e.mean(axis=0)
    rings, products = np.rint(distance.pdist(np.floor(position))), (e @ e.T)[np.triu_indices(600, 1)]
    assert len(table["value"]) > 30
    assert table["value"][:30] == pytest.approx([products[rings == k].mean() for k in range(1, 31)], abs=1e-4)
    for name in ("snapshot", "density"):
        figure = sppmpi.figure(simulation, name)
        assert 30 < figure.axes[0].get_xlim()[1] < 45 and "follows the group" in figure.get_supxlabel()


def test_discs_are_drawn_to_size_and_nematic_particles_by_their_director(tmp_path):
    start = [[1, 1, 0.5], [3, 3, 0.5 - np.pi]]
    options = {"box": 5, "eta": 0, "alignment": "nematic", "setup": "size = 1 + id", "output": tmp_path / "run"}
    simulation = Simulation(init=np.array(start), **options).run(1)
    figure = sppmpi.figure(simulation, "snapshot", diameter="size")
    (discs,) = figure.axes[0].collections
    assert discs.get_widths().tolist() == [1, 2] and figure.axes[1].get_ylabel() == "director θ"
    assert discs.get_array().tolist() == pytest.approx([1, 1])
    for options, message in (({"diameter": -1}, "diameter"), ({"diameter": "sise"}, "no such property")):
        with pytest.raises(InputError, match=message):
            sppmpi.figure(simulation, "snapshot", **options)
    with pytest.raises(InputError, match="no effect"):
        sppmpi.figure(simulation, "series", diameter=1)
