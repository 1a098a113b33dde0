import errno
import fcntl
import os
import shlex
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import ENVIRONMENT, MPIRUN, cli, cli_json

from sppmpi import Simulation
from sppmpi.engine.compiling import cache, machine_code
from sppmpi.engine.compiling import kernel as compiler
from sppmpi.engine.compiling.calls import free, malloc, read_clock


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


def as_a_new_process():
    cache.cache_folder.cache_clear()
    cache._refusals.clear()
    cache._warnings.clear()


@pytest.fixture
def roots(tmp_path, monkeypatch):
    roots = [tmp_path / "first", tmp_path / "second"]
    monkeypatch.setattr(cache, "_cache_roots", lambda: iter(roots))
    as_a_new_process()
    yield roots
    as_a_new_process()


def refuse_writing(monkeypatch, root, number, beyond=0):
    """As a disk does, it fails after it has made the file."""

    def write(path, content, real=Path.write_bytes):
        if root in path.parents and len(content) > beyond:
            path.touch()
            raise OSError(number, os.strerror(number))
        return real(path, content)

    monkeypatch.setattr(Path, "write_bytes", write)


def never():
    pytest.fail("it was built again")


def test_an_unwritable_cache_is_passed_over(roots, capsys):
    roots[0].touch()  # not even root can make a folder inside a file
    assert cache.cached("a", lambda: b"code") == b"code"
    assert cache.cache_folder().parent == roots.pop() and not capsys.readouterr().err
    as_a_new_process()
    assert cache.cache_folder() is None
    assert compiler.kernel(lambda x: x + 1)(41) == 42 and cache.cached("b", lambda: b"more") == b"more"
    assert capsys.readouterr().err.count("no cache folder is writable") == 1


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EDQUOT])
@pytest.mark.parametrize("room", [0, 100_000], ids=["full", "fills up"])
def test_a_full_cache_gives_way_to_the_next_with_one_warning(roots, monkeypatch, capsys, number, room):
    refuse_writing(monkeypatch, roots[0], number, beyond=room)
    code = bytes(200_000)
    for build in (lambda: code, never):
        assert [cache.cached(name, build, is_slow=True) for name in "ab"] == [code, code]
    (warning,) = capsys.readouterr().err.splitlines()
    assert f"{roots[0]} ({os.strerror(number)}), so new kernels go to {roots[1]}" in warning
    assert len(list(roots[1].glob("*/*.code"))) == 2 and not list(roots[0].glob("*/*.draft"))


def test_a_warm_cache_that_is_read_only_is_used_and_new_code_goes_to_the_next(roots, monkeypatch, capsys):
    cache.cached("old", lambda: b"old code")
    refuse_writing(monkeypatch, roots[0], errno.EROFS)
    as_a_new_process()
    assert cache.cached("old", never) == b"old code" and not roots[1].exists()
    cache.cached("new", lambda: b"new code")
    as_a_new_process()
    assert [cache.cached(name, never) for name in ("new", "old")] == [b"new code", b"old code"]
    assert not capsys.readouterr().err


@pytest.mark.slow
def test_ranks_on_a_disk_that_is_really_full_build_once_and_warn_once_and_the_doctor_says_so(tmp_path):
    (full := tmp_path / "full").mkdir()
    prepare = f"mount -t tmpfs -o size=4k none {shlex.quote(str(full))} && head -c 4096 /dev/zero >$NUMBA_CACHE_DIR/x"
    env = ENVIRONMENT | {"NUMBA_CACHE_DIR": str(full), "XDG_CACHE_HOME": str(tmp_path / "next")}

    def run(*words):
        command = ["unshare", "--mount", "--map-root-user", "sh", "-c", f'{prepare} && "$@"', "sh", *words]
        return subprocess.run(command, env=env, capture_output=True, text=True, timeout=200, check=False)

    if run("true").returncode:
        pytest.skip("this user cannot mount a small disk")
    script = (
        "from sppmpi.engine.compiling.cache import cached; cached('a', lambda: print('built') or b'code', is_slow=True)"
    )
    ranks = run(MPIRUN, "-n", "3", sys.executable, "-c", script)
    assert (ranks.returncode, ranks.stdout.count("built"), ranks.stderr.count("No space left")) == (0, 1, 1)
    doctor = run(sys.executable, "-m", "sppmpi", "doctor")
    assert doctor.returncode == 1 and f"PROBLEM: the kernel cache has no room in {full}" in doctor.stdout


@pytest.fixture
def builder(roots):
    """The path of the code for "a", which is missing, and the lock of another process that is building it."""
    cache.cached("a", lambda: b"theirs", is_slow=True)
    (path,) = roots[0].glob("*/*.code")
    path.rename(path.with_suffix(".soon"))
    with path.with_suffix(".lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield path, lock


def test_waiters_build_side_by_side_if_the_builder_left_nothing(builder, monkeypatch):
    all_wait, all_build = threading.Barrier(3, builder[1].close, 60), threading.Barrier(3, timeout=60)
    monkeypatch.setattr(cache.time, "sleep", lambda _: builder[1].closed or all_wait.wait())
    with ThreadPoolExecutor(3) as pool:
        codes = pool.map(lambda _: cache.cached("a", lambda: b"%d" % all_build.wait(), is_slow=True), range(3))
        assert sorted(codes) == [b"0", b"1", b"2"]


def test_a_suspended_builder_is_not_awaited_for_ever(builder, monkeypatch):
    monkeypatch.setattr(cache, "_PATIENCE", 0.1)
    assert cache.cached("a", lambda: b"ours", is_slow=True) == b"ours"


def test_a_waiter_finds_the_code_although_nfs_remembers_its_miss(builder, monkeypatch):
    (path, lock), misses = builder, set()

    def read(file, real=Path.read_bytes):
        if file in misses or not file.exists():
            misses.add(file)
            raise FileNotFoundError(file)
        return real(file)

    def open_afresh(opened, *how, real=os.open, **more):
        misses.difference_update([file for file in misses if file.parent == Path(opened)])
        return real(opened, *how, **more)

    monkeypatch.setattr(Path, "read_bytes", read)
    monkeypatch.setattr(os, "open", open_afresh)
    monkeypatch.setattr(cache.time, "sleep", lambda _: (path.with_suffix(".soon").rename(path), lock.close()))
    assert cache.cached("a", never, is_slow=True) == b"theirs"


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
    clock = malloc(words)
    read_clock(clock)
    free(clock)


def test_a_kernel_without_memory_says_so():
    with pytest.raises(MemoryError, match="no room"):
        use_memory(2**58)
