import pytest
from support import cli_json

from sppmpi import Simulation
from sppmpi.kernels import compiler, machine_code


@pytest.mark.slow
def test_many_ranks_share_a_cold_cache_and_mend_a_damaged_one(tmp_path):
    expected = Simulation(n=300, box=12, eta=1, seed=1).run(10).state_hash
    words = "run --n 300 --box 12 --eta 1 --seed 1 --steps 10 --overwrite -o", tmp_path / "run"
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert cli_json(*words, ranks=6, env=env)["state_hash"] == expected
    compiled = {path: path.stat().st_mtime_ns for path in tmp_path.glob("cache/**/*.nbc")}
    assert cli_json(*words, ranks=2, env=env)["state_hash"] == expected
    assert compiled and compiled == {path: path.stat().st_mtime_ns for path in tmp_path.glob("cache/**/*.nbc")}
    min(compiled, key=lambda path: path.stat().st_size).write_bytes(b"damaged")
    assert cli_json(*words, ranks=2, env=env)["state_hash"] == expected


def test_an_unwritable_cache_is_passed_over(tmp_path, monkeypatch):
    blocked = tmp_path / "file"  # not even root can make a folder inside a file
    blocked.touch()
    monkeypatch.setattr(compiler, "_cache_roots", lambda: iter([blocked, tmp_path]))
    assert compiler.cache_folder.__wrapped__().parent == tmp_path
    monkeypatch.setattr(compiler, "_cache_roots", lambda: iter([blocked]))
    monkeypatch.setattr(compiler, "cache_folder", compiler.cache_folder.__wrapped__)
    assert compiler.cache_folder() is None
    assert compiler.kernel(lambda x: x + 1)(41) == 42


def test_a_new_value_compiles_nothing_and_a_new_rule_only_itself(monkeypatch):
    def run(strength, rule="turn = J * sum(sin(theta_j - theta) * r) + a"):
        texts = {"rule": rule, "setup": "a = J * normal()", "measure": "m = J * mean(a)"}
        simulation = Simulation(n=50 + int(strength), box=5 + strength, dt=strength, constants={"J": strength}, **texts)
        simulation.run(2).set(J=2 * strength)
        simulation.run(2)

    run(1)
    compiled, object_code = [], machine_code._object_code
    monkeypatch.setattr(machine_code, "_object_code", lambda text: compiled.append(text) or object_code(text))
    monkeypatch.setattr(compiler.kernel, "_dispatcher", lambda self: compiled.append(self))
    run(2.5)
    assert not compiled
    run(1, "turn = J * 1.2345")
    assert len(compiled) == 1


@pytest.mark.slow
def test_a_warm_start_changes_nothing_in_the_cache(tmp_path):
    def times():
        return {path: path.stat().st_mtime_ns for path in cache.parent.rglob("*")}

    cache = tmp_path / "own/cache"
    words = "run --model chiral --n 300 --box 12 --steps 10 --field-every 5 --overwrite -o", tmp_path / "run"
    cli_json(*words, ranks=2, env={"NUMBA_CACHE_DIR": str(cache)})
    before = times()
    cli_json(*words, ranks=2, env={"NUMBA_CACHE_DIR": str(cache)})
    assert times() == before and any(path.suffix == ".nbc" for path in before)
