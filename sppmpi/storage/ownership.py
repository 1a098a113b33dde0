"""Which files in a folder each kind of result makes. Everything else there is the user's."""

import contextlib
from collections.abc import Iterable
from pathlib import Path

from ..measurements.registry import PICTURES

_OF_BOTH = (*(picture.name for picture in PICTURES), "fluctuations", "ramp", "observable-*")
_OF_BOTH += ("pair_correlation", "local_density")
RUN_PICTURES = (
    "snapshot",
    "density",
    "slice",
    "profile",
    "spatial",
    "series",
    "distribution",
    "dynamic_structure_factor",
    "movie",
    "property-*",
    *_OF_BOTH,
)
SWEEP_PICTURES = (
    *("order", "susceptibility", "binder", "critical_eta", "max_growth_rate"),
    *(
        "phase_diagram",
        "phase_diagram-*",
        "coexistence",
        "stability",
        "collapse",
        "histogram",
        "extrapolation",
        *_OF_BOTH,
    ),
)

_HEX, _NUMBER = "[0-9a-f]", "[0-9]" * 20
CHECKPOINTS = f"checkpoints/step-{_NUMBER}.ckpt"
POINT_LOGS = f"points/{_NUMBER}-{_HEX * 8}.log"
_TALLIES = POINT_LOGS.replace(".log", f".{_HEX * 16}.tally")
POINT_FOLDERS = f"points/{_HEX * 24}"
_LOCKS_OF_FORMAT_1 = ("points/.turn", "points/.shard-*")
_SERIES = ("run.h5", "journal.bin", "undo.bin", ".writing")
_EVOLUTION = (*_SERIES, "initial.state", "changes.log", CHECKPOINTS)
WITH_NEW_DRAFTS = (*_EVOLUTION, POINT_LOGS, _TALLIES, f"{POINT_FOLDERS}.state")
_RESULTS = {
    "particles": _EVOLUTION,
    "kinetic": _EVOLUTION,
    "meanfield": _SERIES,
    "tracks": ("run.h5",),
    "sweep": ("sweep.h5", POINT_LOGS, _TALLIES, f"{POINT_FOLDERS}.state", *_LOCKS_OF_FORMAT_1),
    "paper": ("figure[1-6].png", "claims.md"),
    "growth map": ("growth_map.nc", "growth_map.png"),
}
# Folders inside a result that are results themselves, and their kind.
_INNER = {
    "sweep": ((POINT_FOLDERS,), "particles"),
    "paper": (("figure5", "figure6-polar", "figure6-nematic"), "sweep"),
}


def pictures(names: Iterable[str]) -> list[str]:
    stills = ["png", "pdf", "svg"]
    return [f"plots/{name}.{suffix}" for name in names for suffix in (["gif"] if name == "movie" else stills)]


_ANALYSIS = ("analysis.nc", "analysis.txt")
_DERIVED = {
    "particles": (*_ANALYSIS, *pictures(RUN_PICTURES)),
    "kinetic": (*_ANALYSIS, *pictures(RUN_PICTURES)),
    "tracks": (*_ANALYSIS, *pictures(RUN_PICTURES)),
    "meanfield": pictures(("series", "distribution")),
    "sweep": (*_ANALYSIS, *pictures(SWEEP_PICTURES)),
}


def _matches(folder: Path, patterns: Iterable[str]) -> list[Path]:
    return [path for pattern in patterns for path in folder.glob(pattern)]


def inner_results(folder: Path, kind: str) -> list[tuple[Path, str]]:
    patterns, inner_kind = _INNER.get(kind, ((), ""))
    return [(path, inner_kind) for path in _matches(folder, patterns) if path.is_dir() and not path.is_symlink()]


def in_the_way(folder: Path, old_kind: str, new_kind: str) -> list[Path]:
    """List the user's files that a result of the new kind would write over."""
    return sorted(set(_matches(folder, _RESULTS[new_kind])) - set(_matches(folder, _RESULTS.get(old_kind, ()))))


def remove_files(folder: Path, kind: str) -> None:
    """Remove a result's files, except the settings, the lease and the inner results."""
    files = (*_RESULTS.get(kind, ()), *_DERIVED.get(kind, ()))
    drafts = tuple(str(Path(name).with_name(f".draft-*{Path(name).name}")) for name in files)
    for path in _matches(folder, files + drafts):
        if path.is_symlink() or not path.is_dir():
            path.unlink()
    for subfolder in dict.fromkeys(Path(name).parent for name in files if "/" in name):
        remove_if_empty(folder / subfolder)


def remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()
