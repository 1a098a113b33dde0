"""The encodings in which editors and spreadsheets save text files."""

from pathlib import Path

from ..errors import InputError, describe

_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")  # UTF-32 first, since its mark begins as UTF-16's
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy file",
    b"\x1f\x8b": "compressed with gzip",
    b"{\\rtf": "rich text",
}
_TIDY = str.maketrans("\xa0\udca0\u202f\u3000\u2212\uff0e", "    -.", "\u200b\ufeff\x1a")


def read_head(path: Path, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"cannot read {describe(error)}") from None


def detect_encoding(path: Path, head: bytes) -> tuple[str, int]:
    """Tell a file's encoding from its first bytes, and give the length of its byte-order mark too."""
    for encoding in ("utf-8", *_WIDE):
        if head.startswith(mark := "\ufeff".encode(encoding)):
            return encoding, len(mark)
    for signature, what in _NOT_TEXT.items():
        if head.startswith(signature):
            raise InputError(f"{path} is {what}; save it as plain text")
    if b"\0" not in head:
        return "utf-8", 0
    for encoding in _WIDE:
        text = head[:4096].decode(encoding, "replace")
        if "\0" not in text and 2 * sum(letter.isascii() for letter in text) > len(text):
            return encoding, 0
    raise InputError(f"{path} is not a text file, since it has zero bytes in it")


def decode(data: bytes, encoding: str) -> str:
    """Decode text, with plain line ends. Bytes of an old code page are kept: a comment or a path may have them."""
    text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def tidy(text: str) -> str:
    """Undo what word processors do to spaces, points and minus signs, and drop invisible marks."""
    return text if text.isascii() and "\x1a" not in text else text.translate(_TIDY)


def quoted(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")
