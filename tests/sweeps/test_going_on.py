"""More steps, another burn-in, and a target for the error."""

import json
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
from commands_here import cli, cli_json
from support import ROOT, ROTATION_COLUMNS, assert_same_results, kill, start, wait_for

import sppmpi
from sppmpi import InputError
from sppmpi.simulation.particle_system import ParticleSystem
from sppmpi.storage.sweeps.point_log import read_logs
from sppmpi.studies.lengths import possible_ends
from sppmpi.sweeps import continuation, points

STUDY = {"kind": "particles", "fixed": {"n": 60, "density": 2, "burn_in": 100}, "vary": {"eta": [1, 4]}}


def contents(folder):
    with h5py.File(folder / "sweep.h5") as file:
        names = []
        file.visit(names.append)
        columns = {"columns": file["table"].attrs["columns"]}
        return columns | {name: file[name][()] for name in names if isinstance(file[name], h5py.Dataset)}


def assert_same_sweep(folder, reference):
    np.testing.assert_equal(contents(folder), contents(reference))


@pytest.fixture
def taken(monkeypatch):
    """The steps that the engine takes, counted apart from the sweep's own books."""
    steps, advance = [], ParticleSystem.advance
    monkeypatch.setattr(ParticleSystem, "advance", lambda self, count: steps.append(count) or advance(self, count))
    return steps


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"observe_every": 7, "angle_bins": 8},
        {"checkpoint_every": 900},
        {"setup": "w = normal()", "measure": "m = mean(w * cos(theta))", "speed": "where(t < 2000, 0.5, 1)"},
    ],
    ids=["plain", "off the interval", "with checkpoints", "formulas"],
)
@pytest.mark.parametrize("most_in_the_log", [4096, 10], ids=["log", "file"])
def test_more_steps_give_the_straight_run_and_cost_only_the_missing_ones(
    tmp_path, monkeypatch, taken, more, most_in_the_log
):
    monkeypatch.setattr(continuation, "MOST_IN_THE_LOG", most_in_the_log)
    sppmpi.sweep(STUDY, tmp_path / "grown", steps=1000, **more)
    sppmpi.sweep(STUDY, tmp_path / "grown", steps=3000, **more)
    assert sum(taken) == 2 * 3000
    sppmpi.sweep(STUDY, tmp_path / "straight", steps=3000, **more)
    assert_same_sweep(tmp_path / "grown", tmp_path / "straight")
    assert len(list(tmp_path.glob("grown/points/*.state"))) == 2 * (most_in_the_log == 10)
    assert not list(tmp_path.glob("grown/points/*/settings.json"))


def test_another_burn_in_only_averages_again_and_the_state_is_still_there(tmp_path, taken):
    first = sppmpi.sweep(STUDY, tmp_path / "s", steps=1000).table["order"]
    for burn_in in (700, 500):
        assert all(sppmpi.sweep(STUDY, tmp_path / "s", steps=1000, burn_in=burn_in).table["order"] != first)
    assert sum(taken) == 2 * 1000
    sppmpi.sweep(STUDY, tmp_path / "straight", steps=1000, burn_in=500)
    assert_same_sweep(tmp_path / "s", tmp_path / "straight")
    taken.clear()
    sppmpi.sweep(STUDY, tmp_path / "s", steps=1200, burn_in=300)
    assert sum(taken) == 2 * 200


def test_a_folder_with_snapshots_goes_on_under_its_new_key(tmp_path, taken):
    for lengths in ({"steps": 250}, {"steps": 250, "burn_in": 0}, {"steps": 600}):
        keys = sppmpi.sweep(STUDY, tmp_path / "grown", snapshot_every=100, **lengths).table["key"]
        assert {path.name for path in tmp_path.glob("grown/points/*/")} == set(keys)
    assert sum(taken) == 2 * 600
    sppmpi.sweep(STUDY, tmp_path / "straight", snapshot_every=100, steps=600)
    assert_same_sweep(tmp_path / "grown", tmp_path / "straight")
    assert_same_results(tmp_path / "grown/points" / keys[0], tmp_path / "straight/points" / keys[0])


