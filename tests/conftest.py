import shutil
import tempfile
from pathlib import Path

import pytest
import support  # noqa: F401  # it copies the environment before MPI starts and changes it


@pytest.fixture
def world():
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.fixture
def shared_path(world):
    """One folder for all ranks."""
    path = world.bcast(Path(tempfile.mkdtemp()) if world.rank == 0 else None)
    yield path
    if world.rank == 0:
        shutil.rmtree(path)
