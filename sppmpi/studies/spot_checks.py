"""Choosing the combinations of a huge sweep that are checked before the work begins."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def _extremes(values: Sequence[object]) -> list[int]:
    """Find the places of the least, the least positive and the greatest number, and of whatever is no number."""
    numbers = np.array([value if isinstance(value, int | float) else math.nan for value in values], float)
    others = np.flatnonzero(np.isnan(numbers)).tolist()
    if len(others) == len(values):
        return others
    positive = np.where(numbers > 0, numbers, math.inf)
    return sorted({*others, int(np.nanargmin(numbers)), int(positive.argmin()), int(np.nanargmax(numbers))})


def spot_checks(axes: Sequence[Sequence[object]], most: int) -> NDArray[np.int64]:
    """Give the sorted indices of the corners, where most limits are passed first, and of an even spread of others."""
    shape = [len(values) for values in axes]
    if math.prod(shape) <= most:
        return np.arange(math.prod(shape))
    corners = np.array(list(itertools.islice(itertools.product(*map(_extremes, axes)), most // 2)))
    random, count = np.random.default_rng(0), most - len(corners)
    spread = tuple(random.permutation(np.arange(count) * length // count) for length in shape)
    chosen = ([0], np.ravel_multi_index(tuple(corners.T), shape), np.ravel_multi_index(spread, shape))
    return np.unique(np.concatenate(chosen))
