"""The value of a formula of a few numbers, without the compiler."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .expressions import Reader
from .graph import Node, walk
from .syntax import Text


def _wrap(angle: NDArray[np.float64]) -> NDArray[np.float64]:
    rest = np.fmod(angle, math.tau)
    return rest - math.tau * (rest >= math.pi) + math.tau * (rest < -math.pi)


_NAMED_AS_IN_NUMPY = "sin cos tan sinh cosh tanh exp log log10 sqrt hypot abs sign floor round negative where"
OPERATIONS: dict[str, Callable[..., ArrayLike]] = {name: getattr(np, name) for name in _NAMED_AS_IN_NUMPY.split()}
OPERATIONS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "atan2": np.arctan2, "wrap": _wrap}
OPERATIONS |= {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "%": np.mod, "**": np.power}
OPERATIONS |= {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
OPERATIONS |= {"==": np.equal, "!=": np.not_equal, "min": np.minimum, "max": np.maximum}
OPERATIONS |= {"and": np.logical_and, "or": np.logical_or, "not": np.logical_not}


@functools.lru_cache(maxsize=256)
def _in_order(title: str, source: str, names: tuple[str, ...]) -> list[Node]:
    return list(walk([Reader(Text(title, source, is_of_time=False), names).expression()]))


def calculated(title: str, source: str, names: tuple[str, ...], value_of: Callable[[str], float]) -> float:
    """Work out a formula to twelve digits, since libraries differ in the last bit and seeds follow from the value."""
    values: dict[Node, float] = {}
    with np.errstate(all="ignore"):
        for node in _in_order(title, source, names):
            if node.operation in ("number", "parameter"):
                values[node] = float(node.label) if node.operation == "number" else value_of(str(node.label))
            else:
                values[node] = float(np.asarray(OPERATIONS[node.operation](*map(values.get, node.operands))))
    return float(f"{values[node]:.12g}")
