"""The package as users get it."""

import configparser
import json
import shutil
import subprocess
import sys

import pytest
from support import ENVIRONMENT, ROOT

pytestmark = [pytest.mark.install, pytest.mark.timeout(900)]
RUN = "run --n 200 --box 8 --model chiral --steps 60 --snapshot-every 20 --json -o result"
MEASURED = "--unwrapped --msd-every 5 --cluster-every 5 --correlation-every 5"


def run(*words, cwd, **env):
    environment = {name: value for name, value in ENVIRONMENT.items() if name != "PYTHONPATH"} | env
    return subprocess.run(words, cwd=cwd, env=environment, check=True, stdout=subprocess.PIPE, timeout=600).stdout


@pytest.fixture
def source(tmp_path):
    shutil.copytree(ROOT / "sppmpi", tmp_path / "source/sppmpi", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path / "source")
    return tmp_path / "source"


@pytest.mark.skipif(sys.version_info >= (3, 13), reason="the lowest versions have no wheels for this Python")
def test_a_wheel_works_in_an_empty_environment_with_the_lowest_versions(tmp_path, source):
    (settings := configparser.ConfigParser()).read(ROOT / "setup.cfg")
    lowest = settings["options"]["install_requires"].replace(">=", "==").split()
    run(sys.executable, "-m", "pip", "-q", "wheel", "--no-deps", source, cwd=tmp_path)
    shutil.rmtree(source)
    run(sys.executable, "-m", "venv", "empty", cwd=tmp_path)
    wheel, program = next(tmp_path.glob("sppmpi-*.whl")), tmp_path / "empty/bin/sppmpi"
    run(program.with_name("pip"), "-q", "install", "--no-compile", f"{wheel}[mpich]", *lowest, cwd=tmp_path)
    launcher = program.with_name("mpirun"), "-n", "2"
    assert json.loads(run(*launcher, program, *RUN.split(), *MEASURED.split(), cwd=tmp_path))["step"] == 60
    assert "msd" in json.loads(run(program, "analyze", "result", "--json", cwd=tmp_path))
    assert "movie" in json.loads(run(program, "plot", "result", "--json", cwd=tmp_path))
    for name in ("a.gsd", "a.nc", "a.csv"):
        run(program, "export", "result", "-o", name, cwd=tmp_path)
        assert (tmp_path / name).stat().st_size


def test_it_installs_from_git(tmp_path, source):
    """Its dependencies are taken from this environment."""
    for words in ("init -q", "add .", "-c user.name=test -c user.email=test@example.org commit -qm test"):
        run("git", *words.split(), cwd=source)
    site = tmp_path / "site"
    run(
        sys.executable,
        "-m",
        "pip",
        "-q",
        "install",
        "--no-deps",
        "--target",
        site,
        f"git+{source.as_uri()}",
        cwd=tmp_path,
    )
    shutil.rmtree(source)
    there = {"cwd": tmp_path, "PYTHONPATH": str(site)}
    assert str(site) in run(sys.executable, "-c", "import sppmpi; print(sppmpi.__file__)", **there).decode()
    assert json.loads(run(site / "bin/sppmpi", *RUN.split(), **there))["step"] == 60
