"""The parts of benchmark.py that measure formulas."""

import functools
import importlib.util
import statistics
import sys
from pathlib import Path
from typing import Any

from timing import compare, compiled_baseline, living, output_of, timed

from sppmpi.parameters import shipped

N = 2**14
POLAR = "turn = atan2(sum(sin(theta_j - theta)), 1 + sum(cos(theta_j - theta))) + eta * (uniform() - 0.5)"
ABP_DENSITY = 300 / 22**2

# LAMMPS normalises the heading after each kick, so it needs D = 1.0799 for headings to decorrelate at the rate 1.
LAMMPS = """
import sys, time, lammps
n, side, warm_up, steps = sys.argv[1:]
program = lammps.lammps(cmdargs=["-log", "none", "-screen", "none"])
program.commands_string(f'''
dimension 2
atom_style hybrid dipole sphere
region box block 0 {side} 0 {side} -0.1 0.1
create_box 1 box
create_atoms 1 random {n} 1 NULL
mass 1 1
set type 1 dipole/random 2 1
pair_style harmonic/cut
pair_coeff * * 5 1
neighbor 0.4 bin
timestep 0.02
fix move all brownian/sphere 1e-30 3 rng gaussian gamma_t 1 gamma_r 1 rotation_temp 1.0799
fix swim all propel/self dipole 1
fix flat all enforce2d
run {warm_up}
''')
started = time.perf_counter()
program.command(f"run {steps} pre no post no")
print(1e9 * (time.perf_counter() - started) / int(steps) / int(n), program.get_thermo("pe"))
"""

COMPILING = """
import time, sppmpi, sppmpi.simulation.particles
from sppmpi.parameters import shipped
def seconds(**model):
    started = time.perf_counter()
    sppmpi.Simulation(n=100, density=2, **model).run(1)
    return time.perf_counter() - started
print(seconds(eta=2), max(seconds(model=name) for name in shipped.names()), seconds(model="abp", constants={"K": 3}))
"""


def _cost(warm_up: int = 1000, steps: int = 1000, density: float = 2, **model: Any) -> float:
    return float(timed(warm_up, steps, n=N, density=density, **model)["ns"])


def formulas(scratch: Path, repeats: int) -> None:
    """The polar rule as a formula against the built-in one, and the shipped models against C, at N = 2^14 and ρ = 2."""
    with living() as typed, living() as built_in:
        for eta in (2, 5):
            sides = {
                "formula": typed(1000, 100, n=N, eta=eta, rule=POLAR),
                "built in": built_in(1000, 100, n=N, eta=eta),
            }
            compare(f"polar, η = {eta}", 8 * repeats, sides)
    baseline = functools.partial(compiled_baseline(scratch), N, 2, 2, 1000, 500, "polar")
    for name in shipped.names():
        compare(name, repeats, {"baseline": baseline, "sppmpi": functools.partial(_cost, model=name)})


def lammps(scratch: Path, repeats: int) -> None:
    """Active Brownian particles at the density of their reference values. It needs pip install lammps."""
    if not importlib.util.find_spec("lammps"):
        print("LAMMPS is not installed")
        return
    energies = []

    def theirs() -> float:
        command = [sys.executable, "-c", LAMMPS, N, (N / ABP_DENSITY) ** 0.5, 1000, 1000]
        cost, energy = map(float, output_of(command, {"LD_LIBRARY_PATH": f"{sys.prefix}/lib"}).split())
        energies.append(energy)
        return cost

    ours = functools.partial(_cost, model="abp", density=ABP_DENSITY, init="random")
    compare("abp", repeats, {"LAMMPS": theirs, "sppmpi": ours})
    print(f"LAMMPS ends with an energy of {energies[0]:.4f} a particle; the reference is 0.0163")


def compilation(scratch: Path, repeats: int) -> None:
    """From an empty cache: the engine, then the slowest of the shipped models, then a new value of a constant."""
    runs = [
        output_of([sys.executable, "-c", COMPILING], {"NUMBA_CACHE_DIR": str(scratch / f"cache-{repeat}")}).split()
        for repeat in range(repeats)
    ]
    engine, model, constant = (statistics.median(map(float, seconds)) for seconds in zip(*runs, strict=True))
    print(f"engine {engine:.1f} s, model {model:.2f} s ({model / engine:.0%}), constant {constant:.3f} s")
