"""Measure sppmpi against baseline.c and baseline3d.c. Run it with nothing else running.

    python scripts/benchmark.py [PART ...] [--repeats 5] [--against COMMIT]

The two sides of every ratio alternate, and the ratio is the median over the repeats.
"""

import argparse
import functools
import json
import os
import platform
import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from benchmark_cluster import balancing, exchange, huge_sweep, resuming
from benchmark_commit import against_commit
from benchmark_formulas import compilation, formulas, lammps
from benchmark_measurements import measurements
from benchmark_neighbours import nearest, walls
from timing import HERE, MPIRUN, Sides, compare, compiled_baseline, output_of, seconds_of, timed, worker

SPPMPI = [sys.executable, "-m", "sppmpi"]
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2"}

# n, density, eta, alignment, steps to warm up, steps timed
CASES = [
    (2**10, 2, 2, "polar", 2000, 8000),
    (2**10, 2, 5, "polar", 2000, 8000),
    (2**14, 2, 2, "polar", 1000, 1000),
    (2**14, 2, 5, "polar", 200, 1000),
    (2**20, 2, 2, "polar", 100, 20),
    (2**20, 2, 5, "polar", 10, 20),
    (2**14, 2, 1, "nematic", 1000, 1000),
    (2**14, 16, 2, "polar", 400, 400),
    (2**14, 0.125, 2, "polar", 500, 1000),
]
CASES_IN_3D = [
    (n, density, eta, "polar", warm_up if eta == 2 else warm_up // 5, steps)
    for n, warm_up, steps in ((2**14, 500, 300), (2**20, 25, 5))
    for density in (1, 4)
    for eta in (2, 6)
]


def against_baseline(
    scratch: Path, repeats: int, cases: list[Any], march: str, env: dict[str, str], dimension: int = 2
) -> None:
    baseline = compiled_baseline(scratch, march, "baseline" if dimension == 2 else "baseline3d")

    def one_case(n: int, density: float, eta: float, alignment: str, warm_up: int, steps: int) -> None:
        model = {"n": n, "density": density, "eta": eta, "alignment": alignment, "dimension": dimension}
        sides = {
            "baseline": lambda: baseline(n, density, eta, warm_up, steps, alignment),
            "sppmpi": lambda: timed(warm_up, steps, 1, env, **model)["ns"],
        }
        compare(f"N = 2^{n.bit_length() - 1}, ρ = {density}, η = {eta}, {alignment}", repeats, sides)

    for case in cases:
        one_case(*case)


def speed(scratch: Path, repeats: int) -> None:
    """One core, nanoseconds per particle-step."""
    against_baseline(scratch, repeats, CASES, "native", {})


def three_dimensions(scratch: Path, repeats: int) -> None:
    """The same in three dimensions, and the memory that a particle takes there."""
    against_baseline(scratch, repeats, CASES_IN_3D, "native", {}, 3)
    for density in (1, 4):
        small, big = (timed(2, 1, n=n, density=density, eta=2, dimension=3)["memory"] for n in (1000, 10**7))
        print(f"N = 10^7, ρ = {density}: {(big - small) / 1e7:.1f} bytes a particle")


def avx2(scratch: Path, repeats: int) -> None:
    """Both programs restricted to AVX2."""
    against_baseline(scratch, repeats, CASES[2:4], "haswell", AVX2)
    print("in three dimensions")
    against_baseline(scratch, repeats, CASES_IN_3D[:4], "haswell", AVX2, 3)


def extras(scratch: Path, repeats: int) -> None:
    """What the continuous dynamics and observing at every step cost, in many short runs from one state."""
    from sppmpi import Simulation
    from sppmpi.parallel.team import Team

    common: dict[str, Any] = {"comm": Team(), "density": 2, "seed": 1}  # this process must not start MPI

    def cost(state: Any, steps: int, **model: Any) -> float:
        return Simulation(init=state, **common, **model).run(steps)._runner.nanoseconds_per_step / len(state)

    for eta in (2, 5):
        frame = Simulation(n=2**14, eta=eta, init="aligned", **common).run(1000).gather()
        run = functools.partial(cost, np.column_stack([frame.position, frame.heading]))
        continuous = functools.partial(run, 10, dynamics="continuous", gamma=0.03, diffusion=eta**2 / 24, dt=1)
        compare(f"η = {eta}", 10 * repeats, {"continuous": continuous, "discrete": functools.partial(run, 10, eta=eta)})
        sides: Sides = {f"every {k}": functools.partial(run, 100, eta=eta, observe_every=k) for k in (1, 100)}
        compare(f"η = {eta}, observing", 10 * repeats, sides)


def kinetic(scratch: Path, repeats: int) -> None:
    """The kinetic equation with 16 harmonics, in nanoseconds per grid point and step."""
    flags = "--density 1 --gamma 1 --diffusion 1 --box 128 --harmonics 16 --init aligned --seed 1 --json -q --overwrite"

    def cost(count: int, size: str) -> float:
        command = [MPIRUN, "-n", count, *SPPMPI, "kinetic", *flags.split(), *size.split(), "-o", scratch / "kinetic"]
        return float(json.loads(output_of(command))["ns_per_point_step"])

    for title, size in (("256 × 256", "--grid 256 --steps 10"), ("1024 × 1", "--grid 1024 1 --steps 500")):
        compare(
            title, repeats, {"1 rank": functools.partial(cost, 1, size), "2 ranks": functools.partial(cost, 2, size)}
        )


def counts(scratch: Path, repeats: int) -> None:
    """Counted, not timed: the most that any rank sends per step and holds, at 2^16 particles a rank."""
    os.environ.update(OMPI_MCA_rmaps_base_oversubscribe="1")
    for count in (4, 16, 36):
        most = timed(2, 10, count, n=count * 2**16, density=2, eta=5, init="random")
        messages, sent, held = (most[f"most_{name}"] for name in ("messages", "bytes", "memory"))
        print(f"{count} ranks: {messages:.0f} messages, {sent / 1e3:.1f} kB, {held / 1e6:.0f} MB")


def side_by_side(warm_up: int, steps: int, **parameters: Any) -> float:
    """The cost per particle-step of two separate runs at once, taken together."""
    jobs = [subprocess.Popen(worker(1, warm_up, steps, parameters), stdout=subprocess.PIPE) for _ in range(2)]
    return float(1 / sum(1 / json.loads(job.communicate()[0])["ns"] for job in jobs))


def ranks(scratch: Path, repeats: int) -> None:
    """Two ranks against two separate runs of half the size."""
    for n, warm_up, steps in ((2**12, 2000, 2000), (2**14, 2000, 500), (2**20, 100, 100)):
        for eta in (2, 5):
            pairs = repeats * (2 if n > 2**14 else 8)
            command = [MPIRUN, "-n", 2, sys.executable, HERE / "two_ranks.py", pairs, warm_up, steps, n, eta]
            print(output_of(command), end="", flush=True)


def band(scratch: Path, repeats: int) -> None:
    """The same with half the particles in one band, and against no balancing."""
    banded: dict[str, Any] = {"init": "band", "eta": 2}
    sides = {
        "separate": lambda: side_by_side(100, 200, n=2**20, box=[512, 1024], **banded),
        "2 ranks": lambda: timed(100, 200, 2, n=2**21, box=[1024, 1024], **banded)["ns"],
    }
    compare("N = 2^21, one band", repeats, sides)
    sides = {
        "unbalanced": lambda: timed(100, 200, 2, n=2**21, box=[1024, 1024], balance_every=0, **banded)["ns"],
        "balanced": sides["2 ranks"],
    }
    compare("N = 2^21, one band", repeats, sides)


def startup(scratch: Path, repeats: int) -> None:
    """A whole run of one step, with a warm cache."""
    flags = "--n 1000 --density 2 --eta 2 --steps 1 -q --overwrite"
    command = [*SPPMPI, "run", *flags.split(), "-o", scratch / "start"]
    for name, launcher in (("1 rank", []), ("2 ranks", [MPIRUN, "-n", "2"])):
        seconds = [seconds_of([*launcher, *command]) for _ in range(repeats + 1)]
        print(f"{name}: {statistics.median(seconds[1:]):.2f} s")


def sweeps(scratch: Path, repeats: int) -> None:
    """On two ranks: 10,000 mean-field points, and particle points of very different sizes."""
    command: list[Any] = [MPIRUN, "-n", 2, *SPPMPI, "sweep", "--json", "-q", "--overwrite", "-o", scratch / "sweep"]
    seconds = statistics.median(
        seconds_of([*command, HERE.parent / "jobs/sweep-phase-diagram.toml"]) for _ in range(repeats)
    )
    print(f"phase diagram: {seconds:.1f} s, {sum(path.is_file() for path in scratch.glob('sweep/**/*'))} files")
    (scratch / "uneven.toml").write_text(
        'kind = "particles"\ndensity = 2\nsteps = 2000\nvary = { n = [256, 1024, 4096, 32768], eta = [1, 2.5, 5] }'
    )
    runs = [json.loads(output_of([*command, scratch / "uneven.toml"])) for _ in range(repeats)]
    print(f"uneven points: {statistics.median(run['busy_fraction'] for run in runs):.1%} busy")


def large(scratch: Path, repeats: int) -> None:
    """N = 10^8, which needs 7 GB of memory and 10 GB of disk. The memory is the peak, output included."""
    model: dict[str, Any] = {"density": 2, "eta": 5}
    for count in (1, 2):
        small = statistics.median(timed(10, 100, count, n=2**20, **model)["ns"] for _ in range(repeats))
        big = timed(3, 10, count, n=10**8, output=str(scratch / "large"), overwrite=True, **model)
        print(
            f"{count} rank(s): {big['ns']:.1f} ns, {big['ns'] / small:.2f} times the {small:.1f} ns at N = 2^20; "
            f"{big['memory'] / 1e8:.1f} bytes a particle"
        )


PARTS = {part.__name__: part for part in (speed, avx2, extras, ranks, band, counts, startup, sweeps, kinetic, large)}
PARTS |= {part.__name__: part for part in (three_dimensions, formulas, lammps, compilation, measurements)}
PARTS |= {part.__name__: part for part in (resuming, huge_sweep, balancing, exchange, nearest, walls)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all but large")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument(
        "--against", metavar="COMMIT", help="compare the built-in rules, and the start, with those of this commit"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    cpu = ", ".join(dict.fromkeys(re.findall(r"(?:model name)\s*: (.*)", info))) or platform.processor()
    facts = json.loads(output_of([*SPPMPI, "doctor", "--json"]))
    print(f"CPU: {cpu}, {facts['cores']} cores, {facts['vector_unit']}; {facts['mpi']}; numba {facts['numba']}")
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.against:
            against_commit(Path(scratch), arguments.repeats, arguments.against)
        for name in arguments.parts or [name for name in PARTS if name != "large" and not arguments.against]:
            print(f"\n{name}: {PARTS[name].__doc__}", flush=True)
            PARTS[name](Path(scratch), arguments.repeats)


if __name__ == "__main__":
    main()
