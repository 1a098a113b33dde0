"""The code for each operation of a formula. A truth stays a mask until it is needed as a number."""

import abc
import functools
import math
import operator
from collections.abc import Callable, Iterable

from numpy import float64
from numpy.typing import DTypeLike

from ..engine.compiling.flow import called, instructions_so_far
from ..engine.compiling.lanes import Lanes, Mask, Words, convert, filled, floor, rint, select, sqrt
from ..engine.maths import functions, philox
from ..engine.maths.angles import standard_normal
from ..engine.maths.functions import as_integer
from ..formulas.graph import Node, walk

_LARGEST_CELL = 2.0**50  # for quenched
# In a longer function, the slow operations are called, since LLVM's time grows faster than a function's length.
_MOST_INSTRUCTIONS = 6000


def _tied(value: Lanes, threshold: Lanes, slack: Lanes) -> Lanes:
    """See ties.py. A threshold as small as the slack is the user's own allowance, as in t % 1 < 1e-12."""
    is_allowance = (threshold != 0) & (abs(threshold) <= slack + slack)
    return select((abs(value - threshold) <= slack) & ~is_allowance, threshold, value)


_SLOW: dict[str, Callable[..., Lanes]] = {
    "%": functions.modulo,
    "**": functions.power,
    "cos": lambda x: functions.cos_sin(x)[0],
    "sin": lambda x: functions.cos_sin(x)[1],
    **{name: getattr(functions, name) for name in ("tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh")},
    **{name: getattr(functions, name) for name in ("exp", "log", "log10", "hypot", "wrap", "sign")},
    "min": functions.minimum,
    "max": functions.maximum,
    "tied": _tied,
}
_QUICK: dict[str, Callable[..., Lanes]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "negative": operator.neg,
    "abs": abs,
    "floor": floor,
    "round": rint,
    "sqrt": sqrt,
    "unit": lambda x: x,
    "scaled": lambda factor, total: select(total == 0, 0, factor * total),
}
_OF_TRUTHS: dict[str, Callable[..., Mask]] = {"and": operator.and_, "or": operator.or_, "not": operator.invert}


def as_number(value: Lanes, dtype: DTypeLike = float64) -> Lanes:
    return select(value, filled(1, dtype), 0) if value.dtype.kind == "b" else filled(value, dtype)


def as_truth(value: Lanes) -> Mask:
    return value if value.dtype.kind == "b" else value != 0


def _as_uniform(word: Words) -> Lanes:
    return convert(word, float64) * 2.0**-32 + 0.5


def _quenched(seed: Lanes, i: Lanes, j: Lanes) -> Lanes:
    # The top byte of the first index is the purpose's.
    word = philox.random_words(seed, philox.QUENCHED, as_integer(floor(i)) & (1 << 56) - 1, as_integer(floor(j)))[0]
    return select((abs(i) < _LARGEST_CELL) & (abs(j) < _LARGEST_CELL), _as_uniform(word), math.nan)


def _literal_power(exponent: float, x: Lanes) -> Lanes:
    """Raise to a power that is a multiple of a half."""
    return (
        functions.whole_power(x, int(exponent))
        if exponent.is_integer()
        else functions.whole_power(sqrt(x), int(2 * exponent))
    )


def _slow(name: str, write: Callable[..., Lanes], *operands: Lanes) -> Lanes:
    return called(name, write, *operands) if instructions_so_far() > _MOST_INSTRUCTIONS else write(*operands)


def written_for(name: str, *numbers: Lanes) -> Lanes:
    """Write an operation on numbers of one type."""
    return _slow(name, _SLOW[name], *numbers) if name in _SLOW else _QUICK[name](*numbers)


class RandomNumbers:
    """The random numbers of one text. Each occurrence has its own; the generator gives four words at a time."""

    def __init__(self, title: str, roots: Iterable[Node]) -> None:
        drawn = sorted((node for node in walk(roots) if node.operation in ("normal", "uniform")), key=lambda n: n.label)
        self._purposes = philox.IN_FORMULAS[title]
        self._normals, self._uniforms = ([n for n in drawn if n.operation == kind] for kind in ("normal", "uniform"))

    def value(self, node: Node, words_for: Callable[[int], tuple[Words, ...]]) -> Lanes:
        def word(number: int) -> Words:
            return words_for(self._purposes[number // 4])[number % 4]

        if node.operation == "uniform":
            return _as_uniform(word(len(self._normals) + len(self._normals) % 2 + self._uniforms.index(node)))
        pair, which = divmod(self._normals.index(node), 2)
        return standard_normal(word(2 * pair), word(2 * pair + 1), which)


class Writer(abc.ABC):
    """A writer of the code for each node of a graph. A subclass knows where the values of its ends come from."""

    def __init__(self, seed: Lanes) -> None:
        self._seed = seed
        self.written: dict[Node, Lanes] = {}

    @abc.abstractmethod
    def end_value(self, node: Node) -> Lanes: ...

    def is_end(self, node: Node) -> bool:
        return not node.operands

    def dtype_for(self, node: Node) -> DTypeLike:
        return float64

    def value(self, root: Node) -> Lanes:
        for node in walk([root], lambda node: node in self.written or self.is_end(node)):
            if node.operation == "number":
                self.written[node] = filled(float(node.label), float64)
            elif node not in self.written:
                self.written[node] = self.end_value(node) if self.is_end(node) else self.operate(node)
        return self.written[root]

    def operate(self, node: Node) -> Lanes:
        name, operands = node.operation, [self.written[operand] for operand in node.operands]
        if name in _OF_TRUTHS:
            return _OF_TRUTHS[name](*map(as_truth, operands))
        if name == "quenched":
            return _slow(name, _quenched, self._seed, *map(as_number, operands))
        numbers, last = [as_number(operand, self.dtype_for(node)) for operand in operands], node.operands[-1]
        if name == "where":
            return select(as_truth(operands[0]), *numbers[1:])
        if (
            name == "**"
            and last.operation == "number"
            and abs(exponent := float(last.label)) <= 64
            and exponent % 0.5 == 0
        ):
            return _slow(f"** {exponent}", functools.partial(_literal_power, exponent), numbers[0])
        return written_for(name, *numbers)
