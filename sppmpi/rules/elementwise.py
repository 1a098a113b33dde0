"""Formulas that need no neighbours, compiled as functions of arrays. Numpy's own bits depend on the CPU."""

import functools
from collections.abc import Callable, Mapping

import numpy as np
from numpy import float64
from numpy.typing import ArrayLike, NDArray

from ..formulas.graph import Node
from ..kernels.cpu import WIDTH
from ..kernels.flow import loop
from ..kernels.functions import as_integer
from ..kernels.machine_code import Library, as_pointer
from ..kernels.philox import as_signed, random_words
from ..kernels.vectors import Vector, load, store
from .operations import RandomNumbers, Writer, as_number
from .ties import with_ties


class _ArrayWriter(Writer):
    def __init__(self, seed: Vector, named: Callable[[str], Vector], random_numbers: RandomNumbers) -> None:
        super().__init__(seed)
        self._named, self._random_numbers = named, random_numbers

    def end_value(self, node: Node) -> Vector:
        if node.operation in ("own", "parameter"):
            return self._named(str(node.label))
        ids = as_integer(self._named("id"))
        return self._random_numbers.value(node, lambda purpose: random_words(self._seed, purpose, ids, 0))


class _Function:
    def __init__(self, nodes: tuple[Node, ...], streams: tuple[Node, ...]) -> None:
        self.inputs: list[str] = []
        self.library = Library()
        with self.library.function("function", 4) as (seed, length, inputs, outputs), loop(0, length, WIDTH) as i:

            def named(name: str) -> Vector:
                self.inputs += [name] * (name not in self.inputs)
                return load(as_pointer(inputs, float64), length * self.inputs.index(name) + i)

            writer = _ArrayWriter(seed, named, RandomNumbers("setup", streams))
            for row, node in enumerate(with_ties(nodes)):
                store(as_pointer(outputs, float64), length * row + i, as_number(writer.value(node)))
        self.library.compile()


_compiled = functools.lru_cache(maxsize=256)(_Function)


def evaluate(
    nodes: tuple[Node, ...], named: Mapping[str, ArrayLike], count: int, seed: int = 0, streams: tuple[Node, ...] = ()
) -> NDArray[float64]:
    """A row of `count` values for each node. `streams` holds all random numbers of the nodes' text."""
    function, length = _compiled(nodes, streams), count + -count % WIDTH
    inputs, outputs = np.zeros((len(function.inputs), length)), np.empty((len(nodes), length))
    for row, name in zip(inputs, function.inputs, strict=True):
        row[:count] = named[name]
    function.library.run("function", as_signed(seed), length, inputs.ctypes.data, outputs.ctypes.data)
    return outputs[:, :count]
