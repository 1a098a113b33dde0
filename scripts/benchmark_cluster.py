"""The parts of benchmark.py for what only shows in a large job: long runs, huge sweeps and many ranks."""

import functools
import shutil
import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray
from timing import MPIRUN, output_of

import sppmpi
from sppmpi.engine.domain import balance
from sppmpi.engine.domain.domain import Domain
from sppmpi.engine.searches.radius.search import RadiusSearch
from sppmpi.engine.state.box import Box
from sppmpi.engine.state.partition import HIGH, Partition
from sppmpi.parallel.team import Team
from sppmpi.storage.runs.reader import Run
from sppmpi.storage.runs.staging import Stage

SPPMPI = [sys.executable, "-m", "sppmpi"]
_RANKS, _BYTES_PER_SECOND, _SECONDS_PER_REDUCTION = 10**4, 1e8, 2e-4  # of the model in docs/performance.md


def _seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def _copy_in_mid_write(folder: Path, copy: Path) -> None:
    apply = Stage.apply

    def copying(stage: Stage) -> None:
        apply(stage)
        if simulation.step > start and not copy.exists():
            shutil.copytree(folder, copy)

    start = (simulation := sppmpi.Simulation.resume(folder)).step
    Stage.apply = copying  # type: ignore[method-assign,assignment]
    simulation.run(2)
    Stage.apply = apply  # type: ignore[method-assign]


def resuming(scratch: Path, repeats: int) -> None:
    """A run of 1,000 snapshots against one of 10, at N = 10^4."""
    for count in (10, 1000):
        folder = scratch / f"whole-{count}"
        sppmpi.Simulation(n=10**4, density=2, eta=2, snapshot_every=1, output=folder).run(count - 1)
        _copy_in_mid_write(folder, scratch / f"killed-{count}")
    actions: dict[str, Callable[[Path], object]] = {
        "sppmpi resume": lambda path: output_of([*SPPMPI, "resume", "-q", path]),
        "Simulation.resume": lambda path: sppmpi.Simulation.resume(path).run(0),
        "sppmpi info": lambda path: output_of([*SPPMPI, "info", path]),
        "sppmpi.open and frame": lambda path: Run(path).frame(),
    }

    def on_a_copy(action: Callable[[Path], object], name: str) -> float:
        copy = shutil.copytree(scratch / name, scratch / "copy")
        subprocess.run(["sync", "-f", copy], check=True)
        seconds = _seconds(lambda: action(copy))
        shutil.rmtree(copy)
        return seconds

    for state in ("whole", "killed"):
        for title, action in actions.items():
            pairs = np.array([[on_a_copy(action, f"{state}-{count}") for count in (10, 1000)] for _ in range(repeats)])
            (few, many), ratio = np.median(pairs, axis=0), np.median(pairs[:, 1] / pairs[:, 0])
            print(f"{state:<8}{title:<24}{few:.3f} s and {many:.3f} s, ratio {ratio:.2f}", flush=True)


def huge_sweep(scratch: Path, repeats: int) -> None:
    """A shard of 10^6 points on two ranks: its start, its stop after ten seconds, and its next starts."""
    kinds = {"meanfield": "gamma = 1", "particles": "n = 20\nsteps = 10\ngamma = 1\ndynamics = 'continuous'"}
    axis = "{start = 1, stop = 2, num = 1000}"
    for kind, fixed in kinds.items():
        (study := scratch / "huge.toml").write_text(
            f"kind = '{kind}'\n{fixed}\nvary = {{density = {axis}, diffusion = {axis}}}"
        )
        for repeat in range(min(repeats, 2)):
            command = [MPIRUN, "-n", "2", *SPPMPI, "sweep", str(study), "--shard", "0/2", "-o", str(scratch / kind)]
            job, started = (
                subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL),
                time.monotonic(),
            )
            while len(list(scratch.glob(f"{kind}/points/*.log"))) <= 2 * repeat and job.poll() is None:
                time.sleep(0.05)
            begun = time.monotonic() - started
            time.sleep(10)
            ranks = [one for one in psutil.Process(job.pid).children(recursive=True) if "python" in one.name()]
            memory = " and ".join(f"{rank.memory_info().rss / 1e6:.0f}" for rank in ranks)
            job.send_signal(signal.SIGUSR1)
            print(
                f"{kind}: first point after {begun:.1f} s, {memory} MB, exit after {_seconds(job.wait):.1f} s",
                flush=True,
            )


