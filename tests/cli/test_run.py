import os
import pty
import shutil
import subprocess
import sys

import pytest
from commands_here import cli, cli_json, refusal
from support import BIN, ENVIRONMENT, ROOT, finish, start

from sppmpi import Simulation

SMALL = "run --n 200 --density 2 --eta 1 --steps 20 --seed 1"


@pytest.mark.slow
def test_json_gives_what_the_api_does(tmp_path):
    (tmp_path / "c.toml").write_text("n = 200\ndensity = 2\neta = 3\nsteps = 20\nseed = 1")
    result = cli_json("run", tmp_path / "c.toml", "--eta 1 -o", tmp_path / "run", ranks=2)
    simulation = Simulation(n=200, density=2, eta=1, seed=1).run(20)
    for name in ("step", "polar_order", "nematic_order", "s_lc", "state_hash"):
        assert result[name] == getattr(simulation, name)
    assert result["ns_per_particle_step"] > 0
    info = cli_json("info", tmp_path / "run")
    assert (info["status"], info["step"], info["s_lc"], info["parameters"]["eta"]) == (
        "finished",
        20,
        result["s_lc"],
        1,
    )


@pytest.mark.parametrize(
    ("words", "ranks", "cause"),
    [
        (f"{SMALL} --densty 2", 3, "did you mean --density?"),
        (f"{SMALL} --observe_every 2", 1, "did you mean --observe-every?"),
        (f"{SMALL} --eta nan", 2, "finite"),
        (f"{SMALL} --n -1e3", 1, "at least 1"),
        (f"{SMALL} --eta 6.3", 1, "2π"),
        (f"{SMALL} --gamma 1", 1, "not used"),
        (f"{SMALL} --n 1e11", 2, "GB of memory"),
        (f"{SMALL} missing.toml", 2, "No such file"),
        ("run --n 9 --box 9 --eta 1", 1, "needs steps"),
        ("rn", 1, "did you mean run?"),
    ],
)
@pytest.mark.slow
def test_bad_input_gets_one_message_before_any_work(tmp_path, words, ranks, cause):
    assert cause in refusal(words, "-o", tmp_path / "run", ranks=ranks)
    assert not list(tmp_path.iterdir())


def test_a_misspelt_key_names_its_file(tmp_path):
    (tmp_path / "c.toml").write_text("stpes = 3")
    assert "c.toml: unknown parameter stpes; did you mean steps?" in refusal(
        "run", tmp_path / "c.toml", "-o", tmp_path / "r"
    )


