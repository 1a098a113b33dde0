"""The first lines of a text table show how it is written: its header, separator and decimal mark."""

import dataclasses
import functools
import itertools
import math
import re
from collections.abc import Mapping
from pathlib import Path

from ..errors import InputError
from .columns import Columns, MissingColumns, Subject
from .encodings import quoted
from .fields import SEPARATORS, as_number, is_blank, is_number, lone_number, split
from .summaries import Labels, is_summary_word

_OPENING = re.compile(r"^\s*(#+|%+|//|!)\s*(columns?\s*:)?", re.IGNORECASE)
_BRACKETS = re.compile(r"\s*[(\[](.*?)[)\]]")
_NAMES_A_TIME = re.compile(
    r"(?<![^\W_])(frame|(time_?)?step|time|t|iter(ation)?|snapshot)\s*[=:#]?\s*[-+]?\.?\d", re.IGNORECASE
)
_NO_VALUE = ("", "na", "n/a", "#n/a", "none", "null")
_MOST_FALSE_STARTS = 20  # lines above the header that look like data


class MissingValue(ValueError):
    """A row has all its fields, but one of them is empty or not finite."""


@dataclasses.dataclass(frozen=True)
class Layout:
    skipped_lines: int
    separator: str | None
    columns: Columns
    width: int
    foreign_mark: str = ","  # the decimal mark that this file does not use
    header: tuple[str, ...] = ()  # with its row of units
    is_numbered: bool = False  # a count or a time stands above each frame
    is_commented: bool = False  # any text may follow that number, as in an XYZ file
    labels: Mapping[int, Labels] = dataclasses.field(default_factory=dict)  # where a summary would have its name

    @functools.cached_property
    def _last_needed(self) -> int:
        return max(self.columns.numeric.values())

    def fields(self, line: str) -> list[str]:
        fields = split(line, self.separator)
        if len(fields) == self.width:
            return fields
        if self.separator == "\t" and len(split(line, None)) == self.width:
            return split(line, None)
        if self.separator and (len(fields) > self._last_needed or line.count(self.separator) >= self.width - 1):
            fields += [""] * (self.width - len(fields))
        return fields

    def parse(self, line: str, fields: list[str]) -> list[float]:
        """Read a row's numbers, in the order of the columns' roles."""
        if len(fields) != self.width:
            hint = " (decimal commas need semicolons)" if self.separator == "," and len(fields) > self.width else ""
            hint = " (a quote is not closed; remove any line break inside a cell)" if line.count('"') % 2 else hint
            raise ValueError(f"{quoted(line)} has {len(fields)} values, not {self.width}{hint}")
        readers = self.columns.readers
        return [
            readers[role](fields[place]) if role in readers else self._number(self.columns.names[role], fields[place])
            for role, place in self.columns.places.items()
        ]

    def labels_alone(self, fields: list[str]) -> list[float]:
        """Read a row whose numbers are of no use, with NaN in their places."""
        readers = self.columns.readers
        return [
            readers[role](fields[place]) if role in ("time", "id") and place < len(fields) else math.nan
            for role, place in self.columns.places.items()
        ]

    def _number(self, name: str, field: str) -> float:
        if (number := as_number(field)) is None:
            fault = MissingValue if field.lower() in _NO_VALUE else ValueError
            hint = "; write it without separators of thousands" * bool(re.match(r"-?\d{1,3}[ .,'’]\d{3}\b", field))
            raise fault(f"{name} = {quoted(field)} is not a number{hint}" if field else f"{name} is missing")
        if self.foreign_mark in field:
            raise ValueError(f"{name} = {quoted(field)} is ambiguous: the file has both decimal points and commas")
        if not math.isfinite(number):
            raise MissingValue(f"{name} = {quoted(field)} is not finite")
        return number

    def number_above_a_frame(self, line: str) -> float | None:
        return lone_number(line, self.separator) if self.is_numbered else None

    def is_title(self, line: str, previous: str) -> bool:
        """Tell whether a line that is no row begins another frame."""
        if self.number_above_a_frame(previous) is not None and (self.is_commented or not _starts_the_data(line)):
            return True
        return line.strip() in self.header or (bool(_NAMES_A_TIME.search(line)) and _numbers_in(line) < 3)


def _numbers_in(line: str) -> int:
    return 0 if is_blank(line) else max(sum(map(is_number, split(line, separator))) for separator in SEPARATORS)


def _titles(line: str, separator: str | None) -> list[str]:
    """A unit stays with its name, whatever separators it holds."""
    text = _BRACKETS.sub(lambda unit: f"[{re.sub(r'[ ,;|]', '', unit[1])}]", _OPENING.sub("", line))
    return split(text, separator)


def _starts_the_data(line: str) -> bool:
    """Generous, so that a faulty first row is reported and not skipped as a title."""
    if is_blank(line):
        return False
    for separator in SEPARATORS:
        numbers = [is_number(field) for field in split(line, separator) if field]
        if numbers and (2 * sum(numbers) > len(numbers) or (len(numbers) >= 3 and separator and numbers[0])):
            return True
    return False


def _units(line: str, separator: str | None, columns: Columns, subject: Subject) -> list[str]:
    """Empty unless the line is a row of units."""
    fields = split(_OPENING.sub("", line).lower(), separator)
    units = [field.strip("[]()") for field in fields]
    by_role = {role: "".join(units[place : place + 1]) for role, place in columns.places.items()}
    looks_right = subject.are_units(by_role) or any(map(_BRACKETS.match, fields))
    return units if looks_right and not any(map(is_number, fields)) else []


