"""Readers for single values. Each takes a Python value or a flag's text, and raises ValueError if that will not do."""

import contextlib
import decimal
import math
import numbers
import os
import re
from collections.abc import Callable, Mapping

from ..errors import InputError, suggestion
from ..formulas.arithmetic import calculated
from ..formulas.names import MOST_CONSTANTS, normalised

Reader = Callable[[object], object]
GENERATED_STARTS = ("random", "aligned", "lattice")
AUTO = "auto"
_EXACT_BELOW = 10**12  # arithmetic is rounded to twelve digits


class _NotANumber(ValueError):
    """The value is no number as it stands, although it may be a formula."""


def without_numpy(value: object) -> object:
    return value.tolist() if hasattr(value, "tolist") else value


def _literal_number(value: object) -> decimal.Decimal:
    value = without_numpy(value)
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?[\d.]*\d(,\d+)+\s*", value):
        raise ValueError("must be written with a decimal point and no commas")
    if isinstance(value, str | numbers.Real | decimal.Decimal):
        with contextlib.suppress(decimal.InvalidOperation):  # True and False end up here too
            number = decimal.Decimal(str(value).replace("\N{MINUS SIGN}", "-"))
            if not number.is_finite() or not math.isfinite(float(number)):
                raise ValueError("must be a finite number")
            return number
    raise _NotANumber("must be a number")


def _number(value: object) -> decimal.Decimal:
    """Read a number, or work out arithmetic such as 1/3 or 2*pi."""
    try:
        return _literal_number(value)
    except _NotANumber:
        if isinstance(value, str):
            with contextlib.suppress(InputError, KeyError):
                return _literal_number(calculated("the value", value, (), dict[str, float]().__getitem__))
        raise


def _check_range(number: float, least: float, most: float, form: str) -> None:
    if number < least:
        raise ValueError("must not be negative" if least == 0 else f"must be at least {least:{form}}")
    if number > most:
        raise ValueError(f"must be at most {most:{form}}")


def real(least: float = -math.inf, most: float = math.inf, *, positive: bool = False) -> Callable[[object], float]:
    def read(value: object) -> float:
        number = float(_number(value)) + 0.0  # adding 0.0 turns -0.0 into 0.0
        if positive and number <= 0:
            raise ValueError("must be positive")
        _check_range(number, least, most, "g")
        return number

    return read


def whole(least: int, most: int) -> Callable[[object], int]:
    def read(value: object) -> int:
        number = _number(value)
        if number != number.to_integral_value():
            raise ValueError("must be a whole number")
        _check_range(int(number), least, most, "d")
        return int(number if abs(number) <= _EXACT_BELOW else _literal_number(value))

    return read


def choice(*names: str, aliases: Mapping[str, str] | None = None) -> Callable[[object], str]:
    spellings = {name: name for name in names} | dict(aliases or {})

    def read(value: object) -> str:
        word = str(value).strip().lower()
        if word not in spellings:
            raise ValueError(f"must be {' or '.join(names)}{suggestion(word, names)}")
        return spellings[word]

    return read


def switch(value: object) -> bool:
    return choice("true", "false", aliases={"yes": "true", "no": "false", "1": "true", "0": "false"})(value) == "true"


def or_word(read_number: Reader, word: str) -> Reader:
    """Make a reader that also takes this word. True stands for auto."""

    def read(value: object) -> object:
        is_word = str(value).strip().lower() == word or (word == AUTO and value is True)
        try:
            return word if is_word else read_number(value)
        except ValueError as error:
            raise ValueError(f"{error}, or the word {word}") from None

    return read


class ForAllAxes(tuple[object, ...]):
    """One value that was given for all axes. It is held twice, until a third dimension asks for more."""


