"""Runs that are stopped, killed or starved of disk. SPPMPI_TEST_KILLS sets the number of kills."""

import json
import os
import random
import shutil
import signal
import subprocess
import time
import types

import kills
import pytest
from commands_here import cli, cli_json, refusal
from support import ENVIRONMENT, assert_same_results, finish, kill, start, wait_for

import sppmpi
from sppmpi.parallel import launcher

RUN = "run --n 3000 --density 2 --eta 2 --seed 9 --observe-every 7"
ENDLESS = f"{RUN} --steps 1e12 --snapshot-every 5000"
BUSY = f"{RUN} --n 20000 --steps 200 --snapshot-every 4 --checkpoint-every 10"  # mostly writing


def is_running(folder):
    return (folder / "settings.json").exists() and sppmpi.open(folder).status == "running"


def assert_resumes_as_unbroken(folder, stopped, ranks):
    assert stopped["status"] == "stopped" and stopped["step"] > 0
    total = f"--steps {stopped['step'] + 150}"
    resumed = cli_json("resume", folder, total, ranks=ranks)
    assert resumed["state_hash"] == cli_json(ENDLESS, total, "-o", folder.with_name("unbroken"))["state_hash"]
    assert_same_results(folder, folder.with_name("unbroken"))


@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGUSR1, 2), (signal.SIGTERM, 1), (signal.SIGINT, 1)])
@pytest.mark.slow
def test_a_signal_stops_with_a_checkpoint(tmp_path, number, ranks):
    job = start(ENDLESS, "--json -o", tmp_path / "run", ranks=ranks)
    try:
        wait_for(lambda: is_running(tmp_path / "run"))
    finally:
        job.send_signal(number)
    result = finish(job)
    assert result.returncode == 75 and f"stopped by {number.name}" in result.stderr
    assert_resumes_as_unbroken(tmp_path / "run", json.loads(result.stdout), ranks=3)


@pytest.mark.slow
def test_the_wall_time_stops_with_a_checkpoint(tmp_path):
    stopped = cli_json(ENDLESS, "--walltime 0:03 -o", tmp_path / "run", ranks=2, status=75)
    assert cli_json("info", tmp_path / "run")["stop_reason"] == "walltime"
    assert_resumes_as_unbroken(tmp_path / "run", stopped, ranks=1)


@pytest.mark.slow
def test_a_finished_run_is_extended_on_other_ranks(tmp_path):
    cli(RUN, "--snapshot-every 40 --steps 200 -o", tmp_path / "unbroken")
    cli(RUN, "--snapshot-every 40 --steps 53 -o", tmp_path / "run", ranks=2)
    for ranks, steps in ((3, 120), (1, 120), (4, 200)):
        cli("resume", tmp_path / "run", "--steps", steps, ranks=ranks)
    assert_same_results(tmp_path / "run", tmp_path / "unbroken")
    assert "already at step 200" in refusal("resume", tmp_path / "run", "--steps 100")
    assert "does not apply" in refusal("resume", tmp_path / "run", "--eta 1")


@pytest.mark.slow
def test_a_folder_in_use_is_refused_until_its_job_dies(tmp_path):
    job = start(ENDLESS, "-o", tmp_path / "run")
    try:
        wait_for(lambda: is_running(tmp_path / "run"))
        assert "in use" in refusal("resume", tmp_path / "run")
        assert "in use" in refusal(ENDLESS, "--overwrite -o", tmp_path / "run")
        assert cli_json("info", tmp_path / "run")["status"] == "running"
    finally:
        kill(job)
    assert cli_json("resume", tmp_path / "run", "--steps 10")["step"] == 10


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken") / "run"
    return folder, cli_json(BUSY, "-o", folder)["ns_per_particle_step"] * 20000 * 200e-9


