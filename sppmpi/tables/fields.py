"""The fields of a line of a table, and their values as numbers or labels."""

import csv
import hashlib
import math
import re

from .encodings import quoted

SEPARATORS = (";", "\t", "|", ",", None)  # None is any run of spaces
_HASH = r"#(?!N/A|NV\b|NAME\?|[A-Z/0]+!)"  # a spreadsheet's #DIV/0! is a bad value, not a comment
_COMMENT = re.compile(rf"""^[\s"']*({_HASH}|%|//|!|```)""")
_TEXT_LABELS = 2.0**52  # labels that are text get numbers from here on, which no clock reaches
_FLAGS = dict.fromkeys(("true", "yes", "wahr", "vrai", "verdadero", "vero"), 1.0)
_FLAGS |= dict.fromkeys(("false", "no", "falsch", "faux", "falso", ""), 0.0)


def is_blank(line: str) -> bool:
    """Tell whether a line is a comment, or has only empty cells."""
    return not line.strip(" \t\f;,|\"'") or bool(_COMMENT.match(line))


def split(line: str, separator: str | None) -> list[str]:
    if '"' in line:
        line = line if separator else line.strip()
        fields = next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
    else:
        fields = (re.split(_HASH, line)[0] if "#" in line else line).split(separator)
    fields = [field.strip().strip("'") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def as_number(field: str) -> float | None:
    """Read a number with either decimal mark, or with Fortran's exponent, as in 1.0D+00."""
    if "_" in field:
        return None
    try:
        return float(field.replace(",", ".") if "," in field else field)
    except ValueError:
        return as_number(re.sub("[dD]", "e", field)) if "d" in field or "D" in field else None


def is_number(field: str) -> bool:
    return as_number(field) is not None


def lone_number(line: str, separator: str | None = None) -> float | None:
    """Read a line that holds one number, such as the count or the time above a frame."""
    text = line.rstrip(" \t;,|\"'").lstrip(" \t\"'")
    number = None if separator == "," and "," in text else as_number(text)
    return number if number is not None and math.isfinite(number) else None


def read_label(field: str) -> float:
    """Read a time or an id, which need not be a number."""
    number = as_number(field or "0")
    return number if number is not None and math.isfinite(number) else label_number(field)


def read_flag(field: str) -> float:
    """Read yes or no, as a word or a number."""
    if (number := _FLAGS.get(field.lower(), as_number(field))) is None:
        raise ValueError(f"{quoted(field)} is neither true nor false; write 1 or 0")
    return number


def label_number(text: str) -> float:
    """Give a number to a label that is text, the same on every rank."""
    return _TEXT_LABELS + int.from_bytes(hashlib.blake2b(text.encode(errors="replace"), digest_size=6).digest())


def is_text_label(number: float) -> bool:
    return number >= _TEXT_LABELS
