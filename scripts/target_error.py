"""Measure what target_error saves, and how often its errors cover the true value. That should be 68% of the time.

mpirun -n 2 python scripts/target_error.py FOLDER

It takes about fifteen minutes on two cores, and each share is known to ±3%.
"""

import itertools
import sys
from pathlib import Path

import numpy as np
from error_coverage import CASES
from mpi4py import MPI

import sppmpi

WORKED_STUDY = Path(__file__).parent.parent / "jobs/sweep-finite-size.toml"
LENGTHS = ((10_000, 50_000), (2000, 20_000))  # the first look, and about where the target is met


def say(text: str) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print(text, flush=True)


def coverage(folder: Path, case: str, first_look: int, usual: int) -> None:
    """The truth is from other seeds, and is ten times as precise as the target."""
    study = {"kind": "particles", "init": "aligned", "burn_in": 500, **CASES[case]}
    long = sppmpi.sweep(study, folder / "long", steps=10 * usual, replicas=10, seed=1).table
    truth, target = long["order"].mean(), long["order_error"].mean() * np.sqrt(10)
    table = sppmpi.sweep(study, folder / "target", steps=first_look, target_error=target, replicas=200).table
    covered = np.mean(abs(table["order"] - truth) < table["order_error"])
    lengths = "{:.0f}, {:.0f} and {:.0f}".format(*np.quantile(table["steps"], [0.1, 0.5, 0.9]))
    say(f"{case}, from {first_look} steps: {covered:.0%} are covered; 10%, 50% and 90% end by {lengths}")


def saving(folder: Path) -> None:
    """The target is the worst error that equal lengths reach."""
    equal = sppmpi.sweep(WORKED_STUDY, folder / "equal").table
    target = equal["order_error"].max()
    table = sppmpi.sweep(WORKED_STUDY, folder / "target", steps=2000, target_error=target).table
    share = (table["n"] @ table["steps"]) / (equal["n"] @ equal["steps"])
    say(f"the worked study, worst error {target:.3g}: {table['order_error'].max():.3g} in {share:.0%} of the work")


def main() -> None:
    saving(Path(sys.argv[1]))
    for number, (lengths, case) in enumerate(itertools.product(LENGTHS, CASES)):
        coverage(Path(sys.argv[1], str(number)), case, *lengths)


if __name__ == "__main__":
    main()