@pytest.mark.parametrize("seed", range(int(os.environ.get("SPPMPI_TEST_KILLS", 2))))
@pytest.mark.slow
def test_kill_9_at_a_random_moment(tmp_path, unbroken, seed):
    seconds, reference, folder, chance = unbroken[1], tmp_path / "unbroken", tmp_path / "run", random.Random(seed)
    # The job has no end, so it is alive however late the kill comes.
    job = start(BUSY, "--steps 1e9 -o", folder, ranks=chance.choice([1, 2, 2, 3]))
    try:
        wait_for(folder.exists)
        time.sleep(chance.uniform(0, seconds))
        if seed % 2:  # aim at a checkpoint
            wait_for(lambda: any(folder.glob("checkpoints/.draft*")))
        assert job.poll() is None
    finally:
        kill(job)
    assert job.returncode == -signal.SIGKILL and sppmpi.open(folder).status in ("starting", "running")
    steps = f"--steps {max(sppmpi.open(folder).frame_steps, default=0) + 25}"
    cli(BUSY, steps, "-o", reference)
    print("killed with", [path.name for path in folder.rglob(".[dw]*")], "at", sppmpi.open(folder).frame_steps[-1:])
    for index, frame in enumerate(sppmpi.open(folder).frames()):
        assert (frame.position == sppmpi.open(reference).frame(index).position).all()
    cli("resume", folder, steps, ranks=chance.choice([1, 2]))
    assert_same_results(folder, reference)


@pytest.mark.parametrize("kind", [*kills.RUNS, "sweep"])
@pytest.mark.slow
def test_two_kills_in_a_row_lose_nothing(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(kills, "cli", cli)
    assert 2 in kills.one_round(kind, tmp_path, kind, 2).values()


def can_mount():
    return shutil.which("unshare") and subprocess.run(["unshare", "-rm", "true"], check=False).returncode == 0


@pytest.mark.skipif(not os.environ.get("CI") and not can_mount(), reason="needs a private mount for a small disk")
@pytest.mark.parametrize("size", ["3000k", "5200k"])
@pytest.mark.slow
def test_a_full_disk_ends_all_ranks_and_leaves_a_good_checkpoint(tmp_path, unbroken, size):
    (tmp_path / "disk").mkdir()
    script = f"mount -t tmpfs -o size={size} none disk; mpirun -n 2 python -m sppmpi {BUSY} -o disk/run; "
    script += "status=$?; cp -a disk/run .; exit $status"
    command = ["unshare", "-rm", "sh", "-c", script]
    result = finish(subprocess.Popen(command, cwd=tmp_path, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True))
    assert result.returncode == 1 and "No space left" in result.stderr and "Traceback" not in result.stderr
    assert "damaged:" not in cli("resume", tmp_path / "run").stderr
    assert_same_results(tmp_path / "run", unbroken[0])


@pytest.mark.slow
def test_the_end_of_the_job_and_a_stop_file_stop_a_run_without_a_signal(tmp_path):
    end = {"SLURM_JOB_END_TIME": str(int(time.time()) + 8)}
    jobs = [
        start(ENDLESS, "-o", tmp_path / "timed", env=end),
        start(
            ENDLESS,
            "-o",
            tmp_path / "told",
            env={"SPPMPI_STOP_FILE": str(tmp_path / "stop"), "SLURM_JOB_END_TIME": "1"},
        ),
    ]
    try:
        wait_for(lambda: any(tmp_path.glob("told/checkpoints/*.ckpt")))
    finally:
        (tmp_path / "stop").touch()
    assert [finish(job).returncode for job in jobs] == [75, 75]
    reasons = [cli_json("info", tmp_path / name)["stop_reason"] for name in ("timed", "told")]
    assert reasons == ["the job's end time", "the stop file"]


@pytest.mark.parametrize(
    ("library", "chosen", "plugin"),
    [("CRAY MPICH 8.1", "", None), ("CRAY MPICH 8.1", "pmix", "pmix"), ("MPICH 4", "", "pmi2")],
)
def test_the_plugin_for_srun_is_the_sites_unless_we_know_better(monkeypatch, library, chosen, plugin):
    stand_in = types.SimpleNamespace(get_vendor=lambda: ("MPICH", (4,)), Get_library_version=lambda: library)
    monkeypatch.setattr(launcher, "mpi", lambda: stand_in)
    monkeypatch.setenv("SLURM_MPI_TYPE", chosen)
    assert launcher.srun_plugin() == plugin