@pytest.mark.parametrize("more", [{}, {"checkpoint_every": 300}, {"field_every": 300}], ids=str)
def test_what_a_callback_set_recorded_and_stopped_carries_over(tmp_path, more):
    def callback(sim):
        sim.record(twice=2 * sim.polar_order)
        if sim.step == 200:
            sim.set(speed=2)
        if sim.step == 500 and sim.eta == 4:
            sim.stop("enough")

    for steps in (500, 800):
        table = sppmpi.sweep(STUDY, tmp_path / "grown", steps=steps, callback=callback, every=50, **more).table
    sppmpi.sweep(STUDY, tmp_path / "straight", steps=800, callback=callback, every=50, **more)
    assert_same_sweep(tmp_path / "grown", tmp_path / "straight")
    assert list(table["steps"]) == [800, 500] and list(table["reason"]) == ["", "enough"]


def snapshots_of(sweep):
    return [list(sppmpi.open(sweep.path / "points" / key).frame_steps) for key in sweep.table["key"]]


def test_a_callback_that_fails_in_an_extension_costs_no_snapshots(tmp_path):
    def go(folder, steps, last_good=999):
        def callback(sim):
            sim.record(inverse=1 / (sim.step <= last_good))

        return sppmpi.sweep(STUDY, tmp_path / folder, steps=steps, snapshot_every=100, callback=callback)

    go("grown", 200)
    for _ in range(2):
        with pytest.raises(sppmpi.SppmpiError, match="ZeroDivision"):
            go("grown", 400, last_good=200)
    assert [steps[:3] for steps in snapshots_of(go("grown", 200))] == [[0, 100, 200]] * 2
    assert snapshots_of(go("grown", 400)) == snapshots_of(go("straight", 400))
    assert_same_sweep(tmp_path / "grown", tmp_path / "straight")


def test_every_row_has_its_folder_whichever_lengths_vary(tmp_path):
    for vary, burn_in in (
        ({"steps": [200, 300]}, 0),
        ({"steps": [200, 300]}, 20),
        ({"steps": [200], "burn_in": [20, 40]}, None),
    ):
        study = {
            "kind": "particles",
            "n": 30,
            "box": 4,
            "eta": 1,
            "snapshot_every": 100,
            "burn_in": burn_in,
            "vary": vary,
        }
        sweep = sppmpi.sweep(study, tmp_path / "s")
        assert [steps[-1] for steps in snapshots_of(sweep)] == list(sweep.table["steps"])


def test_a_folder_without_checkpoints_says_how_to_go_on(tmp_path):
    key = sppmpi.sweep(STUDY, tmp_path / "s", steps=200, field_every=100).table["key"][0]
    shutil.rmtree(tmp_path / "s/points" / key / "checkpoints")
    with pytest.raises(sppmpi.SppmpiError, match="no good checkpoint. If you move that folder away"):
        sppmpi.sweep(STUDY, tmp_path / "s", steps=300, field_every=100)
    shutil.move(tmp_path / "s/points" / sppmpi.open(tmp_path / "s").table["key"][0], tmp_path / "moved")
    assert sppmpi.sweep(STUDY, tmp_path / "s", steps=300, field_every=100).counts["done"] == 2


def test_points_on_one_line_share_a_state_and_end_whoever_is_first(tmp_path, monkeypatch, taken):
    monkeypatch.setattr(continuation, "MOST_IN_THE_LOG", 10)
    for steps in (200, 300):
        sppmpi.sweep(
            STUDY | {"fixed": {"n": 60, "box": 5, "eta": 1}, "vary": {"burn_in": [0, 20]}}, tmp_path / "s", steps=steps
        )
    assert sum(taken) == 2 * 300
    study = STUDY | {"eta": 4, "steps": 2000, "vary": {"target_error": [0.004, 0.02]}}
    sppmpi.sweep(study, tmp_path / "together")
    for shard in (0, 1):
        sppmpi.sweep(study, tmp_path / "apart", shard=(shard, 2))
    assert_same_sweep(tmp_path / "apart", tmp_path / "together")


