"""What sppmpi needs of numba and llvmlite, and what it does when they differ."""

import configparser
import json
import sys

import pytest
from llvmlite import ir
from support import ROOT, cli

from sppmpi import Simulation
from sppmpi.engine.compiling import kernel as compiler

SCRIPT = """
import numba, numpy
from sppmpi.engine.compiling.kernel import kernel

@kernel
def largest(values):
    return max(values[0], values[1], abs(values[2]))

def own():
    pass

print(largest(numpy.array([1, 2, -3])), numba.njit(own) is own)
"""
DEBUGGING = {f"NUMBA_{name}": "1" for name in ("DISABLE_JIT", "BOUNDSCHECK", "DEBUGINFO", "DEBUG_JIT")}


@pytest.mark.slow
def test_settings_of_numba_hold_for_the_users_functions_and_leave_the_kernels_as_they_are(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)

    def run(name, settings):
        printed = cli(python=(script,), env=settings | {"NUMBA_CACHE_DIR": str(tmp_path / name)}).stdout
        (code,) = (tmp_path / name).rglob("*.code")
        return printed, code.read_bytes()

    printed, code = run("plain", {})
    assert printed == "3 False\n"
    assert run("debugging", DEBUGGING | {"NUMBA_OPT": "0"}) == ("3 True\n", code)


@pytest.mark.slow
def test_a_cold_start_with_no_jit_and_opaque_pointers_gives_the_same_bits(tmp_path):
    env = DEBUGGING | {"LLVMLITE_ENABLE_IR_LAYER_TYPED_POINTERS": "0", "NUMBA_CACHE_DIR": str(tmp_path)}
    script = "import sppmpi; print(sppmpi.Simulation(n=300, box=12, eta=1, seed=1).run(10).state_hash)"
    expected = Simulation(n=300, box=12, eta=1, seed=1).run(10).state_hash
    assert cli(python=("-c", script), env=env).stdout.strip() == expected


def test_our_code_never_asks_a_pointer_for_its_type(monkeypatch):
    stated = []

    def watch(method, keyword):
        real = getattr(ir.IRBuilder, method)

        def watched(*arguments, **keywords):
            if sys._getframe(1).f_globals["__name__"].startswith("sppmpi."):
                stated.append(keyword in keywords)
            return real(*arguments, **keywords)

        monkeypatch.setattr(ir.IRBuilder, method, watched)

    watch("load", "typ")
    watch("gep", "source_etype")
    Simulation(n=50, box=5, rule="turn = 0.321 * sum(sin(theta_j - theta) * r)").run(1)
    assert len(stated) > 50 and all(stated)


CHANGES = {
    "_optimize_final_module": "from numba.core import codegen; del codegen.CPUCodeLibrary._optimize_final_module",
    "compile_extra": "from numba.core import compiler; del compiler.compile_extra",
}


@pytest.mark.slow
@pytest.mark.parametrize("missing", CHANGES)
def test_a_numba_whose_insides_have_changed_gets_one_message(tmp_path, missing):
    program = "-c", f"{CHANGES[missing]}; import sys, sppmpi.cli.main as cli; sys.exit(cli.main())"
    options = {"python": program, "env": {"NUMBA_CACHE_DIR": str(tmp_path)}, "ranks": 2, "status": 1}
    (message,) = cli("run --n 50 --box 5 --eta 1 --steps 1 -o", tmp_path / "run", **options).stderr.splitlines()
    assert missing in message and f"pip install '{compiler.KNOWN_NUMBA}'" in message
    assert json.loads(cli("doctor --json", **options).stdout)["problems"] == [message.removeprefix("sppmpi: ")]


def test_the_package_asks_for_llvmlite_and_for_the_numba_that_the_message_names():
    (settings := configparser.ConfigParser()).read(ROOT / "setup.cfg")
    required = settings["options"]["install_requires"].split()
    assert compiler.KNOWN_NUMBA in required and any(line.startswith("llvmlite>=") for line in required)
