import os
import re
import tomllib

import numpy as np
import pytest
from support import ROOT, finish, start

from sppmpi import Simulation, sweep
from sppmpi.parameters.options import OPTIONS
from sppmpi.studies.plan import plan
from sppmpi.studies.study import make_study

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(language, pages=PAGES):
    return [code for page in pages for code in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)]


def python_examples():
    """Those that print a stated value. A page's first example prepares the others."""
    for page in PAGES:
        blocks = examples("python", [page])
        for number, code in enumerate(blocks):
            if number or len(blocks) == 1 or "print" in code:
                yield pytest.param(blocks[0] * bool(number) + code, id=f"{page.stem}-{number}")


@pytest.mark.parametrize("code", list(python_examples()))
@pytest.mark.slow
def test_the_python_examples_print_what_they_say(tmp_path, code):
    stated = re.findall(r"print\(.*\)  # (.*)", code)
    prelude = f"import runpy; runpy.run_path({str(ROOT / 'tests/without_odr.py')!r})\n" * ("import amep" in code)
    result = finish(start(python=("-c", prelude + code), cwd=tmp_path))
    if "ovito" in code and "cannot open shared object" in result.stderr and not os.environ.get("CI"):
        pytest.skip("OVITO needs the system's graphics libraries, which .ci/run lists")
    assert stated and set(stated) <= set(result.stdout.splitlines()), result.stderr


def test_the_example_files_are_valid():
    for text in (*examples("toml"), *(path.read_text() for path in ROOT.glob("jobs/sweep-*.toml"))):
        if "kind" in (table := tomllib.loads(text)):
            assert len(plan(make_study(table, {}))) > 1
        else:
            assert Simulation(**table).run(2).step == 2


@pytest.mark.slow
def test_the_swimmers_align_as_their_coupling_grows(tmp_path):
    text = (ROOT / "jobs/sweep-swimmers.toml").read_text()
    assert text.partition("\n")[2] in examples("toml")
    order = sweep(tomllib.loads(text), tmp_path / "s", n=300, steps=3000).table["local_order"]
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