def test_a_target_that_is_met_costs_nothing_and_a_ramp_of_steps_starts_anew(tmp_path, taken, capsys):
    sppmpi.sweep(STUDY, tmp_path / "s", steps=9000)
    assert list(sppmpi.sweep(STUDY, tmp_path / "s", steps=600, target_error=0.05).table["steps"]) == [9000] * 2
    assert sum(taken) == 2 * 9000 and not capsys.readouterr().err
    for steps in (200, 400):
        sppmpi.sweep(STUDY, tmp_path / "ramp", steps=steps, speed="t / steps")
    assert capsys.readouterr().err.count("new runs from the start") == 1


def test_a_lost_state_costs_only_time(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(continuation, "MOST_IN_THE_LOG", 10)
    sppmpi.sweep(STUDY, tmp_path / "grown", steps=300)
    gone, damaged = tmp_path.glob("grown/points/*.state")
    gone.unlink()
    damaged.write_bytes(damaged.read_bytes().replace(b"\0\0\0\0", b"\0\1\0\0", 1))
    sppmpi.sweep(STUDY, tmp_path / "grown", steps=500)
    assert capsys.readouterr().err.count("computed again") == 2
    sppmpi.sweep(STUDY, tmp_path / "straight", steps=500)
    assert_same_sweep(tmp_path / "grown", tmp_path / "straight")


def test_points_of_format_1_are_averaged_again_or_computed_again(tmp_path, taken):
    old = shutil.copytree(ROOT / "tests/data/format-1", tmp_path / "old")
    study, steps = old / "study.toml", sppmpi.open(old / "sweep").parameters["steps"]
    for number, lengths in enumerate([{"burn_in": 20}, {"burn_in": 30}, {"steps": 3 * steps}]):
        taken.clear()
        rows = len(sppmpi.sweep(study, old / "sweep", **lengths).table["key"])
        assert sum(taken) == rows * lengths.get("steps", 0)
        straight = sppmpi.sweep(study, tmp_path / str(number), **lengths)
        expected = pd.DataFrame(straight.table).drop(columns=[] if "steps" in lengths else ROTATION_COLUMNS)
        pd.testing.assert_frame_equal(pd.DataFrame(sppmpi.open(old / "sweep").table), expected)
    assert json.loads((old / "sweep/settings.json").read_text())["format_version"] == 3


def test_fewer_steps_are_refused_and_nothing_changes(tmp_path):
    sppmpi.sweep(STUDY, tmp_path / "s", steps=500)
    before = (tmp_path / "s/settings.json").read_text()
    with pytest.raises(InputError, match="steps = 400, but .* has taken 500"):
        sppmpi.sweep(STUDY, tmp_path / "s", steps=400)
    assert (tmp_path / "s/settings.json").read_text() == before


def test_lengths_can_still_be_varied(tmp_path):
    for lengths in ([200, 400], [200], [300, 200, 400, 500]):
        study = STUDY | {"vary": {"eta": [1], "steps": lengths}}
        sppmpi.sweep(study, tmp_path / "grown")
    sppmpi.sweep(study, tmp_path / "straight")
    assert_same_sweep(tmp_path / "grown", tmp_path / "straight")


TARGET = {"steps": 500, "target_error": 0.006}


def test_a_point_ends_at_the_first_length_that_is_good_enough(tmp_path):
    sweep = sppmpi.sweep(STUDY, tmp_path / "s", **TARGET)
    table = sweep.table
    assert all(table["order_error"] <= 0.006) and not any(table["too_short"]) and table["steps"][1] > table["steps"][0]
    for row, steps in enumerate(table["steps"]):
        *before, last = (
            end for end in possible_ends({"steps": 500, "max_steps": 50000, "observe_every": 10}) if end <= steps
        )
        assert last == steps == sweep.series(row).step[-1] and before
        for end in before:
            shorter = sppmpi.statistics(sweep.series(row).value[: end // 10 + 1], 60, every=10, burn_in=100)
            shorter = shorter.ended_by_a_target()
            is_sure = end == 500 or shorter.independent_samples >= 100
            assert shorter.too_short or shorter.order_error > 0.006 or not is_sure
    plain = sppmpi.statistics(sweep.series(1), 60, burn_in=100).order_error
    assert 1.3 * plain > table["order_error"][1] == sppmpi.analyze(sweep).rows("points")[1]["order_error"] > plain
    run = sppmpi.Simulation(n=60, density=2, eta=4, seed=table["seed"][1]).run(table["steps"][1])
    assert run.state_hash == table["state_hash"][1]


@pytest.mark.slow
def test_a_tighter_target_and_a_higher_limit_go_on(tmp_path, monkeypatch, taken):
    monkeypatch.setattr(points, "_WORTH_A_FOLDER", 2e5)  # the points move into folders on the way
    limited = sppmpi.sweep(STUDY, tmp_path / "grown", **TARGET, max_steps=777).table
    assert list(limited["steps"]) == [777] * 2 and all("max_steps" in reason for reason in limited["reason"])
    assert any("max_steps" in note for note in sppmpi.analyze(tmp_path / "grown").notes)
    for target in (0.02, 0.006):
        table = sppmpi.sweep(STUDY, tmp_path / "grown", steps=500, target_error=target).table
    assert sum(taken) == table["steps"].sum()
    monkeypatch.undo()
    sppmpi.sweep(STUDY, tmp_path / "straight", **TARGET)
    assert_same_sweep(tmp_path / "grown", tmp_path / "straight")
    assert list(sppmpi.sweep(STUDY, tmp_path / "grown", steps=500, target_error=0.1).table["steps"]) == list(
        table["steps"]
    )


@pytest.mark.parametrize(
    ("lengths", "cause"),
    [
        ({"max_steps": 900}, "give that too"),
        ({"target_error": 0.01, "max_steps": 400}, "below steps"),
        ({"target_error": 0}, "positive"),
        ({"target_error": 0.01, "speed": "t / 1e6"}, "steady state"),
    ],
    ids=str,
)
def test_a_target_that_cannot_work_is_refused(tmp_path, lengths, cause):
    with pytest.raises(InputError, match=cause):
        sppmpi.sweep(STUDY, tmp_path / "s", steps=500, **lengths)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    "lengths", ["--steps 3000", "--steps 1000 --target-error 0.0015 --max-steps 4000"], ids=["steps", "target"]
)
def test_kills_during_an_extension_lose_nothing_on_any_ranks(tmp_path, lengths):
    study, folder = tmp_path / "study.toml", tmp_path / "s"
    study.write_text('kind = "particles"\ndensity = 2\nburn_in = 100\nvary = { n = [500, 5000], eta = [1, 3, 5] }')
    cli("sweep", study, "--steps 1000 -o", folder)
    moments = [
        (1, "--checkpoint-every 200", lambda: any(folder.glob("points/*/checkpoints/step-*01400.ckpt"))),
        (3, "--ranks-per-point 2", lambda: len(read_logs(folder)) > 6),
    ]
    for ranks, flags, has_come in moments:
        job = start("sweep", study, lengths, flags, "-o", folder, ranks=ranks)
        try:
            wait_for(has_come)
        finally:
            kill(job)
    rest = cli_json("sweep", study, lengths, "--ranks-per-point 2 -o", folder, ranks=4)
    whole = cli_json("sweep", study, lengths, "-o", tmp_path / "straight")
    assert_same_sweep(folder, tmp_path / "straight")
    assert rest["particle_steps"] < whole["particle_steps"] - 3 * 5500 * 1000
