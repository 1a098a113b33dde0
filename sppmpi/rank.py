"""This process's place in a job, as the environment gives it. Reading it does not start MPI."""

import os

ALONE = "SPPMPI_ALONE"  # in the environment: this process takes no notice of any launcher
# An outer launcher's variables are inherited, so those that can be inner come first.
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "PALS_RANKID", "SLURM_PROCID")


def is_alone() -> bool:
    return os.environ.get(ALONE, "").strip().lower() not in ("", "0", "false", "no")


def is_first() -> bool:
    """Tell whether this is the first process that a launcher started, or the only one."""
    return next((os.environ[name] for name in _RANK_VARIABLES if name in os.environ), "0") == "0" or is_alone()
