"""The templates, unchanged, under the SLURM of scripts/with-slurm.sh."""

import json
import os
import re
import subprocess
import time

import pytest
from support import BIN, ENVIRONMENT, ROOT, assert_same_results, cli, wait_for

import sppmpi

pytestmark = [pytest.mark.slurm, pytest.mark.skipif("SPPMPI_TEST_SLURM" not in os.environ, reason="needs SLURM")]


SLOW_TO_EXIT = f"""#!/bin/bash
trap : USR1
{BIN}/sppmpi "$@"
status=$?
[ "${{OMPI_COMM_WORLD_RANK:-${{PMI_RANK:-$SLURM_PROCID}}}}" != 1 ] || sleep 3
exit $status
"""


def slurm(*words, env=ENVIRONMENT, **options):
    return subprocess.run(words, env=env, capture_output=True, text=True, check=True, timeout=60, **options).stdout


def submit(folder, template, *arguments, flags=()):
    flags = ["--parsable", "-A", "physics", "-p", "debug", *flags]
    (folder / "sppmpi").write_text(SLOW_TO_EXIT)
    (folder / "sppmpi").chmod(0o755)
    env = ENVIRONMENT | {"PATH": f"{folder}{os.pathsep}{ENVIRONMENT['PATH']}"}
    return slurm("sbatch", *flags, ROOT / "jobs" / template, *arguments, cwd=folder, env=env).strip()


def facts(job):
    time.sleep(0.2)
    return dict(re.findall(r"(\w+)=(\S*)", slurm("scontrol", "show", "job", job)))


@pytest.mark.parametrize("template", ["run-srun.slurm", "run-mpirun.slurm"])
def test_a_run_is_signalled_requeued_and_finished(tmp_path, template):
    (tmp_path / "c.toml").write_text("n = 4000\ndensity = 2\neta = 2\nseed = 1\nsteps = 1e12")
    folder = tmp_path / "my run"
    job = submit(tmp_path, template, "c.toml", folder, flags=["--ntasks=2"])
    log, settings = tmp_path / f"slurm-{job}.out", folder / "settings.json"
    wait_for(lambda: settings.exists() and '"running"' in settings.read_text())
    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=5")  # SLURM itself now finds the signal due
    wait_for(lambda: facts(job)["JobState"] == "PENDING")
    stopped = re.search(r"stopped by (?:SIGUSR1|the stop file) at step (\d+)", log.read_text())
    assert stopped, log.read_text()

    total = int(stopped[1]) + 250  # brings the end near
    settings.write_text(settings.read_text().replace(str(10**12), str(total)))
    time.sleep(8)  # SLURM holds a requeued job so that its first launch can end; skip only most of that
    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=60", "StartTime=now")
    wait_for(lambda: facts(job)["JobState"] in ("COMPLETED", "FAILED"))
    assert (facts(job)["JobState"], facts(job)["Restarts"]) == ("COMPLETED", "1"), log.read_text()
    assert log.read_text().count("sppmpi on 2 ranks") == 2
    assert json.loads(settings.read_text())["status"] == "finished"
    cli("run", tmp_path / "c.toml", "--steps", total, "-o", tmp_path / "unbroken")
    assert_same_results(folder, tmp_path / "unbroken")


@pytest.mark.parametrize(("template", "flags"), [("sweep.slurm", []), ("sweep-array.slurm", ["--array=0-0"])])
def test_a_sweep_is_signalled_and_requeued_with_a_checkpoint(tmp_path, template, flags):
    (tmp_path / "s.toml").write_text('kind = "particles"\nn = 4000\ndensity = 2\nsteps = 1e12\nvary = { eta = [1, 2] }')
    job = submit(tmp_path, template, "s.toml", "sweep", flags=["--ntasks=2", *flags])
    wait_for(lambda: len(list(tmp_path.glob("sweep/points/*/checkpoints/*.ckpt"))) == 2)
    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=5")
    wait_for(lambda: facts(job)["JobState"] in ("PENDING", "FAILED"))
    state = facts(job)["JobState"]
    slurm("scancel", job)
    assert (
        state == "PENDING"
        and [sppmpi.open(path).status for path in tmp_path.glob("sweep/points/*/")] == ["stopped"] * 2
    )


def test_a_job_that_is_shorter_than_the_warning_time_works_until_its_end(tmp_path):
    """SLURM sends its signal within half a minute, and only the job's end time can stop the run after that."""
    (tmp_path / "c.toml").write_text("n = 4000\ndensity = 2\neta = 2\nsteps = 1e12")
    job = submit(tmp_path, "run-srun.slurm", "c.toml", "run", flags=["--ntasks=2", "--time=1"])
    wait_for(lambda: facts(job)["Restarts"] == "1" or facts(job)["JobState"] in ("FAILED", "TIMEOUT"), 200)
    slurm("scancel", job)
    assert sppmpi.open(tmp_path / "run").stop_reason == "the job's end time"


@pytest.mark.parametrize(("template", "flag"), [("sweep.slurm", "--ntasks=2"), ("sweep-array.slurm", "--array=1-3")])
def test_a_sweep_runs_to_the_same_table(tmp_path, template, flag):
    study = 'kind = "particles"\n[fixed]\nn = 200\ndensity = 2\nsteps = 200\n[vary]\neta = [1, 2, 3, 4, 5, 6]'
    (tmp_path / "s.toml").write_text(study)
    job = submit(tmp_path, template, "s.toml", "sweep", flags=[flag])
    wait_for(lambda: time.sleep(0.2) or not slurm("squeue", "--noheader", "--jobs", job))
    assert set(re.findall(r"JobState=(\w+)", slurm("scontrol", "show", "job", job))) == {"COMPLETED"}
    expected = sppmpi.sweep(tmp_path / "s.toml", tmp_path / "expected").table["state_hash"]
    assert list(sppmpi.open(tmp_path / "sweep").table["state_hash"]) == list(expected)


def test_the_scaling_script_prints_a_row_for_each_rank_count(tmp_path):
    job = submit(tmp_path, "scaling.sh", "4000", "2000", "10", flags=["--ntasks=3"])
    wait_for(lambda: facts(job)["JobState"] in ("COMPLETED", "FAILED"))
    log = (tmp_path / f"slurm-{job}.out").read_text()
    assert re.findall(r"^ +(\d+) +[\d.]+ +\d+% +[\d.]+ +\d+%$", log, re.MULTILINE) == ["1", "2", "3"], log
