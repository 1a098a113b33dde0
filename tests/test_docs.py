import os
import re
import subprocess
import tomllib

import numpy as np
import pytest
from support import ENVIRONMENT, ROOT, finish, start

from sppmpi import Simulation, sweep
from sppmpi.parameters.options import OPTIONS
from sppmpi.studies.plan import plan
from sppmpi.studies.study import make_study

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(language, pages=PAGES):
    return [code for page in pages for code in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)]


def python_examples():
    """List the examples that print a stated value. A page's first example prepares the others."""
    for page in PAGES:
        blocks = examples("python", [page])
        for number, code in enumerate(blocks):
            if number or len(blocks) == 1 or "print" in code:
                yield pytest.param(blocks[0] + code if number else code, id=f"{page.stem}-{number}")


@pytest.mark.parametrize("code", list(python_examples()))
@pytest.mark.slow
def test_the_python_examples_print_what_they_say(tmp_path, code):
    stated = re.findall(r"print\(.*\)  # (.*)", code)
    if "import amep" in code:
        code = f"import runpy; runpy.run_path({str(ROOT / 'tests/without_odr.py')!r})\n{code}"
    result = finish(start(python=("-c", code), cwd=tmp_path))
    if "ovito" in code and "cannot open shared object" in result.stderr and not os.environ.get("CI"):
        pytest.skip("OVITO needs the system's graphics libraries, which .ci/run lists")
    assert result.returncode == 0, result.stderr
    assert stated and set(stated) <= set(result.stdout.splitlines()), result.stdout


def quick_commands(page):
    """List the lines of a page's shell examples whose comment begins with "quick"."""
    return [line for code in examples("sh", [page]) for line in code.splitlines() if "# quick" in line]


@pytest.mark.parametrize("page", list(filter(quick_commands, PAGES)), ids=lambda page: page.stem)
@pytest.mark.slow
def test_the_quick_shell_examples_succeed(tmp_path, page):
    """They run in turn, beside `jobs`. A TOML file that they name outside it is the page's first TOML example."""
    (tmp_path / "jobs").symlink_to(ROOT / "jobs")
    for command in quick_commands(page):
        for name in re.findall(r" (\w+\.toml)", command):
            (tmp_path / name).write_text(examples("toml", [page])[0])
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        result = finish(subprocess.Popen(command, shell=True, cwd=tmp_path, env=ENVIRONMENT, text=True, **streams))
        assert result.returncode == 0, f"{command}\n{result.stderr}"


def test_the_example_files_are_valid():
    for text in (*examples("toml"), *(path.read_text() for path in ROOT.glob("jobs/sweep-*.toml"))):
        if "kind" in (table := tomllib.loads(text)):
            assert len(plan(make_study(table, {}))) > 1
        else:
            assert Simulation(**table).run(2).step == 2


@pytest.mark.slow
def test_the_swimmers_align_as_their_coupling_grows(tmp_path):
    text = (ROOT / "jobs/sweep-swimmers.toml").read_text()
    study, shown = tomllib.loads(text), tomllib.loads(examples("toml", [ROOT / "docs/formulas.md"])[0])
    del shown["constants"]["J"]
    assert study == shown | {"kind": "particles", "burn_in": study["burn_in"], "vary": {"J": study["vary"]["J"]}}
    order = sweep(study, tmp_path / "s", n=300, steps=3000).table["local_order"]
    assert abs(order[0]) < 0.02 and order[-1] > 0.8


def test_every_parameter_is_documented_and_every_link_leads_somewhere():
    text = "".join(page.read_text() for page in PAGES)
    assert [name for name in OPTIONS if f"`{name}" not in text and f"`--{name}" not in text] == []
    for page in PAGES:
        assert [
            link
            for link in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text())
            if not (page.parent / link).exists()
        ] == []


@pytest.mark.parametrize(("name", "along_x"), [("channel", True), ("topological", False)])
@pytest.mark.slow
def test_the_flocks_of_the_job_files_order(tmp_path, name, along_x):
    run = Simulation(
        **tomllib.loads((ROOT / f"jobs/run-{name}.toml").read_text()), seed=1, output=tmp_path / "run"
    ).run()
    assert run.polar_order > 0.6 and (abs(np.cos(run.headings).mean()) > 0.6 or not along_x)
