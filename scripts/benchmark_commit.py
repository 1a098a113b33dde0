"""The part of benchmark.py that compares this checkout with an earlier commit."""

import compileall
import functools
import shutil
import statistics
import sys
import tempfile
from pathlib import Path
from typing import Any

from timing import HERE, compare, living, output_of, seconds_of

# The steps to warm up, the steps of a burst, and the model.
HEADLINE: list[tuple[int, int, dict[str, Any]]] = [
    (1000, 100, {"n": 2**14, "eta": 2}),
    (200, 100, {"n": 2**14, "eta": 5}),
    (1000, 100, {"n": 2**14, "eta": 1, "alignment": "nematic"}),
    (100, 2, {"n": 2**20, "eta": 2}),
    (2000, 5000, {"n": 256, "eta": 2}),
]
OTHERS: list[tuple[int, int, dict[str, Any]]] = [
    (1000, 100, {"n": 2**14, "eta": 0.5, "noise": "vectorial"}),
    (1000, 100, {"n": 2**14, "dynamics": "continuous", "gamma": 0.25, "diffusion": 0.5, "dt": 0.1}),
    (400, 100, {"n": 2**14, "eta": 2, "density": 16}),
    (500, 100, {"n": 2**14, "eta": 2, "density": 0.125}),
    (2000, 10000, {"n": 64, "eta": 2}),
]


def _steps(checkouts: dict[str, Path], repeats: int) -> None:
    (then, its_path), (now, own_path) = checkouts.items()
    with living(its_path) as earlier, living(own_path) as present:

        def gain(warm_up: int, steps: int, model: dict[str, Any]) -> float:
            title = ", ".join(f"{name} {value}" for name, value in list(model.items())[:3])
            sides = {then: earlier(warm_up, steps, **model), now: present(warm_up, steps, **model)}
            return compare(title, 8 * repeats, sides)

        print(f"geometric mean of these: {statistics.geometric_mean([gain(*case) for case in HEADLINE]):.2f}")
        for case in OTHERS:
            gain(*case)


def _starts(checkouts: dict[str, Path], scratch: Path, repeats: int) -> None:
    """A whole run of one step. Python's own byte code is compiled first, as it is in an installation."""
    flags = "-P -m sppmpi run --n 1000 --density 2 --eta 2 --steps 1 -q --overwrite -o"
    caches: dict[Path, str] = {}

    def seconds(checkout: Path, is_cold: bool) -> float:
        if is_cold:
            caches[checkout] = tempfile.mkdtemp(dir=scratch)
        env = {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": caches[checkout]}
        return seconds_of([sys.executable, *flags.split(), Path(caches[checkout], "run")], env)

    for path in checkouts.values():
        compileall.compile_dir(path / "sppmpi", quiet=1)
    for title, is_cold, pairs in (("a cold start", True, repeats), ("a warm start", False, 3 * repeats)):
        sides = {name: functools.partial(seconds, path, is_cold) for name, path in reversed(checkouts.items())}
        compare(title, pairs, dict(sides), "s")


def against_commit(scratch: Path, repeats: int, commit: str) -> None:
    output_of(["git", "-C", HERE.parent, "archive", commit, "-o", scratch / "then.tar"])
    shutil.unpack_archive(scratch / "then.tar", scratch / "then")
    shutil.copytree(HERE.parent / "sppmpi", scratch / "now/sppmpi")
    checkouts = {commit: scratch / "then", "now": scratch / "now"}
    _steps(checkouts, repeats)
    _starts(checkouts, scratch, repeats)
