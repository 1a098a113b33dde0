"""The launcher that started this process, the MPI library that it has, and the ending of a whole job."""

import contextlib
import functools
import os
import re
import sys
import time
from pathlib import Path
from types import TracebackType
from typing import Any

from ..errors import SppmpiError
from ..rank import ALONE, is_alone, is_first

# The variables that launchers set. SLURM's come last: its count reads 1 under MPICH's launcher inside a batch job.
_RANK_BY_SIZE = {"PMI_SIZE": "PMI_RANK", "OMPI_COMM_WORLD_SIZE": "OMPI_COMM_WORLD_RANK"}
_RANK_BY_SIZE["SLURM_STEP_NUM_TASKS"] = "SLURM_PROCID"


def keep_mpi_from_starting() -> None:
    """Keep MPI from starting when mpi4py is imported, as it is by a parallel h5py."""
    with contextlib.suppress(ImportError):
        import mpi4py

        mpi4py.rc.initialize = False


def ask_for_no_threads() -> None:
    """Ask MPI for no threads, or else Open MPI drops a fast network library that was built without them."""
    with contextlib.suppress(ImportError):
        import mpi4py

        mpi4py.rc.thread_level = "funneled"


@functools.cache
def _would_abort() -> bool:
    """Tell whether starting MPI would end the process, as an MPICH from PyPI does under Open MPI's mpirun."""
    is_foreign = "OMPI_COMM_WORLD_SIZE" in os.environ and not {"PMI_FD", "PMI_PORT", "PMI_RANK"} & os.environ.keys()
    if not is_foreign or "mpi4py.MPI" in sys.modules or not Path(sys.prefix, "lib/libmpi.so.12").exists():
        return False
    with contextlib.suppress(ImportError, RuntimeError):
        import mpi4py

        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI

        if MPI.get_vendor()[0] != "Open MPI":
            return True
        MPI.Init_thread(getattr(MPI, f"THREAD_{mpi4py.rc.thread_level.upper()}"))
    return False


@functools.cache
def mpi() -> Any:
    """Give mpi4py's MPI module, or None if there is no MPI library to load or the process is to run alone."""
    if is_alone() or _would_abort():
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    return MPI


def does_the_work_of_all() -> bool:
    """Tell, without MPI, whether this is the first process that a launcher started, or one that a person typed."""
    return is_first() or os.isatty(0)


def launched_ranks() -> tuple[int, int]:
    """Give this process's rank and the number of ranks, as the launcher's environment has them."""
    if is_alone():
        return 0, 1
    for size, rank in _RANK_BY_SIZE.items():
        with contextlib.suppress(KeyError, ValueError):
            return int(os.environ.get(rank, 0)), int(os.environ[size])
    return 0, 1


def is_mpich_for_pmix() -> bool:
    """Tell from its build options whether the library is an MPICH that speaks PMIx, as Ubuntu 24.04's does."""
    options = re.findall(r"--with-pmi(?:x|(?:lib)?=pmix)\b(=no\b)?", mpi().Get_library_version())
    return mpi().get_vendor()[0] == "MPICH" and options[-1:] == [""]


def srun_plugin() -> str | None:
    """Choose the value for srun's --mpi, or None where the site's default is the best guess."""
    if chosen := os.environ.get("SLURM_MPI_TYPE"):
        return chosen
    if "CRAY" in mpi().Get_library_version().upper():  # it calls itself MPICH, but needs the default
        return None
    if is_mpich_for_pmix():
        return "pmix"
    return {"Open MPI": "pmix", "MPICH": "pmi2", "Intel MPI": "pmi2"}.get(mpi().get_vendor()[0])


def launcher_problem() -> str | None:
    launched = launched_ranks()[1]
    if launched == 1 or (mpi() and mpi().COMM_WORLD.size > 1):
        return None
    if _would_abort():
        return (
            f"wrong launcher: Open MPI's mpirun has started {launched} processes, but mpi4py uses the MPI that pip "
            f"installed. Start them with {Path(sys.prefix, 'bin/mpirun')}, or uninstall that MPI to use the system's"
        )
    if mpi() is None:
        return f"{launched} processes were started, but there is no MPI library; load one, or install sppmpi[mpich]"
    vendor, flag = mpi().get_vendor()[0], f"--mpi={plugin}" if (plugin := srun_plugin()) else "and the site's plugin"
    fitting = "Open MPI's mpirun, since it was built for PMIx" if is_mpich_for_pmix() else "that library's mpirun"
    return (
        f"wrong launcher: {launched} processes were started, but each thinks that it is alone. mpi4py uses {vendor}, "
        f"so start them with {fitting}, or with srun {flag}. To run one process alone, as in a shell "
        f"inside a job step, set {ALONE}=1"
    )


def abort(status: int) -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    time.sleep(0.2)  # lets the launcher pass the message on
    mpi().COMM_WORLD.Abort(status)


def has_company() -> bool:
    """Tell whether MPI is running on several ranks. Do not start it, which would wait for ranks that never do."""
    library = sys.modules.get("mpi4py.MPI")
    return bool(library and library.Is_initialized() and not library.Is_finalized() and library.COMM_WORLD.size > 1)


def abort_on_uncaught_exceptions() -> None:
    report = sys.excepthook
    if getattr(report, "__module__", None) == __name__:
        return

    def report_and_abort(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if has_company() and isinstance(error, SppmpiError):
            print(f"sppmpi: {error}", *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        else:
            report(kind, error, trace)
        if has_company():
            abort(getattr(error, "exit_status", 1))

    sys.excepthook = report_and_abort
