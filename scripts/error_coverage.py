"""Measure how often ±1 error covers the value pooled over many seeds of real runs. It should be 68% of the time.

mpirun -n 2 python scripts/error_coverage.py [SEEDS]

With the default of 200 seeds it takes about 25 minutes on two cores, and each share is known to ±3%.
"""

import sys
import tempfile
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

import sppmpi
from sppmpi.analysis.report import Report
from sppmpi.analysis.series.autocorrelation import Samples
from sppmpi.analysis.statistics import QUANTITIES

T = TypeVar("T")
CASES: dict[str, dict[str, Any]] = {
    "polar, near its threshold": {"box": 12, "density": 2, "eta": 3.6},
    "nematic": {"box": 12, "density": 2, "eta": 1.6, "alignment": "nematic"},
    "speed 0.03": {"n": 200, "density": 4, "eta": 3, "speed": 0.03},
    "vectorial, near its jump": {"box": 12, "density": 2, "eta": 0.62, "noise": "vectorial", "move": "new"},
}
SPATIAL: dict[str, Any] = {"box": 40, "density": 2, "eta": 3.6, "steps": 30000, "snapshot_every": 100}
LENGTHS, EVERY = (5000, 50000), 10  # the shorter run is the beginning of the longer


def for_each_seed(count: int, work: Callable[[int], T]) -> list[T]:
    world = MPI.COMM_WORLD
    shares = world.allgather([work(seed) for seed in range(world.rank, count, world.size)])
    return [result for share in shares for result in share]


def show(case: str, steps: int, trusted: float, shares: dict[str, Any]) -> None:
    if MPI.COMM_WORLD.rank == 0:
        covered = ", ".join(f"{name} {np.mean(hits):.0%}" for name, hits in shares.items())
        print(f"{case}, {steps} steps: {trusted:.0%} are not too short; of those, covered: {covered}", flush=True)


def order_case(case: str, seeds: int) -> None:
    def series(seed: int) -> Samples:
        simulation = sppmpi.Simulation(
            comm=MPI.COMM_SELF, seed=seed, init="aligned", observe_every=EVERY, angle_bins=0, **CASES[case]
        )
        return simulation.run(max(LENGTHS)).series(f"{simulation.parameters['alignment']}_order").value

    runs = for_each_seed(seeds, series)
    pool = np.concatenate([run[len(run) // 5 :] for run in runs])
    truths = pool.mean(), pool.var(), 1 - (pool**4).mean() / (3 * (pool**2).mean() ** 2)
    for steps in LENGTHS:
        results = [sppmpi.statistics(run[: steps // EVERY + 1]).numbers() for run in runs]
        trusted = [result for result in results if not result["too_short"]]
        shares = {
            name: [abs(result[name] - truth) < result[f"{name}_error"] for result in trusted]
            for name, truth in zip(QUANTITIES, truths, strict=True)
        }
        show(case, steps, len(trusted) / seeds, shares)


def spatial_case(seeds: int) -> None:
    def analysis(seed: int) -> Report:
        with tempfile.TemporaryDirectory() as folder:
            sppmpi.Simulation(comm=MPI.COMM_SELF, seed=seed, init="aligned", output=f"{folder}/run", **SPATIAL).run()
            return sppmpi.analyze(f"{folder}/run")

    def stacked(table: str, column: str) -> NDArray[Any]:
        return np.array([report.tables[table][column] for report in reports])

    reports = for_each_seed(seeds, analysis)
    values, errors, short = (stacked("structure_factor", name) for name in ("value", "value_error", "too_short"))
    hits = abs(values - values.mean(axis=0)) < errors
    shares = {"S(k)": hits[~short], "its longest wave": hits[~short[:, 0], 0]}
    show("polar, near its threshold, L = 40", SPATIAL["steps"], float(np.mean(~short)), shares)

    counts = stacked("number_fluctuations", "mean_count")[0]
    variances = stacked("number_fluctuations", "variance").mean(axis=0)
    fits = [fit for report in reports for fit in report.rows("fluctuation_fit") if not fit["too_short"]]
    ranges = [(counts >= fit["from_count"] * 0.999) & (counts <= fit["to_count"] * 1.001) for fit in fits]
    slopes = [np.polyfit(np.log(counts[fitted]), np.log(variances[fitted]), 1)[0] for fitted in ranges]
    covered = [abs(fit["exponent"] - slope) < fit["exponent_error"] for fit, slope in zip(fits, slopes, strict=True)]
    show("polar, near its threshold, L = 40", SPATIAL["steps"], len(fits) / seeds, {"fluctuation exponent": covered})


def main() -> None:
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    spatial_case(seeds)
    for case in CASES:
        order_case(case, seeds)


if __name__ == "__main__":
    main()
