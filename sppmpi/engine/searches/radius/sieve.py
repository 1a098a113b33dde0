"""A quick, rough test that drops most candidates before the exact one. It never drops a neighbour, so no bit changes.

In three dimensions, only a quarter of a block's candidates are near any of its particles. The test packs a position
into three bytes that wrap, and takes WIDTH candidates at a time. It pays with AVX2, where the exact test is dear.
"""

import functools
import math
from collections.abc import Sequence

from numpy import int8, int16, int32

from ...compiling.cpu import WIDTH, has
from ...compiling.flow import Variable, loop
from ...compiling.lanes import (
    Lanes,
    Pointer,
    Positions,
    builder,
    call_by_name,
    convert,
    filled,
    larger,
    list_lanes,
    llvm_type,
    load,
    mask_bits,
    scalar,
    shuffled,
    smaller,
    store,
    view,
)
from ...state.units import RADIUS_BITS

_BITS = (4, 6, 6)  # after the point, for each axis. A block is long in x, so that byte wraps only after 16 radii.
_SHIFTS = (0, 16, 24)  # x has half of the word, and so a weight of its own
_FINEST = 1 << max(_BITS)
_REACH = _FINEST * (1.001 + math.hypot(*(2.0**-bits for bits in _BITS)))  # a radius, and what rounding can add


def is_used(dimension: int) -> bool:
    return dimension == 3 and WIDTH == 8 and has("avx2")


def packed(position: Sequence[Positions]) -> Lanes:
    x, y, z = (
        (convert(place >> RADIUS_BITS - bits, int32) & 255) << shift
        for place, bits, shift in zip(position, _BITS, _SHIFTS, strict=True)
    )
    return x | y | z


def _squared_distance(first: Lanes, second: Lanes) -> Lanes:
    a, b = (Lanes(builder().bitcast(one.value, llvm_type(int8, 4 * WIDTH)), int8) for one in (first, second))
    apart, halves = larger(a - b, -(a - b)).value, llvm_type(int16, 2 * WIDTH)
    squares = call_by_name("llvm.x86.avx2.pmadd.ub.sw", halves, apart, apart)
    weights = builder().bitcast(filled(1 << 16 | (_FINEST >> _BITS[0]) ** 2, int32).value, halves)
    return Lanes(call_by_name("llvm.x86.avx2.pmadd.wd", first.value.type, squares, weights), int32)


def listed(
    plane: Pointer, own: Lanes, groups: Pointer, count: Lanes, room: Pointer, nowhere: Lanes
) -> tuple[Lanes, Pointer]:
    """List the slots of the candidates that may be near a block, whose packed positions are `own`.

    There are `count` groups of WIDTH candidates, and `groups` has the first slot of each. The list is put into `room`.
    It is returned with its length, and is filled up with `nowhere`, a slot that is out of reach.
    """
    particles, length = [shuffled(own, [lane] * WIDTH) for lane in range(WIDTH)], Variable(scalar(0))
    masks, passed = room, view(room, count, int32)
    # There are two loops, because some CPUs hold back every load until the earlier stores' addresses are known.
    with loop(0, count) as k:
        nearest = functools.reduce(smaller, (_squared_distance(load(plane, groups[k]), one) for one in particles))
        masks[k] = mask_bits(nearest < int(_REACH**2) + 1)
    with loop(0, count) as k:
        length.value = list_lanes(passed, length.value, scalar(masks[k]), groups[k])
    store(passed, length.value, filled(nowhere, int32))
    return length.value, passed
