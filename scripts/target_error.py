"""Measure what target_error saves, and how often its errors cover the true value. That should be 68% of the time.

mpirun -n 2 python scripts/target_error.py FOLDER

It takes about five minutes on two cores, and each share is known to ±3%.
"""

import sys
from pathlib import Path

import numpy as np
from error_coverage import CASES
from mpi4py import MPI

import sppmpi

WORKED_STUDY = Path(__file__).parent.parent / "jobs/sweep-finite-size.toml"
FIRST_LOOK, USUAL_LENGTH = 2000, 20_000


def say(text: str) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print(text, flush=True)


def coverage(folder: Path, case: str) -> None:
    """The truth is from other seeds, and is ten times as precise as the target."""
    study = {"kind": "particles", "init": "aligned", "burn_in": 500, **CASES[case]}
    long = sppmpi.sweep(study, folder / "long", steps=10 * USUAL_LENGTH, replicas=10, seed=1).table
    truth, target = long["order"].mean(), long["order_error"].mean() * np.sqrt(10)
    table = sppmpi.sweep(study, folder / "target", steps=FIRST_LOOK, target_error=target, replicas=200).table
    covered = np.mean(abs(table["order"] - truth) < table["order_error"])
    lengths = "{:.0f}, {:.0f} and {:.0f}".format(*np.quantile(table["steps"], [0.1, 0.5, 0.9]))
    say(f"{case}, target {target:.2g}: {covered:.0%} are covered; 10%, 50% and 90% end by {lengths} steps")


def saving(folder: Path) -> None:
    """The target is the worst error that equal lengths reach."""
    equal = sppmpi.sweep(WORKED_STUDY, folder / "equal").table
    target = equal["order_error"].max()
    table = sppmpi.sweep(WORKED_STUDY, folder / "target", steps=FIRST_LOOK, target_error=target).table
    share = (table["n"] @ table["steps"]) / (equal["n"] @ equal["steps"])
    say(f"the worked study, worst error {target:.3g}: {table['order_error'].max():.3g} in {share:.0%} of the work")


def main() -> None:
    for number, case in enumerate(CASES):
        coverage(Path(sys.argv[1], str(number)), case)
    saving(Path(sys.argv[1]))


if __name__ == "__main__":
    main()
