"""Reading TOML files, with hints for the mistakes that people make in them."""

import re
import tomllib
from pathlib import Path

from ..errors import InputError
from ..tables.encodings import decode, detect_encoding, quoted, read_head, tidy
from .options import Options, canonical
from .values import GENERATED_STARTS

LARGEST_FILE = 1 << 20

_HINTS = (
    (r"[“”‘’„\udc91-\udc94]", 'use straight quotes: "'),
    (r"=\s*[-+]?\d+,\d+", "write numbers with a decimal point and no commas"),
    (r"=\s*[-+]?(\.\d|\d+\.(?!\d))", "a decimal point needs a digit on both sides"),
    (r'=\s*".*\\', "put a path with backslashes in single quotes"),
    (r"=\s*[\d.]+[ ,]+[\d.]+", "write several numbers as a list: [1, 2]"),
    (r"=\s*([A-Za-z./~]|\d+[-:]\d)", "put text in quotes"),
    (r"=\s*[\d.(][^\"']*[*/]", "put a formula in quotes"),
    (r"^[^=\[]*$", "each line is name = value, and a comment or title starts with #"),
)


def read_toml(path: Path) -> Options:
    data = read_head(path, LARGEST_FILE + 1)
    if len(data) > LARGEST_FILE:
        raise InputError(f"{path} is larger than 1 MiB, the limit for a configuration")
    encoding, mark = detect_encoding(path, data)
    text = decode(data[mark:], encoding)
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(tidy(text))
    except (ValueError, RecursionError) as error:
        raise InputError(_explain(path, text, str(error))) from None


def _explain(path: Path, text: str, complaint: str) -> str:
    # tomllib gives the place and the kind of a fault only in the text of its message.
    lines = text.rstrip("\n").split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", complaint)
    if not place:
        return f"{path} is not valid TOML: {complaint}"
    number = min(int(place[1] or len(lines)), len(lines))
    line, reason = lines[number - 1], complaint[: place.start()]
    if "overwrite" in reason or "twice" in reason:
        reason = "this name is given twice"
    else:
        reason = next((hint for pattern, hint in _HINTS if re.search(pattern, line.split("#")[0])), reason)
    return f"{path}, line {number}: cannot read {quoted(line)}: {reason}"


def beside(path: Path, init: object) -> object:
    """Take a relative path to a start from the folder of the file that names it."""
    if not isinstance(init, str) or init.strip().lower() in ("", *GENERATED_STARTS):
        return init
    return str(path.parent / Path(init).expanduser())


def read_config(path: Path) -> Options:
    table = read_toml(path)
    for key, value in table.items():
        if isinstance(value, dict) and canonical(key) != "constants":
            is_sweep = canonical(key) in ("fixed", "vary")
            advice = "it looks like a file for sppmpi sweep" if is_sweep else "parameters go at the top level"
            raise InputError(f"{path} has a table [{key}]; {advice}")
    return {key: beside(path, value) if canonical(key) == "init" else value for key, value in table.items()}
