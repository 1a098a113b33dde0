"""File systems whose locks bind one node only, or fail. SPPMPI_TEST_TRIALS sets how often the shards race."""

import fcntl
import json
import os
import shutil
import subprocess
import threading
import time

import h5py
import numpy as np
import pytest
import xarray
from support import assert_same_results, cli, finish, kill, refusal, start, wait_for

import sppmpi
from sppmpi import InputError, Simulation, SppmpiError
from sppmpi.storage import lease
from sppmpi.storage.lease import Lease
from sppmpi.storage.runs.checkpoint import checkpoint_steps

SHIM = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
int flock(int file, int operation) { errno = ERROR; return ERROR ? -1 : 0; }
static int control(int file, int command, void *argument) {
    if (ERROR && (command == F_SETLK || command == F_SETLKW)) { errno = ERROR; return -1; }
    return ((int (*)(int, int, void *)) dlsym(RTLD_NEXT, "fcntl"))(file, command, argument);
}
int ours(int file, int command, void *argument) __asm__("fcntl");
int ours(int file, int command, void *argument) { return control(file, command, argument); }
int ours64(int file, int command, void *argument) __asm__("fcntl64");
int ours64(int file, int command, void *argument) { return control(file, command, argument); }
"""
STUDY = 'kind = "particles"\nfixed = {n=40, box=4, steps=40, replicas=4}\nvary = {eta=[1, 2, 3]}'
RUN = "run --n 500 --density 2 --eta 2 --seed 1 --snapshot-every 100 --checkpoint-every 100"


@pytest.fixture(scope="module", params=[0, 37], ids=["local", "ENOLCK"])
def env(request, tmp_path_factory):
    """In which flock does nothing, or in which all locks fail."""
    library = tmp_path_factory.mktemp("shim") / "locks.so"
    command = ["cc", "-shared", "-fPIC", f"-DERROR={request.param}", "-xc", "-", "-o", library, "-ldl"]
    subprocess.run(command, input=SHIM, text=True, check=True)
    return {"LD_PRELOAD": str(library), "ERROR": str(request.param)}


@pytest.mark.parametrize("env", [37], ids=["ENOLCK"], indirect=True)  # tests/long has both kinds
@pytest.mark.parametrize("trial", range(int(os.environ.get("SPPMPI_TEST_TRIALS", 1))))
@pytest.mark.slow
def test_four_shards_that_start_together_finish(tmp_path, env, trial):
    (study := tmp_path / "s.toml").write_text(STUDY)
    jobs = [start("sweep", study, f"--json --shard {shard}/4 -o", tmp_path / "s", env=env) for shard in range(4)]
    results = list(map(finish, jobs))
    assert [result.returncode for result in results] == [0] * 4, [result.stderr for result in results]
    assert [json.loads(result.stdout)["computed"] for result in results] == [3] * 4
    with h5py.File(tmp_path / "s/sweep.h5") as file:
        np.testing.assert_array_equal(file["table/order"], sppmpi.sweep(study, tmp_path / "one").table["order"])
    assert sorted(path.name for path in (tmp_path / "s").iterdir()) == ["points", "settings.json", "sweep.h5"]
    assert sppmpi.open(tmp_path / "s").status == "finished"


@pytest.mark.slow
def test_a_folder_is_refused_in_use_resumed_when_dead_and_exported(tmp_path, env):
    folder = tmp_path / "run"
    job = start(RUN, "--steps 1e12 --snapshot-every 1e9 -o", folder, env=env)
    try:
        wait_for(lambda: any(folder.glob("checkpoints/*00.ckpt")))
        assert "in use" in refusal("resume", folder, env=env)
    finally:
        kill(job)
    steps = checkpoint_steps(shutil.copytree(folder, tmp_path / "copy"))[-1] + 5
    written = cli("resume", folder, "--steps", steps, env=env, ranks=2).stderr
    assert "mpio" not in written or env["ERROR"] == "0"
    Simulation.resume(tmp_path / "copy", steps=steps).run()
    assert_same_results(folder, tmp_path / "copy")
    cli("export", folder, "-o", tmp_path / "a.nc", env=env)
    script = f"import netCDF4, sppmpi; sppmpi.export({str(folder)!r}, {str(tmp_path / 'b.nc')!r})"
    cli(python=("-c", script), env=env)
    with xarray.open_dataset(tmp_path / "a.nc") as first, xarray.open_dataset(tmp_path / "b.nc") as second:
        xarray.testing.assert_identical(first, second)
        np.testing.assert_array_equal(first.polar_order, sppmpi.open(folder).series("polar_order").value)


def test_of_many_who_race_one_at_a_time_holds_the_lease(tmp_path):
    inside, most = [], []

    def work():
        for _ in range(15):
            held = Lease.take(tmp_path, patience=200)
            inside.append(held)
            time.sleep(0.001)
            most.append(len(inside))
            inside.remove(held)
            held.release()

    threads = [threading.Thread(target=work) for _ in range(8)]
    for action in (threading.Thread.start, threading.Thread.join):
        list(map(action, threads))
    assert most == [1] * 120 and not list(tmp_path.iterdir())


def test_shared_leases_exclude_only_a_sole_one_and_a_copy_is_free(tmp_path):
    (folder := tmp_path / "a").mkdir()
    held = [Lease.take(folder, shared=True), Lease.take(folder, shared=True), Lease.take(folder, "turn")]
    assert all(held) and Lease.take(folder, patience=0) is None
    assert Lease.take(shutil.copytree(folder, tmp_path / "b"), patience=0)


def test_a_job_of_the_first_release_keeps_its_folder_and_a_dead_ones_drafts_go(tmp_path):
    Simulation(n=50, box=5, eta=1, output=tmp_path / "run").run(1)
    (draft := tmp_path / "run/.draft-0123abcd-initial.state").touch()
    with (tmp_path / "run/.lock").open("wb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(InputError, match="in use"):
            Simulation.resume(tmp_path / "run")
    assert Simulation.resume(tmp_path / "run").step == 1 and not draft.exists()


def elsewhere(monkeypatch, take):
    with monkeypatch.context() as patch:
        patch.setattr(lease, "machine", lambda: "elsewhere")
        return take()


def test_a_holder_on_another_machine_is_respected_while_it_beats(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "_BEAT_SECONDS", 0.05)
    monkeypatch.setattr(lease, "_SILENT_BEATS", 2000)
    held = elsewhere(monkeypatch, lambda: Lease.take(tmp_path))
    assert Lease.take(tmp_path, patience=0) is None
    assert (tmp_path / held.gate).is_dir()


def test_a_silent_holder_loses_the_folder_and_writes_no_more(tmp_path, monkeypatch, impatient):
    monkeypatch.setattr(lease, "_BEAT_SECONDS", 0.02)
    monkeypatch.setattr(lease, "_beat", lambda *arguments: None)  # as in a suspended job
    run = elsewhere(monkeypatch, lambda: Simulation(n=50, box=5, eta=1, output=tmp_path / "run"))
    seen = []

    def take_over(_):
        seen.extend([Lease.take(tmp_path / "run"), (tmp_path / "run/run.h5").read_bytes()])

    with pytest.raises(SppmpiError, match="taken it over"):
        run.run(15, take_over, every=10)
    assert seen[0] and seen[1] == (tmp_path / "run/run.h5").read_bytes()
    with pytest.raises(InputError, match="in use"):
        Simulation.resume(tmp_path / "run")


@pytest.mark.parametrize("skew", [200, 900, 86400, -900])
def test_a_clock_that_differs_does_not_kill_a_holder(monkeypatch, skew):
    touched = time.time() - skew
    beating, silent = lease._Watch(touched), lease._Watch(touched)
    assert beating.is_alive(touched) is None and beating.is_alive(touched + 5)
    silent._since -= 15
    assert silent.is_alive(touched) is (False if skew > 0 else None)
    silent._since -= 50
    assert silent.is_alive(touched) is False


LOOKS = """
import os, sys, sppmpi
from mpi4py import MPI
def watched(look):
    def looking(path, *more, **options):
        try:
            return look(path, *more, **options)
        except FileNotFoundError:
            assert not (MPI.COMM_WORLD.rank and "/new" in str(path)), f"NFS would remember that {path} was missing"
            raise
    return looking
os.stat, os.lstat, os.open = map(watched, (os.stat, os.lstat, os.open))
sppmpi.Simulation(init=sys.argv[1] + "/old", snapshot_every=2, output=sys.argv[1] + "/new").run(3)
sppmpi.Simulation.resume(sys.argv[1] + "/new").run(2)
"""


@pytest.mark.slow
def test_only_the_first_rank_looks_for_what_is_not_there_yet(tmp_path):
    Simulation(n=50, box=5, eta=1, output=tmp_path / "old").run(1)
    cli(tmp_path, python=("-c", LOOKS), ranks=2)
    assert sppmpi.open(tmp_path / "new").frame().step == 5
