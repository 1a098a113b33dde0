"""The format of a text table, as its first lines show it: its header, separator and decimal mark."""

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
from .summaries import LabelColumn, Sign, is_summary_word

_OPENING = re.compile(r"^\s*(#+|%+|//|!)\s*(columns?\s*:)?", re.IGNORECASE)
_BRACKETS = re.compile(r"\s*[(\[](.*?)[)\]]")
_NAMES_A_TIME = re.compile(r"(?i)(?<![^\W_])(frame|(time_?)?step|time|t|iter(ation)?|snapshot)\s*[=:#]?\s*[-+]?\.?\d")
_THOUSANDS = re.compile(r"-?\d{1,3}[ .,'’]\d{3}\b")
_NO_VALUE = ("", "na", "n/a", "#n/a", "none", "null")
_MOST_FALSE_STARTS = 20  # lines above the header that look like data


class MissingValue(ValueError):
    """The error of a row that has all its fields, of which one is empty or not finite."""


@dataclasses.dataclass(frozen=True)
class TextFormat:
    """The way in which one table is written, with the methods that read its lines."""

    skipped_lines: int
    separator: str | None
    columns: Columns
    width: int
    foreign_mark: str = ","  # the decimal mark that this file does not use
    header: tuple[str, ...] = ()  # with its row of units
    is_numbered: bool = False  # a count or a time stands above each frame
    is_commented: bool = False  # any text may follow that number, as in an XYZ file
    labels: Mapping[int, LabelColumn] = dataclasses.field(default_factory=dict)  # where a summary would have its name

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

    def summary_sign(self, fields: list[str]) -> Sign:
        sign = Sign.NONE
        for place, column in self.labels.items():
            sign = max(sign, column.sign(fields[place] if place < len(fields) else ""))
        return sign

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
            hint = "; write it without separators of thousands" if _THOUSANDS.match(field) else ""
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
    """Split a header into titles. A unit stays with its name, whatever separators it holds."""
    text = _BRACKETS.sub(lambda unit: f"[{re.sub(r'[ ,;|]', '', unit[1])}]", _OPENING.sub("", line))
    return split(text, separator)


def _starts_the_data(line: str) -> bool:
    """Tell whether a line looks like a row. The test is generous, so that a faulty first row is not skipped."""
    if is_blank(line):
        return False
    for separator in SEPARATORS:
        numbers = [is_number(field) for field in split(line, separator) if field]
        if numbers and (2 * sum(numbers) > len(numbers) or (len(numbers) >= 3 and separator and numbers[0])):
            return True
    return False


def _units(line: str, separator: str | None, columns: Columns, subject: Subject) -> list[str]:
    """Read a row of units. Give none if the line is anything else."""
    fields = split(_OPENING.sub("", line).lower(), separator)
    units = [field.strip("[]()") for field in fields]
    by_role = {role: "".join(units[place : place + 1]) for role, place in columns.places.items()}
    looks_right = subject.are_units(by_role) or any(map(_BRACKETS.match, fields))
    return units if looks_right and not any(map(is_number, fields)) else []


def _with_header(
    lines: list[str], number: int, data: int, separator: str | None, subject: Subject
) -> TextFormat | None:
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
    return TextFormat(last + 1, separator, columns, len(titles), header=(lines[number].strip(), lines[last].strip()))


def _from_header(path: Path, lines: list[str], data: int, subject: Subject) -> TextFormat | None:
    for number in reversed(range(data)):
        for separator in SEPARATORS:
            try:
                if form := _with_header(lines, number, data, separator, subject):
                    return form
            except MissingColumns:
                continue
            except InputError as error:
                raise InputError(f"{path}, line {number + 1}: {error}") from None
    return None


def _fits(line: str, separator: str | None, columns: Columns, width: int) -> bool:
    """Tell whether a row splits at this separator. Three numbers show it; a later fault is reported by column."""
    fields = split(line, separator)
    return len(fields) == width and all(is_number(fields[place]) for place in list(columns.numeric.values())[:3])


def _without_header(path: Path, lines: list[str], data: int, subject: Subject) -> TextFormat:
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
    if 3 <= width < len(columns.places):
        raise InputError(f"{path}, line {data + 1}: {width} columns are too few for {subject.needs}")
    if width > len(columns.places):
        is_xyz = subject.has_frames and data == 2 and lone_number(lines[0]) and not is_number(fields[0])
        hint = "; a plain XYZ file has no headings, so save it as extended XYZ" if is_xyz else ""
        raise InputError(f"{path}, line {data + 1}: {width} columns need a header that names {subject.needs}{hint}")
    return TextFormat(data, separator, columns, len(columns.places))


def _completed(form: TextFormat, lines: list[str]) -> TextFormat:
    """Add what only the rows show: the decimal mark, and what their labels are like."""
    rows = [form.fields(line) for line in lines if not is_blank(line) and line.strip() not in form.header]
    numeric = form.columns.numeric.values()
    numbers = ([field for place, field in enumerate(row) if place in numeric and is_number(field)] for row in rows)
    mark = re.search("[.,]", "".join(itertools.chain(*(row for row in numbers if len(row) >= min(3, len(numeric))))))
    # A summary is named in the first column or in that of the ids, and sometimes in another that has no numbers.
    cells = list(zip(*(row for row in rows if len(row) == form.width), strict=True))
    naming = (0, form.columns.places.get("id"))
    labels = {k: LabelColumn.of(column, k in naming) for k, column in enumerate(cells)}
    labels = {k: usual for k, usual in labels.items() if usual.names_the_rows or not usual.has_numbers}
    return dataclasses.replace(form, foreign_mark="." if mark and mark[0] == "," else ",", labels=labels)


def detect_format(path: Path, lines: list[str], subject: Subject) -> TextFormat:
    """Work out a table's format from the first lines of the file."""
    # A summary on top is not the first row, unless all rows begin with such a word.
    has_others = any(_numbers_in(line) >= 3 and not is_summary_word(line) for line in lines)
    candidates = (k for k, line in enumerate(lines) if _starts_the_data(line))
    starts = (k for k in candidates if not (has_others and is_summary_word(lines[k])))
    first = data = next(starts, len(lines))
    if data < len(lines) and lone_number(lines[data]) is not None:
        data = next(starts, len(lines))
        if data == first + 1 < len(lines) and _numbers_in(lines[data]) < 3:
            data = next(starts, len(lines))
    form = _from_header(path, lines, data, subject)
    # A date, or other numbers, may stand above the header.
    if form is None and data < len(lines) and (not subject.unnamed or len(split(lines[data], None)) == 1):
        later = itertools.islice(itertools.chain(starts, [len(lines)]), 1 if subject.unnamed else _MOST_FALSE_STARTS)
        form = next(filter(None, (_from_header(path, lines, start, subject) for start in later)), None)
    if form is None and data == len(lines):
        raise InputError(f"{path} has no rows of {subject.needs}")
    form = form or _without_header(path, lines, data, subject)
    if subject.has_frames and first < data and lone_number(lines[first], form.separator) is not None:
        is_commented = first + 1 < data and not is_blank(lines[first + 1])
        form = dataclasses.replace(form, is_numbered=True, is_commented=is_commented)
    elif not form.header:
        form = dataclasses.replace(form, skipped_lines=first)
    return _completed(form, lines[form.skipped_lines :])
