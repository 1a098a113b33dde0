"""Suspend jobs at random moments, let a job on another machine take their folders over, and wake them.

    python tests/takeovers.py [TAKEOVERS [SEED]]

It uses the MPI and the HDF5 of the Python that runs it.
"""

import collections
import contextlib
import random
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from support import cli, contents, finish, kill, start, stored, wait_for

import sppmpi

ELSEWHERE = """
import platform, runpy, sppmpi.storage.lease
platform.node = lambda: "elsewhere"
sppmpi.storage.lease._BEAT_SECONDS = 0.02  # so that it does not wait for a minute
runpy.run_module("sppmpi", run_name="__main__")
"""
RUN = (
    "run --n 3000 --density 2 --eta 2 --seed 1 --steps 300 --observe-every 3 --snapshot-every 10 --field-every 12 "
    "--checkpoint-every 20"
)
STUDY = """
kind = "particles"
fixed = { density = 2, eta = 2, steps = 120, observe_every = 2, checkpoint_every = 40 }
vary = { n = [100, 5000] }
cases = [{ snapshot_every = 0 }, { snapshot_every = 20 }]
"""
WRITES = 16  # about as many checkpoints as each of those jobs writes
KINDS = [(kind, ranks) for kind in ("run", "sweep") for ranks in (1, 2)]


def command(kind, scratch, ranks):
    if kind == "run":
        return (RUN,)
    (study := scratch / "study.toml").write_text(STUDY)
    return "sweep", study, f"--ranks-per-point {ranks}"


def family(job):
    with contextlib.suppress(psutil.NoSuchProcess):
        return [psutil.Process(job.pid), *psutil.Process(job.pid).children(recursive=True)]
    return []


def send(processes, number):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def has_stopped(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() in (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE)
    return True


def is_writing(folder):
    with contextlib.suppress(OSError):
        return any(folder.glob("**/.gate-*/*run.h5"))
    return False


def suspended(job, folder, chance):
    """Suspend a job at a moment when it holds the folder, and list its processes; none if it has ended."""
    wait_for(lambda: any(folder.glob(".gate-*")) or job.poll() is not None)
    processes = family(job)
    # The moment is chosen by the work that has been done, so that it is as even on a busy machine as on an idle one.
    written, writes = set(), chance.randrange(WRITES)
    while len(written) < writes and job.poll() is None:
        with contextlib.suppress(OSError):
            written |= {*folder.glob("**/step-*.ckpt"), *folder.glob("sweep.h5")}
        time.sleep(0.002)
    time.sleep(chance.uniform(0, 0.1))
    if chance.random() < 0.6:  # aim at a write
        while not is_writing(folder) and job.poll() is None:
            pass
    send(processes, signal.SIGSTOP)
    wait_for(lambda: all(map(has_stopped, processes)))
    return processes if any(folder.glob(".gate-*")) else []


def files_in(folder):
    """Read all files but the leases, since a job takes its own away."""
    return {name: data for name, data in contents(folder).items() if ".lease-" not in name}


def assert_as_unbroken(folder, unbroken):
    actual, expected = sppmpi.open(folder), sppmpi.open(unbroken)
    assert actual.status == "finished"
    if expected.kind == "sweep":
        assert actual.to_pandas().equals(expected.to_pandas())
        for row in range(len(expected.table["key"])):
            np.testing.assert_array_equal(actual.series(row), expected.series(row))
    for run in (path.parent.relative_to(unbroken) for path in unbroken.rglob("run.h5")):
        # A change that is made again after a checkpoint is logged again.
        np.testing.assert_equal(stored(folder / run) | {"changes": 0}, stored(unbroken / run) | {"changes": 0})
        assert sppmpi.open(folder / run).changes == sppmpi.open(unbroken / run).changes


def take_over(kind, ranks, scratch, seed):
    """Take one job over, and say what happened. It wakes after the second job has finished, or while that works."""
    chance, unbroken = random.Random(seed), scratch / f"unbroken-{kind}"
    if not unbroken.exists():
        cli(*command(kind, scratch, 1), "-o", unbroken)
    while True:
        with tempfile.TemporaryDirectory(dir=scratch) as place, contextlib.ExitStack() as stack:
            folder = Path(place, kind)
            words = *command(kind, scratch, chance.choice([1, ranks])), "-o", folder
            stack.callback(kill, first := start(*words, ranks=ranks))
            if not (processes := suspended(first, folder, chance)):
                continue
            was_writing, gates = is_writing(folder), set(folder.glob(".gate-*"))
            words = ("resume", folder) if kind == "run" else words
            stack.callback(kill, second := start(*words, ranks=chance.choice([1, 2]), python=("-c", ELSEWHERE)))
            if wakes_early := chance.random() < 0.4:
                wait_for(lambda: not all(gate.exists() for gate in gates))  # noqa: B023
                time.sleep(chance.uniform(0, 0.3))
                send(processes, signal.SIGCONT)
            assert (result := finish(second)).returncode == 0, result.stderr
            before = files_in(folder)
            send(processes, signal.SIGCONT)
            woken = finish(first)
            assert files_in(folder) == before
            assert_as_unbroken(folder, unbroken)
            has_said_so = "another job has taken it over" in woken.stderr and "Traceback" not in woken.stderr
            assert has_said_so or not woken.returncode, woken.stderr
            return {f"{kind} on {ranks}": 1, "in mid-write": was_writing, "woken early": wakes_early}


def main(takeovers=100, seed=0):
    counts = collections.Counter()
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(takeovers):
            counts.update(take_over(*KINDS[number % len(KINDS)], Path(scratch), f"{seed} {number}"))
            print("nothing lost or changed after", dict(counts), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
