"""For benchmark.py, on two ranks: two_ranks.py PAIRS WARM_UP STEPS PARTICLES_A_RANK ETA

Bursts of one run on both ranks alternate with bursts of two runs of half the size, one on each rank. Ranks that
wait for each other cannot beat the slower core, so the gap between those two runs is printed too.
"""

import contextlib
import io
import json
import statistics
import sys
import time

from timing import compare

import sppmpi
from sppmpi.parallel.launcher import mpi


def main() -> None:
    pairs, warm_up, steps, n, eta = map(json.loads, sys.argv[1:])
    world, model = mpi().COMM_WORLD, {"density": 2, "eta": eta, "init": "aligned"}
    joint = sppmpi.Simulation(n=2 * n, seed=1, **model).run(warm_up)
    own = sppmpi.Simulation(n=n, seed=2 + world.rank, comm=mpi().COMM_SELF, **model).run(warm_up)
    slower_core: list[float] = []

    def nanoseconds(simulation: sppmpi.Simulation) -> float:
        world.Barrier()
        started = time.perf_counter()
        simulation.run(steps)
        rates = world.allgather(n * steps / (time.perf_counter() - started))
        if simulation is own:
            slower_core.append(min(rates) / statistics.mean(rates))
        return float(1e9 / sum(rates))

    with contextlib.redirect_stdout(io.StringIO() if world.rank else sys.stdout):
        sides = {"separate": lambda: nanoseconds(own), "2 ranks": lambda: nanoseconds(joint)}
        compare(f"{n} particles a rank, η = {eta}", pairs, sides)
        print(f"    the slower of the separate runs has {statistics.median(slower_core):.2f} of their mean speed")


if __name__ == "__main__":
    main()
