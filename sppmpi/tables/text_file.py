"""The reading of a text table by all ranks together, each from its own range of the file's bytes."""

import array
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from ..errors import InputError
from ..parallel.memory import require_memory
from ..parallel.team import Team
from .encodings import decode, detect_encoding, read_head, tidy
from .fields import is_blank
from .rows import Rows
from .summaries import Sign, are_data
from .text_format import MissingValue, TextFormat

LONGEST_LINE = 1 << 16  # bytes; the header and the first row must also lie within this
_BLOCK = 1 << 20
_MOST_GAPS = 1 << 16  # on one rank; so many are spacing between rows, not between frames


class TextFile(NamedTuple):
    """A text file, or the part of one that lies after the byte `start`."""

    path: Path
    label: str
    encoding: str
    start: int
    size: int
    head: list[str]  # the first lines
    estimated_rows: int
    first_line: int = 1  # the number of the line at `start`


class Breaks(NamedTuple):
    """The numbers of the rows that follow something other than a row. They may show where frames begin."""

    titles: Sequence[int] = ()  # a count or a time, the header again, or a comment that names a time
    gaps: Sequence[int] = ()  # an empty line, or any other comment
    numbers: Sequence[tuple[int, float]] = ()  # each count or time, after the number of its row


def inspect_text(path: Path) -> TextFile:
    head = read_head(path, LONGEST_LINE)
    encoding, mark = detect_encoding(path, head)
    lines, size = tidy(decode(head[mark:], encoding)).split("\n"), path.stat().st_size
    if size > len(head):
        lines.pop()
        if not lines:
            raise InputError(f"{path} has a line longer than {LONGEST_LINE} bytes")
    rows = sum(not is_blank(line) for line in lines) * size // max(len(head), 1)
    return TextFile(path, str(path), encoding, mark, size, lines, rows)


def _line_start(file: BinaryIO, text: TextFile, offset: int) -> int:
    """Find the offset of the first line that begins after this one."""
    if offset <= text.start or offset >= text.size:
        return min(max(offset, text.start), text.size)
    feed, back = "\n".encode(text.encoding), "\r".encode(text.encoding)
    offset -= (offset - text.start) % len(feed)
    file.seek(offset)
    ahead = file.read(LONGEST_LINE)
    for end in re.finditer(b"(?=(%b|%b|%b))" % (back + feed, feed, back), ahead):
        if end.start() % len(feed) == 0:
            return offset + end.end(1)
    if offset + len(ahead) < text.size:
        raise InputError(f"{text.path} has a line longer than {LONGEST_LINE} bytes")
    return text.size


def _lines(text: TextFile, share: range, show: Callable[[float], None] | None = None) -> Iterator[str]:
    """Read the lines that begin in a share of the text's bytes, a block at a time."""
    with text.path.open("rb") as file:
        start, stop = (_line_start(file, text, text.start + offset) for offset in (share.start, share.stop))
        while start < stop:
            end = stop if stop - start <= _BLOCK else min(_line_start(file, text, start + _BLOCK), stop)
            file.seek(start)
            yield from tidy(decode(file.read(end - start), text.encoding)).removesuffix("\n").split("\n")
            start = end
            if show:
                show(end / stop)


def lines_of(text: TextFile, show: Callable[[float], None]) -> Iterator[str]:
    """Read all lines, and tell `show` which share of the file has been read."""
    return _lines(text, range(text.size - text.start), show)


def around_last(text: TextFile, mark: str) -> tuple[int, str, str]:
    """Find the last place of a mark. Give its offset, some text before it, and some text from it on."""
    encoded = mark.encode(text.encoding)
    with text.path.open("rb") as file:
        for end in range(text.size, 0, -_BLOCK):
            start = file.seek(max(end - _BLOCK, 0))
            if (place := file.read(end - start + len(encoded)).rfind(encoded)) >= 0:
                offset = start + place
                parts = file.read(offset - file.seek(max(offset - LONGEST_LINE, text.start))), file.read(LONGEST_LINE)
                before, after = (tidy(decode(part, text.encoding)) for part in parts)
                return offset, before, after
    return 0, "", ""


