"""Who may write to a folder, and what --overwrite removes."""

import errno
import shutil

import pytest
from support import assert_same_results, contents, refusal

import sppmpi
from sppmpi import InputError, Kinetic, Simulation, SppmpiError
from sppmpi.storage.folder import Folder
from sppmpi.storage.runs import runfile

SMALL = {"n": 100, "box": 7, "eta": 1, "seed": 1, "observe_every": 10}
SCHEDULE = {"snapshot_every": 20, "field_every": 10, "steps": 100}
STUDY = {"kind": "particles", "fixed": {"n": 30, "box": 4, "steps": 20, "snapshot_every": 10}, "vary": {"eta": [1, 2]}}
MAKERS = {
    "particles": lambda **where: Simulation(**SMALL, **where).run(3),
    "kinetic": lambda **where: Kinetic(box=4, grid=4, density=1, gamma=1, diffusion=2, seed=1, **where).run(2),
    "meanfield": lambda **where: sppmpi.meanfield(density=1, gamma=1, diffusion=1, seed=1, **where),
    "sweep": lambda **where: sppmpi.sweep(STUDY, **where),
}
MINE = ["figure1.png", "claims.md", "growth_map.nc", "figure5/a", "points/mine.csv", "points/job.log", "plots/mine.png"]
MINE += ["checkpoints/step-mine.ckpt", ".draft-of-my-paper.tex"]


def add_files(folder, names):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True, parents=True)
        (folder / name).write_text("mine")


@pytest.mark.parametrize("kind", MAKERS)
@pytest.mark.slow
def test_overwrite_removes_all_that_a_kind_made_and_nothing_else(tmp_path, kind):
    folder = tmp_path / "result"
    MAKERS[kind](output=folder)
    sppmpi.plot(folder)
    mine = [*MINE, *(f"points/{point.name}/notes.txt" for point in folder.glob("points/*/"))]
    mine += ["run.h5", "plots/snapshot.png"] if kind == "sweep" else ["sweep.h5", "plots/order.png"]
    add_files(folder, mine)
    Folder(folder).create(kind, {}, overwrite=True)
    assert set(contents(folder)) == {*mine, "settings.json"}
    MAKERS[kind](output=folder, overwrite=True)
    assert all(contents(folder)[name] == b"mine" for name in mine)


@pytest.mark.parametrize("old", [None, "sweep"])
def test_a_users_file_with_the_name_of_a_result_is_not_written_over(tmp_path, old):
    if old:
        MAKERS[old](output=tmp_path / "r")
    add_files(tmp_path / "r", ["run.h5"])
    before = contents(tmp_path / "r")
    with pytest.raises(InputError, match="run.h5 is in the way"):
        MAKERS["particles"](output=tmp_path / "r", overwrite=True)
    assert contents(tmp_path / "r") == before


@pytest.mark.parametrize("kind", ["particles", "meanfield"])
def test_the_word_no_does_not_overwrite(tmp_path, kind):
    MAKERS[kind](output=tmp_path / "r")
    with pytest.raises(InputError, match="already exists"):
        MAKERS[kind](output=tmp_path / "r", overwrite="no")


