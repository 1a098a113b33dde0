import numpy as np
import pytest
from support import cli, cli_json

from sppmpi import Simulation
from sppmpi.kernels import cache, compiler, machine_code
from sppmpi.kernels.calls import borrow, give_back, read_clock


@pytest.mark.slow
def test_many_ranks_share_a_cold_cache_leave_it_alone_when_warm_and_mend_a_damaged_one(tmp_path):
    def times():
        return {path: path.stat().st_mtime_ns for path in (tmp_path / "cache").rglob("*")}

    expected = Simulation(n=300, box=12, model="chiral", seed=1).run(10).state_hash
    words = "run --n 300 --box 12 --model chiral --seed 1 --steps 10 --field-every 5 --overwrite -o", tmp_path / "run"
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    # Python's -O drops every assert, and must leave the kernels as they are.
    assert cli_json(*words, ranks=6, env=env | {"PYTHONOPTIMIZE": "1"})["state_hash"] == expected
    before = times()
    assert cli_json(*words, ranks=2, env=env)["state_hash"] == expected
    assert times() == before
    min(tmp_path.glob("cache/**/*.code"), key=lambda path: path.stat().st_size).write_bytes(b"damaged")
    assert cli_json(*words, ranks=2, env=env)["state_hash"] == expected


def test_an_unwritable_cache_is_passed_over(tmp_path, monkeypatch):
    blocked = tmp_path / "file"  # not even root can make a folder inside a file
    blocked.touch()
    monkeypatch.setattr(cache, "_cache_roots", lambda: iter([blocked, tmp_path]))
    assert cache.cache_folder.__wrapped__().parent == tmp_path
    monkeypatch.setattr(cache, "_cache_roots", lambda: iter([blocked]))
    monkeypatch.setattr(cache, "cache_folder", cache.cache_folder.__wrapped__)
    assert cache.cache_folder() is None
    assert compiler.kernel(lambda x: x + 1)(41) == 42


def test_a_new_value_compiles_nothing_and_a_new_rule_only_itself(monkeypatch):
    def run(strength, rule="turn = J * sum(sin(theta_j - theta) * r) + a"):
        texts = {"rule": rule, "setup": "a = J * normal()", "measure": "m = J * mean(a)"}
        simulation = Simulation(n=50 + int(strength), box=5 + strength, dt=strength, constants={"J": strength}, **texts)
        simulation.run(2).set(J=2 * strength)
        simulation.run(2)

    run(1)
    compiled = []
    for module in (machine_code, compiler):
        monkeypatch.setattr(module, "cached", lambda *what, **how: compiled.append(what) or cache.cached(*what, **how))
    run(2.5)
    assert not compiled
    run(1, "turn = J * 1.2345")
    assert len(compiled) == 1


def test_a_warm_start_does_not_import_numba():
    script = "import sppmpi, sys; sppmpi.Simulation(n=300, box=12, eta=1).run(2); print('numba' in sys.modules)"
    cli(python=("-c", script))
    assert cli(python=("-c", script)).stdout.strip() == "False"


@compiler.kernel
def scaled_sum(values, factor):
    if not len(values):
        raise ValueError("nothing to sum")
    total = 0.0
    for value in values:
        total += value * factor
    return int(total), len(values)


def test_a_kernel_follows_the_types_of_its_arguments():
    assert scaled_sum(np.arange(10), 2) == (90, 10)
    assert scaled_sum(np.arange(10), 0.5) == (22, 10)
    assert scaled_sum(np.arange(10.0)[::3], np.int32(-1)) == (-18, 4)
    with pytest.raises(ValueError, match="nothing to sum"):
        scaled_sum(np.arange(0), 2)


@compiler.kernel
def use_memory(words):
    clock = borrow(words)
    read_clock(clock)
    give_back(clock)


def test_a_kernel_without_memory_says_so():
    with pytest.raises(MemoryError, match="no room"):
        use_memory(2**58)