class _StandIn(Team):
    """Rank 0 of many, which all have the same work. It adds up the time that its reductions would take."""

    def __init__(self) -> None:
        super().__init__()
        self.size, self.seconds, self.reductions = _RANKS, 0.0, 0

    def _reduce(self, array: NDArray[Any], operation: str) -> NDArray[Any]:
        self.seconds += _SECONDS_PER_REDUCTION + 2 * array.nbytes / _BYTES_PER_SECOND
        self.reductions += 1
        if array.size == 1:  # the busiest rank is always a fifth above the mean
            return array * _RANKS if operation == "SUM" else array * 6 // 5
        return np.full_like(array, 10**6)

    def deliver(self, rows: NDArray[np.int64], owners: NDArray[np.int64]) -> NDArray[np.int64]:
        self.seconds += 3 * (_SECONDS_PER_REDUCTION + rows.nbytes / 10 / _BYTES_PER_SECOND)  # a tenth leaves
        return rows.take(np.argsort(owners.astype(np.uint8), kind="stable"), axis=0)


def balancing(scratch: Path, repeats: int) -> None:
    """One rank of 10^4 with 10^6 particles, always past the threshold. Messages are modelled, not sent."""
    alone = sppmpi.Simulation(n=10**6, density=2, eta=2, init="aligned").run(20)
    hundred_steps = statistics.median(_seconds(lambda: alone.run(100)) for _ in range(3))
    own, team = alone._system.domain, _StandIn()
    domain = Domain(team, Box(tuple(100 * side for side in own.box.sides)), own.layout, RadiusSearch(), own.count)
    # The regions are found, but none is kept, so no message is sent.
    find_regions = domain.partition.halo_regions
    domain.partition.halo_regions = lambda *what: tuple(one[:0] for one in find_regions(*what))  # type: ignore
    by_area, repartition, loads = domain.partition, domain.repartition, balance.loads
    domain.repartition = lambda partition: repartition(by_area)  # type: ignore[method-assign]
    records = np.concatenate(list(own.pieces()))
    records[:, :2] = records[:, :2] / own.box.size * by_area.rectangles[0, HIGH]
    domain.fill([records])

    def uneven(team: Team, partition: Partition, samples: Any, peak: float) -> Any:
        return loads(team, partition, samples) * np.where(np.arange(_RANKS), 1, peak)

    for title, peak in (("new cuts are rejected", 1.2), ("new cuts are taken, and gain 3%", 1.17)):
        balance.loads = functools.partial(uneven, peak=peak)
        balancer, costs = balance.Balancer(domain, 1.05), []
        for _ in range(60):
            team.seconds = team.reductions = 0
            costs.append((_seconds(lambda: balancer.check(100)) + team.seconds, team.reductions))  # noqa: B023
        (usual, _), (most, reductions), share = (
            np.median(costs, axis=0),
            max(costs),
            np.mean(costs, axis=0)[0] / hundred_steps,
        )
        print(
            f"{title}: {share:.1%} of a run; a check {usual:.3f} s, the longest {most:.2f} s with {reductions} "
            f"reductions, 100 steps {hundred_steps:.2f} s"
        )
    balance.loads = loads


_EXCHANGE = """
import sppmpi, sys
simulation = sppmpi.Simulation(n=int(sys.argv[1]), density=2, eta=5, balance_every=0).run(100)
domain = simulation._system.domain
def so_far():
    return domain.seconds()["halo"] + domain.seconds()["exchange and wait"], int(domain.mpi.traffic[1])
before = so_far()
simulation.run(steps := 10**8 // (int(sys.argv[1]) + 10**4))
seconds, sent = (later - earlier for later, earlier in zip(so_far(), before))
seconds = simulation._team.smallest(int(1e9 * seconds)) / 1e9
if simulation._team.is_root:
    print(seconds / steps, sent / steps)
"""


def exchange(scratch: Path, repeats: int) -> None:
    """A step's exchange with one neighbour on this machine, on the rank that waits least, and a checkpoint's time."""
    for count in (64, 10**4, 10**6):
        runs = [
            output_of([MPIRUN, "-n", 2, sys.executable, "-c", _EXCHANGE, 2 * count]).split() for _ in range(repeats)
        ]
        seconds, size = np.median(np.array(runs, float), axis=0)
        print(f"{count} particles a rank: {seconds * 1e6:.0f} µs for {size / 1e3:.1f} kB", flush=True)
    simulation = sppmpi.Simulation(n=10**6, density=2, eta=5, checkpoint_every=1, output=scratch / "saved").run(9)
    print(f"a checkpoint of 10^6 particles: {simulation._system.seconds()['checkpoint'] / 10:.3f} s")
