"""Flags and configuration files, and --json output."""

import argparse
import functools
import json
import math
import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NoReturn

from ..errors import InputError, warn
from ..parallel.team import Team
from ..parameters import options
from ..parameters.advice import ABOUT_DT
from ..parameters.config import read_config
from ..parameters.kinetic import KINETIC_NAMES
from ..parameters.model import PARTICLE_NAMES, without_defaults
from ..parameters.options import OPTIONS, Options, canonical, flag, read_value


class HelpShown(Exception):
    """The signal that --help has been answered, so there is nothing left to do."""


class Parser(argparse.ArgumentParser):
    """A parser that knows the parameters, prints on one rank, and raises InputError for a mistake."""

    def __init__(self, program: str, summary: str, is_root: bool) -> None:
        super().__init__(prog=program, description=summary.capitalize() + ".", allow_abbrev=False)
        self._is_root = is_root
        self._negative_number_matcher = re.compile(r"^-(\d|\.\d|inf|nan)", re.IGNORECASE)  # -1e3 is no flag

    def add_parameters(self, names: Iterable[str], config: bool = True, **helps: str) -> None:
        self.set_defaults(parameter_names=(names := list(names)), config=None)
        if config:
            self.add_argument("config", nargs="?", metavar="CONFIG.toml", help="parameters; flags override them")
        group = self.add_argument_group("parameters")
        for name in names:
            many = {"nargs": "+"} if OPTIONS[name].is_pair else {}
            many |= {"nargs": "?", "const": "true"} if name == "unwrapped" else {}
            group.add_argument(flag(name), help=helps.get(name, OPTIONS[name].help), metavar=_placeholder(name), **many)  # type: ignore[arg-type]
        if "constants" in names:
            group.add_argument("--set", action="append", metavar="NAME=VALUE", help="give or override a constant")

    def add_output(self, what: str, required: bool = True, metavar: str = "DIR") -> None:
        self.add_argument("-o", "--output", type=_path, required=required, metavar=metavar, help=what)
        self.add_argument("--overwrite", action="store_true", help="replace earlier results there")

    def add_folder(self, what: str = "a result folder") -> None:
        self.add_argument("folder", type=_path, metavar="DIR", help=what)

    def add_reporting(self, quiet: bool = True) -> None:
        about = "print one JSON object, and nothing else, on standard output"
        self.add_argument("--json", action="store_true", help=about)
        if quiet:
            self.add_argument("-q", "--quiet", action="store_true", help="no progress and no timing table")

    def read(self, words: Sequence[str]) -> argparse.Namespace:
        known = [canonical(name[2:]) for name in self._option_string_actions if name.startswith("--")]
        for word in words:
            name = word.partition("=")[0]
            is_flag = re.fullmatch(r"-(?!o)-?[A-Za-z][\w-]*", name) and not self._negative_number_matcher.match(name)
            if is_flag and name not in self._option_string_actions:
                has_formulas = "set" in known and {"--model", "--rule"} & {word.partition("=")[0] for word in words}
                advice = f". For a constant, write --set {name.lstrip('-')}=VALUE"
                advice = advice if has_formulas and options.could_be_a_constant(name) else ""
                values = [one.partition("=")[2] if one.startswith("-") else one for one in words]
                raise InputError(options.unknown_name(name, known, as_flag=True, beside=values) + advice)
        return self.parse_args(words)

    def print_help(self, file: object = None) -> None:
        if self._is_root:
            super().print_help()
        raise HelpShown

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def _placeholder(name: str) -> str:
    if name == "burn_in" or name.endswith("_every"):
        return "STEPS"
    return "RANKS" if name == "ranks_per_point" else name.split("_")[-1].upper()


def _path(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text)


_OF_ANOTHER_MODEL = (
    "eta",
    "noise",
    "rule",
    "model",
    "neighbours",
    "walls",
    "dimension",
)  # a theory cannot pass over these


def given_parameters(team: Team, arguments: argparse.Namespace, is_shared: bool = False) -> Options:
    """Read the file's parameters, with the flags over them. Their values are still unchecked.

    With `is_shared`, a file for a run will do: what only concerns the run is passed over, with a note.
    """
    names = arguments.parameter_names
    flags = {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}
    from_file = {} if arguments.config is None else _from_file(team, arguments, is_shared)
    layers = [from_file.get("constants"), flags.get("constants"), *(getattr(arguments, "set", None) or ())]
    constants = [read_value("constants", layer) for layer in layers if layer is not None]
    return from_file | flags | ({"constants": functools.reduce(operator.or_, constants)} if constants else {})


def _from_file(team: Team, arguments: argparse.Namespace, is_shared: bool) -> Options:
    names = arguments.parameter_names
    from_file = team.on_root(lambda: read_config(Path(arguments.config)))
    if is_shared:
        from_file = {key: value for key, value in from_file.items() if (canonical(key), value) != ("dimension", 2)}
        from_file = {key: value for key, value in from_file.items() if without_defaults({canonical(key): value})}
    of_runs_only = {*PARTICLE_NAMES, *KINETIC_NAMES} - {*names, *_OF_ANOTHER_MODEL}
    foreign = [key for key in from_file if is_shared and canonical(key) in of_runs_only]
    if foreign and team.is_root:
        warn(f"this command does not use {', '.join(foreign)} from {arguments.config}")
    if "Dt" in from_file and team.is_root:
        warn(ABOUT_DT)
    try:
        return options.with_canonical_names({key: from_file[key] for key in from_file if key not in foreign}, names)
    except InputError as error:
        raise InputError(f"{arguments.config}: {error}") from None


def _plain(value: object) -> object:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def report(team: Team, arguments: argparse.Namespace, result: Mapping[str, object]) -> None:
    """Print a result on standard output, as JSON or as lines."""
    if not team.is_root:
        return
    result = {name: _plain(value) for name, value in result.items()}
    if arguments.json:
        print(json.dumps(result), flush=True)
        return
    flat: dict[str, object] = {}
    for name, value in result.items():
        flat.update(value if isinstance(value, dict) else {name: value})
    width = max(map(len, flat))
    lines = (f"{name:<{width}}  {shown(value)}" for name, value in flat.items() if value is not None)
    print("\n".join(lines), flush=True)


def shown(value: object) -> str:
    """Write a value on one line."""
    if isinstance(value, Mapping):
        return ", ".join(f"{name}={shown(item)}" for name, item in value.items())
    if isinstance(value, str) and "\n" in value:
        value = "; ".join(filter(None, (line.partition("#")[0].strip() for line in value.splitlines())))
    if isinstance(value, list):
        separator = "; " if value and isinstance(value[0], Mapping) else " "
        return separator.join(map(shown, value if len(value) <= 12 else [*value[:3], "...", value[-1]]))
    return f"{value:.10g}" if isinstance(value, float) else str(value).encode(errors="backslashreplace").decode()
