"""The functions of vectors.py that a kernel may call. It may use the vectors' operators too."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from . import vectors
from .compiler import inlined, traced
from .cpu import WIDTH
from .vectors import Pointer, Vector

convert = traced(vectors.convert)
filled = traced(vectors.filled)
gather = traced(vectors.gather)
lane_numbers = traced(vectors.lane_numbers)
list_lanes: Callable[[Pointer, Any, Any, Any], Any] = traced(vectors.list_lanes)
load = traced(vectors.load)
select = traced(vectors.select)
store = traced(vectors.store)
view = traced(vectors.view)
mask_bits: Callable[[Vector], Any] = traced(vectors.mask_bits)  # in a kernel, a scalar is a plain number
total: Callable[[Vector], Any] = traced(vectors.total)
trailing_zeros: Callable[[Any], Any] = traced(vectors.trailing_zeros)


@traced
def address(array: NDArray[Any]) -> Pointer:
    assert isinstance(array, Pointer)  # the stand-in for an array
    return array


@inlined
def lanes_before(count: int) -> int:
    """As bits."""
    return (1 << min(count, WIDTH)) - 1
