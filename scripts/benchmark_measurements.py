"""The part of benchmark.py that times the measurements that a run makes as it goes."""

import json
import sys
from pathlib import Path
from typing import Any

from timing import output_of

MEASUREMENTS = {"unwrapped": True, "cluster_every": "auto", "correlation_every": "auto"}

# Both sides share one process and alternate within seconds, because a few percent are to be told apart.
_ADDED_TIME = """
import json, sys, time, sppmpi
n, steps, repeats, measured = json.loads(sys.argv[1])
sides = [sppmpi.Simulation(n=n, density=2, eta=2, init="aligned", seed=1, **one).run(steps) for one in ({}, measured)]
def seconds(simulation):
    started = time.process_time()
    simulation.run(steps // 10)
    return time.process_time() - started
pairs = [[*map(sum, zip(*([seconds(side) for side in sides] for _ in range(10))))] for _ in range(repeats)]
print(json.dumps([second / first for first, second in pairs]))
"""

_ONE_EACH = """
import json, resource, sys, time, sppmpi
n, measured = json.loads(sys.argv[1])
sppmpi.Simulation(n=100, density=2, eta=2, **measured).run(2)
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
simulation = sppmpi.Simulation(n=n, density=2, eta=2, init="aligned", seed=1, **measured).run(4)
seconds = simulation._system.stopwatch.seconds["observe"] / 4
print(json.dumps([1e9 * seconds / n, 1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / n]))
"""


def _result(script: str, *arguments: Any) -> Any:
    return json.loads(output_of([sys.executable, "-c", script, json.dumps(arguments)]))


def measurements(scratch: Path, repeats: int) -> None:
    """a run with them against one without, and one measurement in a large run"""
    for n, steps in ((2**10, 20_000), (2**14, 2000), (2**17, 300)):
        for name, measured in (*((name, {name: value}) for name, value in MEASUREMENTS.items()), ("all", MEASUREMENTS)):
            ratios = sorted(_result(_ADDED_TIME, n, steps, repeats, measured))
            print(f"N = {n}, {name}: {ratios[repeats // 2]:.3f} ({ratios[0]:.3f} to {ratios[-1]:.3f})", flush=True)
    for name in ("observe_every", "msd_every", "cluster_every", "correlation_every"):
        for n in (10**6, 10**7):
            time, memory = _result(_ONE_EACH, n, {name: 1, "unwrapped": name == "msd_every"})
            print(f"N = {n:.0e}, {name} = 1: {time:.1f} ns a particle, peak {memory:.0f} bytes a particle", flush=True)
