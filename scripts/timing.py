"""What the parts of benchmark.py share: timed runs in new processes, and ratios of alternating pairs."""

import contextlib
import functools
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

HERE = Path(__file__).parent
MPIRUN = shutil.which("mpirun", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}") or "mpirun"
Sides = dict[str, Callable[[], float]]


def output_of(command: list[Any], env: dict[str, str] | None = None) -> str:
    words = [str(word) for word in command]
    return subprocess.run(words, env=os.environ | (env or {}), check=True, stdout=subprocess.PIPE, text=True).stdout


def worker(ranks: int, warm_up: int, steps: int, parameters: dict[str, Any]) -> list[str]:
    launcher = [MPIRUN, "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, str(HERE / "timed_run.py"), str(warm_up), str(steps), json.dumps(parameters)]


def timed(warm_up: int, steps: int, ranks: int = 1, env: dict[str, str] | None = None, **parameters: Any) -> Any:
    return json.loads(output_of(worker(ranks, warm_up, steps, parameters), env))


@contextlib.contextmanager
def living(checkout: Path = HERE.parent) -> Iterator[Callable[..., Callable[[], float]]]:
    """A process with that checkout's code. Given a model and its steps, it warms up, and then times a burst on demand.

    A busy host changes speed from second to second, so short bursts compare far better than whole runs.
    """
    command, env = [sys.executable, str(HERE / "bursts.py")], os.environ | {"PYTHONPATH": str(checkout)}
    with subprocess.Popen(command, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def burst(steps: int) -> float:
            assert process.stdout
            print(steps, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        def set_up(warm_up: int, steps: int, **model: Any) -> Callable[[], float]:
            print(json.dumps(model), file=process.stdin)
            burst(warm_up)
            return functools.partial(burst, steps)

        yield set_up


def compare(title: str, repeats: int, sides: Sides, unit: str = "ns") -> float:
    """Print both medians, and the first side over the second with its quartiles. Returns that ratio."""
    turns = [1 - 2 * (repeat % 2) for repeat in range(repeats)]  # each side goes first half the time
    pairs = [[measure() for measure in list(sides.values())[::turn]][::turn] for turn in turns]
    ratios = [first / second for first, second in pairs]
    columns = zip(sides, zip(*pairs, strict=True), strict=True)
    medians = "  ".join(f"{name} {statistics.median(values):7.2f} {unit}" for name, values in columns)
    low, ratio, high = np.quantile(ratios, [0.25, 0.5, 0.75]).tolist()
    print(f"{title:<48}{medians}  {' / '.join(sides)} {ratio:.2f} ({low:.2f} to {high:.2f})", flush=True)
    return float(ratio)


def seconds_of(command: list[Any], env: dict[str, str] | None = None) -> float:
    started = time.perf_counter()
    output_of(command, env)
    return time.perf_counter() - started


def compiled_baseline(scratch: Path, march: str = "native", name: str = "baseline") -> Callable[..., float]:
    """It takes n, density, eta, the steps to warm up, the steps timed, and in two dimensions the alignment."""
    output_of(["cc", "-O3", f"-march={march}", "-ffast-math", HERE / f"{name}.c", "-lm", "-o", scratch / name])
    return lambda *arguments: float(output_of([scratch / name, *arguments]).split()[0])
