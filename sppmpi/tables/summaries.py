"""Summary rows, such as totals and means, which are told from the data by their labels and their numbers."""

import collections
import enum
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .fields import is_number
from .rows import Rows

_WORDS = (
    "(grand ?|sub-?|zwischen|gesamt)?(totals?|sums?|summe|ergebnis)|grand|summary|overall|all|count|means?|averages?"
    "|avg|median|min|max|minimum|maximum|std|st ?d?ev[ap]?|sd|sem|stderr|standard|var|variance|σ|∑|ø|⌀"
    "|gesamt|insgesamt|mittel(wert)?|durchschnitt|anzahl|stabw|standardabweichung|varianz"
    "|somme|moyenne|m[ée]diane|[ée]cart|suma|soma|somma|totale|m[ée]di[ao]|promedio|mediana|desviaci[oó]n|desvio"
    "|m[ií]nimo|m[aá]ximo|massimo|totaal|som|gemiddelde?|summa|totalt|medel(värde)?|razem|średnia|celkem|průměr"
    "|toplam|ortalama|итого?|всего|сумма|среднее|мин|макс|合计|总计|总和|平均值?|合計|総計|합계|평균"
)
# A label may go on after its word, and a spreadsheet puts a group's name before that of a subtotal.
_SUMMARY = re.compile(rf"\W*({_WORDS})(?![\w-])|(25|50|75)%$|.+ (total|average|ergebnis|mittelwert)$", re.IGNORECASE)
_ALSO_NAMES = ("max", "min", "sem", "som", "soma", "all", "sd", "var", "standard", "grand", "media", "макс")
_SAMPLE = 4096  # rows


class Sign(enum.IntEnum):
    """The certainty with which its label says that a row is a summary."""

    NONE = 0
    DOUBTFUL = 1  # the row's numbers decide
    CERTAIN = 2


def is_summary_word(text: str) -> bool:
    return bool(_SUMMARY.match(text))


class LabelColumn(NamedTuple):
    """The usual content of a column in which a summary may be named."""

    names_the_rows: bool  # or else it may hold remarks
    has_numbers: bool
    is_filled: bool
    recurring: frozenset[str]

    @staticmethod
    def of(sample: Sequence[str], names_the_rows: bool = True) -> "LabelColumn":
        recurring = frozenset(text for text, count in collections.Counter(sample).items() if count > 1)
        is_filled = names_the_rows and 2 * sum(map(bool, sample)) >= len(sample)
        return LabelColumn(names_the_rows, any(map(is_number, sample)), is_filled, recurring)

    def sign(self, text: str) -> Sign:
        if is_number(text):
            return Sign.NONE
        if match := _SUMMARY.match(text):
            may_be_a_name = not self.has_numbers and (text in self.recurring or match[0].lower() in _ALSO_NAMES)
            return Sign.DOUBTFUL if may_be_a_name or not self.names_the_rows else Sign.CERTAIN
        return Sign.DOUBTFUL if (self.has_numbers if text else self.is_filled) else Sign.NONE


def signs_in_memory(table: object, columns: Sequence[Any], share: range) -> NDArray[np.int8]:
    """Give the `Sign` of each row of a share, from the columns that may name them, and by a DataFrame's index."""

    def texts(values: Iterable[object]) -> list[str]:
        return [re.sub("^(nan|None|<NA>)$", "", str(value).strip()) for value in values]

    signs = np.zeros(len(share), np.int8)
    for column in [*columns, table.index] if hasattr(table, "iloc") and hasattr(table, "index") else columns:
        part = np.asarray(column[share.start : share.stop] if len(getattr(column, "shape", ())) == 1 else ())
        if len(part) and part.shape == signs.shape and part.dtype.kind in "OUf":
            labels = LabelColumn.of(texts(column[:_SAMPLE]))
            odd = np.isnan(part) if part.dtype.kind == "f" else np.ones(len(part), bool)
            signs[odd] = np.maximum(signs[odd], [labels.sign(text) for text in texts(part[odd])])
    return signs


def _equal_to_a_statistic(
    rows: Rows, data: NDArray[np.bool_], doubtful: NDArray[np.bool_], is_labelled: bool
) -> NDArray[np.bool_]:
    """Find the doubtful rows whose numbers are all one statistic of the data, to a spreadsheet's digits."""
    team, found = rows.team, np.zeros(len(rows), bool)
    if not rows.count(doubtful) or (n := rows.count(data)) < (2 if is_labelled else 3):
        return found
    columns = [rows.values[role] for role in rows.columns.numeric]
    with np.errstate(all="ignore"):
        total = team.sum(np.array([column.sum(where=data) for column in columns]))
        squares = team.sum(np.array([((c - t / n) ** 2).sum(where=data) for c, t in zip(columns, total, strict=True)]))
        statistics, spread = [total, total / n], np.sqrt(squares / (n - 1))
        if is_labelled:
            statistics += [spread, spread**2, spread / np.sqrt(n), np.sqrt(squares / n), squares / n, 0 * total + n]
            for way in (1, -1):
                extremes = [(way * column).max(where=data, initial=-np.inf) for column in columns]
                statistics.append(way * team.max(np.array(extremes)))
        values = np.column_stack([column[doubtful] for column in columns])
        slack = (0.03 if is_labelled else 0.001) * spread + 1e-9 * abs(values)
        found[doubtful] = (abs(values - np.array(statistics)[:, None]) <= slack).all(axis=2).any(axis=0) & spread.any()
    return found


def _warn_of(rows: Rows, chosen: NDArray[np.bool_], message: str) -> None:
    """Warn of the chosen rows, if there are any, and name the first few."""
    if count := rows.count(chosen):
        lines = rows.team.merged(rows.lines[chosen][:8].tolist(), lambda first, second: (first + second)[:8])
        word = f"{rows.line_word}s" if count > 1 else rows.line_word
        more = f" and {count - len(lines)} more" if count > len(lines) else ""
        rows.team.warn(f"{rows.label}, {word} {', '.join(map(str, lines))}{more}: {message}")


def are_data(rows: Rows, signs: NDArray[np.int8]) -> NDArray[np.bool_]:
    """Tell which rows are no summaries, with a warning about the others and about any that may be."""
    team, numbers, total = rows.team, rows.numbers(), rows.count()
    plain, summaries = numbers[signs == Sign.NONE], signs == Sign.CERTAIN
    first, last = team.smallest(int(plain.min(initial=total))), team.largest(int(plain.max(initial=-1)))
    # Amid the data, an odd label is only an odd label.
    doubtful = (signs == Sign.DOUBTFUL) & ((numbers < first) | (numbers > last))
    data = ~summaries & ~doubtful & ~np.isin(rows.lines, list(rows.faults))
    if last < 0:
        summaries |= bool(rows.count(summaries))
        doubtful[:] = False
    summaries |= _equal_to_a_statistic(rows, data, doubtful, is_labelled=True)
    doubtful |= _equal_to_a_statistic(rows, data & (numbers != last), numbers == last, is_labelled=False)
    _warn_of(rows, summaries, "left out as a summary, such as a total or a mean")
    doubtful &= ~summaries
    _warn_of(rows, doubtful, "read as data, but may be a summary, such as a total or a mean; if so, remove it")
    return ~summaries
