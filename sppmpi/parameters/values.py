"""Readers for single values. Each takes a Python value or a flag's text, or raises ValueError."""

import decimal
import math
import numbers
import os
import re
from collections.abc import Callable, Mapping
from typing import Any

from ..errors import InputError, suggestion
from ..formulas.arithmetic import calculated
from ..formulas.names import MOST_CONSTANTS, normalised

Reader = Callable[[Any], Any]
AUTO = "auto"
_EXACT_BELOW = 10**12  # arithmetic is rounded to twelve digits


class _NoNumber(ValueError):
    def __init__(self) -> None:
        super().__init__("must be a number")


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _written_number(value: Any) -> decimal.Decimal:
    value = _plain(value)
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?[\d.]*\d(,\d+)+\s*", value):
        raise ValueError("must be written with a decimal point and no commas")
    try:
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real | decimal.Decimal):
            raise decimal.InvalidOperation
        number = decimal.Decimal(str(value).replace("\N{MINUS SIGN}", "-"))
    except decimal.InvalidOperation:
        raise _NoNumber from None
    if not number.is_finite() or not math.isfinite(float(number)):
        raise ValueError("must be a finite number")
    return number


def _exact_number(value: Any) -> decimal.Decimal:
    """Read a number, or work out arithmetic such as 1/3 or 2*pi."""
    try:
        return _written_number(value)
    except _NoNumber:
        if not isinstance(value, str):
            raise
    try:
        return _written_number(calculated("the value", value, (), dict[str, float]().__getitem__))
    except (InputError, KeyError):
        raise _NoNumber from None


def real(least: float = -math.inf, most: float = math.inf, *, positive: bool = False) -> Reader:
    def read(value: Any) -> float:
        number = float(_exact_number(value)) + 0.0  # adding 0.0 turns -0.0 into 0.0
        if positive and number <= 0:
            raise ValueError("must be positive")
        if number < least:
            raise ValueError("must not be negative" if least == 0 else f"must be at least {least:g}")
        if number > most:
            raise ValueError(f"must be at most {most:g}")
        return number

    return read


def whole(least: int, most: int) -> Reader:
    def read(value: Any) -> int:
        number = _exact_number(value)
        if number != number.to_integral_value():
            raise ValueError("must be a whole number")
        if number < least:
            raise ValueError("must not be negative" if least == 0 else f"must be at least {least}")
        if number > most:
            raise ValueError(f"must be at most {most}")
        if abs(number) > _EXACT_BELOW:
            _written_number(value)
        return int(number)

    return read


def choice(*names: str, aliases: Mapping[str, str] | None = None) -> Reader:
    spellings = {name: name for name in names} | dict(aliases or {})

    def read(value: Any) -> str:
        word = str(value).strip().lower()
        if word not in spellings:
            raise ValueError(f"must be {' or '.join(names)}{suggestion(word, names)}")
        return spellings[word]

    return read


def switch(value: Any) -> bool:
    return bool(
        choice("true", "false", aliases={"yes": "true", "no": "false", "1": "true", "0": "false"})(value) == "true"
    )


def interval_or_auto(read_number: Reader) -> Reader:
    def read(value: Any) -> Any:
        return AUTO if value is True else or_word(read_number, AUTO)(value)

    return read


def or_word(read_number: Reader, word: str) -> Reader:
    def read(value: Any) -> Any:
        try:
            return word if str(value).strip().lower() == word else read_number(value)
        except ValueError as error:
            raise ValueError(f"{error}, or the word {word}") from None

    return read


def pair(read_one: Reader) -> Reader:
    """One value for both axes, or one each."""

    def read(value: Any) -> tuple[Any, Any]:
        value = _plain(value)
        if isinstance(value, str):
            value = re.sub(r"\s*([*/])\s*", r"\1", value).split()
        parts = value if isinstance(value, list | tuple) else [value]
        if len(parts) == 1 and re.fullmatch(r"[\d.]+\*[\d.]+", str(parts[0])):
            raise ValueError("could be a product or two sides; give one number, or two")
        if len(parts) not in (1, 2):
            raise ValueError("must be one number or two")
        return read_one(parts[0]), read_one(parts[-1])

    return read


def seed(value: Any) -> int:
    """Any 64 bits. A negative number names the same bits, as TOML's integers are signed."""
    number: int = whole(-(2**63), 2**64 - 1)(_written_number(value))
    return number % 2**64


def initial_state(value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        text = os.fspath(value)
        if not text.strip() or "\0" in text:
            raise ValueError("must be random, aligned or a path")
        return text.strip().lower() if text.strip().lower() in ("random", "aligned") else text
    if isinstance(value, numbers.Number | bytes):
        raise ValueError("must be random, aligned, a path, a table, an array or a simulation")
    return value  # its reader says what is wrong with it


def walltime(value: Any) -> float:
    """Seconds, from SLURM's M, M:S, H:M:S, D-H, D-H:M or D-H:M:S. As there, 0 means no limit."""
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


def text(value: Any) -> str:
    if isinstance(value, list | tuple) and all(isinstance(line, str) for line in value):
        value = "\n".join(value)
    if not isinstance(value, str):
        raise ValueError("must be text, with assignments such as name = value")
    return value


def or_formula(read_number: Reader) -> Reader:
    """Text that is no number is kept, and parsed when all names are known."""

    def read(value: Any) -> Any:
        try:
            return read_number(_written_number(value))
        except _NoNumber:
            if isinstance(value, str) and value.strip():
                return value.strip()
            raise

    return read


def constants(value: Any) -> dict[str, float | str]:
    """From a table, or from a flag's text: J=1, D=0.1."""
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
    read: dict[str, float | str] = {}
    for name, number in pairs:
        if normalised(name) in read:
            raise ValueError(f"has {name} twice")
        try:
            read[normalised(name)] = constant(number)
        except ValueError as error:
            raise ValueError(f"has {name.strip()}, which {error}") from None
    return read


constant = or_formula(real())
