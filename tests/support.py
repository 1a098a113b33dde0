"""Running the program as users do, and comparing what it stored."""

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest

ROOT = Path(__file__).parent.parent
BIN = Path(sys.executable).parent
MPIRUN = shutil.which("mpirun", path=f"{BIN}{os.pathsep}{os.environ['PATH']}")
ENVIRONMENT = os.environ | {
    "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}

MODELS = [
    dict(alignment=alignment, move=move, **rule)
    for alignment in ("polar", "nematic")
    for move in ("old", "new")
    for rule in (
        {"eta": 1.0},
        {"eta": 0.3, "noise": "vectorial"},
        {"dynamics": "continuous", "gamma": 0.5, "diffusion": 0.2, "dt": 0.1},
    )
]


def other_width():
    """The environment for vectors of 8 lanes where this CPU has 16, and the other way round."""
    from sppmpi.engine.compiling import cpu

    if not cpu.has("avx2"):
        pytest.skip("this CPU has no AVX2")
    # sppmpi sees AVX-512 in the list and writes its code for that. LLVM takes the last word, and does without.
    pretence = "" if cpu.has("avx512f") else "+avx512f,-avx512f,"
    return {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": pretence + "+avx2,+fma,+bmi,+bmi2"}


def model_name(model):
    return "-".join(value for value in model.values() if isinstance(value, str))


def start(*words, ranks=1, python=("-m", "sppmpi"), env=None, **options):
    """A string is split at its spaces; anything else is one word."""
    words = [part for word in words for part in (word.split() if isinstance(word, str) else [str(word)])]
    launcher = [MPIRUN, "-n", str(ranks)] if ranks > 1 else []
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.Popen(
        [*launcher, sys.executable, *python, *words], env=ENVIRONMENT | (env or {}), text=True, **streams
    )


def kill(process):
    """kill -9 for a job and all its ranks."""
    with contextlib.suppress(psutil.NoSuchProcess):
        family = [*psutil.Process(process.pid).children(recursive=True), psutil.Process(process.pid)]
        for member in reversed(family):
            with contextlib.suppress(psutil.NoSuchProcess):
                member.send_signal(signal.SIGKILL)
    process.communicate()


def finish(process, timeout=200):
    try:
        output, errors = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        kill(process)
        raise
    return subprocess.CompletedProcess(process.args, process.returncode, output, errors)


def cli(*words, status=0, timeout=200, **options):
    result = finish(start(*words, **options), timeout)
    assert result.returncode == status, result.stderr
    return result


def cli_json(*words, **options):
    return json.loads(cli(*words, "--json", **options).stdout)


def refusal(*words, **options):
    """The one message that bad input gets."""
    result = cli(*words, status=2, **options)
    messages = [line for line in result.stderr.splitlines() if line.startswith("sppmpi:")]
    assert len(messages) == 1 and "Traceback" not in result.stderr and not result.stdout, result.stderr
    return messages[0]


def wait_for(condition, timeout=120):
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)


ROTATION_COLUMNS = ["rotation", "rotation_error", "rotation_too_short"]  # points of formats 1 and 2 lack them


def stored(folder, checksums=True):
    """Every dataset of run.h5, read with plain h5py, with particles in id order."""
    with h5py.File(Path(folder, "run.h5")) as file:
        names = []
        file.visit(lambda name: names.append(name) if checksums or "checksum" not in name else None)
        data = {name: file[name][()] for name in names if isinstance(file[name], h5py.Dataset)}
    if "particles/all/id/value" in data:
        order = np.argsort(data["particles/all/id/value"], axis=1)
        for key in [name for name in data if re.fullmatch("particles/all/[^/]+/value", name)]:
            data[key] = data[key][np.arange(len(order))[:, None], order]
    return data


def contents(folder):
    """The bytes of all files in a folder, by name."""
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_same_results(folder, reference):
    actual, expected = stored(folder), stored(reference)
    assert actual.keys() == expected.keys()
    for name in expected:
        np.testing.assert_array_equal(actual[name], expected[name], err_msg=name)


def wrapped(difference, period=2 * np.pi):
    return difference - period * np.round(difference / period)