def _with_header(lines: list[str], number: int, data: int, separator: str | None, subject: Subject) -> Layout | None:
    titles = _titles(lines[number], separator)
    columns = subject.choose(titles, ())
    # A header in a comment need not be separated as the rows are.
    fitting = [other for other in SEPARATORS if data < len(lines) and _fits(lines[data], other, columns, len(titles))]
    if is_blank(lines[number]) and not fitting and len(titles) > 3:
        return None
    last = number
    below = next((k for k in range(number + 1, data) if lines[k].strip(" \t;,|")), None)
    if below is not None and (units := _units(lines[below], separator, columns, subject)):
        columns, last = subject.choose(titles, units), below
    separator = separator if separator in fitting or not fitting else fitting[0]
    return Layout(last + 1, separator, columns, len(titles), header=(lines[number].strip(), lines[last].strip()))


def _from_header(path: Path, lines: list[str], data: int, subject: Subject) -> Layout | None:
    for number in reversed(range(data)):
        for separator in SEPARATORS:
            try:
                if layout := _with_header(lines, number, data, separator, subject):
                    return layout
            except MissingColumns:
                continue
            except InputError as error:
                raise InputError(f"{path}, line {number + 1}: {error}") from None
    return None


def _fits(line: str, separator: str | None, columns: Columns, width: int) -> bool:
    """Three numbers show the separator, and a fault in any other column is reported with its name."""
    fields = split(line, separator)
    return len(fields) == width and all(is_number(fields[place]) for place in list(columns.numeric.values())[:3])


def _without_header(path: Path, lines: list[str], data: int, subject: Subject) -> Layout:
    columns, row = subject.unnamed or Columns({}, {}), lines[data]
    separator = max(SEPARATORS, key=lambda s: (_fits(row, s, columns, len(columns.places)), len(split(row, s))))
    width = len(fields := split(row, separator))
    for number in range(data):
        titles = _titles(lines[number], separator)
        known = {re.split(r"[\[/]", title.lower())[0] for title in titles} & columns.places.keys()
        may_be_a_header = not subject.unnamed or (separator and not is_blank(lines[number]))
        if (may_be_a_header and len(titles) == width) or (len(known) >= 2 and len(titles) <= width):
            try:
                subject.choose(titles, ())
            except MissingColumns as error:
                raise InputError(f"{path}, line {number + 1}: the header {quoted(lines[number])} {error}") from None
    if width > len(columns.places):
        is_xyz = subject.has_frames and data == 2 and lone_number(lines[0]) and not is_number(fields[0])
        hint = "; a plain XYZ file has no headings, so save it as extended XYZ" * bool(is_xyz)
        raise InputError(f"{path}, line {data + 1}: {width} columns need a header that names {subject.needs}{hint}")
    return Layout(data, separator, columns, len(columns.places))


def _with_habits(layout: Layout, lines: list[str]) -> Layout:
    """Add what only the rows show: the decimal mark, and what their labels are like."""
    rows = [layout.fields(line) for line in lines if not is_blank(line) and line.strip() not in layout.header]
    numeric = layout.columns.numeric.values()
    numbers = ([field for place, field in enumerate(row) if place in numeric and is_number(field)] for row in rows)
    mark = re.search("[.,]", "".join(itertools.chain(*(row for row in numbers if len(row) >= 3))))
    # A summary is named in the first column or in that of the ids, and sometimes in another that has no numbers.
    cells = list(zip(*(row for row in rows if len(row) == layout.width), strict=True))
    naming = (0, layout.columns.places.get("id"))
    labels = {k: Labels.of(column, k in naming) for k, column in enumerate(cells)}
    labels = {k: usual for k, usual in labels.items() if usual.names_the_rows or not usual.has_numbers}
    return dataclasses.replace(layout, foreign_mark="." if mark and mark[0] == "," else ",", labels=labels)


def detect_layout(path: Path, lines: list[str], subject: Subject) -> Layout:
    """Work out the layout from the first lines of the file."""
    # A summary on top is not the first row, unless all rows begin with such a word.
    has_others = any(_numbers_in(line) >= 3 and not is_summary_word(line) for line in lines)
    starts = (
        k for k, line in enumerate(lines) if _starts_the_data(line) and not (has_others and is_summary_word(line))
    )
    first = data = next(starts, len(lines))
    if data < len(lines) and lone_number(lines[data]) is not None:
        data = next(starts, len(lines))
        if data == first + 1 < len(lines) and _numbers_in(lines[data]) < 3:
            data = next(starts, len(lines))
    layout = _from_header(path, lines, data, subject)
    # A date, or other numbers, may stand above the header.
    if layout is None and data < len(lines) and (not subject.unnamed or len(split(lines[data], None)) == 1):
        later = list(
            itertools.islice(itertools.chain(starts, [len(lines)]), 1 if subject.unnamed else _MOST_FALSE_STARTS)
        )
        layout = next(filter(None, (_from_header(path, lines, start, subject) for start in later)), None)
    if layout is None and data == len(lines):
        raise InputError(f"{path} has no rows of {subject.needs}")
    layout = layout or _without_header(path, lines, data, subject)
    if subject.has_frames and first < data and lone_number(lines[first], layout.separator) is not None:
        is_commented = first + 1 < data and not is_blank(lines[first + 1])
        layout = dataclasses.replace(layout, is_numbered=True, is_commented=is_commented)
    elif not layout.header:
        layout = dataclasses.replace(layout, skipped_lines=first)
    return _with_habits(layout, lines[layout.skipped_lines :])
