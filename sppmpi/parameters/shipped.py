"""The models that come with sppmpi. Each is a configuration file in the folder `models`.

A rule in angles has a second file in `models/3d`, with vectors, since the plane's must keep its trajectories.
"""

import functools
import tomllib
from pathlib import Path

from ..errors import InputError

_FOLDER = Path(__file__).parent.parent / "models"
_FOLDERS = {2: _FOLDER, 3: _FOLDER / "3d"}  # by dimension


@functools.cache
def names(dimension: int = 2) -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _FOLDERS[dimension].glob("*.toml")))


def source(model: str, dimension: int = 2) -> str:
    if model not in names(dimension):
        raise InputError(f"the model {model} turns its particles in a plane, so it has no form in three dimensions")
    return (_FOLDERS[dimension] / f"{model}.toml").read_text(encoding="utf-8")


def summary(model: str) -> str:
    return source(model).partition("\n")[0].removeprefix("# ")


def options(model: str, dimension: int = 2) -> dict[str, object]:
    return tomllib.loads(source(model, dimension))


@functools.cache
def rules() -> dict[str, str]:
    """Give the name of the model that each shipped rule belongs to, in either dimension."""
    return {str(options(model, dimension)["rule"]): model for dimension in _FOLDERS for model in names(dimension)}
