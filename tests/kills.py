"""Kill jobs at random moments, go on with them, and compare the results with those of unbroken jobs.

    python tests/kills.py [KILLS [SEED]]

It uses the MPI and the HDF5 of the Python that runs it.
"""

import collections
import random
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from support import assert_same_results, cli, finish, kill, start, wait_for

import sppmpi
from sppmpi.storage.runs.checkpoint import checkpoint_steps
from sppmpi.storage.sweeps.point_log import read_logs

KILLS_IN_A_ROW = 5
MOSTLY_WRITING = (
    "--n 6000 --density 2 --seed 3 --observe-every 3 --snapshot-every 8 --field-every 12 --checkpoint-every 20"
)
RUNS = {
    "properties": "--model two-species --unwrapped true --msd-every 10 --cluster-every 15",
    "ramp": "--eta 2+sin(t/50)",
}
STUDY = """
kind = "particles"
fixed = { density = 2, checkpoint_every = 100, replicas = 2, model = "quenched" }
vary = { n = [200, 5000] }
cases = [{ observe_every = 5 }, { snapshot_every = 70 }]
"""


def killed(words, folder, chance):
    """Kill a job, and tell whether it was still at work. The clock starts when it takes the folder."""
    before = set(folder.glob(".lease-*"))
    job = start(*words, ranks=chance.choice([1, 2, 2]))
    try:
        wait_for(lambda: set(folder.glob(".lease-*")) - before or job.poll() is not None)
        time.sleep(chance.uniform(0, 1.5))
        if chance.random() < 0.3:  # aim at a write
            deadline = time.monotonic() + 1
            while not (folder / ".writing").exists() and time.monotonic() < deadline:
                pass
        if job.poll() is not None:
            assert (result := finish(job)).returncode == 0, result.stderr
            return False
    finally:
        kill(job)
    return job.returncode == -signal.SIGKILL


def kill_a_run(name, scratch, chance, kills):
    """Kill a run again and again. It has no end, so every kill hits."""
    folder, reference, run = scratch / "run", scratch / "unbroken", ("run", MOSTLY_WRITING, RUNS[name])
    seen, safe, torn = {}, 0, 0
    if is_extended := chance.random() < 0.5:
        cli(*run, "--steps 13 -o", folder)
    for number in range(kills):
        words = ("resume", folder) if number or is_extended else (*run, "-o", folder)
        assert killed((*words, "--steps 1e9"), folder, chance)
        assert (newest := max(checkpoint_steps(folder), default=0)) >= safe
        safe, torn = newest, torn + (folder / ".writing").exists()
        seen |= {frame.step: frame for frame in sppmpi.open(folder).frames() if frame.step % 8 == 0}
    steps = f"--steps {max([safe, *seen]) + 25}"
    assert "computing it again" not in cli("resume", folder, steps, ranks=chance.choice([1, 2])).stderr
    cli(*run, steps, "-o", reference)
    assert_same_results(folder, reference)
    for step, frame in seen.items():
        np.testing.assert_array_equal(frame.position, sppmpi.open(reference).frame(step // 8).position)
    assert "warning" not in cli("resume --verify", folder).stderr
    return {name: kills, "of those, in mid-write": torn}


def kill_a_sweep(scratch, chance, kills):
    """Kill a sweep again and again, and give it more steps whenever it has got to its end."""
    (study := scratch / "study.toml").write_text(STUDY)
    folder, steps, hits, done = scratch / "sweep", 100, 0, set()
    cli("sweep", study, f"--steps {steps} -o", folder)
    while hits < kills:
        steps += 300 * (sppmpi.open(folder).status == "finished" and sppmpi.open(folder).parameters["steps"] == steps)
        hits += killed(("sweep", study, f"--steps {steps} -o", folder), folder, chance)
        assert done <= (done := {key for key, point in read_logs(folder).items() if point.status == "done"})
    for path in (folder, scratch / "straight"):
        cli("sweep", study, f"--steps {steps} -o", path, ranks=2)
    actual, expected = sppmpi.open(folder), sppmpi.open(scratch / "straight")
    assert actual.to_pandas().equals(expected.to_pandas())
    for row, key in enumerate(expected.table["key"]):
        np.testing.assert_array_equal(actual.series(row), expected.series(row))
        if (scratch / "straight/points" / key).exists():
            assert_same_results(folder / "points" / key, scratch / "straight/points" / key)
    return {"extended sweep": kills}


def one_round(kind, scratch, seed, kills):
    chance = random.Random(seed)
    return kill_a_run(kind, scratch, chance, kills) if kind in RUNS else kill_a_sweep(scratch, chance, kills)


def main(kills=100, seed=0):
    counts = collections.Counter()
    for number in range(-(-kills // KILLS_IN_A_ROW)):
        with tempfile.TemporaryDirectory() as scratch:
            counts.update(one_round([*RUNS, "sweep"][number % 3], Path(scratch), f"{seed} {number}", KILLS_IN_A_ROW))
        print("nothing lost after", dict(counts), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
