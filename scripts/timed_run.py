"""One measurement for benchmark.py: timed_run.py WARM_UP STEPS PARAMETERS_AS_JSON"""

import json
import resource
import sys
import time
from typing import Any

import numpy as np

import sppmpi


def band(n: int, box: list[float]) -> Any:
    """Half the particles in a band that fills a tenth of the box and travels along y."""
    rows = np.random.default_rng(1).random((n, 3)) * (*box, 0) + (0, 0, np.pi / 2)
    rows[::2, 1] = (0.1 + 0.1 * rows[::2, 1] / box[1]) * box[1]
    return rows


def main() -> None:
    warm_up, steps, parameters = map(json.loads, sys.argv[1:])
    if parameters.setdefault("init", "aligned") == "band":
        parameters["init"] = band(parameters["n"], parameters["box"])
    simulation = sppmpi.Simulation(seed=1, **parameters).run(warm_up)
    team = simulation._team
    if team.size > 1:
        sent_before = simulation._system.domain.mpi.traffic.copy()
    # A run with output ends by writing, which is not timed.
    clock = (lambda: simulation._runner.seconds) if "output" in parameters else time.perf_counter
    started = clock()
    simulation.run(steps)
    seconds = clock() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    result = {"ns": 1e9 * seconds / steps / simulation.parameters["n"], "memory": team.total(peak)}
    if team.size > 1:
        messages, sent = team.max(simulation._system.domain.mpi.traffic - sent_before) / steps
        result |= {"most_memory": team.largest(peak), "most_messages": messages, "most_bytes": sent}
    if team.is_root:
        print(json.dumps(result))


if __name__ == "__main__":
    main()
