"""The templates' decisions, with stand-ins for SLURM's commands and for sppmpi."""

import os
import subprocess
import sys
import time

import pytest
from support import ROOT

from sppmpi.storage.ownership import CHECKPOINTS, POINT_LOGS

pytestmark = pytest.mark.parametrize("template", sorted((ROOT / "jobs").glob("*.slurm")), ids=lambda path: path.stem)
CHECKPOINT, LOG = (pattern.replace("[0-9]", "1").replace("[0-9a-f]", "a") for pattern in (CHECKPOINTS, POINT_LOGS))
SIGNALS = """
trap 'told=yes' USR1
kill -USR1 $PPID
for _ in $(seq $PATIENCE); do [[ -n $told || -e $SPPMPI_STOP_FILE ]] && echo told && break; sleep 0.02; done
"""


@pytest.fixture
def submit(tmp_path, template):
    def submit(work, status=75, seconds=3600, **variables):
        # Bash cannot trap a signal that it inherits as ignored, but sppmpi can.
        heed = "import os, signal; signal.signal(signal.SIGUSR1, signal.SIG_DFL); os.execlp('bash', 'bash', 'work')"
        launcher = f'exec "{sys.executable}" -S -c "{heed}"'
        commands = {"srun": launcher, "mpirun": launcher, "sppmpi": "", "scontrol": 'echo "$@"'}
        for name, text in (commands | {"work": f"{work}\nexit {status}"}).items():
            (tmp_path / name).write_text(f"#!/bin/bash\n{text}\n")
            (tmp_path / name).chmod(0o755)
        numbers = dict.fromkeys(("JOB_ID", "ARRAY_JOB_ID", "ARRAY_TASK_ID", "ARRAY_TASK_MIN", "ARRAY_TASK_COUNT"), 7)
        slurm = numbers | {"JOB_END_TIME": int(time.time()) + seconds}
        variables |= {f"SLURM_{name}": value for name, value in slurm.items()}
        env = {name: str(value) for name, value in variables.items()} | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
        command = ["bash", template, "c.toml", "my run"]
        result = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=100)
        assert result.returncode == status
        return result.stdout + result.stderr

    return submit


def storing(name):
    return f"mkdir -p 'my run/{os.path.dirname(name)}'; echo entry >>'my run/{name}'"


@pytest.mark.parametrize("name", [CHECKPOINT, LOG], ids=["checkpoint", "point"])
def test_a_job_is_requeued_only_if_it_stopped_after_storing_something(submit, name):
    assert submit(storing(name)).startswith("requeue 7")
    assert submit(storing("run.h5")).startswith("Not requeued: this job was stopped before")
    assert submit(storing(name), status=0) == submit(storing(name), status=1) == ""


def test_requeueing_ends_although_each_job_stores_a_little(submit):
    assert submit(storing(LOG), SLURM_RESTART_COUNT=99).startswith("requeue 7")
    assert submit(storing(LOG), SLURM_RESTART_COUNT=100).startswith("Not requeued: this job has used its 100")
    assert submit(storing(LOG), SLURM_RESTART_COUNT=100, REQUEUES=200).startswith("requeue 7")


def test_only_a_long_job_passes_the_signal_on(submit):
    assert submit(SIGNALS, status=0, PATIENCE=2000) == "told\n"
    (note,) = submit(SIGNALS, status=0, seconds=300, PATIENCE=10).splitlines()
    assert "ignores SLURM's early signal" in note
