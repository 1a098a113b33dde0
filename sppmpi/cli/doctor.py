"""The command `sppmpi doctor`."""

import argparse
import importlib.metadata
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import psutil

from ..engine.compiling.cache import cache_folder, lack_of_a_folder, lack_of_room
from ..engine.compiling.cpu import vector_unit
from ..engine.compiling.kernel import compiler_problem
from ..parallel.launcher import is_mpich_for_pmix, launched_ranks, launcher_problem, mpi, srun_plugin
from ..parallel.team import Team
from ..rank import ALONE, is_alone
from ..version import __version__
from .arguments import Parser, report

_NO_MPI = "mpi4py finds no MPI library, so only one process can run; load one, or install the [mpich] extra"
_SERIAL_HDF5 = "h5py is serial, so snapshots pass through rank 0; the cluster page shows how to build the parallel one"


def add_arguments(parser: Parser) -> None:
    parser.add_reporting(quiet=False)


def _is_installed(package: str) -> bool:
    try:
        importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return False
    return True


def _check_mpi(facts: dict[str, object], problems: list[str], advice: list[str]) -> None:
    if is_alone():
        facts["mpi"] = f"not started, because {ALONE} is set"
        return
    if mpi() is None:
        facts["mpi"] = "none"
        if not problems:
            advice.append(_NO_MPI)
        return
    vendor, version = mpi().get_vendor()
    facts["mpi"] = f"{vendor} {'.'.join(map(str, version))}"
    facts["srun_mpi"] = srun_plugin()
    facts["mpirun"] = launcher = shutil.which("mpirun")
    if _is_installed("mpich") and shutil.which("sbatch"):
        advice.append("the mpich wheel hides the cluster's own MPI, which is likely faster between nodes")
    if launcher and mpi().COMM_WORLD.size == 1:
        banner = subprocess.run([launcher, "--version"], capture_output=True, text=True, check=False).stdout
        is_open_mpis = "Open MPI" in banner or "OpenRTE" in banner
        if is_mpich_for_pmix():
            if not is_open_mpis:
                advice.append(f"this MPICH was built for PMIx, which {launcher} may not speak; use srun or Open MPI's")
        elif is_open_mpis != (vendor == "Open MPI") and banner:
            own = Path(sys.executable).with_name("mpirun")
            remedy = f"; use {own}" if own.exists() else ""
            problems.append(f"{launcher} does not belong to {vendor}, which mpi4py uses{remedy}")


def _check_hdf5(facts: dict[str, object], problems: list[str], advice: list[str]) -> None:
    try:
        import h5py
    except (ImportError, RuntimeError) as error:
        problems.append(f"h5py cannot be imported: {error}")
        return
    is_parallel = h5py.get_config().mpi
    facts["hdf5"] = f"{h5py.version.hdf5_version}, {'parallel' if is_parallel else 'serial'} (h5py {h5py.__version__})"
    if is_parallel and _is_installed("mpich"):
        problems.append("parallel h5py was built for another MPI than the mpich wheel; pip uninstall mpich")
    if not is_parallel:
        advice.append(_SERIAL_HDF5)


def main(arguments: argparse.Namespace) -> int:
    team = Team(mpi() and mpi().COMM_WORLD)
    problems = [problem] if (problem := launcher_problem()) else []
    advice: list[str] = []
    facts: dict[str, object] = {"sppmpi": __version__, "python": platform.python_version(), "ranks": team.size}
    facts |= {name: importlib.metadata.version(name) for name in ("numpy", "numba", "llvmlite", "mpi4py")}
    _check_mpi(facts, problems, advice)
    _check_hdf5(facts, problems, advice)
    problems += filter(None, [team.on_root(compiler_problem)])
    facts |= {"vector_unit": vector_unit(), "cores": team.cores_on_this_node}
    facts["kernel_cache"] = str(cache_folder() or "none")
    facts["available_memory_gb"] = round(psutil.virtual_memory().available / 1e9, 1)
    problems += filter(None, dict.fromkeys(team.everyones(lack_of_room())))  # each node may have folders of its own
    advice += filter(None, dict.fromkeys(team.everyones(lack_of_a_folder())))
    if team.total(team.is_crowded):
        advice.append("a node has more ranks than cores that they may use, which is slow")
    if team.size > 1 or launched_ranks()[0] == 0:
        if arguments.json:
            report(team, arguments, facts | {"problems": problems, "advice": advice})
        elif team.is_root:
            report(team, arguments, facts)
            verdict = [f"PROBLEM: {problem}" for problem in problems] or ["No problem found."]
            print("\n".join([*(f"note: {note}" for note in advice), *verdict]))
    return 1 if problems else 0
