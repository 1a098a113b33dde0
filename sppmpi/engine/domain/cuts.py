"""Finding the cuts that give every rank the same work, from each rank's samples."""

import numpy as np

from ...parallel.team import Team
from ..state.box import Box
from ..state.partition import Cuts, Partition, Splits
from ..state.units import QUANTUM, Integers, Numbers

Samples = Integers  # rows of a position and the work that it stands for
_MOST_BINS, _FEWEST_BINS, _BINS_IN_ALL = 32, 8, 4096  # many splits at once take fewer each, to keep messages small
_FINE_ENOUGH = 0.004  # of a split's work in the bin that is cut
_FINEST = 2.0**-20  # of its side, where the work lies on one line


def loads(team: Team, partition: Partition, samples: Samples) -> Integers:
    """Give the work that each rank would have."""
    return team.sum(np.bincount(partition.owners(samples), samples[:, -1], team.size).astype(np.int64))


class _Level:
    """The search for the cuts of one level of splits. `which` has the split that each sample lies in."""

    def __init__(self, team: Team, splits: Splits, samples: Samples, which: Integers) -> None:
        self._team, self._splits, self._samples, self._which = team, splits, samples, which
        self._each = np.arange(len(splits.first))
        self._bins = min(max(_BINS_IN_ALL // len(self._each), _FEWEST_BINS), _MOST_BINS)

    def _zoom(self, axis: Integers, low: Numbers, width: Numbers) -> Numbers:
        """Find the bin of each range that divides the work as the ranks are divided.

        Return its start, its width, its share of the work, and how much of its own work belongs below the cut.
        """
        bins, which, each, width = self._bins, self._which, self._each, width / self._bins
        places = self._samples[np.arange(len(which)), axis[which]]
        inside = np.clip((places - low[which]) / width[which] + 1, 0, bins + 1).astype(np.int64)
        work = np.bincount(which * (bins + 2) + inside, self._samples[:, -1], len(each) * (bins + 2)).astype(np.int64)
        below = self._team.sum(work).reshape(len(each), -1).cumsum(axis=1)
        wanted = below[:, -1] * self._splits.fraction
        chosen = np.minimum((below[:, 1:] < wanted[:, None]).sum(axis=1), bins - 1)
        held = below[each, chosen + 1] - below[each, chosen]
        part = np.clip((wanted - below[each, chosen]) / np.maximum(held, 1), 0, 1)
        return np.array([low + chosen * width, width, held / np.maximum(below[:, -1], 1), part])

    def _first_look(self, axis: Integers) -> Numbers:
        low, high = self._splits.span(axis)
        return self._zoom(axis, low.astype(float), (high - low).astype(float))

    def cuts(self) -> Cuts:
        """Cut each split across its longest axis, or across the next if that goes through much less work.

        Such a cut has a thinner halo, and stays right for longer: it crosses a band rather than follows it.
        """
        axis, other_axis = self._splits.axes_by_length[:2]
        usual, other = self._first_look(axis), self._first_look(other_axis)
        is_better = other[2] / other[1] < 0.6 * usual[2] / usual[1]
        axis, (low, width, share, part) = np.where(is_better, other_axis, axis), np.where(is_better, other, usual)
        finest = np.maximum(width * self._bins * _FINEST, QUANTUM)
        while ((share > _FINE_ENOUGH) & (width > finest)).any():
            low, width, share, part = self._zoom(axis, low, width)
        part = np.where(share > _FINE_ENOUGH, np.round(part), part)  # a line of particles goes to the nearer side
        return axis, (low + width * part).astype(np.int64)


def even_partition(team: Team, box: Box, samples: Samples) -> Partition:
    """Find the partition that gives all ranks the same work."""
    owners = np.zeros(len(samples), np.int64)

    def place_cuts(splits: Splits, partition: Partition) -> Cuts:
        owners[:] = partition.after_cut(samples, owners)
        split_of_rank = np.full(team.size, -1)
        split_of_rank[splits.first] = np.arange(len(splits.first))
        which = split_of_rank[owners]
        return _Level(team, splits, samples[which >= 0], which[which >= 0]).cuts()

    return Partition(box, team.size, place_cuts)
