"""A job that has lost its folder changes nothing in it. SPPMPI_TEST_STRIDE=1 interrupts a job at every system call."""

import contextlib
import errno
import io
import os
import sys
import weakref

import pytest
import takeovers

import sppmpi
from sppmpi import InputError, Simulation, SppmpiError
from sppmpi.storage import folder as folders
from sppmpi.storage import gate, lease

pytestmark = pytest.mark.slow
MOMENTS = 3  # at which a job is interrupted, besides its first call; tests/long tries more
PAIRS = [("run", "run"), ("sweep", "sweep"), ("shard", "shard"), ("shard", "sweep")]
SMALL = {"n": 30, "box": 4, "steps": 8, "observe_every": 2, "eta": 1, "checkpoint_every": 4}
STUDY = {"kind": "particles", "fixed": SMALL, "cases": [{"snapshot_every": 0}, {"snapshot_every": 4}]}


def steer(simulation):
    simulation.set(eta=simulation.step / 4)


def run(folder):
    new = SMALL | {"seed": 1, "snapshot_every": 4, "output": folder}
    (Simulation.resume(folder) if folder.exists() else Simulation(**new)).run(callback=steer, every=3)


JOBS = {
    "run": run,
    "sweep": lambda folder: sppmpi.sweep(STUDY, folder),
    "shard": lambda folder: sppmpi.sweep(STUDY, folder, shard=(0, 1)),
}


@contextlib.contextmanager
def on_another_machine():
    """From there, every holder looks dead."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lease, "machine", lambda: "elsewhere")
        patch.setattr(lease._Watch, "is_alive", lambda watch, touched: False)
        patch.setattr(folders, "_idle", weakref.WeakValueDictionary())
        yield


def changes_files(function):
    if isinstance(getattr(function, "__self__", None), io.BufferedWriter | io.BufferedRandom):
        return True
    return function in (io.open, os.mkdir, os.rmdir, os.unlink, os.rename, os.replace, os.utime, os.truncate, os.link)


def interrupted(job, folder, moment, meanwhile):
    """Run the job, and call `meanwhile` before that one of its changes to files. Without a moment, count them."""
    calls = 0

    def watch(frame, event, function):
        nonlocal calls
        if event == "c_call" and changes_files(function) and any(folder.glob(".gate-*")):
            calls += 1
            if calls == moment:
                meanwhile()
                sys.setprofile(None)

    sys.setprofile(watch)
    try:
        job(folder)
    except SppmpiError as error:
        assert "another job has taken it over" in str(error) and ".gate" not in str(error)
    finally:
        sys.setprofile(None)
    return calls


def moments(calls):
    assert calls > 200
    return range(1, calls - 20, int(os.environ.get("SPPMPI_TEST_STRIDE", (calls - 22) // MOMENTS)))


@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_a_job_that_wakes_at_any_call_leaves_the_other_ones_result_as_it_is(tmp_path, first, second):
    calls, finished = interrupted(JOBS[first], tmp_path / "unbroken", None, None), {}

    def take_over():
        with on_another_machine():
            JOBS[second](folder)
        finished[folder] = takeovers.files_in(folder)

    for moment in moments(calls):
        interrupted(JOBS[first], folder := tmp_path / str(moment), moment, take_over)
        assert takeovers.files_in(folder) == finished[folder], moment
        takeovers.assert_as_unbroken(folder, tmp_path / "unbroken")


def test_a_shard_that_loses_only_a_point_logs_no_wrong_result(tmp_path):
    def shard(folder):
        with contextlib.suppress(SppmpiError):
            JOBS["shard"](folder)

    def other_shards():
        with on_another_machine():
            for number in range(2):
                sppmpi.sweep(STUDY, folder, shard=(number, 2))

    for moment in moments(interrupted(shard, tmp_path / "unbroken", None, None)):
        interrupted(shard, folder := tmp_path / str(moment), moment, other_shards)
        assert sppmpi.open(folder).to_pandas().equals(sppmpi.open(tmp_path / "unbroken").to_pandas()), moment
        JOBS["sweep"](folder)
        takeovers.assert_as_unbroken(folder, tmp_path / "unbroken")


@pytest.mark.parametrize("kind", ["run", "sweep"])
def test_a_suspended_job_is_taken_over(tmp_path, kind):
    takeovers.take_over(kind, 2, tmp_path, seed=f"{kind} 2")


@pytest.mark.parametrize("is_open", [False, True])
def test_only_a_file_that_is_open_is_copied(tmp_path, is_open):
    run(tmp_path / "run")
    (holder := folders.Folder(tmp_path / "run")).reopen()
    path, inode = holder.writable / "run.h5", (tmp_path / "run/run.h5").stat().st_ino
    with gate.open_in_place(path, "r+b") if is_open else path.open("rb"), on_another_machine():
        Simulation.resume(tmp_path / "run").run()
        assert ((tmp_path / "run/run.h5").stat().st_ino != inode) == is_open
    assert not list((tmp_path / "run").glob(".*"))


def test_without_room_for_the_copy_the_user_is_told_what_to_do(tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    run(tmp_path / "run")
    (holder := folders.Folder(tmp_path / "run")).reopen()
    monkeypatch.setattr(gate, "require_space", full)
    with gate.open_in_place(holder.writable / "run.h5", "r+b"), on_another_machine():
        for _ in range(2):
            with pytest.raises(InputError, match=r"run/run.h5 open.*No space.*remove .*run/\.closed"):
                Simulation.resume(tmp_path / "run")
        assert Simulation(**SMALL, output=tmp_path / "run", overwrite=True).run().step == 8


def test_removing_a_lease_by_hand_lets_in_no_second_writer(tmp_path):
    run(tmp_path / "run")
    (holder := folders.Folder(tmp_path / "run")).reopen()
    next((tmp_path / "run").glob(".lease-*")).unlink()
    Simulation.resume(tmp_path / "run").run()
    with pytest.raises(SppmpiError, match="taken it over"):
        holder.update(status="failed")
