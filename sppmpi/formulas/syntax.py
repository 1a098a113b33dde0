"""Parsing a text into its assignments, with messages that point at a place in it."""

import ast
import keyword
import operator
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..errors import InputError
from .names import MOST_CHARACTERS, MOST_DEPTH, MOST_LINES_IN_LOOPS, TEXTS, normalised, objection_to

_SHOWN = 50  # characters on each side of the place
# A keyword is meant as a name where an operand is due, and an operator or the end of the expression follows it.
_KEYWORD_AS_A_NAME = re.compile(
    rf"(?:^|[-+*/%=<>(,;]|\b(?:and|or|not) ) *(?!not *[-+])(?P<word>{'|'.join(keyword.kwlist)})\b"
    r" *(?:[-+*/%=<>!),;]|$|(?:and|or)\b)"
)
_ON_WHOLE_NUMBERS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Mod: operator.mod}
Counters = Mapping[str, int]  # the values of the counters of the loops around a line


def reserved(word: str) -> str:
    return f"the name {word} {objection_to(word)}"


class Assignment(NamedTuple):
    """A parsed line of the form name = value. A line in a loop gives one for each pass."""

    target: ast.Name
    value: ast.expr
    text: str  # with the counters' values in place of their names
    counters: Counters


class Text:
    """The text of a formula. Its title is the parameter that holds it."""

    def __init__(self, title: str, text: str, is_of_time: bool = True) -> None:
        if len(text) > MOST_CHARACTERS:
            raise InputError(f"{title} has {len(text):,} characters; the limit is {MOST_CHARACTERS:,}")
        # A no-break space comes with text that is copied from a page.
        self.title, self._lines = title, re.split(r"\r\n?|\n", re.sub(r"[^\S\r\n]", " ", text.expandtabs()))
        self._is_of_time = is_of_time  # a sweep's formulas for its numbers are not
        self.counters: list[ast.Name] = []  # of its loops, once the assignments have been listed
        self._indent_loops_only()

    def _indent_loops_only(self) -> None:
        """Indent the lines as Python needs. As it is typed, indentation means nothing except after a `for`."""
        loops: list[list[int]] = []  # for each that is open: the indentation of its head, and then of its body
        brackets, goes_on = 0, False
        for number, line in enumerate(self._lines):
            code, indentation = line.partition("#")[0].strip(), len(line) - len(line.lstrip())
            begins_a_statement = code and brackets <= 0 and not goes_on
            while begins_a_statement and loops and indentation <= loops[-1][0]:
                loops.pop()
            self._lines[number] = "    " * len(loops) + line.strip()
            if begins_a_statement and loops:
                loops[-1].append(indentation)
                if indentation != loops[-1][1]:
                    raise self._error_at(number + 1, 4 * len(loops), "this is not indented as the loop's first line is")
            if begins_a_statement and re.fullmatch(r"for\b.*:", code):
                loops.append([indentation])
            brackets += sum(map(code.count, "([{")) - sum(map(code.count, ")]}"))
            goes_on = code.endswith("\\")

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

    def whole_number(self, place: ast.expr, counters: Counters, depth: int = 0) -> int:
        """Work out an index or a loop's length. They shape the code, so they cannot be constants."""
        match place if depth <= MOST_DEPTH else None:
            case ast.Constant(int(value)) if abs(value) < 2**31 and not isinstance(value, bool):
                return value
            case ast.Name(name) if name in counters:
                return counters[name]
            case ast.UnaryOp(ast.USub(), operand):
                return -self.whole_number(operand, counters, depth + 1)
            case ast.BinOp(left, sign, right) if type(sign) in _ON_WHOLE_NUMBERS:
                a, b = (self.whole_number(side, counters, depth + 1) for side in (left, right))
                if (b or not isinstance(sign, ast.Mod)) and abs(result := _ON_WHOLE_NUMBERS[type(sign)](a, b)) < 2**31:
                    return int(result)
        raise self.error(
            place, "this must be written as a whole number, or be made of such numbers and loops' counters"
        )

    def _passes(self, loop: ast.For, counters: Counters) -> Iterator[Counters]:
        match loop:
            case ast.For(ast.Name() as counter, ast.Call(ast.Name("range"), [_, *_] as limits, []), _, []):
                numbers = [self.whole_number(limit, counters) for limit in limits]
                if counter.id in counters:
                    raise self.error(counter, f"{counter.id} already counts the loop around this one")
                if len(numbers) <= 3 and 0 not in numbers[2:]:
                    self.counters.append(counter)
                    return ({**counters, counter.id: value} for value in range(*numbers))
        raise self.error(loop, "a loop is written as in: for k in range(4):")

    def assignments(self) -> list[Assignment]:
        """List the assignments in the order in which they are made, with the loops unrolled."""
        found, sources, lines_in_loops = list[Assignment](), dict[ast.stmt, str](), 0

        def unroll(statement: ast.stmt, counters: Counters) -> None:
            nonlocal lines_in_loops
            if (lines_in_loops := lines_in_loops + bool(counters)) > MOST_LINES_IN_LOOPS:
                raise self.error(statement, f"the loops repeat more lines than the limit, {MOST_LINES_IN_LOOPS}")
            match statement:
                case ast.For():
                    for inner in self._passes(statement, counters):
                        for line in statement.body:
                            unroll(line, inner)
                case ast.Assign(targets=[ast.Name() as target]) if target.id in counters:
                    raise self.error(target, f"{target.id} counts a loop, so it cannot be set")
                case ast.Assign(targets=[ast.Name() as target]):
                    if statement not in sources:
                        sources[statement] = ast.get_source_segment("\n".join(self._lines), statement) or ""
                    text = normalised(sources[statement]) if counters else sources[statement]
                    for name, value in counters.items():
                        text = re.sub(rf"(?<![\w.]){name}\b", f"({value})" if value < 0 else str(value), text)
                    found.append(Assignment(target, statement.value, text, counters))
                case ast.Assign(targets=[ast.Subscript()]):
                    raise self.error(statement, "a vector is set as a whole, as in a = vec(0, a[1])")
                case ast.AugAssign():
                    raise self.error(statement, "write it in full, as in a = a + 1")
                case _:
                    raise self.error(statement, "only assignments are allowed, each written as name = value")

        for statement in self._statements():
            unroll(statement, {})
        if not found:
            raise InputError(f"{self.title} is empty; it needs an assignment, written as name = value")
        return found

    def expression(self) -> ast.expr:
        match self._statements():
            case [ast.Expr(value)]:
                return value
        self._refuse_keywords_as_names()
        raise self._error_at(1, 0, "this is not one expression")