@pytest.mark.slow
def test_results_are_replaced_only_on_request(tmp_path):
    folder = tmp_path / "run"
    cli(SMALL, "-o", folder)
    (folder / "notes.txt").write_text("mine")
    assert "already exists" in refusal(SMALL, "-o", folder, ranks=2)
    refusal(SMALL, "--eta 9 --overwrite -o", folder)
    assert cli_json("info", folder)["step"] == 20
    cli(SMALL, "--steps 5 --overwrite -o", folder)
    assert cli_json("info", folder)["checkpoints"] == [0, 5]
    assert (folder / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("command", ["info", "resume", "plot"])
@pytest.mark.slow
def test_a_folder_without_results_is_explained(tmp_path, command):
    assert "not a result folder" in refusal(command, tmp_path)


def test_a_log_gets_plain_lines_and_a_timing_table(tmp_path):
    errors = cli("run --n 200 --density 2 --eta 1 --steps 20 -o", tmp_path / "run").stderr
    assert "step 20/20" in errors and "align and move" in errors and "\r" not in errors and "\x1b" not in errors
    assert f"seed = {cli_json('info', tmp_path / 'run')['parameters']['seed']}" in errors


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.slow
def test_a_terminal_gets_a_bar(tmp_path, ranks):
    screen, terminal = pty.openpty()
    assert finish(start(SMALL, "-o", tmp_path / "run", stderr=terminal, ranks=ranks)).returncode == 0
    assert b"\r[####################] step 20/20" in os.read(screen, 1 << 16)


@pytest.mark.parametrize(
    "fault",
    [
        "s.run(10**9, lambda s: sys.exit(3) if rank == 1 else s.polar_order, every=5)",
        "s.run(10**9, lambda s: sys.exit(3) if rank == 1 else s.state_hash, every=5)",
        "1 / (rank - 1); s.run(10**9)",
        "rank == 1 and setattr(sppmpi.parallel.exchange.Exchange, 'make_room', None); main(sys.argv[1:])",
    ],
)
@pytest.mark.slow
def test_a_failure_on_one_rank_ends_all(tmp_path, fault):
    script = (
        "import sys, sppmpi; from sppmpi.cli.main import main; from mpi4py import MPI; rank = MPI.COMM_WORLD.rank; "
    )
    script += f"s = sppmpi.Simulation(n=200, box=10, eta=1); {fault}"
    assert "Traceback" in cli(SMALL, "-o", tmp_path / "run", python=("-c", script), ranks=3, status=1).stderr


@pytest.mark.parametrize("imports", ["import sppmpi; from mpi4py import MPI", "from mpi4py import MPI; import sppmpi"])
@pytest.mark.slow
def test_a_failure_before_any_simulation_ends_all_too(imports):
    script = f"{imports}; 1 / MPI.COMM_WORLD.rank; sppmpi.Simulation(n=200, box=10, eta=1).run(5)"
    assert "ZeroDivisionError" in cli(python=("-c", script), ranks=2, status=1).stderr


@pytest.mark.parametrize("variables", [{"OMPI_COMM_WORLD_SIZE": "2"}, {"SLURM_STEP_NUM_TASKS": "4"}], ids=str)
@pytest.mark.slow
def test_a_wrong_launcher_is_refused(tmp_path, variables):
    assert "wrong launcher" in refusal(SMALL, "-o", tmp_path / "run", env=variables)
    assert not list(tmp_path.iterdir())
    assert "wrong launcher" in cli_json("doctor", env=variables, status=1)["problems"][0]


@pytest.mark.skipif(
    not (BIN / "mpiexec.hydra").exists() or not shutil.which("mpirun.openmpi"), reason="needs both MPIs"
)
@pytest.mark.slow
def test_the_launcher_of_open_mpi_with_the_mpich_wheel_gets_our_message(tmp_path):
    command = ["mpirun.openmpi", "-n", "2", sys.executable, "-m", "sppmpi", *SMALL.split(), "-o", tmp_path / "run"]
    result = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=100, check=False)
    assert result.returncode == 2 and result.stderr.count("wrong launcher") == 1 and "PMI" not in result.stderr


@pytest.mark.slow
def test_one_process_runs_with_no_mpi_library(tmp_path):
    none = {"MPI4PY_LIBMPI": str(tmp_path / "libmpi.so")}
    if cli_json("doctor", env=none)["mpi"] != "none":
        pytest.skip("this mpi4py is bound to its library")
    import h5py

    if h5py.get_config().mpi:
        pytest.skip("parallel h5py needs MPI")
    assert cli_json(SMALL, "-o", tmp_path / "run", env=none)["step"] == 20


@pytest.mark.slow
def test_doctor_describes_a_healthy_stack():
    facts = cli_json("doctor", ranks=2)
    assert facts["ranks"] == 2 and not facts["problems"] and facts["srun_mpi"] in ("pmi2", "pmix")


@pytest.mark.slow
def test_each_rank_has_one_blas_thread(tmp_path):
    script = "import sys, threadpoolctl; from sppmpi.cli.main import main; main(sys.argv[1:]); import scipy.linalg; "
    script += "assert {pool['num_threads'] for pool in threadpoolctl.threadpool_info()} == {1}"
    assert "finished" in cli(SMALL, "-o", tmp_path / "run", python=("-c", script), env={"OMP_NUM_THREADS": "8"}).stdout


@pytest.mark.parametrize("example", sorted((ROOT / "jobs").glob("run-*.toml")), ids=lambda path: path.name)
@pytest.mark.slow
def test_the_examples_run(tmp_path, example):
    smaller = "--n 4096" if "large" in example.name else ""
    assert cli_json("run", example, smaller, "--steps 3 -o", tmp_path / "run")["step"] == 3
