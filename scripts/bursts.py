"""A living process for benchmark.py. Each line that it reads is a model to set up, or a number of steps to time."""

import json
import os
import sys
import time

import sppmpi


def main() -> None:
    if hasattr(os, "sched_setaffinity"):  # both sides of a comparison get the same core
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    for request in map(json.loads, sys.stdin):
        if isinstance(request, dict):
            simulation = sppmpi.Simulation(init="aligned", seed=1, density=request.pop("density", 2), **request)
            continue
        started = time.perf_counter()
        simulation.run(request)
        print(1e9 * (time.perf_counter() - started) / request / simulation.parameters["n"], flush=True)


if __name__ == "__main__":
    main()