def pair(read_one: Reader, most: int = 2) -> Reader:
    """Make a reader of one value for all axes, or of one for each of at most so many."""

    def read(value: object) -> tuple[object, ...]:
        value = without_numpy(value)
        if isinstance(value, str):
            value = re.sub(r"\s*([*/])\s*", r"\1", value).split()
        parts = value[:1] if isinstance(value, ForAllAxes) else value if isinstance(value, list | tuple) else [value]
        if len(parts) == 1 and re.fullmatch(r"[\d.]+\*[\d.]+", str(parts[0])):
            raise ValueError("could be a product or two sides; give one number, or two")
        if not 1 <= len(parts) <= most:
            raise ValueError("must be one number or two" + ", or three in three dimensions" * (most == 3))
        return tuple(map(read_one, parts)) if len(parts) > 1 else ForAllAxes([read_one(parts[0])] * 2)

    return read


def seed(value: object) -> int:
    """Read any 64 bits. A negative number names the same bits, as TOML's integers are signed."""
    return whole(-(2**63), 2**64 - 1)(_literal_number(value)) % 2**64


def initial_state(value: object) -> object:
    if isinstance(value, str | os.PathLike):
        text = os.fspath(value)
        if not text.strip() or "\0" in text:
            raise ValueError("must be random, aligned, lattice or a path")
        return text.strip().lower() if text.strip().lower() in GENERATED_STARTS else text
    if isinstance(value, numbers.Number | bytes):
        raise ValueError("must be random, aligned, lattice, a path, a table, an array or a simulation")
    return value  # the package `starts` checks it


def walltime(value: object) -> float:
    """Read seconds from SLURM's M, M:S, H:M:S, D-H, D-H:M or D-H:M:S. As there, 0 means no limit."""
    text = str(value).strip().lower()
    if text in ("infinite", "unlimited"):
        return math.inf
    match = re.fullmatch(r"(?:(\d{1,9})-)?(\d{1,9}(?::\d{1,9}){0,2}(?:\.\d+)?)", text)
    if not match:
        raise ValueError("must be spelt as for SLURM: minutes, MM:SS, HH:MM:SS or D-HH:MM:SS")
    parts = [float(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    seconds = 86400 * int(match[1] or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False))
    return seconds or math.inf


def text(value: object) -> str:
    if isinstance(value, list | tuple) and all(isinstance(line, str) for line in value):
        value = "\n".join(value)
    if not isinstance(value, str):
        raise ValueError("must be text, with assignments such as name = value")
    return value


def condition(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("must be text, with a condition such as species == 0")
    return value


def observable(value: object) -> str:
    if not (isinstance(value, str) and value.strip().isidentifier()):
        raise ValueError("must be the name of an observable")
    return normalised(value)


def or_formula(read_number: Reader) -> Reader:
    """Make a reader that keeps text which is no number. It is parsed later, when all names are known."""

    def read(value: object) -> object:
        try:
            return read_number(_literal_number(value))
        except _NotANumber:
            if isinstance(value, str) and value.strip():
                return value.strip()
            raise

    return read


def constants(value: object) -> dict[str, object]:
    """Read constants from a table, or from a flag's text: J=1, D=0.1."""
    if isinstance(value, str):
        entries = re.split(r"[,;\n]\s*(?=\w+\s*=(?!=))", value.strip().removeprefix("{").removesuffix("}").strip())
        pairs = [(name, number.strip().strip("\"'")) for name, _, number in (entry.partition("=") for entry in entries)]
        if not all(name and number for name, number in pairs):
            raise ValueError("must be written as NAME=VALUE")
    elif isinstance(value, Mapping):
        pairs = [(str(name), number) for name, number in value.items()]
    else:
        raise ValueError("must be a table of numbers by name, such as { J = 1.0 }")
    if len(pairs) > MOST_CONSTANTS:
        raise ValueError(f"can have at most {MOST_CONSTANTS} entries")
    read: dict[str, object] = {}
    for name, number in pairs:
        if normalised(name) in read:
            raise ValueError(f"has {name} twice")
        try:
            read[normalised(name)] = constant(number)
        except ValueError as error:
            raise ValueError(f"has {name.strip()}, which {error}") from None
    return read


constant = or_formula(real())
