"""Parsing a text into its assignments, with messages that point at a place in it."""

import ast
import keyword
import re
import warnings
from typing import NamedTuple

from ..errors import InputError
from .names import MOST_CHARACTERS, MOST_DEPTH, TEXTS, objection_to

_SHOWN = 50  # characters on each side of the place
# A keyword is meant as a name where an operand is due, and an operator or the end of the expression follows it.
_KEYWORD_AS_A_NAME = re.compile(
    rf"(?:^|[-+*/%=<>(,;]|\b(?:and|or|not) ) *(?!not *[-+])(?P<word>{'|'.join(keyword.kwlist)})\b"
    r" *(?:[-+*/%=<>!),;]|$|(?:and|or)\b)"
)


def reserved(word: str) -> str:
    return f"the name {word} {objection_to(word)}"


class Assignment(NamedTuple):
    """A parsed line of the form name = value."""

    target: ast.Name
    value: ast.expr
    text: str


class Text:
    """The text of a formula. Its title is the parameter that holds it."""

    def __init__(self, title: str, text: str, is_of_time: bool = True) -> None:
        if len(text) > MOST_CHARACTERS:
            raise InputError(f"{title} has {len(text):,} characters; the limit is {MOST_CHARACTERS:,}")
        # Indentation means nothing here, and a no-break space comes with text that is copied from a page.
        lines = re.split(r"\r\n?|\n", re.sub(r"[^\S\r\n]", " ", text))
        self.title, self._lines = title, [line.strip() for line in lines]
        self._is_of_time = is_of_time  # a sweep's formulas for its numbers are not

    def _error_at(self, line: int, column: int, problem: str) -> InputError:
        line = min(max(line, 1), len(self._lines))
        start = max(column - _SHOWN, 0)
        shown = "".join(c if c.isprintable() else "?" for c in self._lines[line - 1][start : column + _SHOWN])
        if self.title not in TEXTS and self._is_of_time:
            problem = f"it must be a number or a formula of t: {problem}"
        problem = re.sub(r"(\w{70})\w+", r"\1...", problem)
        pointer = " " * (column - start) + "^"
        return InputError(f"{self.title}, line {line}, column {column + 1}: {problem}\n    {shown}\n    {pointer}")

    def error(self, place: ast.expr | ast.stmt, problem: str) -> InputError:
        before = self._lines[place.lineno - 1].encode()[: place.col_offset]  # Python counts bytes
        return self._error_at(place.lineno, len(before.decode()), problem)

    def _refuse_keywords_as_names(self) -> None:
        for number, line in enumerate(self._lines, 1):
            if found := _KEYWORD_AS_A_NAME.search(line.partition("#")[0]):
                raise self._error_at(number, found.start("word"), reserved(found["word"])) from None

    def _statements(self) -> list[ast.stmt]:
        for number, line in enumerate(self._lines, 1):
            if odd := re.search("[\0\ud800-\udfff]", line):
                raise self._error_at(number, odd.start(), "this is no character that a formula can hold")
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse("\n".join(self._lines)).body
        except SyntaxError as error:
            self._refuse_keywords_as_names()
            # Python gives the kind of a fault only in the text of its message.
            problem = re.sub(r"\. (Perhaps you forgot a comma|Maybe you meant).*", "", error.msg)
            hint = "; write every product with *" if re.match("invalid (syntax|decimal literal)", problem) else ""
            raise self._error_at(error.lineno or 1, max((error.offset or 1) - 1, 0), problem + hint) from None
        except (RecursionError, MemoryError):
            raise InputError(f"{self.title} is nested too deeply; the limit is {MOST_DEPTH}") from None

    def assignments(self) -> list[Assignment]:
        found = []
        for statement in self._statements():
            match statement:
                case ast.Assign(targets=[ast.Name() as target]):
                    text = ast.get_source_segment("\n".join(self._lines), statement) or ""
                    found.append(Assignment(target, statement.value, text))
                case ast.AugAssign():
                    raise self.error(statement, "write it in full, as in a = a + 1")
                case _:
                    raise self.error(statement, "only assignments are allowed, each written as name = value")
        if not found:
            raise InputError(f"{self.title} is empty; it needs an assignment, written as name = value")
        return found

    def expression(self) -> ast.expr:
        match self._statements():
            case [ast.Expr(value)]:
                return value
        self._refuse_keywords_as_names()
        raise self._error_at(1, 0, "this is not one expression")
