"""The commands that only read results, where starting MPI would fail."""

import json

import pytest
from support import cli, cli_json, refusal

import sppmpi

IN_A_STEP = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
REPORTING = """
import sys
from sppmpi.cli.main import main
status = main(sys.argv[1:])
library = sys.modules.get("mpi4py.MPI")
print("MPI:", bool(library and library.Is_initialized()) and library.Query_thread() - library.THREAD_FUNNELED + 1)
sys.exit(status)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("results")
    sppmpi.Simulation(n=50, box=5, eta=1, seed=1, output=path / "run").run(10)
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        "--version",
        "--help",
        "run --help",
        "models",
        "info run",
        "analyze run",
        "plot run --picture series",
        "export run -o a.nc",
    ],
)
def test_they_start_no_mpi_and_work_inside_a_job_step(folder, words):
    lines = cli(words, python=("-c", REPORTING), cwd=folder, env=IN_A_STEP).stdout.splitlines()
    assert lines[-1] == "MPI: False" and (len(lines) > 1 or (folder / "a.nc").exists())


@pytest.mark.slow
def test_on_several_ranks_they_do_their_work_once(folder):
    assert json.loads(cli("info run --json", ranks=3, cwd=folder).stdout)["step"] == 10
    cli("export run -o once.csv", ranks=3, cwd=folder)
    assert "already exists" in refusal("export run -o once.csv", ranks=3, cwd=folder)
    assert cli("--version", ranks=2, env={"SPPMPI_ALONE": "1"}).stdout.count("sppmpi") == 2


@pytest.mark.slow
def test_one_process_can_be_told_to_run_alone(tmp_path):
    run = "run --n 50 --box 5 --eta 1 --steps 10 -q -o"
    assert "SPPMPI_ALONE=1" in refusal(run, tmp_path / "a", env=IN_A_STEP)
    alone = IN_A_STEP | {"SLURM_PROCID": "2", "SPPMPI_ALONE": "1"}
    assert cli(run, tmp_path / "a", python=("-c", REPORTING), env=alone).stdout.endswith("MPI: False\n")
    assert cli_json("info", tmp_path / "a", env=alone)["status"] == "finished"


@pytest.mark.slow
def test_only_a_sweep_asks_for_threads(tmp_path):
    (tmp_path / "s.toml").write_text('kind = "meanfield"\ngamma = 1\ndensity = 1\ndiffusion = 1')
    for words, level in (("run --n 50 --box 5 --eta 1 --steps 1 -o r", 1), ("sweep s.toml -o s", 3)):
        assert cli(words, python=("-c", REPORTING), cwd=tmp_path).stdout.endswith(f"MPI: {level}\n")