@pytest.mark.slow
def test_this_process_may_take_the_folder_of_its_own_idle_simulation_but_no_other_job_may(tmp_path, impatient):
    first = Simulation(**SMALL, output=tmp_path / "r")
    assert "in use" in refusal("resume", tmp_path / "r")
    second = Simulation(**SMALL | {"eta": 2}, output=tmp_path / "r", overwrite=True).run(20)
    before = contents(tmp_path / "r")
    with pytest.raises(InputError, match="another job"):
        first.run(5)
    with pytest.raises(InputError, match="another run has replaced"):
        first.series("polar_order")
    assert contents(tmp_path / "r") == before
    with pytest.raises(InputError, match="in use"):
        second.run(10, lambda _: Simulation(**SMALL, output=tmp_path / "r", overwrite=True))


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """A folder that has a run for each number of steps."""
    place = tmp_path_factory.mktemp("undisturbed")
    for steps in (35, 40, 100):
        Simulation(**SMALL, **SCHEDULE, output=place / str(steps)).run(steps)
    return place


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt, SystemExit])
@pytest.mark.parametrize("step", [35, 40, 100])
@pytest.mark.slow
def test_after_an_exception_in_a_callback_the_run_is_whole(tmp_path, undisturbed, error, step):
    def callback(simulation):
        if simulation.step == step:
            raise error("on purpose")

    failed = Simulation(**SMALL, **SCHEDULE, output=tmp_path / "run")
    with pytest.raises(error):
        failed.run(callback=callback, every=5)
    run = sppmpi.open(tmp_path / "run")
    assert run.status == "failed" and "on purpose" in run.stop_reason
    assert_same_results(tmp_path / "run", undisturbed / str(step))

    resumed = Simulation.resume(shutil.copytree(tmp_path / "run", tmp_path / "copy"))
    assert resumed.step == step
    for simulation in (resumed, failed):
        simulation.run()
    for name in ("run", "copy"):
        assert sppmpi.open(tmp_path / name).status == "finished"
        assert_same_results(tmp_path / name, undisturbed / "100")


def test_reading_from_a_simulation_that_another_job_has_overtaken_writes_nothing(tmp_path):
    stale = Simulation(**SMALL, steps=100, output=tmp_path / "r")
    with pytest.raises(ZeroDivisionError):
        stale.run(callback=lambda simulation: 1 / (simulation.step - 50))
    Simulation.resume(tmp_path / "r").run()
    before = contents(tmp_path / "r")
    assert list(stale.series("polar_order").step) == [0, 10, 20, 30, 40, 50]
    assert contents(tmp_path / "r") == before


def test_after_a_failed_write_only_resume_goes_on(tmp_path, monkeypatch):
    def no_space(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    Simulation(**SMALL, output=tmp_path / "unbroken").run(100)
    simulation = Simulation(**SMALL, output=tmp_path / "run")
    with monkeypatch.context() as patch, pytest.raises(SppmpiError, match="No space"):
        simulation.run(100, lambda _: patch.setattr(runfile, "require_space", no_space))
    assert sppmpi.open(tmp_path / "run").status == "failed"
    with pytest.raises(InputError, match="resume it afresh"):
        simulation.run()
    Simulation.resume(tmp_path / "run").run()
    assert_same_results(tmp_path / "run", tmp_path / "unbroken")


@pytest.mark.parametrize("is_caught", [False, True])
def test_rows_that_a_callback_could_not_write_are_not_passed_over(tmp_path, monkeypatch, is_caught):
    def full(folder, size):
        raise OSError(errno.ENOSPC, "No space left on device")

    def look(simulation):
        with monkeypatch.context() as patch:
            patch.setattr(runfile, "require_space", full)
            try:
                simulation.series("polar_order")
            except SppmpiError:
                if not is_caught:
                    raise

    with pytest.raises(SppmpiError):
        Simulation(**SMALL, steps=100, output=tmp_path / "torn").run(callback=look, every=50)
    Simulation.resume(tmp_path / "torn").run()
    Simulation(**SMALL, steps=100, output=tmp_path / "whole").run()
    assert_same_results(tmp_path / "torn", tmp_path / "whole")


def test_plot_removes_only_a_collapse_that_no_longer_holds(tmp_path, capsys):
    sppmpi.sweep(STUDY, tmp_path / "s")
    (plots := tmp_path / "s/plots").mkdir()
    users = [plots / name for name in ("phase_diagram.pdf", "histogram.png", "collapse.gif")]
    for path in (*users, plots / "collapse.png"):
        path.touch()
    sppmpi.plot(tmp_path / "s")
    assert all(path.exists() for path in users) and not (plots / "collapse.png").exists()
    assert "collapse.png is removed" in capsys.readouterr().err


def test_a_point_folder_that_cannot_be_cleared_does_not_stop_a_sweep(tmp_path, monkeypatch):
    def refuse(folder, kind):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(Folder, "remove", refuse)
    study = STUDY | {"fixed": {"n": 30, "box": 4, "steps": 20, "checkpoint_every": 10}}
    assert sppmpi.sweep(study, tmp_path / "s").counts["done"] == 2
