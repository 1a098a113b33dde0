"""Formulas that need no neighbours, compiled as functions of arrays. Numpy's own bits depend on the CPU."""

import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy import float64
from numpy.typing import ArrayLike, NDArray

from ..engine.compiling.cpu import WIDTH
from ..engine.compiling.flow import loop
from ..engine.compiling.lanes import Float64s, Lanes, load, store
from ..engine.compiling.machine_code import Library
from ..engine.compiling.marks import Scalar
from ..engine.maths.functions import as_integer
from ..engine.maths.philox import as_signed, random_words
from ..formulas.graph import Node
from .operations import RandomNumbers, Writer, as_number
from .ties import with_ties


class _Call(NamedTuple):
    """The signature of such a function. Its inputs and its outputs are each some rows of `length` values."""

    seed: Scalar
    length: Scalar
    inputs: Float64s
    outputs: Float64s


class _ArrayWriter(Writer):
    def __init__(self, seed: Lanes, named: Callable[[str], Lanes], random_numbers: RandomNumbers) -> None:
        super().__init__(seed)
        self._named, self._random_numbers = named, random_numbers

    def end_value(self, node: Node) -> Lanes:
        if node.operation in ("own", "parameter"):
            return self._named(str(node.label))
        ids = as_integer(self._named("id"))
        return self._random_numbers.value(node, lambda purpose: random_words(self._seed, purpose, ids, 0))


class _Function:
    def __init__(self, nodes: tuple[Node, ...], streams: tuple[Node, ...]) -> None:
        self.inputs: list[str] = []
        self.library = Library()
        with self.library.function("function", _Call) as (seed, length, inputs, outputs), loop(0, length, WIDTH) as i:

            def named(name: str) -> Lanes:
                self.inputs += [name] * (name not in self.inputs)
                return load(inputs, length * self.inputs.index(name) + i)

            writer = _ArrayWriter(seed, named, RandomNumbers("setup", streams))
            for row, node in enumerate(with_ties(nodes)):
                store(outputs, length * row + i, as_number(writer.value(node)))
        self.library.compile()


_compiled = functools.lru_cache(maxsize=256)(_Function)


def evaluate(
    nodes: tuple[Node, ...], named: Mapping[str, ArrayLike], count: int, seed: int = 0, streams: tuple[Node, ...] = ()
) -> NDArray[float64]:
    """Compute a row of `count` values for each node. `streams` holds all random numbers of the nodes' text."""
    function, length = _compiled(nodes, streams), count + -count % WIDTH
    inputs, outputs = np.zeros((len(function.inputs), length)), np.empty((len(nodes), length))
    for row, name in zip(inputs, function.inputs, strict=True):
        row[:count] = named[name]
    function.library.run("function", as_signed(seed), length, inputs.ctypes.data, outputs.ctypes.data)
    return outputs[:, :count]
