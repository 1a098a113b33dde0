"""The models that come with sppmpi. Each is a configuration file in the folder `models`."""

import functools
import tomllib
from pathlib import Path

_FOLDER = Path(__file__).parent.parent / "models"


@functools.cache
def names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))


def source(model: str) -> str:
    return (_FOLDER / f"{model}.toml").read_text(encoding="utf-8")


def summary(model: str) -> str:
    return source(model).partition("\n")[0].removeprefix("# ")


def options(model: str) -> dict[str, object]:
    return tomllib.loads(source(model))


@functools.cache
def rules() -> dict[str, str]:
    return {model: str(options(model)["rule"]) for model in names()}
