"""For benchmark.py, on two ranks: two_ranks.py PAIRS WARM_UP STEPS PARTICLES_A_RANK ETA

Bursts of one run on both ranks alternate with bursts of two runs of half the size, one on each rank.
"""

import contextlib
import io
import json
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

    def nanoseconds(simulation: sppmpi.Simulation) -> float:
        world.Barrier()
        started = time.perf_counter()
        simulation.run(steps)
        return float(1e9 / world.allreduce(n * steps / (time.perf_counter() - started)))

    with contextlib.redirect_stdout(io.StringIO() if world.rank else sys.stdout):
        sides = {"separate": lambda: nanoseconds(own), "2 ranks": lambda: nanoseconds(joint)}
        compare(f"{n} particles a rank, η = {eta}", pairs, sides)


if __name__ == "__main__":
    main()
