"""Text files as editors and spreadsheets save them: the one place that picks an encoding."""

import codecs
from pathlib import Path

from ..errors import InputError, describe

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy file",
    b"\x1f\x8b": "compressed with gzip",
    b"{\\rtf": "rich text",
}


def read_head(path: Path, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"cannot read {describe(error)}") from None


def detect_encoding(path: Path, head: bytes) -> tuple[str, int]:
    """The encoding, and the length of its byte-order mark."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, len(mark)
    for signature, what in _NOT_TEXT.items():
        if head.startswith(signature):
            raise InputError(f"{path} is {what}; save it as plain text")
    if b"\0" not in head:
        return "utf-8", 0
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        text = head[:4096].decode(encoding, "replace")
        if "\0" not in text and 2 * sum(letter.isascii() for letter in text) > len(text):
            return encoding, 0
    raise InputError(f"{path} is not a text file, since it has zero bytes in it")


def decode(data: bytes, encoding: str) -> str:
    """Bytes of an old code page stay as they are: they are harmless in a comment, and right in a path."""
    text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def tidy(text: str) -> str:
    """Undo what word processors do to spaces, points and minus signs, and drop invisible marks."""
    return text if text.isascii() and "\x1a" not in text else text.translate(_TIDY)


_TIDY = {0xA0: " ", 0xDCA0: " ", 0x202F: " ", 0x3000: " ", 0x2212: "-", 0xFF0E: "."}
_TIDY |= {0x200B: "", 0xFEFF: "", 0x1A: ""}


def quoted(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")