def ends_its_last_line(text: TextFile) -> bool:
    with text.path.open("rb") as file:
        file.seek(max(text.size - 4, 0))
        return decode(file.read(), text.encoding)[-1:].isspace()


class _RowReader:
    """A reader of one rank's lines, which keeps what they hold. Its breaks count this rank's rows only."""

    def __init__(self, label: str, form: TextFormat) -> None:
        self.label, self.form = label, form
        self.values, self.lines, self.signs = array.array("d"), array.array("q"), array.array("b")
        self.faults: dict[int, str] = {}
        self.titles: set[int] = set()
        self.gaps: set[int] = set()
        self.numbers: list[tuple[int, float]] = []

    def read(self, lines: Iterable[tuple[int, str]], previous: str) -> None:
        """Read numbered lines, which follow the line `previous`."""
        form = self.form
        for number, line in lines:
            if (above := form.number_above_a_frame(line)) is not None:
                self.titles.add(len(self.lines))
                self.numbers.append((len(self.lines), above))
            elif number <= form.skipped_lines:
                pass
            elif is_blank(line):
                (self.titles if form.is_title(line, previous) else self.gaps).add(len(self.lines))
            else:
                self._read_row(number, line, previous)
            previous = line

    def _read_row(self, number: int, line: str, previous: str) -> None:
        form = self.form
        sign = form.summary_sign(fields := form.fields(line))
        try:
            values = form.parse(line, fields)
        except ValueError as error:
            if form.is_title(line, previous):
                self.titles.add(len(self.lines))
                return
            if sign != Sign.CERTAIN:
                self.faults[number] = f"{self.label}, line {number}: {error}"
                if not isinstance(error, MissingValue) or "time" not in form.columns.places:
                    raise InputError(self.faults[number]) from None
            values = form.labels_alone(fields)
        self.values.extend(values)
        self.lines.append(number)
        self.signs.append(sign)


def read_rows(
    team: Team, text: TextFile, form: TextFormat, show: Callable[[float], None] | None = None
) -> tuple[Rows, Breaks]:
    """Read this rank's share of the rows, without any summaries."""
    share, line_count, last_line = team.share(text.size - text.start), 0, None
    estimate = text.estimated_rows * (text.size - text.start) // max(text.size, 1)
    require_memory(team, 120 * estimate / team.size, f"the roughly {estimate:.2g} rows of {text.path}")
    with team.together():  # a first pass, so that messages can give the numbers of lines
        for last_line in _lines(text, share):  # noqa: B007
            line_count += 1
    first_line = team.before(line_count) + text.first_line
    endings = team.everyones(last_line and last_line[:80])[: team.rank]
    previous = next((line for line in reversed(endings) if line is not None), "")
    own, roles = _RowReader(text.label, form), form.columns.places
    with team.together():
        own.read(enumerate(_lines(text, share, show), first_line), previous)
    values = dict(zip(roles, np.asarray(own.values).reshape(-1, len(roles)).T, strict=True))
    rows = Rows(team, text.label, form.columns, values, np.asarray(own.lines), faults=own.faults)
    keep = are_data(rows, np.asarray(own.signs)) if form.labels else np.ones(len(rows), bool)
    first_row, left_out = team.before(int(keep.sum())), np.flatnonzero(~keep)

    def in_the_table(row: int) -> int:
        return first_row + row - int(np.searchsorted(left_out, row))

    return rows.where(keep), Breaks(
        team.merged([*map(in_the_table, own.titles)], operator.add),
        team.merged([*map(in_the_table, own.gaps)] if len(own.gaps) <= _MOST_GAPS else [1, 2], operator.add),
        team.merged([(in_the_table(row), number) for row, number in own.numbers], operator.add),
    )
