"""More steps, another burn-in, and a target for the error."""

import json
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
from support import ROOT, assert_same_results, cli, cli_json, kill, start, wait_for

import sppmpi
from sppmpi import InputError
from sppmpi.parameters.lengths import possible_ends
from sppmpi.simulation.particle_system import ParticleSystem
from sppmpi.storage.sweeps.point_log import read_logs
from sppmpi.sweeps import kept, points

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
    monkeypatch.setattr(kept, "MOST_IN_THE_LOG", most_in_the_log)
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


def test_a_lost_state_costs_only_time(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(kept, "MOST_IN_THE_LOG", 10)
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
        pd.testing.assert_frame_equal(pd.DataFrame(sppmpi.open(old / "sweep").table), pd.DataFrame(straight.table))
    assert json.loads((old / "sweep/settings.json").read_text())["format_version"] == 2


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
            assert shorter.too_short or shorter.order_error > 0.006
    run = sppmpi.Simulation(n=60, density=2, eta=4, seed=table["seed"][1]).run(table["steps"][1])
    assert run.state_hash == table["state_hash"][1]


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
    cli("sweep", study, "--steps 1000 -o", folder, ranks=2)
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
    whole = cli_json("sweep", study, lengths, "-o", tmp_path / "straight", ranks=2)
    assert_same_sweep(folder, tmp_path / "straight")
    assert rest["particle_steps"] < whole["particle_steps"] - 3 * 5500 * 1000
