"""The patches in docs/development.md, applied to a copy of the package."""

import re
import shutil

import pytest
from support import ROOT, cli

SCRIPT = """
import numpy as np, sppmpi
from mpi4py import MPI
parameters = dict(n=300, box=12, eta=0.5, seed=1, setup="tag = id", snapshot_every=10, profile_every=5)
first = sppmpi.Simulation(output="run", **parameters)
start = first.gather()
first.run(30)
end = sppmpi.Simulation.resume("run").run(30).gather()
fixed = {"n": 50, "box": 5, "steps": 100, "profile_every": 5}
study = sppmpi.sweep({"kind": "particles", "fixed": fixed, "vary": {"eta": [1, 2]}}, "sweep")
if MPI.COMM_WORLD.rank == 0:
    run = sppmpi.open("run")
    assert run.series("upwards").value[-1] == (end.heading > 0).mean() and "upwards_error" in study.table
    travel = run.frame().properties["travel"] / 2**29
    assert travel.max() > 12 or travel.min() < -12
    assert np.allclose(np.exp(2j * np.pi * (start.position[:, 0] + travel - end.position[:, 0]) / 12), 1)
    assert np.allclose(run.series("densities").value[-1], np.histogram(end.position[:, 0], 12, (0, 12))[0] / 12)
    for result, density in ((run, 300 / 144), (study, 2)):
        assert np.isclose(np.mean(sppmpi.analyze(result).tables["profile"]["value"]), density)
    assert sppmpi.figure(study, "profile").axes[0].get_xlabel() == "position x"
    assert {"observable-upwards", "property-travel", "profile"} <= {path.stem for path in sppmpi.plot("run")}
    print("checked")
"""


@pytest.mark.slow
def test_a_new_measurement_takes_one_file_and_one_line_and_a_new_column_one_line(tmp_path):
    shutil.copytree(ROOT / "sppmpi", tmp_path / "sppmpi", ignore=shutil.ignore_patterns("__pycache__"))
    patches = re.findall(r"```diff\n--- (\S+)\n(.*?)\n```", (ROOT / "docs/development.md").read_text(), re.DOTALL)
    for name, hunks in patches:
        source = (tmp_path / name).read_text() if (tmp_path / name).exists() else ""
        for hunk in hunks.split("\n@@\n"):
            old, new = ("\n".join(line[1:] for line in hunk.split("\n") if line[0] in marks) for marks in (" ", " +"))
            assert source.count(old) == 1
            source = source.replace(old, new)
        (tmp_path / name).write_text(source)
    assert len(patches) == 3 and cli(python=("-c", SCRIPT), ranks=2, cwd=tmp_path, timeout=280).stdout == "checked\n"
