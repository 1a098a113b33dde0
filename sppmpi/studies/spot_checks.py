"""Which combinations of a huge sweep to check before the work begins."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def _extremes(values: Sequence[Any]) -> list[int]:
    """The places of the least, the least positive and the greatest number, and of whatever is no number."""
    numbers = np.array([value if isinstance(value, int | float) else math.nan for value in values], float)
    others = np.flatnonzero(np.isnan(numbers)).tolist()
    if len(others) == len(values):
        return others
    positive = np.where(numbers > 0, numbers, math.inf)
    return sorted({*others, int(np.nanargmin(numbers)), int(positive.argmin()), int(np.nanargmax(numbers))})


def suspects(axes: Sequence[Sequence[Any]], most: int) -> NDArray[np.int64]:
    """Their numbers, in order. Most limits are passed first in a corner; the rest meets each axis's values evenly."""
    shape = [len(values) for values in axes]
    if math.prod(shape) <= most:
        return np.arange(math.prod(shape))
    corners = np.array(list(itertools.islice(itertools.product(*map(_extremes, axes)), most // 2)))
    random, count = np.random.default_rng(0), most - len(corners)
    spread = tuple(random.permutation(np.arange(count) * length // count) for length in shape)
    chosen = ([0], np.ravel_multi_index(tuple(corners.T), shape), np.ravel_multi_index(spread, shape))
    return np.unique(np.concatenate(chosen))
