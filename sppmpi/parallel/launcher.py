"""How this process was started, which MPI it has, and how to end the whole job."""

import contextlib
import functools
import os
import re
import sys
import time
from pathlib import Path
from typing import Any

from ..errors import SppmpiError
from ..rank import ALONE, is_alone, is_first


def keep_mpi_from_starting() -> None:
    """A parallel h5py imports mpi4py, which would start it."""
    with contextlib.suppress(ImportError):
        import mpi4py

        mpi4py.rc.initialize = False


def ask_for_no_threads() -> None:
    """If it is asked for threads, Open MPI drops a fast network library that was built without them."""
    with contextlib.suppress(ImportError):
        import mpi4py

        mpi4py.rc.thread_level = "funneled"


@functools.cache
def _would_abort() -> bool:
    """Under Open MPI's mpirun, an MPICH from PyPI ends the process as it starts, with a message about PMI."""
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
    """mpi4py's MPI module, or None if there is no MPI library to load or the process is to run alone."""
    if is_alone() or _would_abort():
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    return MPI


def does_the_work_of_all() -> bool:
    """Without MPI: whether this is the first process that a launcher started, or one that a person typed."""
    return is_first() or os.isatty(0)


def launched_ranks() -> tuple[int, int]:
    """(rank, size) as the launcher's environment has them."""
    if is_alone():
        return 0, 1
    # SLURM's count comes last: it reads 1 under MPICH's launcher inside a batch job.
    for rank, size in (
        ("PMI_RANK", "PMI_SIZE"),
        ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
        ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ):
        with contextlib.suppress(KeyError, ValueError):
            return int(os.environ.get(rank, 0)), int(os.environ[size])
    return 0, 1


def is_mpich_for_pmix() -> bool:
    """Whether the library is an MPICH that speaks PMIx, as Ubuntu 24.04's does. Its version lists how it was built."""
    options = re.findall(r"--with-pmi(?:x|(?:lib)?=pmix)\b(=no\b)?", mpi().Get_library_version())
    return mpi().get_vendor()[0] == "MPICH" and options[-1:] == [""]


def srun_plugin() -> str | None:
    """None where the site's default is the best guess. Cray's library calls itself MPICH, and needs that default."""
    if chosen := os.environ.get("SLURM_MPI_TYPE"):
        return chosen
    if "CRAY" in mpi().Get_library_version().upper():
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
    """It must not start MPI: that would wait for ranks that never do."""
    library = sys.modules.get("mpi4py.MPI")
    return bool(library and library.Is_initialized() and not library.Is_finalized() and library.COMM_WORLD.size > 1)


def abort_on_uncaught_exceptions() -> None:
    report = sys.excepthook
    if getattr(report, "__module__", None) == __name__:
        return

    def report_and_abort(kind: Any, error: BaseException, trace: Any) -> None:
        if not has_company():
            report(kind, error, trace)
            return
        if isinstance(error, SppmpiError):
            print(f"sppmpi: {error}", *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        else:
            report(kind, error, trace)
        abort(getattr(error, "exit_status", 1))

    sys.excepthook = report_and_abort
